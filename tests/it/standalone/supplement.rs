//! A file takes in what it uses of its supplementary file.

use super::{LEDGER, assert_as_small_as_a_fold_of, assert_stands_alone};
use crate::readers::comparison::Comparison;
use crate::readers::questions;
use crate::sandbox::{C, Sandbox, assert_contains, gdb, gdb_named};

/// Makes `one` and `two` of `app`, which share the supplementary file `common`.
fn share(sandbox: &Sandbox, tool: &str) {
    sandbox.sh(&format!(
        "rm -f common; cp app one; cp app two; {tool} -m common one two"
    ));
    assert!(sandbox.size("common") > 0);
}

#[test]
fn every_reader_gives_the_answers_from_before_dwz() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -g3 -O2 {LEDGER}"));
    let comparison = Comparison::new(&sandbox, questions::all(&sandbox));
    share(&sandbox, "dwz");
    sandbox.sh("dwfold --standalone --verify -o folded one; rm common");
    comparison.assert_same_in_folded();
}

#[test]
fn each_form_of_link_is_followed_for_entries_strings_and_macros() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {LEDGER}"));
    for tool in ["dwz", "dwz -5", "dwfold", "dwfold -5"] {
        share(&sandbox, tool);
        sandbox
            .sh("dwfold --standalone --verify -o folded one; rm common; dwfold verify app folded");
        assert_stands_alone(&sandbox, "folded");
        sandbox.assert_valid();
        let questions = ["list credit10", "info macro PERCENT", "info macro EOF"];
        sandbox.assert_same(&gdb(&questions), "#define EOF (-1)");
        assert_as_small_as_a_fold_of(&sandbox, "app");
    }
}

#[test]
fn relative_source_paths_come_back_as_they_were_before_dwz() {
    let sandbox = Sandbox::with_app(
        "mkdir src; cp $DATA/c/*.[ch] src; gcc -g -O2 -fdebug-prefix-map=$PWD=. src/*.c",
    );
    share(&sandbox, "dwz");
    sandbox.sh("dwfold --standalone --verify -o folded one");
    let paths =
        "llvm-dwarfdump FILE | grep -o 'DW_AT_decl_file.*shapes.h' | sed 's|[.]/||g' | sort -u";
    let after = sandbox.assert_same(paths, "\"src/shapes.h");
    assert_eq!(after.lines().count(), 1, "{after}");
}

#[test]
fn the_supplementary_file_is_found_in_a_package_by_its_id_or_by_the_flag() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    share(&sandbox, "dwz -M /usr/lib/debug/.dwz/x86/app.debug");
    sandbox.sh("dwfold --standalone --supplement common -o expected one");
    assert_stands_alone(&sandbox, "expected");
    let id = sandbox.sh("readelf -n common | sed -n 's/.*Build ID: //p'");
    let by_id = format!(".build-id/{}/{}.debug", &id[..2], id[2..].trim());
    for place in [".dwz/x86/app.debug", &by_id] {
        sandbox.sh(&format!(
            "rm -rf root; install -D one root/usr/lib/debug/bin/one; install -D common root/usr/lib/debug/{place}
             dwfold --standalone root; dwfold verify expected root/usr/lib/debug/bin/one; cmp common root/usr/lib/debug/{place}"
        ));
        assert_stands_alone(&sandbox, "root/usr/lib/debug/bin/one");
    }
}

#[test]
fn a_missing_or_wrong_supplementary_file_is_named_and_nothing_changes() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    share(&sandbox, "dwz");
    sandbox.sh("mv one first; rm common");
    for command in ["--standalone", "--standalone --split-debug", "stats"] {
        let cause = "the supplementary file common is missing";
        sandbox.refuses(&format!("dwfold {command} first"), "first", cause);
    }
    sandbox.sh(&format!("gcc -g {LEDGER} -o app"));
    share(&sandbox, "dwz");
    sandbox.refuses(
        "dwfold --standalone first",
        "first",
        "common has another id",
    );
    assert!(!sandbox.path("first.debug").exists());
}

#[test]
fn a_split_and_a_store_make_debug_files_that_stand_alone() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    share(&sandbox, "dwz");
    sandbox.sh("dwfold --standalone --split-debug one; dwfold store --standalone --into store two; rm common");
    let entries = sandbox.sh("find store -name '*.debug'");
    assert_eq!(entries.lines().count(), 1, "{entries}");
    for debug in ["one.debug", entries.trim()] {
        assert_stands_alone(&sandbox, debug);
        sandbox.sh(&format!("dwfold verify app {debug}"));
    }
    assert!(!sandbox.has_section("one", ".gnu_debugaltlink"));
}

#[test]
fn files_that_share_a_supplementary_file_can_share_a_new_one() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {LEDGER}"));
    share(&sandbox, "dwz");
    let before = sandbox.size("one") + sandbox.size("common");
    sandbox.sh(
        "dwfold --verify -m new one two; rm common; dwfold verify app one; dwfold verify app two",
    );
    assert_contains(&sandbox.sh("readelf -p .gnu_debugaltlink one"), "new");
    assert!(sandbox.size("one") + sandbox.size("new") < before);
}

#[test]
fn stats_counts_the_supplementary_file() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    share(&sandbox, "dwz");
    let report: serde_json::Value =
        serde_json::from_str(&sandbox.sh("dwfold stats --json one")).unwrap();
    let sections = report["sections"].as_array().unwrap();
    let info = sections
        .iter()
        .find(|section| section["name"] == ".debug_info")
        .unwrap();
    let stored = ["one", "common"].map(|file| sandbox.section(file, ".debug_info").len());
    assert_eq!(info["bytes_before"], stored[0] + stored[1]);
}

#[test]
fn each_unit_keeps_the_variables_that_it_imported() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        r#"for name in first second third; do
            printf '#include <utility>\n#include <cstdio>\nint %s() { return puts(""); }' $name > $name.cc
        done
        echo 'int first(), second(), third(); int main() { return first() + second() + third(); }' > main.cc
        g++ -std=c++14 -g -fno-eliminate-unused-debug-symbols *.cc -o app"#,
    );
    share(&sandbox, "dwz");
    sandbox.sh("dwfold --standalone --verify -o folded one");
    let count = |file| sandbox.count(file, "\"piecewise_construct\"");
    assert!(count("app") >= 3);
    assert_eq!(["one", "folded"].map(count), [0, count("app")]);
    let session = ["break third", "run", "whatis std::piecewise_construct"];
    sandbox.assert_same(&gdb_named("gdb-18", &session), "piecewise_construct_t");
}

#[test]
fn the_symbols_that_link_time_optimization_leaves_in_the_dwarf_may_be_stale() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -flto {C}"));
    share(&sandbox, "dwz");
    assert_contains(&sandbox.sh("nm one"), " tree.c.");
    for keep in ["all", "traces"] {
        sandbox.sh(&format!(
            "dwfold --standalone --verify --keep={keep} -o folded one"
        ));
        sandbox.assert_same_symbols();
    }
}
