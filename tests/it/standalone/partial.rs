//! The partial units of the input are placed anew.

use super::{LEDGER, assert_as_small_as_a_fold_of, assert_stands_alone};
use crate::readers::comparison::Comparison;
use crate::readers::questions;
use crate::sandbox::{C, CXX, Sandbox, assert_contains, gdb, gdb_named, lldb};

/// The two tools that turn `shared` into a file with partial units.
const TOOLS: [&str; 2] = ["dwz shared", "dwfold --shared-units=partial shared"];

/// Gives a copy of `app` partial units, and folds that into `folded`.
#[track_caller]
fn fold_after(sandbox: &Sandbox, tool: &str, flags: &str) {
    sandbox.sh(&format!("cp app shared; {tool}"));
    assert!(sandbox.count("shared", "DW_TAG_partial_unit") > 0, "{tool}");
    sandbox.sh(&format!("dwfold --verify {flags} -o folded shared"));
}

#[test]
fn every_reader_gives_the_answers_from_before_the_partial_units() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -O2 {LEDGER}"));
    let comparison = Comparison::new(&sandbox, questions::all(&sandbox));
    for tool in TOOLS {
        fold_after(&sandbox, tool, "");
        assert_stands_alone(&sandbox, "folded");
        comparison.assert_same_in_folded();
        assert_as_small_as_a_fold_of(&sandbox, "app");
    }
}

#[test]
fn partial_units_go_in_each_version_and_from_each_compiler() {
    for (compile, tool) in [
        (format!("gcc -gdwarf-2 -O2 {C}"), TOOLS[0]),
        (format!("gcc -gdwarf-4 -g3 -O2 {C}"), TOOLS[0]),
        (format!("gcc -gdwarf64 -g -O2 {C}"), TOOLS[1]),
        (format!("clang -g -O2 {C}"), TOOLS[1]),
        (format!("g++ -g -fdebug-types-section {CXX}"), TOOLS[1]),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        fold_after(&sandbox, tool, "");
        assert_stands_alone(&sandbox, "folded");
        sandbox.assert_valid();
        sandbox.assert_same_symbols();
        sandbox.sh("dwfold verify app folded; dwfold -o again folded; cmp folded again");
    }
}

#[test]
fn a_name_means_in_each_unit_what_it_imported() {
    let sandbox = Sandbox::new();
    // No code uses these names, so nothing but the import ties them to a unit.
    sandbox.write(
        "names.h",
        "typedef WORD word;
         enum { WIDTH = sizeof(word) };
         struct cell { word first, second, third, fourth, fifth, sixth, seventh, eighth; };
         struct row { struct cell *cells; long a, b, c, d, e, f, g, h; };",
    );
    let mut questions = Vec::new();
    for (index, word) in ["char", "long"].into_iter().cycle().take(6).enumerate() {
        let source = format!("#define WORD {word}\n#include \"names.h\"\nvoid f{index}(void) {{}}");
        sandbox.write(&format!("{index}.c"), source);
        questions.push(format!("break f{index}"));
    }
    sandbox.write(
        "main.c",
        "int main() { f0(); f1(); f2(); f3(); f4(); f5(); }",
    );
    sandbox.sh("gcc -w -g -fno-eliminate-unused-debug-types *.c -o app");
    for step in ["run"].into_iter().chain(["continue"; 5]) {
        let asked = [
            step,
            "whatis word",
            "print (int) WIDTH",
            "print sizeof(*((struct row *) 0)->cells)",
        ];
        questions.extend(asked.map(String::from));
    }
    let questions: Vec<&str> = questions.iter().map(String::as_str).collect();
    for tool in TOOLS {
        fold_after(&sandbox, tool, "");
        assert_stands_alone(&sandbox, "folded");
        for reader in ["gdb", "gdb-18"] {
            let answers = sandbox.assert_same(&gdb_named(reader, &questions), "$12 = 64");
            assert_contains(&answers, "$10 = 8");
        }
    }
}

#[test]
fn partial_units_of_a_kernel_module_go_with_its_relocations_intact() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -r {C}"));
    fold_after(&sandbox, TOOLS[1], "");
    assert_stands_alone(&sandbox, "folded");
    sandbox
        .sh("for file in app folded; do gcc -Wl,--build-id=none $file -o $file.linked; done; dwfold verify app.linked folded.linked");
}

#[test]
fn gdb_finds_each_name_through_the_index_of_a_file_that_had_partial_units() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -fno-eliminate-unused-debug-types {LEDGER}"
    ));
    fold_after(&sandbox, "dwz shared; gdb-add-index shared", "");
    assert!(sandbox.has_section("folded", ".gdb_index"));
    for name in [
        "struct archive",
        "ldiv_t",
        "struct drand48_data",
        "books::Auditor",
    ] {
        sandbox.assert_same(&gdb(&[&format!("ptype {name}")]), "type = ");
    }
}

#[test]
fn partial_units_can_be_placed_in_partial_units_again() {
    let sandbox = Sandbox::with_app(&format!("g++ -g {CXX}"));
    fold_after(&sandbox, TOOLS[0], "--shared-units=partial");
    assert!(sandbox.size("folded") < sandbox.size("shared"));
    sandbox.sh(
        "dwfold verify app folded; dwfold --shared-units=partial -o again folded; cmp folded again",
    );
}

#[test]
fn lldb_finds_each_name_through_the_index_of_a_file_that_had_partial_units() {
    let sandbox = Sandbox::with_app("clang -g -gpubnames -O1 $DATA/ledger/*.c");
    fold_after(&sandbox, TOOLS[1], "");
    assert!(sandbox.has_section("folded", ".debug_names"));
    sandbox.assert_valid();
    let questions = [
        "type lookup archive",
        "breakpoint set -n amount_at",
        "target variable savings",
    ];
    sandbox.assert_same(&lldb(&questions), "income9");
}

#[test]
fn partial_units_stay_where_their_copies_would_run_away() {
    // Two partial units give the same names other meanings, and many units import one each.
    let mut sketch = String::new();
    for version in 0..2 {
        sketch += &format!("P{version}: partial c\n");
        for index in 0..500 {
            let size = 4 + version;
            sketch +=
                &format!("  structure_type name=a_rather_long_name_{index} byte_size={size}\n");
        }
    }
    for index in 0..1000 {
        sketch += &format!("unit u{index}.c\n  imported_unit import=@P{}\n", index % 2);
    }
    let sandbox = Sandbox::new();
    crate::verify::sketch::link(&sandbox, "app", &sketch);
    sandbox.fold("");
    assert_eq!(sandbox.count("folded", "DW_TAG_partial_unit"), 2);
}
