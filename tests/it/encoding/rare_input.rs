//! Encodings that compilers write only on request, or that only one assembler writes.

use crate::sandbox::{C, SESSION, Sandbox, gdb};
use crate::verify::patch::{assert_caught, attribute};

#[test]
fn view_numbers_inside_location_lists_stay_with_their_ranges() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -O2 -gvariable-location-views=incompat5 {C}"
    ));
    sandbox.fold("");
    let views = "readelf -wo FILE | grep -o 'v0.*views for' | sort -u";
    sandbox.assert_same(views, "v000000000000001");
}

#[test]
fn an_address_with_an_offset_becomes_an_ordinary_one() {
    let sandbox = Sandbox::with_app(&format!(
        "clang -g -O2 -mllvm -minimize-addr-in-v5=Form {C}"
    ));
    sandbox.sh("dwfold -o folded app");
    let has_form = |file| sandbox.count(file, "DW_FORM_LLVM_addrx_offset") > 0;
    assert_eq!(["app", "folded"].map(has_form), [true, false]);
    sandbox.assert_same_symbols();
    sandbox.assert_same(
        "llvm-dwarfdump FILE | grep -o 'DW_AT_\\(low\\|call_return\\)_pc' | sort | uniq -c",
        "pc",
    );
}

#[test]
fn a_function_whose_address_is_an_expression_is_not_taken_for_discarded() {
    let flags = "-g -O2 -mllvm -minimize-addr-in-v5=Expressions";
    let sandbox = Sandbox::with_app(&format!("clang {flags} {C}"));
    let functions = sandbox.count("app", "DW_AT_low_pc [DW_FORM_exprloc]");
    assert!(functions > 0);
    for keep in ["all", "traces"] {
        sandbox.run(&format!("cp app folded; dwfold --keep={keep} folded"));
        assert_eq!(
            sandbox.count("folded", "DW_AT_low_pc [DW_FORM_exprloc]"),
            functions
        );
    }
    sandbox.fold("");
}

#[test]
fn a_unit_from_nasm_is_folded_with_or_without_location_lists_beside_it() {
    for flags in ["-gdwarf-5", "-gdwarf-4"] {
        let sandbox = Sandbox::new();
        let source = "global triple\nsection .text\ntriple: lea eax, [rdi+rdi*2]\nret\n";
        sandbox.write("triple.asm", source);
        sandbox.sh("nasm -f elf64 -g -F dwarf triple.asm");
        sandbox.sh(&format!(
            "gcc {flags} -O2 -z noexecstack {C} triple.o -o app"
        ));
        sandbox.fold("");
        sandbox.assert_same(&gdb(&["info line triple"]), "triple.asm");
        sandbox.assert_same(&gdb(SESSION), "checkpoint");
    }
}

/// Prints for each function in `FILE` that points at a line sequence: its address, and the address of that sequence.
const SEQUENCES: &str = r#"llvm-dwarfdump -v --debug-info --debug-line FILE | tr -d '():' | awk '
    /DW_AT_low_pc/ { match($0, /0x00000000[0-9a-f]+$/); low = substr($0, RSTART, RLENGTH) }
    /DW_AT_LLVM_stmt_sequence/ { function_at[$NF] = low }
    /^0x.*DW_LN/ && $1 in function_at { pending = function_at[$1] }
    /DW_LNE_set_address/ && pending { print pending == $NF ? "same" : "other"; pending = "" }' | uniq -c"#;

#[test]
fn a_function_still_points_at_its_own_line_sequence() {
    for version in [3, 5] {
        let sandbox = Sandbox::with_app(&format!(
            "clang -gdwarf-{version} -O1 -mllvm -emit-func-debug-line-table-offsets {C}"
        ));
        let sequences = |file| sandbox.sh(&SEQUENCES.replace("FILE", file));
        assert!(sequences("app").ends_with(" same\n"));
        // Taking the partial units in adds files to the line tables.
        sandbox.sh("dwfold --verify --shared-units=partial -o partial app; dwfold --verify -o joined partial");
        sandbox.fold("");
        for file in ["partial", "joined", "folded"] {
            assert_eq!(sequences(file), sequences("app"), "{file}");
        }
        let offset = attribute(&sandbox, "sum_tree", "3e0c");
        assert_caught(&sandbox, "addresses or locations", |file| file[offset] ^= 1);
    }
}

