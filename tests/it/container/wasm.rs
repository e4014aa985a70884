//! WebAssembly modules from real toolchains, in real engines and readers.

use super::damage::mutate_at;
use crate::sandbox::{Sandbox, assert_contains, lldb};
use std::ops::Range;

/// clang would run wasm-opt by itself if it found it.
const CLANG: &str = "clang --target=wasm32-wasi -Wno-deprecated --no-wasm-opt -g -O2";
const WASMTIME: &str = "python-wasmtime $DATA/wasm/run.py FILE";
const NODE: &str = "node --no-warnings $DATA/wasm/run.cjs FILE";

fn app() -> Sandbox {
    Sandbox::with_app(&format!("{CLANG} -Wl,--build-id $DATA/wasm/*.c"))
}

/// The name and the place of each section's contents.
fn sections(sandbox: &Sandbox, file: &str) -> Vec<(String, Range<usize>)> {
    let mut sections = Vec::new();
    for payload in wasmparser::Parser::new(0).parse_all(&sandbox.read(file)) {
        let (name, range) = match payload.unwrap() {
            wasmparser::Payload::CustomSection(it) => (it.name().to_owned(), it.data_range()),
            code @ wasmparser::Payload::CodeSectionStart { .. } => {
                ("Code".to_owned(), code.as_section().unwrap().1)
            }
            _ => continue,
        };
        sections.push((name, range.start as usize..range.end as usize));
    }
    sections
}

fn section(sandbox: &Sandbox, file: &str, name: &str) -> Option<Range<usize>> {
    let mut sections = sections(sandbox, file).into_iter();
    sections.find(|(found, _)| found == name).map(|it| it.1)
}

/// `folded` has to be valid, and to trap in both engines with the same backtrace as `app`, which holds `expected`.
fn assert_same_trap(sandbox: &Sandbox, expected: &str) {
    for (engine, expected) in [(WASMTIME, expected), (NODE, "wasm-function")] {
        let before = sandbox.sh(&engine.replace("FILE", "app"));
        assert_eq!(sandbox.sh(&engine.replace("FILE", "folded")), before);
        assert_contains(&before, expected);
    }
}

/// Asks llvm-symbolizer and symbolic about every address of the code.
fn assert_same_frames(sandbox: &Sandbox, file: &str) {
    let code = section(sandbox, "app", "Code").unwrap();
    let addresses: String = (1..code.len()).map(|at| format!("{at:#x}\n")).collect();
    sandbox.write("addresses", addresses);
    let readers = [
        "llvm-symbolizer --basenames --pretty-print -e FILE < addresses | awk -v RS= '{ $1 = $1; print }'".to_owned(),
        format!("python-readers $DATA/wasm/frames.py FILE {} < addresses", code.start),
    ];
    for reader in readers {
        let before = sandbox.sh(&reader.replace("FILE", "app"));
        let after = sandbox.sh(&reader.replace("FILE", file));
        assert_eq!(before.lines().count(), after.lines().count());
        assert_contains(&after, "stock.");
        for (old, new) in before.lines().zip(after.lines()) {
            // A function that wasm-opt has removed is at address 0, and hides live code until it is dropped.
            assert!(old == new || old.contains("??:0"), "{reader}\n{old}\n{new}");
        }
    }
}

fn fold_and_compare(sandbox: &Sandbox, flags: &str, expected: &str) {
    sandbox.fold(flags);
    let code_end = section(sandbox, "app", "Code").unwrap().end;
    assert!(sandbox.read("app")[..code_end] == sandbox.read("folded")[..code_end]);
    assert_same_trap(sandbox, expected);
    assert_same_frames(sandbox, "folded");
}

#[test]
fn a_module_of_clang_traps_and_reads_as_before_also_after_wasm_opt() {
    let sandbox = app();
    fold_and_compare(&sandbox, "", "stock.h:16");
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(file, "never_called")),
        [1, 0]
    );
    let questions = ["type lookup stock", "image lookup -v -n take"];
    let answers = format!(
        "{} | grep -v 'id = \\|Module:' | cut -d, -f1",
        lldb(&questions)
    );
    sandbox.assert_same(&answers, "COUNTING");

    sandbox.sh("wasm-opt -g -O2 app -o app");
    fold_and_compare(&sandbox, "", "stock.h:16");
}

