//! Unusual ELF files, and DWARF that other tools stop at.

use crate::generate::{Builder, Die};
use crate::sandbox::{C, SESSION, Sandbox, assert_contains, gdb};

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
fn loaded_sections_after_the_debug_ones() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -gpubnames -shared -fPIC {C}"));
    sandbox.sh(
        "patchelf --set-rpath /a/path/that/is/long/enough/to/need/a/new/segment app; dwfold -q --verify -o folded app",
    );
    assert!(sandbox.section("app", ".dynstr").start > sandbox.section("app", ".debug_info").start);
    assert!(
        sandbox.section("folded", ".debug_info").len()
            < sandbox.section("app", ".debug_info").len()
    );
    assert!(sandbox.size("folded") <= sandbox.size("app"));
    sandbox.assert_same(
        "readelf -ldW --dyn-syms FILE; gcc -x c /dev/null -x none ./FILE -o main && ./main",
        "calls",
    );
    sandbox.assert_same_symbols();
}

#[test]
fn section_offsets_out_of_order() {
    let sandbox = app();
    let (mut file, abbreviations) = (sandbox.read("app"), sandbox.section("app", ".debug_abbrev"));
    let index = sandbox
        .section_names("app")
        .iter()
        .position(|name| name == ".debug_abbrev")
        .unwrap()
        + 1;
    let (header, end) = (
        u64::from_le_bytes(file[40..48].try_into().unwrap()) as usize + 64 * index,
        file.len() as u64,
    );
    file.extend_from_within(abbreviations);
    file[header + 24..][..8].copy_from_slice(&end.to_le_bytes());
    sandbox.write("app", file);
    sandbox.fold_and_compare("");
}

#[test]
fn debug_only_files() {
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
fn a_file_that_dwz_has_processed() {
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
fn dangling_references_and_unknown_operations_are_refused() {
    let sandbox = Sandbox::new();
    let cases: [(&[u8], &str); 3] = [
        (&[0x10, 0, 0, 0, 1, 0x30], "dangles"),
        (
            &[0x0f, 0, 0, 0, 1, 0xe5],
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
            _ = builder.die(Die::Variable, "v").bytes(rest)
        });
        sandbox.write("input", builder.finish());
        sandbox.refuses("dwfold input", "input", cause);
    }
}

#[test]
fn unknown_attributes_are_carried_over_unless_they_are_offsets() {
    let sandbox = app();
    let (mut file, abbreviations) = (sandbox.read("app"), sandbox.section("app", ".debug_abbrev"));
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
fn indirect_forms() {
    let mut builder = Builder::default();
    // The form before the value: a typedef's name becomes `DW_FORM_indirect`, and says `DW_FORM_string`.
    (0..30).for_each(|_| {
        builder.unit(false, |builder, int| {
            _ = builder
                .die(Die::Typedef, "\u{8}an_indirect_name")
                .refer(int)
        })
    });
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
    builder.unit(false, |builder, _| _ = builder.bytes(&vec![0; 8 << 20]));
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
