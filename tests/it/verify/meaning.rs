//! Folds that keep every DIE somewhere, and yet change what a debugger says. Each stands beside one that is right.

use super::sketch::assert_verdicts;

/// A shared unit with the one base type, to which all sketches refer.
const INT: &str = "shared\n  Int: base_type name=int byte_size=4 encoding=5\n";

/// Like `assert_verdicts`, with `INT` before each sketch.
#[track_caller]
fn check(original: &str, right: &str, wrong: &[(&str, &str)]) {
    let wrong: Vec<(String, &str)> = wrong
        .iter()
        .map(|&(sketch, message)| (format!("{INT}{sketch}"), message))
        .collect();
    let wrong: Vec<(&str, &str)> = wrong
        .iter()
        .map(|(sketch, message)| (&**sketch, *message))
        .collect();
    assert_verdicts(
        &format!("{INT}{original}"),
        &format!("{INT}{right}"),
        &wrong,
    );
}

#[test]
fn a_member_must_not_be_lost_behind_a_pointer() {
    let add = "    subprogram name=add<Local> declaration\n";
    let types = |members: &str| {
        format!(
            "  box: structure_type name=Box byte_size=4\n    member name=x type=@Int\n{members}  \
             Pointer: pointer_type type=@box\n"
        )
    };
    let variable = "  variable name=p type=@Pointer location=&0x2000\n";
    let own_copy = types(add).replace("  Pointer: pointer_type type=@box\n", "");
    check(
        &format!("unit a.cc\n{}{variable}", types(add)),
        &format!("shared\n{}unit a.cc\n{variable}", types(add)),
        &[(
            &format!("shared\n{}unit a.cc\n{own_copy}{variable}", types("")),
            "is missing from the DW_TAG_structure_type `Box`",
        )],
    );
}

const CLASS: &str = "  structure_type name=Node byte_size=4\n    member name=value type=@Int\n";
const ENUMERATION: &str =
    "  enumeration_type name=Kind byte_size=4\n    enumerator name=Node const_value=1\n";

#[test]
fn an_enumerator_must_not_hide_a_class() {
    let import = "  imported_unit import=@Kinds\n";
    check(
        &format!("unit tree.cc\n{CLASS}unit kind.cc\n{ENUMERATION}"),
        &format!("Kinds: partial\n{ENUMERATION}unit tree.cc\n{CLASS}unit kind.cc\n{import}"),
        &[
            (
                &format!("shared\n{CLASS}unit tree.cc\nunit kind.cc\n{ENUMERATION}"),
                "may find the DW_TAG_enumerator `Node`",
            ),
            (
                &format!(
                    "Kinds: partial\n{ENUMERATION}unit tree.cc\n{import}{CLASS}unit kind.cc\n{import}"
                ),
                "imports the DW_TAG_enumerator `Node`",
            ),
        ],
    );
}

#[test]
fn a_function_competes_with_a_class_of_cxx_but_not_with_a_tag_of_c() {
    let function = "unit b.c\n  subprogram name=Node low_pc=0x1000 high_pc=16\n";
    let tag = CLASS.replace(" type=@Int", "");
    check(
        &format!("unit a.c\n{tag}{function}"),
        &format!("shared c\n{tag}unit a.c\n{function}"),
        &[(&format!("shared\n{tag}unit a.c\n{function}"), "unit a.c")],
    );
    check(
        &format!("unit a.cc\n{CLASS}{function}"),
        &format!("Nodes: partial\n{CLASS}unit a.cc\n  imported_unit import=@Nodes\n{function}"),
        &[(
            &format!("shared\n{CLASS}unit a.cc\n{function}"),
            "may find the DW_TAG_subprogram `Node`",
        )],
    );
}

#[test]
fn declarations_of_one_variable_with_two_types_stay_apart() {
    let word = "  variable name=blob type=@Int external declaration\n";
    let bytes =
        "  array: array_type type=@Int\n  variable name=blob type=@array external declaration\n";
    check(
        &format!("unit word.cc\n{word}unit bytes.cc\n{bytes}"),
        &format!(
            "Words: partial\n{word}unit word.cc\n  imported_unit import=@Words\nunit bytes.cc\n{bytes}"
        ),
        &[(
            &format!("shared\n{word}{bytes}unit word.cc\nunit bytes.cc\n"),
            "a lookup of the DW_TAG_variable `blob`",
        )],
    );
}

