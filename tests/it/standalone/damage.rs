//! Damage in a file with partial units, or in one of its parts, ends in a fold or in one line of error.

use crate::container::damage::{mutant, mutate_at};
use crate::generate::Random;
use crate::sandbox::{C, Sandbox};
use std::ops::Range;

const MUTANTS: usize = 150;

fn debug_sections(sandbox: &Sandbox, file: &str) -> Vec<Range<usize>> {
    let mut places = Vec::new();
    for name in sandbox.section_names(file) {
        if name.starts_with(".debug_") || name == ".gdb_index" {
            places.push(sandbox.section(file, &name));
        }
    }
    places.retain(|place| !place.is_empty());
    places
}

/// Makes copies of `app` stand alone, each in a directory with a mutant of its `part`.
fn mutate_part(sandbox: &Sandbox, part: &str, seed: u64) {
    let original = sandbox.read(part);
    let program = sandbox.read("app");
    let places = debug_sections(sandbox, part);
    let mut random = Random(seed);
    sandbox.sh(&format!(
        "rm {part}; mkdir -p mutants/{{0..{}}}",
        MUTANTS - 1
    ));
    for index in 0..MUTANTS {
        sandbox.write(&format!("mutants/{index}/app"), &program);
        sandbox.write(
            &format!("mutants/{index}/{part}"),
            mutant(&original, &places, &mut random),
        );
    }
    let outcome =
        sandbox.run("ulimit -d 4000000; timeout 120 dwfold --standalone -q -j2 mutants/*/app");
    assert_eq!(outcome.code, Some(1), "seed {seed}: {}", outcome.stderr);
    for line in outcome.stderr.lines() {
        let file = line
            .strip_prefix("dwfold: ")
            .and_then(|rest| rest.split_once(": "));
        let (file, _) = file.unwrap_or_else(|| panic!("seed {seed}: {line}"));
        assert!(sandbox.read(file) == program, "{line}");
    }
    let refused = outcome.stderr.lines().count();
    assert!(
        (3..MUTANTS - 10).contains(&refused),
        "{refused} are refused"
    );
}

#[test]
fn mutants_with_partial_units_are_folded_or_refused() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {C}"));
    sandbox.sh("dwz app; gdb-add-index app");
    mutate_at(&sandbox, &debug_sections(&sandbox, "app"), 1, "");
}

#[test]
fn mutants_of_a_supplementary_file_are_taken_in_or_refused() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {C}"));
    sandbox.sh("cp app other; dwz -m common app other");
    mutate_part(&sandbox, "common", 2);
}

#[test]
fn mutants_of_a_package_are_taken_in_or_refused() {
    let classic = Sandbox::with_app(&format!(
        "gcc -gdwarf-4 -O2 -gsplit-dwarf -fdebug-types-section {C}"
    ));
    classic.sh("dwp *.dwo -o app.dwp; rm *.dwo");
    mutate_part(&classic, "app.dwp", 3);
    let modern = Sandbox::with_app(&format!("clang -g -O2 -gsplit-dwarf -fdebug-macro {C}"));
    modern.sh("llvm-dwp *.dwo -o app.dwp; rm *.dwo");
    mutate_part(&modern, "app.dwp", 4);
}

#[test]
fn mutants_of_skeletons_are_completed_or_refused() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -gsplit-dwarf {C}"));
    mutate_at(
        &sandbox,
        &debug_sections(&sandbox, "app"),
        5,
        "--standalone",
    );
}
