//! Separate debug files, compression, and the recipes in the manual.

use crate::sandbox::{C, SESSION, Sandbox, assert_contains, gdb};

#[test]
fn split_debug() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -Wl,--build-id=none {C}"));
    for (flags, debug) in [
        ("--split-debug", "folded.debug"),
        (
            "--split-debug=.debug/symbols --compress=zstd",
            ".debug/symbols",
        ),
    ] {
        sandbox
            .sh(&format!("mkdir -p .debug; cp app folded; dwfold --verify {flags} folded; dwfold verify app {debug}"));
        assert!(
            !sandbox.has_section("folded", ".debug_info")
                && sandbox.size(debug) < sandbox.size("app") * 2 / 3
        );
        sandbox.assert_same("./FILE", "calls");
        sandbox.assert_same(&gdb(SESSION), "tail = {value = 2");
        sandbox.sh(&format!(
            "cp {debug} kept; dwfold -q {flags} folded; cmp {debug} kept"
        ));
    }
    sandbox.sh("eu-unstrip folded folded.debug -o joined; ./joined");
    sandbox.refuses(
        "dwfold --split-debug=./app app",
        "app",
        "would replace the binary",
    );
    sandbox.refuses(
        "dwfold --split-debug=missing/debug app",
        "app",
        "No such file",
    );
}

#[test]
fn a_debug_link_is_mended() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("objcopy --only-keep-debug app debug; objcopy -g --add-gnu-debuglink=debug app folded; objcopy --compress-debug-sections debug");
    assert_contains(
        &sandbox.sh(&gdb(SESSION).replace("FILE", "folded")),
        "CRC mismatch",
    );
    sandbox.sh("dwfold -q --fix-debuglink folded debug");
    sandbox.assert_same(&gdb(SESSION), "tail = {value = 2");
    sandbox.refuses(
        "dwfold -q --fix-debuglink app debug",
        "app",
        "no link to mend",
    );
    sandbox.sh(&format!("gcc -g {C} -o other"));
    sandbox.refuses(
        "dwfold -q --fix-debuglink folded other",
        "folded",
        "its build-id is not that of the debug file",
    );
}

#[test]
fn compression_changes_and_changes_back() {
    // Large enough to be compressed in several blocks.
    let sandbox = Sandbox::with_app("rustc --edition 2021 -g $DATA/rust/main.rs");
    sandbox.fold("");
    for kind in ["zlib", "zstd"] {
        sandbox.sh(&format!("dwfold --compress={kind} -o packed app; objcopy --decompress-debug-sections packed unpacked; dwfold verify app unpacked"));
        assert_contains(&sandbox.sh("readelf -tW packed"), &kind.to_uppercase());
        sandbox.sh("dwfold --compress=none packed; dwfold verify app packed");
        assert_eq!(
            sandbox.section("packed", ".debug_info").len(),
            sandbox.section("folded", ".debug_info").len()
        );
    }
}

#[test]
fn recipes() {
    let manual = include_str!("../../../docs/release-builds.md");
    let cargo = "cargo init -q --name app --edition 2021 --vcs none; cp $DATA/rust/main.rs src; unset CARGO_TARGET_DIR; bash -e cargo.sh";
    for (recipe, build) in [
        ("Makefile", "make"),
        (
            "CMakeLists.txt",
            "cmake -DCMAKE_BUILD_TYPE=RelWithDebInfo . && make",
        ),
        ("cargo.sh", cargo),
    ] {
        let sandbox = Sandbox::new();
        assert_contains(
            manual,
            &sandbox.sh(&format!(
                "cp $DATA/c/*.[ch] $DATA/recipes/{recipe} .; cat {recipe}"
            )),
        );
        sandbox.sh(build);
        assert!(!sandbox.has_section("app", ".debug_info"));
        assert_contains(
            &sandbox.sh(&gdb(SESSION).replace("FILE", "app")),
            "checkpoint (keep=",
        );
    }
}