#[test]
fn a_module_that_keeps_only_traces_traps_and_reads_as_before() {
    let sandbox = app();
    fold_and_compare(&sandbox, "--keep=traces", "stock.h:16");
    assert_eq!(sandbox.count("folded", "DW_TAG_structure_type"), 0);
    sandbox.sh("cp app folded; dwfold --verify --split-debug --retain=traces folded");
    assert_same_trap(&sandbox, "stock.h:16");
    assert!(sandbox.count("folded.debug", "DW_TAG_structure_type") > 0);
}

#[test]
fn a_module_with_dwarf_5_traps_and_reads_as_before() {
    let sandbox = Sandbox::with_app(&format!("{CLANG} -gdwarf-5 -O0 $DATA/wasm/*.c"));
    fold_and_compare(&sandbox, "", "stock.h:16");
}

#[test]
fn a_module_of_emscripten_traps_and_reads_as_before() {
    // From -O2 on it runs wasm-opt.
    for level in ["-O0", "-O2"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "emcc -g {level} $DATA/wasm/*.c -o app.wasm; mv app.wasm app"
        ));
        fold_and_compare(&sandbox, "", "take");
    }
}

#[test]
fn a_module_of_zig_traps_and_reads_as_before_also_after_wasm_opt() {
    let sandbox = Sandbox::new();
    sandbox.sh("zig build-exe -target wasm32-wasi -O ReleaseFast -fno-strip -fno-compiler-rt $DATA/wasm/stock.zig -femit-bin=app");
    fold_and_compare(&sandbox, "", "stock.zig:8");
    sandbox.sh("wasm-opt -g -O2 --all-features app -o app");
    fold_and_compare(&sandbox, "", "stock.zig:8");
}

/// wasm-ld gives the discarded copy of a function the address of the chosen one, whatever its size.
#[test]
fn a_unit_goes_on_describing_a_repeated_function_that_a_larger_copy_overlaps() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "unit.cc",
        "inline int first(int x) { return BODY; }
         inline int second(int x) { return x + 2; }
         int USER(int x) { return first(x) + second(x); }",
    );
    for (body, copies) in [("x", 1), ("x*x*x*x", 2)] {
        sandbox.sh(&format!(
            "{CLANG} -O0 -c unit.cc -DUSER=one -DBODY=x -o one.o
             {CLANG} -O0 -c unit.cc -DUSER=two '-DBODY={body}' -o two.o
             {CLANG} -nostdlib -Wl,--no-entry,--export-all one.o two.o -o app
             dwfold --verify -o folded app"
        ));
        assert_eq!(sandbox.count("folded", "\"second\")"), copies, "{body}");
    }
}

#[test]
fn a_split_module_runs_and_leads_to_its_debug_file() {
    let sandbox = app();
    sandbox.sh("mkdir out; cp app out/app.wasm; dwfold --verify --split-debug out");
    assert!(section(&sandbox, "out/app.wasm", ".debug_info").is_none());
    let contents = |file: &str, name: &str| {
        sandbox.read(file)[section(&sandbox, file, name).unwrap()].to_vec()
    };
    assert_eq!(
        contents("out/app.wasm", "external_debug_info"),
        b"\x0eapp.wasm.debug"
    );
    for file in ["out/app.wasm", "out/app.wasm.debug"] {
        assert_eq!(contents(file, "build_id"), contents("app", "build_id"));
        assert_eq!(
            sandbox.sh(&NODE.replace("FILE", file)),
            sandbox.sh(&NODE.replace("FILE", "app"))
        );
    }
    assert_same_frames(&sandbox, "out/app.wasm.debug");
    let lookup = lldb(&["type lookup stock"]).replace("FILE", "app.wasm");
    assert_contains(&sandbox.sh(&format!("cd out; {lookup}")), "COUNTING");

    // The debug file is a whole module, and still must not be taken for a program.
    sandbox.sh("cp -r out first; dwfold --split-debug out; diff -r first out");

    sandbox.sh("cp app bare; dwfold --split-debug --strip-symbols bare");
    assert!(section(&sandbox, "bare", "name").is_none());
    assert!(section(&sandbox, "bare.debug", "name").is_some());
}

