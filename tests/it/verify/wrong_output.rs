//! `dwfold verify` has to fail on output that is wrong.

use crate::sandbox::{C, CXX, Sandbox, assert_contains};

/// Checks that `folded` with this change is reported, with `message`.
#[track_caller]
fn assert_caught(sandbox: &Sandbox, message: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let mut file = sandbox.read("folded");
    change(&mut file);
    assert!(file != sandbox.read("folded"));
    sandbox.write("wrong", file);
    sandbox.refuses("dwfold verify app wrong", "wrong", message);
}

/// Where in the file the first DIE of this name starts.
fn die(sandbox: &Sandbox, name: &str) -> usize {
    let dump = sandbox.sh(&format!("llvm-dwarfdump --name '{name}' folded"));
    let offset = dump.lines().find_map(|line| {
        usize::from_str_radix(line.strip_prefix("0x")?.split_once(':')?.0, 16).ok()
    });
    sandbox.section("folded", ".debug_info").start + offset.unwrap()
}

/// Where the value of that DIE's attribute starts.
fn attribute(sandbox: &Sandbox, name: &str, attribute: &str) -> usize {
    let info = sandbox.section("folded", ".debug_info").start;
    let script = format!(
        "readelf -wi folded | awk '/><{:x}>:/ {{ found = 1 }} found && /{attribute} / {{ print $1; found = 0 }}'",
        die(sandbox, name) - info
    );
    info + usize::from_str_radix(sandbox.sh(&script).trim().trim_matches(['<', '>']), 16).unwrap()
}

#[test]
fn changes_to_entries_are_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.fold("");
    let (x, y) = (
        attribute(&sandbox, "x", "DW_AT_name"),
        attribute(&sandbox, "y", "DW_AT_name"),
    );
    assert_caught(&sandbox, "the DW_TAG_member at", |file| file.swap(x, y));
    let offset = attribute(&sandbox, "corners", "DW_AT_data_member_location:");
    assert_caught(&sandbox, "differs in its attributes", |file| {
        file[offset] += 4
    });
    let (one, other) = (
        attribute(&sandbox, "radius", "DW_AT_type"),
        attribute(&sandbox, "sides", "DW_AT_type"),
    );
    assert_caught(&sandbox, "unit ", |file| {
        (0..2).for_each(|byte| file.swap(one + byte, other + byte))
    });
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
    let (legs, eyes) = (
        attribute(&sandbox, "legs", "DW_AT_name"),
        attribute(&sandbox, "eyes", "DW_AT_name"),
    );
    assert_caught(&sandbox, "unit ", |file| {
        (0..4).for_each(|byte| file.swap(legs + byte, eyes + byte))
    });
    let feed = attribute(&sandbox, "feed", "DW_AT_name");
    assert_caught(&sandbox, "the DW_TAG_subprogram at", |file| file[feed] ^= 1);
}

#[test]
fn a_lost_unit_or_function_is_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -ffunction-sections {C}"));
    sandbox.sh(&format!(
        "gcc -g -ffunction-sections -Wl,--gc-sections {C} -o collected; dwfold collected"
    ));
    // The same program, with the DWARF of one that lacks two functions.
    sandbox.sh("for s in info abbrev str; do objcopy --dump-section .debug_$s=$s collected; set -- \"$@\" --update-section .debug_$s=$s; done; objcopy \"$@\" app wrong");
    assert_eq!(sandbox.run("dwfold verify app wrong").code, Some(1));
    sandbox.sh("gcc -g -ffunction-sections -c $DATA/c/{list,main}.c; gcc -ffunction-sections -c $DATA/c/tree.c; gcc *.o -o fewer");
    sandbox
        .sh("objcopy --dump-section .note.gnu.build-id=id app; objcopy --update-section .note.gnu.build-id=id fewer");
    sandbox.refuses(
        "dwfold verify app fewer",
        "fewer",
        "there are 2 units in place of 3",
    );
}

#[test]
fn changes_to_the_other_sections_are_caught() {
    let sandbox = Sandbox::with_app(&format!("gcc -g3 -O2 {C}"));
    sandbox.fold("");
    let cases = [
        (".debug_line", 8, "line rows"),
        (".debug_loclists", 2, "addresses or locations"),
        (".debug_rnglists", 2, "unit "),
        (".debug_aranges", 24, ".debug_aranges"),
        (".debug_macro", 6, "macros"),
        (".text", 1, "the loaded section .text"),
    ];
    for (section, from_end, message) in cases {
        let at = sandbox.section("folded", section).end - from_end;
        assert_caught(&sandbox, message, |file| file[at] ^= 1);
    }
    assert_contains(
        &sandbox.run("dwfold verify app $DATA/c/main.c").stderr,
        "main.c: not an ELF file",
    );
}
