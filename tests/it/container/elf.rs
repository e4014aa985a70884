//! Unusual ELF files, and DWARF that other tools stop at.

use crate::generate::{Builder, Die};
use crate::sandbox::{C, SESSION, Sandbox, assert_contains, gdb};

/// Units that repeat the types of the C library, so that a fold saves several pages.
const MANY_UNITS: &str = "-fno-eliminate-unused-debug-types -include stdio.h -include stdlib.h -include signal.h -xc /dev/null{,,,,,,,}";
/// Moves loaded sections into a new segment at the end of `app`.
pub const PATCH: &str =
    "patchelf --set-rpath /a/path/that/is/long/enough/to/need/a/new/segment app";

fn app() -> Sandbox {
    Sandbox::with_app(&format!("gcc -g -O2 {C}"))
}

#[test]
fn what_is_loaded_stays_byte_for_byte() {
    let sandbox = app();
    sandbox.fold("");
    let loaded = sandbox.section("app", ".data").end;
    assert!(sandbox.read("app")[64..loaded] == sandbox.read("folded")[64..loaded]);
    sandbox.assert_same("readelf -lnW FILE", "Build ID");
}

#[test]
fn a_library_shrinks_though_loaded_sections_lie_behind_its_dwarf() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -O2 -gpubnames -shared -fPIC {C} {MANY_UNITS}"
    ));
    sandbox.sh(PATCH);
    assert!(sandbox.section("app", ".dynstr").start > sandbox.section("app", ".debug_info").start);
    sandbox.fold("");
    assert!(sandbox.size("folded") * 10 < sandbox.size("app") * 8);
    sandbox.assert_same(
        "readelf -dW --dyn-syms FILE; gcc -x c /dev/null -x none ./FILE -o main && ./main",
        "calls",
    );
    sandbox.assert_same_symbols();
}

#[test]
fn a_program_runs_after_its_last_segment_has_moved() {
    for flags in ["-pie -fPIE", "-no-pie", "-m32"] {
        let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {flags} {C} {MANY_UNITS}"));
        sandbox.sh(PATCH);
        sandbox.fold("");
        assert!(
            sandbox.size("folded") * 10 < sandbox.size("app") * 8,
            "{flags}"
        );
        sandbox.assert_same("./FILE; patchelf --print-rpath FILE", "new/segment");
    }
}

#[test]
fn a_program_that_bolt_has_rewritten_is_folded_and_split() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("clang -g -O2 -Wl,--emit-relocs {C} -o linked"));
    sandbox.sh("llvm-bolt linked -o app --update-debug-sections --reorder-blocks=reverse");
    sandbox.fold("");
    sandbox.assert_same("./FILE", "calls");
    sandbox.assert_same_symbols();
    sandbox.sh("dwfold --split-debug folded; ./folded");
    assert!(sandbox.size("folded.debug") < 40_000);
}

#[test]
fn what_gold_has_stripped_is_folded_or_refused_but_not_called_damaged() {
    let link = |flags: &str| Sandbox::with_app(&format!("gcc -O2 -fuse-ld=gold {flags} {C}"));
    link("-gdwarf-4 -Wl,--strip-debug-gdb").fold_and_compare("");
    let lines_only = link("-gdwarf-4 -Wl,--strip-debug-non-line");
    lines_only.sh("dwfold -o folded app");
    let line = lines_only.sh("addr2line -e folded 0x$(nm app | awk '/sum_tree$/ { print $1 }')");
    assert_contains(&line, "tree.c:15");

    let cause = "unsupported: the DWARF points into this section, which the file lacks";
    link("-gdwarf-5 -Wl,--strip-debug-gdb").refuses("dwfold app", "app", cause);
}

#[test]
fn sections_may_lie_in_any_order() {
    let sandbox = app();
    let mut file = sandbox.read("app");
    let abbreviations = sandbox.section("app", ".debug_abbrev");
    let index = sandbox
        .section_names("app")
        .iter()
        .position(|name| name == ".debug_abbrev")
        .unwrap()
        + 1;
    let header = u64::from_le_bytes(file[40..48].try_into().unwrap()) as usize + 64 * index;
    let end = file.len() as u64;
    file.extend_from_within(abbreviations);
    file[header + 24..][..8].copy_from_slice(&end.to_le_bytes());
    sandbox.write("app", file);
    sandbox.fold_and_compare("");
}

#[test]
fn debug_files_of_other_tools_are_folded() {
    for split in [
        "objcopy --only-keep-debug whole app",
        "eu-strip -o bare -f app whole",
        "eu-strip -g -o bare -f app whole",
    ] {
        let sandbox = app();
        sandbox.sh(&format!("mv app whole; {split}"));
        sandbox.fold("");
        sandbox.assert_same(
            &gdb(&[
                "ptype struct shape",
                "info scope sum_list",
                "info line sum_tree",
            ]),
            "struct shape *next",
        );
        sandbox.sh("strip whole -o bare; for file in app folded; do eu-unstrip bare $file -o joined && echo ok || echo fails; done > tried");
        assert_eq!(sandbox.sh("uniq tried | wc -l"), "1\n");
    }
}

