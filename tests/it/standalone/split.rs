//! Split DWARF becomes ordinary DWARF.

use super::{assert_as_small_as_a_fold_of, assert_stands_alone};
use crate::readers::comparison::Comparison;
use crate::readers::questions;
use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb, lldb};

/// Builds `app` without split DWARF and `split` with it. Both have the same code at the same addresses.
fn build_both(compile: &str) -> Sandbox {
    let sandbox = Sandbox::with_app(compile);
    sandbox.sh(&format!("{compile} -gsplit-dwarf -o split"));
    sandbox
}

/// Folds `split` into `folded`, and removes all that the result must not need.
#[track_caller]
fn take_in(sandbox: &Sandbox) {
    sandbox.sh("dwfold --standalone --verify -o folded split; rm -f *.dwo *.dwp");
    assert_stands_alone(sandbox, "folded");
}

#[test]
fn every_reader_gives_the_answers_of_a_build_without_split_dwarf() {
    // gcc's locations differ by a few bytes between the two builds, so the next tests cover it.
    // With split DWARF alone clang gives inlined calls range lists, for which LLVM reports no start address.
    let sandbox = build_both(
        "clang -g -gdwarf-aranges -O2 -mllvm -minimize-addr-in-v5=Disabled $DATA/ledger/*.c",
    );
    let comparison = Comparison::new(&sandbox, questions::all(&sandbox));
    take_in(&sandbox);
    comparison.assert_same_in_folded();
    assert_as_small_as_a_fold_of(&sandbox, "app");
}

#[test]
fn each_version_and_compiler_is_taken_from_objects_and_from_a_package() {
    for (compile, packager) in [
        (
            format!("gcc -gdwarf-4 -O2 -ffunction-sections -Wl,--gc-sections {C}"),
            "dwp",
        ),
        (
            format!("gcc -gdwarf-4 -O2 -fdebug-types-section {C}"),
            "dwp",
        ),
        (
            format!("clang -gdwarf-4 -O2 -fsplit-dwarf-inlining {C}"),
            "llvm-dwp",
        ),
        (
            format!("clang++ -gdwarf-5 -O1 -fdebug-types-section {CXX}"),
            "llvm-dwp",
        ),
    ] {
        let sandbox = build_both(&compile);
        sandbox.sh(&format!(
            "dwfold --standalone --verify -o from-objects split; {packager} *.dwo -o split.dwp; rm *.dwo
             dwfold verify split from-objects"
        ));
        take_in(&sandbox);
        sandbox.assert_valid();
        sandbox.assert_same_symbols();
        sandbox.assert_same(&gdb(SESSION), "checkpoint");
        assert_as_small_as_a_fold_of(&sandbox, "app");
    }
}

/// llvm-dwp 22 never ends on these files, so there is no package to test.
#[test]
fn gccs_dwarf_5_is_taken_from_objects() {
    let sandbox = build_both(&format!("gcc -gdwarf-5 -O2 -m32 {C}"));
    take_in(&sandbox);
    sandbox.assert_same_symbols();
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
    assert_as_small_as_a_fold_of(&sandbox, "app");
}

#[test]
fn the_split_dwarf_of_rustc_is_taken_in() {
    // The standard library's DWARF would take most of the time, and is not split.
    let compile = "rustc -g -Copt-level=1 -Ccodegen-units=2 -Cprefer-dynamic $DATA/rust/main.rs";
    for flags in [
        "-Csplit-debuginfo=packed",
        "-Csplit-debuginfo=unpacked -Cdwarf-version=5",
    ] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("{compile} {flags} -o split"));
        sandbox.sh("dwfold --standalone --verify -o folded split");
        sandbox.sh("cp split app; if [[ -e split.dwp ]]; then cp split.dwp app.dwp; fi");
        sandbox.assert_same_symbols();
        let found = sandbox.sh("rm -f *.dwo *.dwp; llvm-dwarfdump --name checkpoint folded");
        assert_contains(&found, "DW_AT_low_pc");
    }
}

