//! What dwfold cannot understand in one unit does not cost the others their saving.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb};

/// Builds `app` of the C test program and of a unit in assembly, whose variable has this type and location.
///
/// The unit's base type has the label `.Lint`, and starts at offset 0x12.
fn with_odd_unit(type_offset: &str, expression: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let source = format!(
        r#".section .debug_abbrev
        .Labbrev: .byte 1, 0x11, 1, 0x03, 0x08, 0, 0
                  .byte 2, 0x24, 0, 0x03, 0x08, 0x0b, 0x0b, 0x3e, 0x0b, 0, 0
                  .byte 3, 0x34, 0, 0x03, 0x08, 0x49, 0x13, 0x02, 0x18, 0, 0, 0
        .section .debug_info
        .Lunit: .long .Lend - .Lunit - 4; .short 4; .long .Labbrev; .byte 8
                .byte 1; .asciz "odd.s"
        .Lint:  .byte 2; .asciz "int"; .byte 4, 5
                .byte 3; .asciz "odd"; .long {type_offset}; .byte .Llast - . - 1; {expression}
        .Llast: .byte 0
        .Lend:
        .section .note.GNU-stack"#
    );
    sandbox.write("odd.s", source);
    sandbox.sh(&format!("gcc -c odd.s; gcc -g -O2 {C} odd.o -o app"));
    sandbox
}

/// Folds `app`, checks that it shrinks and that gdb sees the same, and returns the notices.
#[track_caller]
fn fold_with_notices(sandbox: &Sandbox) -> String {
    let notices = sandbox.sh("dwfold --verify -o folded app 2>&1");
    assert!(sandbox.size("folded") < sandbox.size("app"));
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
    sandbox.sh("dwfold -o again folded; cmp folded again; dwfold stats app");
    notices
}

#[test]
fn a_reference_that_dangled_still_names_nothing() {
    let sandbox = with_odd_unit(".Lint - .Lunit + 1", ".byte 0x30, 0xa8, 0x13, 0x9f");
    assert_contains(
        &fold_with_notices(&sandbox),
        "references dangle in the unit odd.s",
    );
    let dump = sandbox.run("llvm-dwarfdump --name odd folded").stdout;
    assert_contains(&dump, "invalid base_type ref");
    assert!(!dump.contains("\"int\""), "{dump}");
}

#[test]
fn an_unknown_operation_is_copied_if_it_can_hold_no_reference() {
    let sandbox = with_odd_unit(".Lint - .Lunit", ".byte 0x30, 0xe5, 0x77, 0x9f");
    assert_contains(
        &fold_with_notices(&sandbox),
        "unknown operation 0xe5 in the unit odd.s",
    );
    let variable = sandbox.sh("readelf -wi folded 2>&1 | grep -A2 'DW_AT_name.* odd$'");
    assert_contains(&variable, "30 e5 77 9f");
}

#[test]
fn an_unknown_operation_that_may_hold_a_reference_is_refused_as_unsupported() {
    for operand in [".byte .Lint - .Lunit", ".long .Lint"] {
        let sandbox = with_odd_unit(".Lint - .Lunit", &format!(".byte 0xe5; {operand}"));
        sandbox.refuses("dwfold app", "app", "unsupported: operation 0xe5");
    }
}

#[test]
fn the_stale_offsets_that_bolt_leaves_in_gccs_output_are_carried_over() {
    for compile in [format!("gcc -gdwarf-4 {C}"), format!("g++ -gdwarf-5 {CXX}")] {
        let sandbox = Sandbox::with_app(&format!(
            "{compile} -O2 -Wl,--emit-relocs -o linked
             llvm-bolt linked --update-debug-sections --reorder-blocks=reverse"
        ));
        assert_contains(&fold_with_notices(&sandbox), "references dangle");
        sandbox.assert_same_symbols();
    }
}

#[test]
fn a_program_that_gold_has_reduced_to_its_lines_is_folded() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -gdwarf-4 -O2 -fuse-ld=gold -Wl,--strip-debug-non-line {C}"
    ));
    let notices = sandbox.sh("dwfold --verify -o folded app 2>&1");
    assert_contains(&notices, "point into .debug_ranges, which the file lacks");
    assert!(sandbox.size("folded") < sandbox.size("app"));
    sandbox.assert_same(
        "readelf -wL FILE | awk '$3 ~ /^0x/ { print $1, $2 }'",
        "tree.c",
    );
}

#[test]
fn an_operand_that_dangled_is_an_ordinary_error_in_gdb() {
    for target in ["0x7000000", ".Lint + 1"] {
        let sandbox = with_odd_unit(
            ".Lint - .Lunit",
            &format!(".byte 0xfd; .long {target}; .byte 0x9f"),
        );
        assert_contains(&fold_with_notices(&sandbox), "references dangle");
        let session = gdb(&["break main", "run", "print odd"]).replace("FILE", "folded");
        assert_contains(&sandbox.sh(&session), "invalid dwarf2 offset");
    }
}