#[test]
fn an_import_must_not_hide_what_using_leads_to() {
    let limits = "  enumeration_type byte_size=4\n    enumerator name=limit const_value=2\n";
    let import = "  imported_unit import=@Limits\n";
    let library =
        "  lib: namespace name=lib\n    limit: variable name=limit type=@Int location=&0x2000\n";
    for using in [
        "imported_module import=@lib",
        "imported_declaration import=@limit",
    ] {
        let main = format!("{library}  {using}\n");
        check(
            &format!("unit main.cc\n{main}unit other.cc\n{limits}"),
            &format!("Limits: partial\n{limits}unit main.cc\n{main}unit other.cc\n{import}"),
            &[(
                &format!(
                    "Limits: partial\n{limits}unit main.cc\n{import}{main}unit other.cc\n{import}"
                ),
                "which hides the DW_TAG_variable `limit`",
            )],
        );
    }
}

#[test]
fn a_constant_stays_in_its_unit() {
    let constant = "  variable name=size type=@Int const_value=1500\n";
    check(
        &format!("unit net.cc\n{CLASS}{constant}"),
        &format!("shared\n{CLASS}unit net.cc\n{constant}"),
        &[(
            &format!("Net: partial\n{CLASS}{constant}unit net.cc\n  imported_unit import=@Net\n"),
            "has left its unit",
        )],
    );
}

/// The class `File` with a function `skip` for each of these types of its parameter.
fn file_class(parameters: &[&str]) -> String {
    let skip = |parameter: &&str| {
        format!(
            "    subprogram name=skip linkage_name=_ZN4File4skipEl declaration\n      formal_parameter type=@{parameter}\n"
        )
    };
    format!(
        "  structure_type name=File byte_size=1\n{}",
        parameters.iter().map(skip).collect::<String>()
    )
}

#[test]
fn a_method_must_not_stand_twice() {
    let first = "  First: typedef name=ssize_t type=@Int decl_line=1\n";
    let second = "  Second: typedef name=ssize_t type=@Int decl_line=2\n";
    let units = format!("unit a.cc\n{first}unit b.cc\n{second}");
    check(
        &format!(
            "unit a.cc\n{first}{}unit b.cc\n{second}{}",
            file_class(&["First"]),
            file_class(&["Second"])
        ),
        &format!("shared\n{}{units}", file_class(&["First"])),
        &[(
            &format!("shared\n{}{units}", file_class(&["First", "Second"])),
            "stands twice",
        )],
    );
}

#[test]
fn a_class_may_be_worded_otherwise_but_must_mean_the_same() {
    let size = "  Size: typedef name=size type=@Int\n";
    let plain = file_class(&["Int"]).replace("structure_type", "File: structure_type");
    let worded = file_class(&["Size"]);
    let variable = "  variable name=file type=@File location=&0x2000\n";
    check(
        &format!(
            "unit a.cc\n{size}{}{variable}",
            worded.replace("structure_type", "File: structure_type")
        ),
        &format!("shared\n{plain}unit a.cc\n{size}{variable}"),
        &[(
            &format!(
                "shared\n{}unit a.cc\n{size}{variable}",
                plain.replace("@Int", "@File")
            ),
            "as reached from the DW_TAG_variable `file`",
        )],
    );
}

#[test]
fn a_declaration_must_not_be_resolved_to_a_stranger() {
    let user = |target: &str| {
        format!(
            "  pointer: pointer_type type=@{target}\n  variable name=c type=@pointer location=&0x2000\n"
        )
    };
    let opaque = format!(
        "unit main.c\n  ctx: structure_type name=ctx declaration\n{}",
        user("ctx")
    );
    let resolved = format!("unit main.c\n{}", user("Private"));
    let private = "unit parser.c\n  Private: structure_type name=ctx byte_size=31 decl_line=3\n";
    let real = "unit lib.c\n  structure_type name=ctx byte_size=16 decl_line=1\n";
    check(
        &format!("{opaque}{private}"),
        &format!("{resolved}{private}"),
        &[],
    );
    check(
        &format!("{opaque}{private}{real}{}", "  typedef name=unused\n"),
        &format!("shared c\n  typedef name=unused\n{opaque}{private}{real}"),
        &[(
            &format!("{resolved}{private}{real}  typedef name=unused\n"),
            "one of several definitions",
        )],
    );
}

