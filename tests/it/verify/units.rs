//! Units of odd kinds, about which the folder and the verifier have to agree.

use super::sketch::{assert_verdicts, link};
use crate::sandbox::{Sandbox, gdb};

/// Folds a sketch with both placements, verified, and folds the result again.
#[track_caller]
fn fold(sketch: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    // Two more units have a type in common, so that a fold pays.
    let common = format!("  structure_type name={} byte_size=4", "long".repeat(200));
    link(
        &sandbox,
        "app",
        &format!("{sketch}\nunit a.c\n{common}\nunit b.c\n{common}"),
    );
    for flags in ["--shared-units=partial", ""] {
        sandbox.fold(flags);
        sandbox.sh("dwfold --verify --upgrade-dwarf -o again folded");
    }
    sandbox
}

#[test]
fn a_unit_with_code_is_one_of_the_program_whatever_its_root_says() {
    for root in ["P: shared c", "P: partial c"] {
        // The code is in the file, or discarded, or described twice.
        for address in ["0x1000", "0", "0x1010"] {
            fold(&format!(
                "unit main.c
  imported_unit import=@P
  subprogram name=run external low_pc=0x1010 high_pc=4
{root}
  subprogram name=run external low_pc={address} high_pc=4"
            ));
        }
    }
}

#[test]
fn a_partial_unit_that_nothing_imports_may_become_a_compile_unit() {
    for origin in ["", "name=part.c", "comp_dir=/src", "name=<artificial>"] {
        let sandbox = fold(&format!(
            "partial {origin} c
  Word: base_type name=word byte_size=4 encoding=5
unit main.c
  variable name=count type=@Word location=&0x2000"
        ));
        assert_eq!(sandbox.count("folded", "DW_TAG_partial_unit"), 0);
    }
}

#[test]
fn a_repeated_function_stays_if_its_unit_goes_on_claiming_its_code() {
    for (root, copies) in [
        ("high_pc=2", 1),
        ("high_pc=3", 2),
        ("high_pc=2 entry_pc=0x1000", 2),
    ] {
        let unit = format!(
            "unit main.c low_pc=0x1000 {root}
  subprogram name=run external low_pc=0x1000 high_pc=2\n"
        );
        assert_eq!(
            fold(&unit.repeat(2)).count("folded", "\"run\""),
            copies,
            "{root}"
        );
    }
}

#[test]
fn code_below_that_of_the_file_is_discarded_only_beside_a_section_at_0() {
    let unit = |start: &str| {
        format!(
            "unit rom.c low_pc={start} high_pc=0x100
  subprogram name=boot external low_pc=0x80 high_pc=2"
        )
    };
    fold(&unit("0x80")).assert_same(&gdb(&["print &boot"]), "<boot()>");
    assert_eq!(fold(&unit("0")).count("folded", "\"boot\""), 0);
}

#[test]
fn an_imported_variable_has_to_stay_in_sight_of_each_importer() {
    let variable = "  variable name=limit external declaration const_value=7\n";
    let import = "  imported_unit import=@P\n";
    assert_verdicts(
        &format!("P: partial\n{variable}unit a.cc\n{import}unit b.cc\n{import}"),
        &format!("unit a.cc\n{variable}unit b.cc\n{variable}"),
        &[(&format!("unit a.cc\n{variable}unit b.cc"), "`limit`")],
    );
}

#[test]
fn methods_whose_linkage_names_agree_in_32_bits_of_their_hashes_are_two() {
    let method = |number: u32| {
        format!("    subprogram name=m linkage_name=_ZN1S1mILi{number}EEEv external declaration\n")
    };
    let class = "  structure_type name=S byte_size=4\n";
    let [one, other] = [22483, 24418].map(method);
    assert_verdicts(
        &format!("unit a.cc\n{class}{one}unit b.cc\n{class}{other}"),
        &format!("shared\n{class}{one}{other}unit a.cc\nunit b.cc"),
        &[(&format!("shared\n{class}{one}unit a.cc\nunit b.cc"), "`m`")],
    );
}
