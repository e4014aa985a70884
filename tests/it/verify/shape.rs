//! Folds that keep every DIE, in units of a shape that costs a reader an answer.

use super::sketch::{assert_verdicts, link, link_sealed};
use crate::sandbox::Sandbox;

const INT: &str = "  Int: base_type name=int byte_size=4 encoding=5\n";

#[test]
fn a_local_type_must_not_be_reached_in_a_copy_of_its_function() {
    let function = |label: &str| {
        format!(
            "  {label}Function: subprogram name=convert inline=3
    {label}: structure_type name=Guard byte_size=4
      member name=saved type=@Int\n"
        )
    };
    let user = |label: &str| {
        format!(
            "  subprogram abstract_origin=@OwnFunction low_pc=0x1000 high_pc=16
  variable name=guard type=@{label} location=&0x2000\n"
        )
    };
    let own = format!("unit a.cc\n{}", function("Own"));
    assert_verdicts(
        &format!("{own}{INT}{}", user("Own")),
        &format!("shared\n{INT}{own}{}", user("Own")),
        &[(
            &format!("shared\n{INT}{}{own}{}", function("Far"), user("Far")),
            "in a copy of that function",
        )],
    );
}

#[test]
fn a_repeated_function_must_keep_its_code_for_a_method_inside_it() {
    let maker = |code: &str, method: &str| {
        format!(
            "  subprogram name=make external{code}\n    structure_type name=Local byte_size=1\n{method}"
        )
    };
    let code = " low_pc=0x1000 high_pc=16";
    let method = "      subprogram name=get low_pc=0x1020 high_pc=16\n";
    let first = format!("unit a.cc\n{}unit b.cc\n", maker(code, ""));
    let original = format!("{first}{}", maker(code, method));
    let wrong = format!("{first}{}", maker("", method));
    assert_verdicts(&original, &original, &[(&wrong, "has lost its code")]);
}

#[test]
fn a_function_must_not_stand_before_its_namespace() {
    let namespace = "  namespace name=geometry\n    Area: subprogram name=area declaration\n";
    let function = "  subprogram specification=@Area low_pc=0x1000 high_pc=16\n";
    assert_verdicts(
        &format!("unit a.cc\n{INT}{namespace}{function}"),
        &format!("shared\n{INT}unit a.cc\n{namespace}{function}"),
        &[(
            &format!("shared\n{INT}unit a.cc\n{function}{namespace}"),
            "stands before its unit's first namespace",
        )],
    );
}

#[test]
fn a_destructor_must_not_stand_twice_under_two_linkage_names() {
    let destructor = |ending: &str| {
        format!("    subprogram name=~File linkage_name=_ZN4FileD4E{ending} declaration\n")
    };
    let class = "  structure_type name=File byte_size=4\n    member name=handle type=@Int\n";
    let [plain, hidden] = ["v", "i"].map(destructor);
    let declared = "  structure_type name=File declaration\n";
    assert_verdicts(
        &format!("shared\n{INT}unit a.cc\n{class}{plain}unit b.cc\n{class}{hidden}"),
        &format!("shared\n{INT}{class}{plain}unit a.cc\nunit b.cc\n{declared}{hidden}"),
        &[(
            &format!("shared\n{INT}{class}{plain}{hidden}unit a.cc\nunit b.cc\n"),
            "stands twice",
        )],
    );
}

/// Checks that `wrong` fails as this release's output, and passes as another tool's.
#[track_caller]
fn assert_unconventional(original: &str, right: &str, wrong: &str, message: &str) {
    let sandbox = Sandbox::new();
    link(&sandbox, "original", original);
    link_sealed(&sandbox, "right", right);
    link(&sandbox, "foreign", wrong);
    sandbox.sh("dwfold verify original right; dwfold verify original foreign");
    link_sealed(&sandbox, "wrong", wrong);
    sandbox.refuses("dwfold verify original wrong", "wrong", message);
}

#[test]
fn a_function_must_not_continue_a_declaration_in_a_shared_unit() {
    let declaration = "  Area: subprogram name=area type=@Int declaration\n";
    let function = "  subprogram specification=@Area low_pc=0x1000 high_pc=16\n";
    assert_unconventional(
        &format!("unit a.cc\n{INT}{declaration}{function}"),
        &format!("shared\n{INT}unit a.cc\n{declaration}{function}"),
        &format!("shared\n{INT}{declaration}unit a.cc\n{function}"),
        "folly's symbolizer cannot follow",
    );
}

#[test]
fn a_shared_unit_must_not_refer_to_a_later_one() {
    let pointer = "  Pointer: pointer_type type=@Int\n";
    let variable = "  variable name=cursor type=@Pointer location=&0x2000\n";
    assert_unconventional(
        &format!("unit a.cc\n{INT}{pointer}{variable}"),
        &format!("shared\n{INT}shared\n{pointer}unit a.cc\n{variable}"),
        &format!("shared\n{pointer}shared\n{INT}unit a.cc\n{variable}"),
        "which abi-dumper has yet to read",
    );
}

#[test]
fn a_reference_must_have_a_fixed_width() {
    let unit = |reference: &str| {
        format!("unit a.cc\n{INT}  variable name=count type={reference}Int location=&0x2000\n")
    };
    assert_unconventional(&unit("@"), &unit("@"), &unit("~"), "DW_FORM_ref_udata");
}
