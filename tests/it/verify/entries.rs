//! Changes to the DWARF of real programs.

use super::patch::{assert_caught, attribute, bytes_in, last_row, value_after};
use crate::sandbox::{C, CXX, Sandbox};

/// Exchanges two fields of one size.
fn swap(file: &mut [u8], one: usize, other: usize, size: usize) {
    for byte in 0..size {
        file.swap(one + byte, other + byte);
    }
}

#[test]
fn changes_to_entries_are_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.fold("");
    let [x, y] = ["x", "y"].map(|name| attribute(&sandbox, name, "DW_AT_name"));
    assert_caught(&sandbox, "the DW_TAG_member `x`", |file| file.swap(x, y));
    let offset = attribute(&sandbox, "corners", "DW_AT_data_member_location");
    assert_caught(&sandbox, "differs in its attributes", |file| {
        file[offset] += 4
    });
    let [one, other] = ["radius", "sides"].map(|name| attribute(&sandbox, name, "DW_AT_type"));
    assert_caught(&sandbox, "unit ", |file| swap(file, one, other, 2));
    let line = attribute(&sandbox, "head", "DW_AT_decl_line");
    assert_caught(&sandbox, "source position", |file| file[line] += 1);
    let address = attribute(&sandbox, "sum_tree", "DW_AT_low_pc");
    assert_caught(&sandbox, "addresses or locations", |file| {
        file[address] ^= 1
    });
}

#[test]
fn a_lost_or_swapped_method_is_caught() {
    let sandbox = Sandbox::with_app(&format!("g++ -g {CXX}"));
    sandbox.fold("");
    let [legs, eyes] = ["legs", "eyes"].map(|name| attribute(&sandbox, name, "DW_AT_name"));
    assert_caught(&sandbox, "unit ", |file| swap(file, legs, eyes, 4));
    let feed = attribute(&sandbox, "feed", "DW_AT_name");
    assert_caught(&sandbox, "the DW_TAG_subprogram `feed`", |file| {
        file[feed] ^= 1
    });
    let shared = sandbox.sh("readelf -wi folded | awk '/DW_TAG_compile_unit/ { root = $1 } /<artificial>/ { print root }'");
    let language = value_after(&sandbox, shared.lines().next().unwrap(), "DW_AT_language");
    assert_caught(&sandbox, "differs in its language", |file| {
        file[language] = gimli::DW_LANG_C.0 as u8
    });
}

#[test]
fn a_lost_unit_or_function_is_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -ffunction-sections {C}"));
    sandbox.sh(&format!(
        "gcc -g -ffunction-sections -Wl,--gc-sections {C} -o collected; dwfold collected"
    ));
    // This is the same program, with the DWARF of one that lacks two functions.
    sandbox.sh(
        "for s in info abbrev str; do
            objcopy --dump-section .debug_$s=$s collected; set -- \"$@\" --update-section .debug_$s=$s
        done
        objcopy \"$@\" app wrong",
    );
    assert_eq!(sandbox.run("dwfold verify app wrong").code, Some(1));
    sandbox.sh("gcc -g -ffunction-sections -c $DATA/c/{list,main}.c; gcc -ffunction-sections -c $DATA/c/tree.c");
    sandbox.sh("gcc *.o -o fewer");
    sandbox.refuses(
        "dwfold verify app fewer",
        "fewer",
        "there are 2 units in place of 3",
    );
}

#[test]
fn changes_to_rows_lists_ranges_and_macros_are_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {C}"));
    sandbox.fold("");
    let row = last_row(&sandbox);
    assert_caught(&sandbox, "line rows", |file| file[row] += 1);
    let cases = [
        (".debug_loclists", 2, "addresses or locations"),
        (".debug_aranges", 24, ".debug_aranges"),
        (".debug_macro", 6, "macros"),
    ];
    for (section, from_end, message) in cases {
        let at = sandbox.section("folded", section).end - from_end;
        assert_caught(&sandbox, message, |file| {
            file[at] = file[at].wrapping_sub(1)
        });
    }
    let end = value_after(&sandbox, "list.c", "DW_AT_high_pc");
    assert_caught(&sandbox, "is missing from its ranges", |file| {
        file[end] -= 1
    });
}

#[test]
fn a_wrong_sibling_is_caught() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "for i in $(seq 150); do echo \"struct big$i { $(printf 'int m%s; ' $(seq 17)) } v$i;\"; done > big.c
        echo 'int main(void) { return 0; }' >> big.c; gcc -g big.c -o app; cp app folded",
    );
    let first = value_after(&sandbox, "big1$", "DW_AT_sibling");
    let later = value_after(&sandbox, "big100$", "DW_AT_sibling");
    assert_caught(&sandbox, "does not lead to its sibling", |file| {
        file.copy_within(later..later + 4, first)
    });
}

#[test]
fn changed_checksums_and_embedded_source_are_caught() {
    let sandbox = Sandbox::with_app(&format!("clang -g -gembed-source {C}"));
    sandbox.fold("");
    let text = bytes_in(&sandbox, ".debug_line_str", b"int main(");
    assert_caught(&sandbox, "unit ", |file| file[text] ^= 1);
    let sum = sandbox.sh("md5sum $DATA/c/list.c");
    let sum = u128::from_str_radix(&sum[..32], 16).unwrap().to_be_bytes();
    let lines = sandbox.section("folded", ".debug_line");
    assert_caught(&sandbox, "list.c", |file| {
        for at in lines {
            if file[at..].starts_with(&sum) {
                file[at] ^= 1;
            }
        }
    });
}

#[test]
fn the_addresses_of_split_units_must_stay() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -gsplit-dwarf {C}"));
    sandbox.sh("dwfold --verify -o folded app; dwfold verify app folded");
    let first = sandbox.section("folded", ".debug_addr").start + 8;
    assert_caught(&sandbox, ".debug_addr differs", |file| file[first] ^= 1);
}