#[test]
fn a_static_member_keeps_its_declaration_in_its_unit() {
    let class = |attributes: &str, label: &str| {
        format!(
            "  structure_type name=S {attributes}\n    {label}: member name=count type=@Int external declaration\n"
        )
    };
    let definition = "  variable specification=@Count location=&0x2000\n";
    check(
        &format!("unit def.cc\n{}{definition}", class("byte_size=1", "Count")),
        &format!(
            "shared\n{}unit def.cc\n{}{definition}",
            class("byte_size=1", "count"),
            class("declaration", "Count")
        ),
        &[(
            &format!(
                "shared\n{}unit def.cc\n{definition}",
                class("byte_size=1", "Count")
            ),
            "gdb does not index it",
        )],
    );
}

#[test]
fn a_declaration_keeps_template_arguments_that_its_name_lacks() {
    let argument = "    template_type_parameter name=T type=@Int\n";
    let list = |arguments: &str| {
        format!(
            "  node: structure_type name=Node declaration\n{arguments}  pointer: pointer_type type=@node\n  \
             structure_type name=List byte_size=8\n    member name=ints type=@pointer\n"
        )
    };
    let own = format!("unit a.cc\n  structure_type name=Node declaration\n{argument}");
    check(
        &format!("unit a.cc\n{}", list(argument)),
        &format!("shared\n{}{own}", list(argument)),
        &[(&format!("shared\n{}{own}", list("")), "template arguments")],
    );
}

#[test]
fn enumerators_that_break_the_one_definition_rule_stay_apart() {
    let config = |levels: &[u32]| {
        let level = |level: &u32| {
            format!(
                "    enumeration_type byte_size=4\n      enumerator name=level const_value={level}\n"
            )
        };
        format!(
            "  structure_type name=Config byte_size=1\n{}",
            levels.iter().map(level).collect::<String>()
        )
    };
    let [one, two] = [config(&[1]), config(&[2])];
    let units = "unit f1.cc\nunit f2.cc\n";
    check(
        &format!("unit f1.cc\n{one}unit f2.cc\n{two}"),
        &format!("One: partial\n{one}unit f1.cc\n  imported_unit import=@One\nunit f2.cc\n{two}"),
        &[
            (
                &format!(
                    "Both: partial\n{}unit f1.cc\n  imported_unit import=@Both\nunit f2.cc\n{two}",
                    config(&[1, 2])
                ),
                "unit f1.cc",
            ),
            (&format!("shared\n{}{units}", config(&[1, 2])), "unit f1.cc"),
            (
                &format!("shared\n{one}{two}{units}"),
                "a lookup of the DW_TAG_enumerator `level`",
            ),
        ],
    );
}

#[test]
fn two_unnamed_types_must_not_become_one() {
    let unnamed = |label: &str| {
        format!("  {label}: structure_type byte_size=4\n    member name=value type=@Int\n")
    };
    let names = |feet: &str| {
        format!("  typedef name=Meters type=@meters\n  typedef name=Feet type=@{feet}\n")
    };
    let twins = format!("{}{}{}", unnamed("meters"), unnamed("feet"), names("feet"));
    check(
        &format!("unit main.cc\n{twins}"),
        &format!("shared\n{twins}unit main.cc\n"),
        &[(
            &format!("unit main.cc\n{}{}", unnamed("meters"), names("meters")),
            "were two types and became one",
        )],
    );
}

#[test]
fn a_function_may_go_only_if_an_earlier_unit_describes_it() {
    let function = "  subprogram name=f low_pc=0x1000 high_pc=16\n";
    let discarded = "  subprogram name=g low_pc=0 high_pc=16\n";
    check(
        &format!("unit a.cc\n{function}{discarded}unit b.cc\n{function}"),
        &format!("unit a.cc\n{function}unit b.cc\n"),
        &[
            (
                &format!("unit a.cc\nunit b.cc\n{function}"),
                "is lost or changed",
            ),
            (
                &format!(
                    "unit a.cc\n{function}unit b.cc\n{}",
                    function.replace("16", "8")
                ),
                "is new or changed",
            ),
        ],
    );
}

#[test]
fn a_reference_must_not_lead_to_an_equal_sibling() {
    let sketch = |origin: &str| {
        format!(
            "unit a.cc\n  f: subprogram name=f inline=3\n    first: formal_parameter type=@Int\n    \
             second: formal_parameter type=@Int\n  subprogram abstract_origin=@f low_pc=0x1000 high_pc=16\n    \
             formal_parameter abstract_origin=@{origin}\n"
        )
    };
    let right = format!("shared\n{}", sketch("second"));
    check(
        &sketch("second"),
        &right,
        &[(&sketch("first"), "place among its siblings")],
    );
}