#[test]
fn other_tools_take_the_output() {
    let sandbox = app();
    sandbox.sh("cp app whole; dwfold whole; eu-strip -o bare -f debug whole; eu-unstrip bare debug -o joined; objcopy joined folded");
    sandbox.sh("eu-elflint --gnu-ld -q whole; dwfold verify app folded");
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
}

#[test]
fn the_output_of_dwz_is_folded_unless_it_has_a_supplementary_file() {
    let sandbox = app();
    sandbox.sh("cp app one; cp app two; dwz app");
    sandbox.fold("");
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
    sandbox.sh("dwz -m common one two; cp one copy");
    assert_contains(
        &sandbox.sh("dwfold one common 2>&1"),
        "one: left as it is: it has a supplementary file",
    );
    sandbox.sh("cmp one copy; dwfold verify one two");
}

#[test]
fn appended_data_and_unknown_sections_are_refused() {
    let sandbox = app();
    sandbox.sh("{ cat app; echo payload; } > appended; { cat app; echo '~Module signature appended~'; } > signed");
    sandbox.refuses("dwfold appended", "appended", "8 bytes are appended");
    sandbox.refuses("dwfold signed", "signed", "fold it before signing");
    sandbox.sh("objcopy --add-section .debug_vendor=$DATA/c/twice.s app vendor; objcopy --add-section .vendor=$DATA/c/twice.s app");
    sandbox.refuses("dwfold vendor", "vendor", ".debug_vendor+0x0: unsupported");
    sandbox.fold("");
    sandbox.assert_same("readelf -p .vendor FILE", "twice_in_assembler");
}

#[test]
fn unsafe_expressions_are_refused() {
    let sandbox = Sandbox::new();
    let cases: [(&[u8], &str); 2] = [
        (
            // The operand could be the offset of the base type.
            &[0x0f, 0, 0, 0, 2, 0xe5, 0x0f],
            ".debug_info+0x1e: unsupported: operation 0xe5",
        ),
        (
            &[0x0f, 0, 0, 0, 5, 0x2f, 1, 0, 0xf7, 0x0f],
            "does not land on an operation",
        ),
    ];
    for (rest, cause) in cases {
        let mut builder = Builder::default();
        builder.unit(false, |builder, _| {
            builder.die(Die::Variable, "v").bytes(rest);
        });
        sandbox.write("input", builder.finish());
        sandbox.refuses("dwfold input", "input", cause);
    }
}

#[test]
fn unknown_attributes_are_carried_over_unless_they_are_offsets() {
    let sandbox = app();
    let mut file = sandbox.read("app");
    let abbreviations = sandbox.section("app", ".debug_abbrev");
    // An attribute and its form get the name 5, which DWARF does not assign.
    let mut rename = |name: u8, form: u8, output: &str| {
        let at = file[abbreviations.clone()]
            .windows(2)
            .position(|pair| pair == [name, form])
            .unwrap();
        file[abbreviations.start + at] = 5;
        sandbox.write(output, &file);
    };
    rename(0x3e, 0x0b, "app");
    rename(0x02, 0x17, "offset");
    sandbox.fold("");
    assert!(sandbox.count("folded", "DW_AT_unknown_5") > 0);
    sandbox.refuses(
        "dwfold offset",
        "offset",
        "attribute 0x5 as DW_FORM_sec_offset",
    );
}

#[test]
fn entries_with_indirect_forms_are_merged() {
    let mut builder = Builder::default();
    // The form before the value: a typedef's name becomes `DW_FORM_indirect`, and says `DW_FORM_string`.
    for _ in 0..30 {
        builder.unit(false, |builder, int| {
            builder
                .die(Die::Typedef, "\u{8}an_indirect_name")
                .refer(int);
        });
    }
    let mut file = builder.finish();
    let at = file
        .windows(4)
        .position(|bytes| bytes == [0x16, 0, 0x03, 0x08])
        .unwrap();
    file[at + 3] = 0x16;
    let sandbox = Sandbox::new();
    sandbox.write("app", file);
    sandbox.sh("dwfold --verify -o folded app");
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(file, "(\"an_indirect_name\")")),
        [30, 1]
    );
}

#[test]
fn a_section_that_compresses_very_well_is_ordinary() {
    let mut builder = Builder::default();
    builder.unit(false, |builder, _| {
        builder.bytes(&vec![0; 8 << 20]);
    });
    let sandbox = Sandbox::new();
    sandbox.write("plain", builder.finish());
    for kind in ["zlib", "zstd"] {
        sandbox.sh(&format!(
            "objcopy --compress-debug-sections={kind} plain app; dwfold -q --compress=none -o folded app"
        ));
        assert!(
            sandbox.size("app") * 300 < sandbox.size("plain")
                && sandbox.size("folded") < sandbox.size("plain")
        );
    }
}
