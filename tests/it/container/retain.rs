//! A split that leaves the program what its own stack traces need.

use crate::sandbox::{C, Sandbox, assert_contains, lldb};

const SPLIT: &str = "dwfold --verify --split-debug --retain=traces";

#[test]
fn the_program_has_its_frames_and_the_debug_file_has_everything() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh(&format!(
        "cp app folded; {SPLIT} folded; dwfold verify app folded.debug"
    ));
    assert_eq!(sandbox.count("folded", "DW_TAG_structure_type"), 0);

    // The two commands that the manual gives.
    let gdb = "gdb -nx -q -batch -e folded -s folded.debug -ex 'break checkpoint' -ex run -ex 'ptype struct shape'";
    assert_contains(&sandbox.sh(gdb), "struct shape *next");
    let lldb = lldb(&["target symbols add folded.debug", "type lookup shape"]);
    assert_contains(&sandbox.sh(&lldb.replace("FILE", "folded")), "shape *next");

    sandbox.sh("mv folded.debug elsewhere");
    sandbox.assert_same("./FILE", "calls");
    sandbox.assert_same_symbols();
}

#[test]
fn a_rust_panic_has_files_and_lines_without_the_debug_file() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "main.rs",
        "#[inline(always)]\nfn fail() {\n    panic!()\n}\nfn main() {\n    fail();\n}\n",
    );
    sandbox.sh(&format!(
        "rustc -g main.rs -o app; cp app folded; {SPLIT} --compress=zstd folded; rm folded.debug"
    ));
    assert!(sandbox.size("folded") < sandbox.size("app"));
    sandbox.assert_same(
        "RUST_BACKTRACE=1 ./FILE 2>&1 | grep ' at \\./' || true",
        "main.rs:3",
    );
}

#[test]
fn a_second_split_never_puts_the_traces_in_place_of_the_full_debug_file() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh(&format!(
        "mkdir out; cp app out; {SPLIT} out; cp -r out first"
    ));
    for command in [SPLIT, "dwfold --split-debug"] {
        sandbox.sh(&format!(
            "{command} out; {command} out/app; diff -r first out"
        ));
    }
    // Nor if the debug file has been uploaded and removed.
    sandbox.sh(&format!(
        "rm out/app.debug first/app.debug; {SPLIT} out/app; diff -r first out"
    ));
}

#[test]
fn a_program_that_cannot_be_reduced_stays_as_it_is() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("cp app twin; dwz -m common app twin");
    sandbox.refuses(&format!("{SPLIT} app"), "app", "add --standalone");
    assert!(!sandbox.path("app.debug").exists());
    sandbox.sh("cp app folded; dwfold --split-debug --retain=traces --standalone folded; rm folded.debug common");
    assert_contains(&sandbox.sh("llvm-symbolizer -e folded sum_tree"), "tree.c");
}

#[test]
fn traces_that_lie_in_split_dwarf_have_to_be_taken_in() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -gsplit-dwarf {C}"));
    let notices = sandbox.sh("dwfold --keep=traces -o reduced app 2>&1");
    assert_contains(&notices, "still need the .dwo or .dwp files");
    sandbox.refuses(&format!("{SPLIT} app"), "app", "add --standalone");
    sandbox.sh(&format!("{SPLIT} --standalone app"));
    assert!(sandbox.count("app", "DW_TAG_inlined_subroutine") > 0);
}
