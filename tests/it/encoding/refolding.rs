//! A file with an earlier release's seal is folded again, into the conventional encodings.

use crate::sandbox::{C, Sandbox, assert_contains};

const COMPILE: &str = "gcc $DATA/outdated/sealed.s";

#[test]
fn an_outdated_file_gets_the_conventional_encodings_and_a_new_seal() {
    let sandbox = Sandbox::with_app(COMPILE);
    sandbox.sh("dwfold --verify -o folded app");
    for (dump, outdated) in [
        ("--debug-line", "opcode_base: 10"),
        ("--debug-abbrev", "DW_AT_high_pc\tDW_FORM_implicit_const"),
        ("--debug-abbrev", "DW_AT_decl_file\tDW_FORM_implicit_const"),
    ] {
        let dumps =
            ["app", "folded"].map(|file| sandbox.sh(&format!("llvm-dwarfdump {dump} {file}")));
        assert_eq!(
            dumps.map(|dump| dump.contains(outdated)),
            [true, false],
            "{outdated}"
        );
    }
    let base_of_zero = "DW_AT_low_pc [DW_FORM_addr]\t(0x0000000000000000)";
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(file, base_of_zero)),
        [0, 1]
    );
    sandbox.assert_same_symbols();

    let again = sandbox.run("dwfold -o again folded");
    assert_contains(&again.stderr, "left as it is");
    assert!(sandbox.read("again") == sandbox.read("folded"));
}

#[test]
fn an_outdated_file_is_written_even_if_it_grows() {
    let sandbox = Sandbox::with_app(COMPILE);
    sandbox.sh("dwfold --shared-units=partial -o folded app");
    assert!(sandbox.size("folded") > sandbox.size("app"));

    // The same file without the seal is left alone.
    sandbox.sh("sed 's/0xdf01/0xde01/' $DATA/outdated/sealed.s > plain.s; gcc plain.s -o plain");
    sandbox.sh("dwfold --shared-units=partial -o out plain; cmp plain out");
}

#[test]
fn a_file_of_the_second_format_is_folded_again_and_stays_reduced_if_it_was() {
    for (flags, tag) in [("", 0xe005), ("--keep=traces", 0xe045)] {
        let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
        sandbox.fold(flags);
        let mut file = sandbox.read("folded");
        // The tag stands before the four bytes that end the table, and its middle digit tells the formats apart.
        let digit = sandbox.section("folded", ".debug_abbrev").end - 6;
        assert_eq!(file[digit], ((tag + 0x100) >> 7) as u8 | 0x80);
        file[digit] = (tag >> 7) as u8 | 0x80;
        sandbox.write("older", file);
        sandbox.sh(&format!(
            "dwfold -o again older; dwfold verify {flags} app again"
        ));
        let seal = sandbox.section("again", ".debug_abbrev").end - 7;
        let wanted = [tag as u8 | 0x80, ((tag + 0x100) >> 7) as u8 | 0x80];
        assert_eq!(sandbox.read("again")[seal..seal + 2], wanted);
    }
}
