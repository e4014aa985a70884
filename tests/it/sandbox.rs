//! A temporary directory to run shell commands in, and the questions that the tests put to readers.

use gimli::Reader;
use object::{Object, ObjectSection};
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// The C and the C++ test program, for a compiler's command line.
pub const C: &str = "$DATA/c/*.c";
pub const CXX: &str = "$DATA/cxx/*.cc";

pub struct Sandbox {
    directory: tempfile::TempDir,
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    /// `dwfold` is on the path, and `$DWZ` is a link to it that is named `dwz`.
    pub fn new() -> Self {
        let sandbox = Self {
            directory: tempfile::tempdir().unwrap(),
        };
        for (directory, name) in [(".bin", "dwfold"), (".dwz-bin", "dwz")] {
            std::fs::create_dir(sandbox.path(directory)).unwrap();
            std::os::unix::fs::symlink(
                env!("CARGO_BIN_EXE_dwfold"),
                sandbox.path(directory).join(name),
            )
            .unwrap();
        }
        sandbox
    }

    /// With `app` built by this command.
    pub fn with_app(compile: &str) -> Self {
        let sandbox = Self::new();
        sandbox.sh(&format!("{compile} -o app"));
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    pub fn command(&self, script: &str) -> Command {
        let llvm = std::env::var("LLVM_VERSION").unwrap_or("22".into());
        let tools = std::env::var("DWFOLD_TOOLS").unwrap_or(format!(
            "{}/.cache/dwfold-tools",
            std::env::var("HOME").unwrap()
        ));
        let path = format!(
            "{}:{tools}/bin:/usr/lib/llvm-{llvm}/bin:{}",
            self.path(".bin").display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("timeout");
        command
            .args(["150", "bash", "-euo", "pipefail", "-c", script])
            .current_dir(self.directory.path())
            .stdin(Stdio::null());
        command
            .env("PATH", path)
            .env("DWZ", self.path(".dwz-bin/dwz"))
            .env("DEBUGINFOD_URLS", "")
            .env("LC_ALL", "C");
        command
            .env("ROOT", env!("CARGO_MANIFEST_DIR"))
            .env("DATA", concat!(env!("CARGO_MANIFEST_DIR"), "/testdata"));
        command
    }

    pub fn run(&self, script: &str) -> Outcome {
        let output = self.command(script).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let outcome = Outcome {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        };
        assert_ne!(
            outcome.code,
            Some(127),
            "a tool is missing; tests/run installs it: {script}\n{}",
            outcome.stderr
        );
        outcome
    }

    /// The standard output of a script that has to succeed.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let outcome = self.run(script);
        assert_eq!(
            outcome.code,
            Some(0),
            "{script}\n{}{}",
            outcome.stdout,
            outcome.stderr
        );
        outcome.stdout
    }

    /// Checks that a command fails with one line that holds `cause`, and leaves `file` as it was.
    #[track_caller]
    pub fn refuses(&self, command: &str, file: &str, cause: &str) {
        let (before, outcome) = (self.read(file), self.run(command));
        assert_eq!(
            (outcome.code, outcome.stderr.lines().count()),
            (Some(1), 1),
            "{command}\n{}",
            outcome.stderr
        );
        assert_contains(&outcome.stderr, cause);
        assert!(self.read(file) == before, "{command} changed {file}");
    }

    /// Folds `app` into `folded`, verified, and checks that it shrinks.
    #[track_caller]
    pub fn fold(&self, flags: &str) {
        self.sh(&format!("dwfold --verify {flags} -o folded app"));
        assert!(
            self.size("folded") < self.size("app"),
            "{flags}: the file did not shrink"
        );
    }

    /// Folds `app`, and checks that the result is valid, runs alike and tells gdb and the symbolizers the same.
    #[track_caller]
    pub fn fold_and_compare(&self, flags: &str) {
        self.fold(flags);
        self.assert_valid();
        self.assert_same("./FILE", "");
        self.assert_same_symbols();
        self.assert_same(&gdb(SESSION), "checkpoint");
    }

    /// Runs a script with `app` and with `folded` in place of `FILE`. The output has to agree and to hold `expected`.
    #[track_caller]
    pub fn assert_same(&self, script: &str, expected: &str) -> String {
        let [before, after] =
            ["app", "folded"].map(|file| normalised(&self.sh(&script.replace("FILE", file))));
        if let Some((old, new)) = before
            .lines()
            .zip(after.lines().chain([""]))
            .find(|(old, new)| old != new && !is_no_answer(old))
        {
            panic!("{script}\nbefore: {old}\nafter:  {new}");
        }
        assert_contains(&after, expected);
        after
    }

    /// Asks llvm-symbolizer about the start and the middle of each function.
    #[track_caller]
    pub fn assert_same_symbols(&self) {
        let symbols = self.sh("llvm-nm -S --defined-only app");
        let function = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
            [start, size, "T" | "t", _] => u64::from_str_radix(start, 16)
                .ok()
                .zip(u64::from_str_radix(size, 16).ok()),
            _ => None,
        };
        let addresses = symbols
            .lines()
            .filter_map(function)
            .take(400)
            .map(|(start, size)| format!("{start:#x}\n{:#x}\n", start + size / 2));
        self.write("addresses", addresses.collect::<String>());
        self.assert_same(
            "llvm-symbolizer --no-debuginfod --basenames -fi -e FILE < addresses",
            ":",
        );
    }