#[test]
fn macros_and_thread_local_variables_come_along() {
    let sandbox = Sandbox::new();
    sandbox.write("first.c", "int other;");
    sandbox.write("limit.h", "#define LIMIT 42\n");
    sandbox.write(
        "main.c",
        "#include \"limit.h\"\n#define OWN 7\n__thread int first = 1, second = LIMIT;\nint main() { return first - 1; }",
    );
    for compiler in [
        "clang -gdwarf-4 -fdebug-macro",
        "clang -gdwarf-5 -fdebug-macro",
        "gcc -gdwarf-4 -gstrict-dwarf -g3",
        "gcc -gdwarf-4 -g3",
    ] {
        sandbox.sh(&format!(
            "{compiler} *.c -o app; {compiler} -gsplit-dwarf *.c -o split"
        ));
        take_in(&sandbox);
        sandbox.assert_same(
            &gdb(&["list main", "info macro LIMIT", "print OWN"]),
            "$1 = 7",
        );
        // gcc 12's split DWARF has the address of a thread-local variable in place of its offset.
        if compiler.starts_with("clang") {
            sandbox.assert_same(&gdb(&["break main", "run", "print second"]), "$1 = 42");
        }
    }
}

#[test]
fn objects_are_found_beside_a_program_that_has_moved() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "mkdir build; cd build; gcc -g -gsplit-dwarf {C} -o split; dwfold --standalone -o ../expected split
         cd ..; mv build moved; dwfold --standalone -o folded moved/split; cmp expected folded"
    ));
    assert_stands_alone(&sandbox, "folded");
}

#[test]
fn a_missing_or_stale_part_is_named_and_nothing_changes() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "clang -g -gsplit-dwarf -c {C}; clang *.o -o split"
    ));
    sandbox.sh("clang -g -O2 -gsplit-dwarf -c $DATA/c/tree.c");
    sandbox.refuses(
        "dwfold --standalone split",
        "split",
        "tree.dwo has another id",
    );
    sandbox.sh("llvm-dwp *.dwo -o split.dwp; rm tree.dwo");
    let cause = "tree.dwo is missing, and split.dwp does not have its id";
    sandbox.refuses("dwfold --standalone split", "split", cause);
    sandbox.refuses(
        "dwfold store --standalone --into store -q split",
        "split",
        cause,
    );
}

#[test]
fn the_indexes_of_the_skeletons_lead_to_the_completed_units() {
    let sandbox = build_both("clang -g -glldb -gpubnames -O1 $DATA/ledger/*.c");
    take_in(&sandbox);
    assert!(sandbox.has_section("folded", ".debug_names"));
    sandbox.assert_valid();
    sandbox.assert_same(
        &lldb(&["type lookup archive", "breakpoint set -n amount_at"]),
        "income9",
    );

    let sandbox = build_both("gcc -g -ggnu-pubnames -fuse-ld=lld -Wl,--gdb-index $DATA/ledger/*.c");
    take_in(&sandbox);
    assert!(sandbox.has_section("folded", ".gdb_index"));
    sandbox.assert_same(
        &gdb(&["ptype struct archive", "info line credit23"]),
        "income9",
    );
}

#[test]
fn a_package_with_long_string_offsets_gives_the_same_result() {
    let sandbox = build_both(&format!("clang -gdwarf-5 -fdebug-macro -O1 {C}"));
    sandbox.sh(
        "llvm-dwp -e split -o split.dwp; dwfold --standalone -o expected split
         llvm-dwp --dwarf64-str-offsets-promotion=always -e split -o split.dwp; rm *.dwo",
    );
    let table = sandbox.section("split.dwp", ".debug_str_offsets.dwo");
    assert!(sandbox.read("split.dwp")[table].starts_with(&[0xff; 4]));
    take_in(&sandbox);
    sandbox.sh("cmp expected folded");
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
}

#[test]
fn an_object_that_is_linked_twice_has_its_unit_twice() {
    for compiler in ["gcc -gdwarf-4", "gcc -gdwarf-5", "clang -gdwarf-5"] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "hook.c",
            "static int mine;\n__attribute__((constructor)) static void enrol(void) { mine++; }",
        );
        sandbox.write("main.c", "int main(void) { return 0; }");
        let link = "gcc main.o hook.o hook.o";
        sandbox.sh(&format!(
            "{compiler} -c *.c; {link} -o app; {compiler} -gsplit-dwarf -c *.c; {link} -o split"
        ));
        take_in(&sandbox);
        sandbox.assert_same_symbols();
        assert_eq!(sandbox.count("folded", "\"enrol\""), 2, "{compiler}");
    }
}
