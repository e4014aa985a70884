//! Every reader, on a program whose units share types and inline functions, from each compiler and DWARF version.

use super::comparison::{Comparison, Mode, assert_types_are_shared};
use super::questions;
use crate::sandbox::Sandbox;

/// The program's three C units.
const C: &str = "$DATA/ledger/*.c";

/// The C units and two in C++, which also repeat a function.
const MIXED: &str = "$DATA/ledger/*.c $DATA/ledger/*.cc";

/// Builds `app`, and leaves its objects.
fn build(compiler: &str, flags: &str, sources: &str) -> Sandbox {
    let compile = format!("{compiler} -O2 {flags} -c");
    let objects = match compiler {
        // elfutils needs `.debug_aranges`.
        "clang" => format!("{compile} -gdwarf-aranges {sources}"),
        // Breakpad reads gcc's range lists only in DWARF 4, so one unit has its functions in one piece each.
        _ => format!(
            "{compile} {sources}; {compile} -fno-reorder-blocks-and-partition $DATA/ledger/debit.c"
        ),
    };
    Sandbox::with_app(&format!("{objects}; {compiler} *.o -lstdc++"))
}

/// Checks that every reader answers as before, and that the last mode did share entries.
#[track_caller]
fn check(compiler: &str, flags: &str, sources: &str, modes: &[Mode]) {
    let sandbox = build(compiler, flags, sources);
    Comparison::new(&sandbox, questions::all(&sandbox)).assert_same_in(modes);
    if sources == MIXED {
        // A type that both languages have stays in its units, and what only C++ has is shared.
        assert!(sandbox.count("folded", "DW_AT_type [DW_FORM_ref_addr]") > 0);
        assert_eq!(
            sandbox.count("folded", "DW_AT_specification [DW_FORM_ref_addr]"),
            0
        );
    } else {
        assert_types_are_shared(&sandbox);
    }
}

const DEFAULT: &[Mode] = &[Mode::Default];
const ALSO_UPGRADED: &[Mode] = &[Mode::UpgradeDwarf, Mode::Default];

#[test]
fn readers_take_gccs_dwarf_2() {
    check("gcc", "-gdwarf-2", C, DEFAULT);
}

#[test]
fn readers_take_gccs_dwarf_2_upgraded() {
    let sandbox = build("gcc", "-gdwarf-2", C);
    let mut questions = questions::all(&sandbox);
    // Breakpad reads no range list in the original, so the upgrade gives it frames at most addresses.
    questions.retain(|question| question.reader != "Breakpad");
    Comparison::new(&sandbox, questions).assert_same_in(&[Mode::UpgradeDwarf]);
    assert_types_are_shared(&sandbox);
}

#[test]
fn readers_take_gccs_dwarf_3() {
    check("gcc", "-gdwarf-3", MIXED, DEFAULT);
}

#[test]
fn readers_take_gccs_dwarf_4() {
    check("gcc", "-gdwarf-4", MIXED, ALSO_UPGRADED);
}

#[test]
fn readers_take_gccs_dwarf_5() {
    check("gcc", "-gdwarf-5", MIXED, DEFAULT);
}

/// Without C++, a shared unit can be as small as one base type.
#[test]
fn readers_take_gccs_dwarf_5_in_c_alone() {
    check("gcc", "-gdwarf-5", C, DEFAULT);
}

#[test]
fn breakpad_names_the_functions_of_a_link_time_optimization() {
    let sandbox = Sandbox::new();
    let class = "struct Cell { int value; int get() { return value; } };";
    sandbox.write("cell.h", class);
    sandbox.write(
        "a.cc",
        "#include \"cell.h\"\nint peek(Cell *cell) { return cell->get(); }",
    );
    sandbox.write(
        "main.cc",
        "#include \"cell.h\"\nCell cell; int main() { return cell.get(); }",
    );
    sandbox.sh("g++ -g -flto a.cc main.cc -o app; dwfold --verify -o folded app");
    assert!(sandbox.read("app") != sandbox.read("folded"));
    let functions = |file: &str| sandbox.sh(&format!("dump_syms {file} 2>/dev/null | grep ^FUNC"));
    assert!(functions("app").contains("Cell::get"));
    assert_eq!(functions("folded"), functions("app"));
}

#[test]
fn readers_take_clangs_dwarf_2() {
    check("clang", "-gdwarf-2", C, DEFAULT);
}

#[test]
fn readers_take_clangs_dwarf_3() {
    check("clang", "-gdwarf-3", C, DEFAULT);
}

#[test]
fn readers_take_clangs_dwarf_4() {
    check("clang", "-gdwarf-4", MIXED, ALSO_UPGRADED);
}

#[test]
fn readers_take_clangs_dwarf_5() {
    check("clang", "-gdwarf-5", MIXED, DEFAULT);
}

/// Checks that every reader answers as before where the compiler wrote type units.
#[track_caller]
fn check_type_units(compiler: &str, version: &str) {
    let flags = format!("{version} -fdebug-types-section");
    let sandbox = build(compiler, &flags, MIXED);
    assert!(sandbox.count("app", "DW_FORM_ref_sig8") > 0);
    Comparison::new(&sandbox, questions::all(&sandbox)).assert_same_in(DEFAULT);
}

#[test]
fn readers_take_gccs_type_units_of_dwarf_4() {
    check_type_units("gcc", "-gdwarf-4");
}

#[test]
fn readers_take_clangs_type_units_of_dwarf_5() {
    check_type_units("clang", "-gdwarf-5");
}

/// Checks that every reader answers as before where the linker, and not dwfold, drops the copies.
#[track_caller]
fn check_groups(compiler: &str, flags: &str, sources: &str) {
    let sandbox = build(compiler, flags, sources);
    sandbox.sh(&format!(
        "dwfold group --verify *.o; {compiler} *.o -lstdc++ -o folded"
    ));
    assert_types_are_shared(&sandbox);
    Comparison::new(&sandbox, questions::all(&sandbox)).assert_same_in_folded();
}

#[test]
fn readers_take_gccs_grouped_objects_once_linked() {
    check_groups("gcc", "-gdwarf-4", MIXED);
}

#[test]
fn readers_take_clangs_grouped_objects_once_linked() {
    check_groups("clang", "-gdwarf-5", C);
}

#[test]
fn only_the_known_readers_lose_answers_in_other_placements() {
    let sandbox = build("gcc", "-gdwarf-4", C);
    let placements = [Mode::PartialUnits, Mode::TypeUnits, Mode::Multifile];
    Comparison::new(&sandbox, questions::all(&sandbox)).assert_known_losses_in(&placements);
}
