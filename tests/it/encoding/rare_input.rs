//! Encodings that compilers write only on request, or that only one assembler writes.

use crate::sandbox::{C, SESSION, Sandbox, gdb};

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
