//! Changes to what a file holds beside the DWARF that a fold rewrites.

use super::patch::assert_caught;
use crate::sandbox::{C, Sandbox, assert_contains};

#[test]
fn changes_to_sections_symbols_and_program_headers_are_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O1 -fno-asynchronous-unwind-tables {C}"));
    sandbox.fold("");
    for (edit, message) in [
        ("-R .debug_frame", "the section .debug_frame is missing"),
        ("-R .comment", "the section .comment is missing"),
        ("-N sum_tree", "the symbol sum_tree is missing"),
        ("--add-symbol extra=1", "the symbol extra is new"),
        ("--strip-debug", "it has no DWARF"),
    ] {
        sandbox.sh(&format!("objcopy {edit} folded wrong"));
        sandbox.refuses("dwfold verify app wrong", "wrong", message);
    }
    for (section, message) in [
        (".text", "the loaded section .text differs in its contents"),
        (
            ".debug_frame",
            "the section .debug_frame differs in its contents",
        ),
    ] {
        let last = sandbox.section("folded", section).end - 1;
        assert_caught(&sandbox, message, |file| file[last] ^= 1);
    }
    // The program headers follow the 64 bytes of the ELF header, and have their flags after their type.
    assert_caught(
        &sandbox,
        "the program header differs in its flags",
        |file| file[64 + 4] ^= 1,
    );
    assert_contains(
        &sandbox.run("dwfold verify app $DATA/c/main.c").stderr,
        "main.c: not ",
    );
}

#[test]
fn a_changed_member_of_an_archive_is_named() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "gcc -g -c {C}; ar rc app list.o tree.o; dwfold -o folded app; dwfold verify app folded"
    ));
    sandbox.sh("gcc -g -O1 -c $DATA/c/tree.c; ar r folded tree.o");
    sandbox.refuses("dwfold verify app folded", "folded", "tree.o: ");
}
