//! Assembles DWARF from a sketch, so that a test can say exactly what a wrong fold would have written.
//!
//! A sketch has one DIE a line, indented by two spaces for each level:
//!
//! ```text
//! unit a.cc
//!   int: base_type name=int byte_size=4 encoding=5
//!   variable name=count type=@int external location=&0x2000
//! ```
//!
//! `int:` is a label and `@int` refers to it, as does `type=~int` by a LEB128 offset. A label that starts with a capital letter is seen by all units, and any
//! other only by its own. A line that is not indented starts a unit: `unit NAME`, `shared` or `partial`. Its language
//! is C if its name ends in `.c` or the line ends in ` c`, Rust if it ends in `.rs`, and otherwise C++. A unit's name or `partial` may be
//! followed by attributes.

use crate::sandbox::Sandbox;
use gimli::constants::*;
use std::fmt::Write;

/// Checks that `right` passes for a fold of `original`, and that each of `wrong` fails with its message.
#[track_caller]
pub fn assert_verdicts(original: &str, right: &str, wrong: &[(&str, &str)]) {
    let sandbox = Sandbox::new();
    link(&sandbox, "original", original);
    link(&sandbox, "right", right);
    sandbox.sh("dwfold verify original right");
    for (sketch, message) in wrong {
        link(&sandbox, "wrong", sketch);
        sandbox.refuses("dwfold verify original wrong", "wrong", message);
    }
}

/// Makes a program whose code lies from 0x1000 to 0x1100.
pub fn link(sandbox: &Sandbox, name: &str, sketch: &str) {
    assemble(sandbox, name, assembly(sketch, ""));
}

/// Like `link`, with the seal of this release's output.
pub fn link_sealed(sandbox: &Sandbox, name: &str, sketch: &str) {
    let seal = ".uleb128 .Lend - .Lstart, 0xe105\n.long 0\n";
    assemble(sandbox, name, assembly(sketch, seal));
}

fn assemble(sandbox: &Sandbox, name: &str, assembly: String) {
    sandbox.write("sketch.s", assembly);
    sandbox.sh(&format!(
        "as sketch.s -o sketch.o; ld -e 0x1000 -Ttext=0x1000 sketch.o -o {name}"
    ));
}

#[derive(Default)]
struct Assembler {
    info: String,
    abbreviations: String,
    dies: usize,
    units: usize,
}

fn assembly(sketch: &str, seal: &str) -> String {
    let lines: Vec<&str> = sketch
        .lines()
        .filter(|line| !line.trim().is_empty())
        .collect();
    let depth = |line: &&str| (line.len() - line.trim_start().len()) / 2;
    let mut assembler = Assembler::default();
    for (index, line) in lines.iter().enumerate() {
        let next_depth = lines.get(index + 1).map_or(0, depth);
        let has_children = next_depth > depth(line);
        if depth(line) == 0 {
            assembler.unit(line, has_children);
        } else {
            assembler.die(line.trim_start(), has_children);
        }
        assembler.info += &".byte 0\n".repeat(depth(line).saturating_sub(next_depth));
        if next_depth == 0 {
            assembler.info += "2:\n";
        }
    }
    format!(
        ".text\n.skip 0x100\n.section .debug_info\n.Lstart:\n{}.Lend:\n.section .debug_abbrev\n{}.byte 0\n{seal}",
        assembler.info, assembler.abbreviations
    )
}

impl Assembler {
    fn unit(&mut self, line: &str, has_children: bool) {
        self.units += 1;
        self.info += ".long 2f - 1f\n1: .short 4\n.long 0\n.byte 8\n";
        let language = if line.ends_with(".c") || line.ends_with(" c") {
            DW_LANG_C99
        } else if line.ends_with(".rs") {
            DW_LANG_Rust
        } else {
            DW_LANG_C_plus_plus
        };
        let (label, line) = line.split_at(line.find(": ").map_or(0, |end| end + 2));
        let root = match line.strip_prefix("unit ") {
            Some(name) => format!("compile_unit name={name} comp_dir=/src"),
            None if line.starts_with("shared") => "compile_unit name=<artificial>".into(),
            None => {
                let attributes = line.split(' ').filter(|word| word.contains('='));
                attributes.fold("partial_unit".into(), |root, word| format!("{root} {word}"))
            }
        };
        self.die(
            &format!("{label}{root} language={}", language.0),
            has_children,
        );
    }

    fn label(&self, name: &str) -> String {
        let is_global = name.starts_with(char::is_uppercase);
        format!(".L{name}_{}", if is_global { 0 } else { self.units })
    }

    fn die(&mut self, line: &str, has_children: bool) {
        let mut words = line.split(' ').peekable();
        if let Some(label) = words.next_if(|word| word.ends_with(':')) {
            self.info += &format!("{}:\n", self.label(label.trim_end_matches(':')));
        }
        self.dies += 1;
        let tag = format!("DW_TAG_{}", words.next().unwrap());
        let tag = (0..0x50).find(|&code| DwTag(code).static_string() == Some(&tag));
        let header = format!(
            "{}, {}, {}",
            self.dies,
            tag.unwrap(),
            u8::from(has_children)
        );
        writeln!(self.abbreviations, ".uleb128 {header}").unwrap();
        writeln!(self.info, ".uleb128 {}", self.dies).unwrap();
        for word in words {
            let (name, value) = word.split_once('=').unwrap_or((word, ""));
            let (form, data) = match value.chars().next() {
                None => (DW_FORM_flag_present, String::new()),
                Some('@') => (
                    DW_FORM_ref_addr,
                    format!(".long {}", self.label(&value[1..])),
                ),
                Some('~') if name == "type" => (
                    DW_FORM_ref_udata,
                    format!(".uleb128 {} - 1b + 4", self.label(&value[1..])),
                ),
                Some('&') => (
                    DW_FORM_exprloc,
                    format!(".byte 9, 3\n.quad {}", &value[1..]),
                ),
                Some(_) if matches!(name, "low_pc" | "entry_pc") => {
                    (DW_FORM_addr, format!(".quad {value}"))
                }
                Some('0'..='9') => (DW_FORM_udata, format!(".uleb128 {value}")),
                Some(_) => (DW_FORM_string, format!(".string \"{value}\"")),
            };
            let name = format!("DW_AT_{name}");
            let name = (0..0x90).find(|&code| DwAt(code).static_string() == Some(&name));
            writeln!(self.abbreviations, ".uleb128 {}, {}", name.unwrap(), form.0).unwrap();
            writeln!(self.info, "{data}").unwrap();
        }
        self.abbreviations += ".byte 0, 0\n";
    }
}