#[test]
fn stats_the_store_and_the_library_take_a_module() {
    let sandbox = app();
    let (folded, report) = dwfold::fold(&sandbox.read("app"), &Default::default()).unwrap();
    sandbox.sh("mkdir out; cp app out/any-name; dwfold out");
    assert!(report.is_changed && sandbox.read("out/any-name") == folded);

    let stats: serde_json::Value =
        serde_json::from_str(&sandbox.sh("dwfold stats --json app")).unwrap();
    assert_eq!(stats["bytes_before"], report.before.debug());
    assert_eq!(stats["bytes_after"], report.after.debug());

    // The section holds the id's length, and then the id.
    let id = &sandbox.read("app")[section(&sandbox, "app", "build_id").unwrap()][1..];
    let id: String = id.iter().map(|byte| format!("{byte:02x}")).collect();
    sandbox.sh("dwfold store --into store app; dwfold store --into store app");
    assert_same_frames(
        &sandbox,
        &format!("store/.build-id/{}/{}.debug", &id[..2], &id[2..]),
    );
}

#[test]
fn verify_notices_a_change_of_the_code_or_of_a_name() {
    let sandbox = app();
    sandbox.fold("");
    for name in ["Code", "name"] {
        let mut bytes = sandbox.read("folded");
        bytes[section(&sandbox, "folded", name).unwrap().end - 2] ^= 1;
        sandbox.write("wrong", bytes);
        sandbox.refuses("dwfold verify app wrong", "wrong", name);
    }
}

#[test]
fn what_webassembly_cannot_do_is_refused_in_one_line() {
    let sandbox = app();
    sandbox.refuses(
        "dwfold --compress=zlib app",
        "app",
        "cannot have compressed debug sections",
    );
    sandbox.refuses("dwfold group app", "app", "not linked yet");
    sandbox.sh(&format!("cp app twin; {CLANG} -c $DATA/wasm/stock.c"));
    let outcome = sandbox.run("dwfold -m common app twin");
    assert_contains(&outcome.stderr, "cannot share a supplementary file");
    assert!(!sandbox.path("common").exists());
    sandbox.refuses("dwfold stock.o", "stock.o", "a WebAssembly object");

    let module = sandbox.read("app");
    let (header, sections) = module.split_at(8);
    let refused: [(&[&[u8]], &str); 4] = [
        (
            &[header, b"\0\x0a\x09signature", sections],
            "fold it before signing",
        ),
        (
            &[header, b"\0\x0d\x0c.debug_frame", sections],
            "the code, which would move",
        ),
        (
            &[&module, b"\0\x0e\x0d.debug_vendor"],
            "an unknown debug section",
        ),
        (&[b"\0asm\x0d\0\x01\0"], "a WebAssembly component"),
    ];
    for (pieces, cause) in refused {
        sandbox.write("input", pieces.concat());
        sandbox.refuses("dwfold input", "input", cause);
    }
}

#[test]
fn mutants_of_a_module_are_folded_or_refused() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "start.c",
        "int fprintf() { return 0; } void _start(void) { int take(); take(0, 0, 0); }",
    );
    sandbox.sh(&format!("{CLANG} -w -std=c17 -nostdlib -Wl,--allow-undefined,--build-id,--export-all $DATA/wasm/stock.c start.c -o app"));
    // Each place starts at the section's header, which is its name and a few bytes more.
    let first_sections = 0..64;
    let mut places = vec![first_sections];
    for (name, range) in sections(&sandbox, "app") {
        places.push(range.start - name.len() - 4..range.end);
    }
    mutate_at(&sandbox, &places, 10, "--verify");
    mutate_at(&sandbox, &places, 11, "--split-debug");
}

#[test]
fn a_call_that_ends_beyond_the_highest_address_keeps_its_frame_in_traces() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "calls.c",
        "struct row { struct row *next; int cells[4]; };
         static inline void raise(int *cells, int count, int by) { for (int i = 0; i < count; i++) cells[i] += by; }
         static inline int total(struct row *row) {
           int sum = 0;
           for (; row; row = row->next) { raise(row->cells, 4, sum); sum += row->cells[1]; }
           return sum;
         }
         __attribute__((export_name(\"rest\"))) int rest(struct row *row) { return total(row->next) + 2; }
         __attribute__((export_name(\"all\"))) int all(struct row *row) { return total(row) + 3; }",
    );
    sandbox.sh(
        "clang --target=wasm32 -nostdlib -Wl,--no-entry -g -Oz --no-wasm-opt calls.c -o linked
         wasm-opt -all -g -Oz linked -o app 2>/dev/null",
    );
    sandbox.fold("--keep=traces");
    let start = "$(llvm-dwarfdump app | grep -B1 'high_pc.*0x100000000' | grep -o 'low_pc.*' | grep -o '0x[0-9a-f]*')";
    sandbox.assert_same(&format!("llvm-symbolizer -s -e FILE {start}"), "raise");
}
