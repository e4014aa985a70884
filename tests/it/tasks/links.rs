//! No command cuts a program off from its debug info without a word.

use crate::disk::tree::{self, assert_gdb_sees};
use crate::sandbox::assert_contains;

#[test]
fn a_debug_file_in_another_directory_is_kept_while_a_program_has_no_other() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir a b far");
    let split = "dwfold --split-debug=far/app.debug";
    for (first, second) in [(0, 2), (1, 3)] {
        // A relink replaces the program's own debug file, and a twin shares it.
        sandbox.sh(&format!(
            "rm -f a/* b/* far/*; for n in {second} {first}; do cp built/$n a/app; {split} a/app; done
             cp built/{first} b/app; {split} b/app; [ $(ls far) = app.debug ]; cp built/{second} b/app"
        ));
        assert_contains(
            &sandbox.sh(&format!("{split} b/app 2>&1")),
            "/a/app needs it",
        );
        sandbox.sh("cp far/app.*.debug a/app.debug; cp far/app.debug b");
        assert_gdb_sees(&sandbox, &[("a/app", first), ("b/app", second)], "");
    }
    // A program that has been moved away may still need its file.
    let notices = sandbox.sh(&format!(
        "rm far/app.*.debug; mv b c; cp built/0 a/app; {split} a/app 2>&1"
    ));
    assert_contains(&notices, "/b/app: No such file");
    sandbox.sh("cmp far/app.*.debug c/app.debug");
}

#[test]
fn a_copy_that_leaves_its_split_dwarf_behind_gets_a_notice() {
    let sandbox = tree::sandbox();
    sandbox.sh("gcc -gdwarf-4 -gsplit-dwarf -DOWN=only_4 main.c one.c -o app");
    assert!(!sandbox.sh("dwfold -o copy app 2>&1").contains("find"));
    let notices = sandbox.sh("dwp -e app; rm *.dwo; dwfold -o copy app 2>&1");
    assert_contains(&notices, "app.dwp to copy.dwp");
    sandbox.refuses("dwfold -o app.dwp app", "app.dwp", "app needs it");
}

#[test]
fn mending_never_breaks_a_link_that_works() {
    let sandbox = tree::sandbox();
    sandbox.sh("cp built/1 app; cp built/3 other; dwfold --split-debug app other; cp app copy");
    for (debug, cause) in [
        ("app", "app is not its debug file"),
        ("copy", "copy is not its debug file"),
        ("other.debug", "/app.debug works"),
    ] {
        sandbox.refuses(&format!("dwfold --fix-debuglink app {debug}"), "app", cause);
    }
    sandbox.sh("rm copy; objcopy --compress-debug-sections app.debug packed; dwfold -q --fix-debuglink app -o app.debug packed");
    assert_gdb_sees(&sandbox, &[("app", 1)], "");
}

#[test]
fn a_copy_that_leaves_its_debug_file_behind_gets_a_notice() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir far; cp built/1 app; dwfold --split-debug app");
    let advice = "the copy does not find its debug file";
    for flags in ["", "--split-debug"] {
        assert_contains(
            &sandbox.sh(&format!("dwfold {flags} -o far/app app 2>&1")),
            advice,
        );
    }
    let notices =
        sandbox.sh("cp app.debug far; dwfold -o far/app app 2>&1; dwfold -o near app 2>&1");
    assert!(!notices.contains(advice), "{notices}");
}

#[test]
fn a_flag_that_has_no_effect_gets_a_notice() {
    let sandbox = tree::sandbox();
    sandbox.sh("cp built/0 app; dwfold --split-debug app; dwfold -m common built/[12]");
    let strip = "dwfold --split-debug --strip-symbols";
    assert_contains(
        &sandbox.sh(&format!("{strip} app 2>&1")),
        "its symbols stay",
    );
    let notices = sandbox.sh(&format!("{strip} built/3; {strip} built/3 2>&1"));
    assert!(!notices.contains("symbols"), "{notices}");
    for flags in ["", "store --into store", "--split-debug"] {
        let notices = sandbox.sh(&format!("dwfold {flags} --keep=traces built/2 2>&1"));
        assert_contains(&notices, "all its DWARF stays");
    }
}

#[test]
fn an_entry_that_needs_other_files_is_replaced_by_one_that_stands_alone() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir tree; gcc -g -gsplit-dwarf -DOWN=only_4 main.c one.c -o tree/app; dwfold -m common built/[02]");
    let advice = "still needs the .dwo or .dwp files";
    assert_contains(
        &sandbox.sh("dwfold store --into store tree/app built/0 2>&1"),
        advice,
    );
    let notices = sandbox.sh("cp -a tree copy; dwfold --split-debug copy 2>&1");
    assert_contains(&notices, advice);
    assert!(!notices.contains("no DWARF"), "{notices}");
    for (flags, status) in [
        ("--keep=traces", "present"),
        ("", "stored"),
        ("", "present"),
    ] {
        let lines = sandbox.sh(&format!(
            "dwfold store --standalone {flags} --json --into store tree/app built/0"
        ));
        assert_eq!(
            lines.matches(&format!("\"{status}\"")).count(),
            2,
            "{lines}"
        );
    }
    sandbox.sh(r#"for file in tree/app built/0; do id=$(readelf -n $file | sed -n 's/.*Build ID: //p')
         cp store/.build-id/${id:0:2}/${id:2}.debug entry-${file##*/}; done; rm -r tree copy common store"#);
    assert_gdb_sees(&sandbox, &[("entry-app", 4), ("entry-0", 0)], "");
}

#[test]
fn a_name_that_is_too_long_for_a_debug_file_fails_alone() {
    let sandbox = tree::sandbox();
    let long = "x".repeat(252);
    let outcome = sandbox.run(&format!(
        "cp built/0 {long}; dwfold --split-debug {long} built/1"
    ));
    assert_eq!(outcome.code, Some(1));
    assert!(
        sandbox.has_section(&long, ".debug_info") && !sandbox.has_section("built/1", ".debug_info")
    );
}

#[test]
fn the_supplementary_file_of_private_programs_is_private() {
    let sandbox = tree::sandbox();
    let script =
        "umask 022; chmod 700 built/[01]; chmod 755 built/[23]; dwfold -m private built/[01]
         dwfold -m public built/[23]; stat -c %a private public";
    assert_eq!(sandbox.sh(script), "600\n644\n");
}