#[test]
fn an_inlined_call_without_a_file_is_still_a_frame() {
    let sandbox = Sandbox::with_app(&format!(
        r"gcc -gdwarf-4 -O2 -dA -S {C}; sed -i -E 's/0x[0-9a-f]+(\s+# DW_AT_call_file)/0\1/' *.s; gcc *.s"
    ));
    let calls = sandbox.count("app", "DW_AT_call_file");
    assert!(calls > 0);
    for flags in ["", "--upgrade-dwarf"] {
        sandbox.fold(flags);
        assert_eq!(sandbox.count("folded", "DW_AT_call_file"), calls);
        sandbox.assert_same_symbols();
    }
}

#[test]
fn what_only_assembly_by_hand_has_is_carried_over() {
    let sandbox = Sandbox::new();
    // The addresses are constants, the signature has no type unit, the line program has a short address, and the
    // macros lack their terminator.
    let source = r#".text
        odd: ret
        .section .debug_abbrev
        .Labbrev: .byte 1, 0x11, 1, 0x03, 0x08, 0x10, 0x17, 0x79, 0x17, 0, 0
                  .byte 2, 0x2e, 0, 0x03, 0x08, 0x11, 0x06, 0x12, 0x0b, 0, 0
                  .byte 3, 0x16, 0, 0x03, 0x08, 0x49, 0x20, 0, 0, 0
        .section .debug_info
        .long 2f - 1f; 1: .short 4; .long .Labbrev; .byte 8
        .byte 1; .asciz "odd.s"; .long .Llines, .Lmacros
        .byte 2; .asciz "odd"; .long odd; .byte 1
        .byte 3; .asciz "unknown"; .quad 0x1122334455667788
        .byte 0; 2:
        .section .debug_line
        .Llines: .long 3f - 1f; 1: .short 2; .long 2f - . - 4; .byte 1, 1, 1, 1, 1, 0; .asciz "odd.s"; .byte 0, 0, 0, 0
        2: .byte 0, 5, 2; .long odd; .byte 1, 0, 1, 1; 3:
        .section .debug_macro
        .Lmacros: .short 5; .byte 0, 1, 0; .asciz "ODD 1"
        .section .note.GNU-stack"#;
    sandbox.write("odd.s", source);
    sandbox.sh(&format!(
        "gcc -c odd.s; gcc -g -no-pie odd.o odd.o {C} -o app"
    ));
    sandbox.fold("");
    for (text, count) in [("\"odd\"", 2), ("0x1122334455667788", 2)] {
        assert_eq!(sandbox.count("folded", text), count, "{text}");
    }
    assert_eq!(sandbox.sh("readelf -wm folded | grep -c 'ODD 1'"), "1\n");
}

#[test]
fn an_object_of_32_bits_is_reduced_to_traces() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -m32 -r {C}"));
    sandbox.fold("--keep=traces");
    sandbox.sh("for file in app folded; do gcc -m32 $file -o linked; mv linked $file; done");
    sandbox.assert_same_symbols();
}

#[test]
fn gdb_follows_an_implicit_pointer_into_another_unit() {
    let sandbox = Sandbox::new();
    // The first three units have a type in common. The last refers to the first by that type and by an operand.
    let source = r#".text; .globl main
        main: xor %eax, %eax; ret
        .section .debug_abbrev
        .byte 1, 0x11, 1, 0x13, 0x0b, 0, 0, 2, 0x24, 0, 0x03, 0x08, 0x0b, 0x0b, 0x3e, 0x0b, 0, 0
        .byte 3, 0x0f, 0, 0x49, 0x10, 0, 0, 4, 0x34, 0, 0x03, 0x08, 0x49, 0x10, 0x02, 0x18, 0, 0
        .byte 5, 0x2e, 1, 0x03, 0x08, 0x11, 0x01, 0x12, 0x0b, 0, 0, 0
        .macro unit; .long 2f - 1f; 1: .short 4; .long 0; .byte 8, 1, 12; .endm
        .section .debug_info
        .irp n, 1, 2, 3; unit
        .Lint\n: .byte 2; .fill 400, 1, 'i'; .byte 0, 4, 5
        .Lpointer\n: .byte 3; .long .Lint\n
        .Lvalue\n: .byte 4; .asciz "value"; .long .Lint\n; .byte 2, 0x37, 0x9f, 0; 2:
        .endr
        unit; .byte 5; .asciz "main"; .quad main; .byte 3
        .byte 4; .asciz "pointer"; .long .Lpointer1; .byte 6, 0xf2; .long .Lvalue1; .byte 0, 0, 0; 2:
        .section .note.GNU-stack"#;
    sandbox.write("main.s", source);
    sandbox.sh("gcc main.s -o app");
    sandbox.fold("");
    sandbox.assert_same(&gdb(&["break *main", "run", "print *pointer"]), "$1 = 7");
}