    /// llvm-dwarfdump must find no kind of error in `folded` that `app` lacks.
    #[track_caller]
    pub fn assert_valid(&self) {
        let kinds = |file: &str| {
            self.write(".checked", without_call_sites(self.read(file)));
            self.run("rm -f .errors; llvm-dwarfdump --verify --error-display=quiet --verify-json=.errors .checked");
            let report: serde_json::Value = serde_json::from_slice(&self.read(".errors")).unwrap();
            // LLVM takes any unit before DWARF 5 for a compile unit, though partial units exist since DWARF 3.
            let units = self.sh("llvm-dwarfdump -r 0 .checked");
            let has_old_units =
                units.matches("version = ").count() > units.matches("version = 0x0005").count();
            let kinds = report["error-categories"].as_object().unwrap().keys();
            kinds
                .filter(|kind| !has_old_units || *kind != "Mismatched unit type")
                .cloned()
                .collect::<Vec<_>>()
        };
        let (before, after) = (kinds("app"), kinds("folded"));
        assert!(
            after.iter().all(|kind| before.contains(kind)),
            "new kinds of error: {after:?}, against {before:?}"
        );
    }

    /// How often llvm-dwarfdump shows `text` in a file's units.
    pub fn count(&self, file: &str, text: &str) -> usize {
        self.sh(&format!(
            "llvm-dwarfdump --debug-info --debug-types --show-form {file}"
        ))
        .matches(text)
        .count()
    }

    pub fn section_names(&self, file: &str) -> Vec<String> {
        object::File::parse(&*self.read(file))
            .unwrap()
            .sections()
            .map(|section| section.name().unwrap().into())
            .collect()
    }

    pub fn has_section(&self, file: &str, name: &str) -> bool {
        self.section_names(file).iter().any(|found| found == name)
    }

    /// Where a section lies in a file.
    pub fn section(&self, file: &str, name: &str) -> Range<usize> {
        section_range(&self.read(file), name)
    }
}

/// LLVM 22's verifier never ends on a call site inside a block, which gcc writes. This makes each a parameter.
fn without_call_sites(mut file: Vec<u8>) -> Vec<u8> {
    let range = section_range(&file, ".debug_abbrev");
    let (mut rest, mut tags) = (
        gimli::EndianSlice::new(&file[range.clone()], gimli::LittleEndian),
        Vec::new(),
    );
    while let Ok(code) = rest.read_uleb128() {
        if code != 0 {
            let (at, tag, _children) = (
                range.end - rest.len(),
                rest.read_uleb128().unwrap(),
                rest.read_u8(),
            );
            tags.extend(matches!(tag, 0x48 | 0x4109).then_some(at));
            while let (Ok(1..), Ok(form)) = (rest.read_uleb128(), rest.read_uleb128()) {
                if form == u64::from(gimli::DW_FORM_implicit_const.0) {
                    rest.skip_leb128().unwrap();
                }
            }
        }
    }
    tags.into_iter().for_each(|at| file[at] += 1);
    file
}

pub fn section_range(file: &[u8], name: &str) -> Range<usize> {
    let (start, size) = object::File::parse(file)
        .unwrap()
        .section_by_name(name)
        .unwrap()
        .file_range()
        .unwrap();
    start as usize..(start + size) as usize
}

/// Stops at the first two calls of `checkpoint`, and shows the stack with its variables.
pub const SESSION: &[&str] = &[
    "break checkpoint",
    "run",
    "bt -full",
    "continue",
    "bt -full",
];

/// A script that runs gdb on `FILE`.
pub fn gdb(commands: &[&str]) -> String {
    let commands: String = commands
        .iter()
        .map(|command| format!(" -ex '{command}'"))
        .collect();
    // The program gets one name and no environment, so that what it has not initialised is the same each time.
    let settings = "-iex 'set auto-load off' -iex 'set filename-display basename' -iex 'set exec-wrapper env -i'";
    format!("cp FILE .run; {{ gdb -nx -q -batch {settings}{commands} .run 2>&1 || true; }}")
}

/// A script that runs lldb on `FILE`.
pub fn lldb(commands: &[&str]) -> String {
    format!(
        "lldb -x -b{} FILE 2>&1",
        commands
            .iter()
            .map(|command| format!(" -o '{command}'"))
            .collect::<String>()
    )
}

/// The folded file may know more.
fn is_no_answer(line: &str) -> bool {
    ["<incomplete type>", "No symbol ", "ignoring .debug_names"]
        .iter()
        .any(|phrase| line.contains(phrase))
}

/// Hides addresses, process numbers, the file's name and how a list is encoded.
fn normalised(text: &str) -> String {
    let text = text.replace("folded", "app").replace("Base address ", "");
    let (mut hidden, mut rest) = (String::new(), &text[..]);
    while let Some((at, marker)) = ["0x", "rocess ", "=="]
        .into_iter()
        .filter_map(|marker| Some((rest.find(marker)?, marker)))
        .min()
    {
        hidden.push_str(&rest[..at + marker.len()]);
        rest = rest[at + marker.len()..]
            .trim_start_matches(|character: char| character.is_ascii_hexdigit());
    }
    (hidden + rest)
        .replace("0x  Range", "Range")
        .replace("  Range", "Range")
}

#[track_caller]
pub fn assert_contains(text: &str, expected: &str) {
    assert!(text.contains(expected), "{expected:?} is not in:\n{text}");
}
