//! An index of the folded file has to lead to all that the original's did.

use super::patch::assert_caught;
use crate::sandbox::{C, Sandbox};

fn word(file: &[u8], at: usize) -> usize {
    u32::from_le_bytes(*file[at..].first_chunk().unwrap()) as usize
}

#[test]
fn a_wrong_gdb_index_is_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh("gdb-add-index app");
    sandbox.fold("--shared-units=partial");
    let start = sandbox.section("folded", ".gdb_index").start;
    let file = sandbox.read("folded");
    let [units, _, addresses, slots, pool] =
        [1, 2, 3, 4, 5].map(|area| start + word(&file, start + 4 * area));
    assert_caught(&sandbox, "a unit that is not in the file", |file| {
        file[units] += 1
    });
    // The last field of an address entry is the number of its unit.
    assert_caught(
        &sandbox,
        "does not lead to a unit that describes it",
        |file| file[addresses + 16] ^= 1,
    );
    assert_caught(&sandbox, "no longer leads to its unit", |file| {
        file[slots..pool].fill(0)
    });
}

#[test]
fn a_wrong_debug_names_is_caught() {
    let sandbox = Sandbox::with_app(&format!("clang -g -gpubnames {C}"));
    sandbox.fold("--shared-units=partial");
    let hash = gimli::case_folding_djb_hash("sum_tree").to_le_bytes();
    let at = super::patch::bytes_in(&sandbox, ".debug_names", &hash);
    assert_caught(&sandbox, "no longer leads to its `sum_tree`", |file| {
        file[at + 3] ^= 1
    });
    let end = sandbox.section("folded", ".debug_names").end;
    assert_caught(&sandbox, ".debug_names", |file| file[end - 16..end].fill(0));
}

#[test]
fn an_index_that_lists_type_units_is_accepted() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh("gdb-add-index app; dwfold --verify --type-units -o folded app");
    sandbox.sh("dwfold verify app folded");
}

#[test]
fn a_namespace_that_goes_with_its_discarded_code_needs_no_entry() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "unused.cc",
        "namespace detail { static inline int square(int x) { return x * x + 2; } }
         int unused(int x) { return detail::square(x); }",
    );
    sandbox.sh(&format!(
        "clang -g -O2 -gpubnames -ffunction-sections unused.cc {C} -Wl,--gc-sections -o app"
    ));
    sandbox.fold("");
    assert!(sandbox.has_section("folded", ".debug_names"));
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(file, "\"detail\"")),
        [1, 0]
    );
}
