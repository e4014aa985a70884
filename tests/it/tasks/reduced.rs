//! What `--keep=traces` leaves is never taken for the full debug info.

use crate::disk::tree;
use crate::sandbox::{Sandbox, assert_contains};
use serde_json::Value;

/// Stores one file, and returns its status and what the entry holds, as in `stored all`.
fn store(sandbox: &Sandbox, arguments: &str) -> String {
    let outcome = sandbox.run(&format!("dwfold store --json --into store {arguments}"));
    let line: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
    let field = |name: &str| line[name].as_str().unwrap_or("-").to_owned();
    format!("{} {}", field("status"), field("keep"))
}

fn has_types(sandbox: &Sandbox) -> bool {
    sandbox.count("store/.build-id/*/*", "DW_TAG_structure_type") > 0
}

#[test]
fn a_full_entry_replaces_a_reduced_one_and_never_the_reverse() {
    let sandbox = tree::sandbox();
    sandbox.sh("dwfold -q --keep=traces -o reduced built/0; dwfold -o folded built/0");
    let reduced = ["--keep=traces built/0", "reduced", "--keep=traces folded"];
    for (first, full) in reduced.into_iter().zip(["built/0", "folded", "built/0"]) {
        sandbox.sh("rm -rf store");
        assert_eq!(store(&sandbox, first), "stored traces");
        for arguments in reduced {
            assert_eq!(store(&sandbox, arguments), "present traces", "{arguments}");
        }
        assert_eq!(store(&sandbox, &format!("--dry-run {full}")), "stored all");
        assert!(!has_types(&sandbox));
        assert_eq!(store(&sandbox, full), "stored all");
        for arguments in reduced.into_iter().chain([full]) {
            assert_eq!(store(&sandbox, arguments), "present all", "{arguments}");
        }
        assert!(has_types(&sandbox));
    }
}

#[test]
fn a_reduced_entry_is_not_replaced_by_another_program_with_its_id() {
    let sandbox = tree::sandbox();
    sandbox.sh("for level in 0 2; do gcc -g -O$level -DOWN=own main.c one.c -Wl,--build-id=0x11223344 -o app$level; done");
    assert_eq!(store(&sandbox, "--keep=traces app0"), "stored traces");
    assert_eq!(store(&sandbox, "app2"), "conflict -");
    assert!(!has_types(&sandbox));
}

#[test]
fn an_entry_that_was_reduced_in_place_no_longer_passes_for_a_full_one() {
    let sandbox = tree::sandbox();
    assert_eq!(store(&sandbox, "built/0"), "stored all");
    sandbox.sh("dwfold -q --verify --keep=traces ./store");
    assert_eq!(store(&sandbox, "--keep=traces built/0"), "present traces");
    assert_eq!(store(&sandbox, "built/0"), "stored all");
    assert!(has_types(&sandbox));
}

#[test]
fn a_run_says_once_what_went() {
    let sandbox = tree::sandbox();
    for command in ["store --into store", ""] {
        let notices = sandbox.sh(&format!("dwfold {command} --keep=traces built/[02] 2>&1"));
        assert_eq!(notices.lines().count(), 1);
        assert_contains(&notices, "types, variables");
    }
    for flags in ["-m common", "store --share --into store"] {
        let outcome = sandbox.run(&format!("dwfold --keep=traces {flags} built"));
        assert_eq!(outcome.code, Some(2));
    }
}

#[test]
fn a_split_never_replaces_a_fuller_debug_file_of_the_same_build() {
    let sandbox = tree::sandbox();
    for number in [0, 1] {
        for lessen in [
            "dwfold -q --keep=traces app".into(),
            "objcopy --strip-all --keep-section='.debug*' app".to_owned(),
            "strip --keep-symbol=main --keep-section='.debug*' app".to_owned(),
        ] {
            let notices = sandbox.sh(&format!(
                "rm -f app*; cp built/{number} app; dwfold --split-debug app; cp app.debug full
                 cp built/{number} app; {lessen}; dwfold --split-debug app 2>&1; cmp app.debug full"
            ));
            assert_contains(&notices, "holds more of the same build");
            tree::assert_gdb_sees(&sandbox, &[("app", number)], &lessen);
        }
    }
}

#[test]
fn a_debug_file_with_macros_outlives_one_of_the_same_build_without() {
    let sandbox = Sandbox::with_app("gcc -g3 $DATA/c/*.c");
    let notices = sandbox.sh("cp app whole; dwfold --split-debug app; cp app.debug full
         objcopy -R .debug_macro whole app; dwfold --split-debug app 2>&1; cmp app.debug full");
    assert_contains(&notices, "holds more of the same build");
}

#[test]
fn a_debug_file_behind_a_symbolic_link_gives_way_where_its_program_looks() {
    let sandbox = tree::sandbox();
    sandbox.sh(
        "cp built/0 app; dwfold --split-debug app; mkdir real; mv app.debug real; ln -s real/app.debug app.debug
         cp app app.old; cp built/1 app; dwfold --split-debug app",
    );
    tree::assert_gdb_sees(&sandbox, &[("app.old", 0), ("app", 1)], "a symbolic link");
}

#[test]
fn a_tree_is_reduced_without_the_debug_files_of_its_split_programs() {
    let sandbox = tree::sandbox();
    let notices = sandbox.sh("mkdir -p tree/far; cd tree; cp ../built/* .; dwfold --split-debug --retain=traces 0
         dwfold -q --split-debug=far/symbols 1; cp 2 whole; objcopy -g --add-gnu-debuglink=whole 2; cp -a . ../kept
         dwfold --keep=traces . 2>&1; for file in 0.debug far/symbols whole; do cmp $file ../kept/$file; done");
    assert_eq!(
        notices.matches("it is the full debug file").count(),
        3,
        "{notices}"
    );
    sandbox.sh("dwfold -q --keep=traces tree/0.debug");
    for file in ["tree/3", "tree/0.debug"] {
        assert_eq!(sandbox.count(file, "DW_TAG_structure_type"), 0);
    }
}
