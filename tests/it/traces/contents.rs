//! What is left of the DWARF, and how the file says so.

use super::{LEDGER, reduce};
use crate::sandbox::{C, CXX, Sandbox, assert_contains};

#[test]
fn frames_stay_and_all_else_goes_whatever_the_compiler_wrote() {
    for compile in [
        format!("gcc -g3 -O2 {LEDGER}"),
        format!("gcc -gdwarf-3 -O2 -ffunction-sections -Wl,--gc-sections {C}"),
        format!("gcc -g -gdwarf64 -O2 -flto {C}"),
        format!("clang++ -g -O1 -fdebug-types-section {CXX}"),
        "gfortran -g -O1 $DATA/fortran/geometry.f90 $DATA/fortran/main.f90".into(),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        reduce(&sandbox);
        sandbox.assert_valid();
        sandbox.assert_same_symbols();
        let dump = sandbox.sh("llvm-dwarfdump --debug-info folded");
        for gone in [
            "DW_AT_type",
            "DW_AT_location",
            "call_site",
            "DW_TAG_base_type",
            "DW_TAG_member",
        ] {
            assert!(!dump.contains(gone), "{gone} is left by {compile}");
        }
        for gone in [
            ".debug_loc",
            ".debug_loclists",
            ".debug_macro",
            ".debug_types",
        ] {
            assert!(
                !sandbox.has_section("folded", gone),
                "{gone} is left by {compile}"
            );
        }
    }
}

#[test]
fn a_class_keeps_its_name_when_its_type_unit_goes() {
    let sandbox = Sandbox::with_app(&format!("clang++ -gdwarf-4 -fdebug-types-section {CXX}"));
    reduce(&sandbox);
    let scopes = sandbox.sh("llvm-dwarfdump --name feed --show-parents folded");
    assert_contains(&scopes, "(\"Animal\")");
}

#[test]
fn objects_are_reduced_before_the_link() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("g++ -g -O2 -c {CXX}; g++ *.o -o app"));
    sandbox.sh("dwfold --verify --keep=traces *.o; g++ *.o -o folded");
    assert_eq!(sandbox.count("folded", "DW_TAG_variable"), 0);
    sandbox.assert_same_symbols();
}

#[test]
fn notices_say_what_went_and_a_second_run_changes_nothing() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O1 {C} -o app; gdb-add-index app; true"));
    let notices = sandbox.run("dwfold -v --keep=traces -o folded app").stderr;
    assert_contains(&notices, "kept only what stack traces need");
    assert_contains(&notices, "dropped .gdb_index");
    assert!(!sandbox.has_section("folded", ".gdb_index"));
    for flags in ["--keep=traces", "--keep=all"] {
        sandbox.sh(&format!("dwfold {flags} -o again folded; cmp again folded"));
    }
}

#[test]
fn traces_can_be_upgraded_compressed_and_taken_from_dwz_output() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -O2 {LEDGER}"));
    sandbox.sh("/usr/bin/dwz app");
    assert!(sandbox.count("app", "DW_TAG_partial_unit") > 0);
    sandbox.fold("--keep=traces --upgrade-dwarf --compress=zlib");
    assert_eq!(sandbox.count("folded", "DW_TAG_partial_unit"), 0);
    assert_eq!(sandbox.count("folded", "version = 0x0004"), 0);
    sandbox.assert_same_symbols();
}

#[test]
fn tasks_that_share_types_refuse_to_keep_only_traces() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh("gcc -g -c $DATA/c/list.c; cp app other");
    let before = sandbox.read("app");
    for (command, cause) in [
        (
            "dwfold group --keep=traces list.o",
            "unexpected argument '--keep'",
        ),
        ("dwfold --keep=traces -m common app other", "traces"),
    ] {
        let outcome = sandbox.run(command);
        assert_ne!(outcome.code, Some(0), "{command}");
        assert_contains(&outcome.stderr, cause);
    }
    assert!(sandbox.read("app") == before && !sandbox.path("common").exists());
}

#[test]
fn breakpad_names_each_clone_of_a_function_after_link_time_optimisation() {
    // gcc makes a clone for each mode, and only one of them has a cold part.
    let source = "volatile int total;
        static __attribute__((noinline)) int work(int mode, int count) {
          for (int index = 0; index < count; index++) {
            if (mode == 1 && total == 77) __builtin_abort();
            total = mode == 1 ? total + index * 3 : total ^ index;
          }
          return total;
        }
        int main(int count) {
          int sum = 0;
          for (int index = 0; index < count * 1000; index++) sum += work(1, count) + work(0, count + index);
          return sum;
        }";
    let sandbox = Sandbox::new();
    sandbox.write("clones.c", source);
    sandbox.sh("gcc -g -O3 -flto clones.c -o app");
    reduce(&sandbox);
    sandbox.assert_same_symbols();
    let names = |file: &str| {
        sandbox.sh(&format!(
            "dump_syms {file} | grep ^FUNC | cut -d' ' -f5- | sort"
        ))
    };
    assert_eq!(names("app"), "main\nwork\n");
    assert_eq!(names("folded"), "main\nwork\nwork\nwork\n");
}
