//! Separate debug files, compression, and the recipes in the manual.

use crate::sandbox::{C, SESSION, Sandbox, assert_contains, gdb};

#[test]
fn a_split_program_runs_and_is_debuggable() {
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
fn the_recipes_in_the_manual_work() {
    let manual = include_str!("../../../docs/release-builds.md");
    let cargo = "cargo init -q --name app --edition 2021 --vcs none; cp $DATA/rust/main.rs src; unset CARGO_TARGET_DIR; bash -e cargo.sh";
    for (recipe, program, build) in [
        ("Makefile", "app", "make"),
        (
            "CMakeLists.txt",
            "root/bin/app",
            "cmake -DCMAKE_BUILD_TYPE=RelWithDebInfo -B build && make -C build && cmake --install build --prefix root",
        ),
        ("cargo.sh", "app", cargo),
    ] {
        let sandbox = Sandbox::new();
        assert_contains(
            manual,
            &sandbox.sh(&format!(
                "cp $DATA/c/*.[ch] $DATA/recipes/{recipe} .; cat {recipe}"
            )),
        );
        sandbox.sh(build);
        assert!(!sandbox.has_section(program, ".debug_info"));
        let session = sandbox.sh(&format!(
            "gdb -nx -batch -ex 'break checkpoint' -ex run -ex bt {program}"
        ));
        assert_contains(&session, "checkpoint (keep=");
    }
}

#[test]
fn stripped_symbols_stay_in_the_debug_file() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("dwfold --verify --split-debug --strip-symbols -o folded app");
    assert!(!sandbox.has_section("folded", ".symtab"));
    assert_contains(&sandbox.sh("nm folded.debug"), "checkpoint");
    sandbox.assert_same(&gdb(SESSION), "tail = {value = 2");
    assert_eq!(sandbox.run("dwfold --strip-symbols app").code, Some(2));
}
