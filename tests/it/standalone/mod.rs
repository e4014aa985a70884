//! Partial units, supplementary files and split DWARF are taken in. docs/standalone.md states the results.

mod damage;
mod oddities;
mod partial;
mod split;
mod supplement;

use crate::sandbox::Sandbox;

/// The sources of a program in C and in C++ whose units share types, inline functions and macros.
const LEDGER: &str = "$DATA/ledger/*.c $DATA/ledger/*.cc -lstdc++";

/// Checks that a file has no partial unit, no skeleton and no link to another file.
#[track_caller]
fn assert_stands_alone(sandbox: &Sandbox, file: &str) {
    let dump = sandbox.sh(&format!(
        "llvm-dwarfdump --debug-info --debug-types --show-form {file}"
    ));
    for trace in [
        "DW_TAG_partial_unit",
        "DW_TAG_imported_unit",
        "DW_TAG_skeleton_unit",
        "dwo_name",
        "_alt]",
        "_sup]",
        "_sup4]",
    ] {
        assert!(!dump.contains(trace), "{file} has {trace}");
    }
    for link in [".gnu_debugaltlink", ".debug_sup"] {
        assert!(!sandbox.has_section(file, link), "{file} has {link}");
    }
}

/// The size of all debug sections of a file.
fn debug_size(sandbox: &Sandbox, file: &str) -> usize {
    let mut size = 0;
    for name in sandbox.section_names(file) {
        if name.starts_with(".debug_") {
            size += sandbox.section(file, &name).len();
        }
    }
    size
}

/// Checks that `folded` has at most a twentieth more debug info than a fold of `plain` has.
#[track_caller]
fn assert_as_small_as_a_fold_of(sandbox: &Sandbox, plain: &str) {
    sandbox.sh(&format!("dwfold -o plain.folded {plain}"));
    let size = debug_size(sandbox, "folded");
    let wanted = debug_size(sandbox, "plain.folded");
    assert!(size * 100 <= wanted * 105, "{size} bytes against {wanted}");
}
