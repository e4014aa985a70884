//! File tables keep what readers look for in them.

use crate::sandbox::{Sandbox, gdb, lldb};

/// Three units that have a header with only a type, and one with an inline function, among others of their own.
fn with_headers(compile: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let fields: String = (0..40).map(|n| format!("long field{n};\n")).collect();
    sandbox.write(
        "wide.h",
        format!("/* ONLY_IN_THE_HEADER */\nstruct wide {{\n{fields}}};\n"),
    );
    sandbox.write(
        "twice.h",
        "static inline __attribute__((always_inline)) int twice(int value) {
             volatile int buffer[4];
             buffer[0] = value;
             return buffer[0] * 2;
         }",
    );
    for n in 1..=3 {
        let mut source = String::new();
        for header in 0..n {
            let name = format!("own{n}_{header}");
            sandbox.write(
                &format!("{name}.h"),
                format!("int {name}(void) {{ return 1; }}\n"),
            );
            source += &format!("#include \"{name}.h\"\n");
        }
        source += "#include \"wide.h\"\n#include \"twice.h\"\n";
        source += &format!("struct wide wide{n};\nint f{n}(int x) {{ return twice(x); }}\n");
        sandbox.write(&format!("f{n}.c"), source);
    }
    sandbox.write("main.c", "int main(void) { return 0; }\n");
    sandbox.sh(&format!("{compile} main.c f?.c -o app"));
    sandbox.fold("");
    sandbox
}

const ADDRESS: &str = "$(nm app | awk '$3 == \"f3\" { print \"0x\" $1 }')";

#[test]
fn an_inline_function_and_its_variables_keep_their_file() {
    for compile in ["clang -gdwarf-4 -O1", "clang -gdwarf-5 -O1", "gcc -g -O1"] {
        let sandbox = with_headers(compile);
        sandbox.fold("--shared-units=partial");
        assert_eq!(sandbox.count("folded", "DW_AT_inline"), 3, "{compile}");
        let frame = format!("llvm-symbolizer -e FILE \"FRAME {ADDRESS}\" | grep -A1 -x buffer");
        sandbox.assert_same(&frame, "twice.h:2");
        let lookup = lldb(&["image lookup -v -n f3"]) + " | grep -o 'name = \"twice\".*'";
        sandbox.assert_same(&lookup, "twice.h:1");
    }
}

#[test]
fn an_inlined_call_states_its_file_where_macros_fix_the_numbers() {
    let sandbox = with_headers("gcc -g3 -O1");
    sandbox.fold("--shared-units=partial");
    assert_eq!(sandbox.count("folded", "DW_AT_inline"), 3);
    let lookup = lldb(&["image lookup -v -n f3"]) + " | grep -o 'name = \"twice\".*'";
    sandbox.assert_same(&lookup, "twice.h:1");
}

#[test]
fn gdb_finds_a_header_that_holds_only_types() {
    let sandbox = with_headers("gcc -g");
    sandbox.assert_same(&gdb(&["list wide.h:2"]), "struct wide {");
}

#[test]
fn a_shared_type_keeps_its_checksum_and_embedded_source() {
    for flags in ["", "-gembed-source"] {
        let sandbox = with_headers(&format!("clang -g {flags}"));
        let tables = sandbox.sh("llvm-dwarfdump --debug-line folded");
        let expected = match flags {
            "" => sandbox.sh("md5sum < wide.h | cut -c1-32"),
            _ => "ONLY_IN_THE_HEADER".into(),
        };
        // Only the table of a shared unit has no rows.
        let mut shared = tables
            .split("debug_line[")
            .filter(|table| !table.contains("end_sequence"));
        assert!(
            shared.any(|table| table.contains(expected.trim())),
            "{flags}"
        );
    }
}
