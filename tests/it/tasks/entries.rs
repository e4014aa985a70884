//! What the entry of a store holds beside its DWARF, and how later inputs complete or mend it.

use super::store::{lines, programs};
use crate::sandbox::{C, Sandbox, assert_contains};

const ENTRY: &str = "store/.build-id/*/*.debug";

/// The unwind records that symbolic finds in a file.
fn unwind_records(sandbox: &Sandbox, file: &str) -> String {
    sandbox.sh(&format!(
        "python-readers -c 'import sys; from symbolic.debuginfo import Archive; from symbolic.cfi import CfiCache
CfiCache.from_object(next(Archive.open(sys.argv[1]).iter_objects())).write_to(sys.stdout.buffer)' {file} | grep -a ^STACK || true"
    ))
}

/// Stores one file, and returns its status and the level of its entry.
fn store(sandbox: &Sandbox, arguments: &str) -> String {
    let line = &lines(
        sandbox,
        &format!("dwfold store --verify --into store {arguments}"),
    )[0];
    format!("{} {}", line["status"], line["level"]).replace('"', "")
}

#[test]
fn an_entry_has_the_unwind_records_of_its_program_in_every_container() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "f.c",
        "int g(int *p) { return *p; }\nint f(int n) { int a[9]; a[0] = n; return g(a) + 1; }\n",
    );
    for (build, inputs) in [
        (format!("gcc -g -O2 {C} -o app; objcopy --only-keep-debug app debug"), ["app", "debug bare"]),
        (
            format!("x86_64-w64-mingw32-gcc -g -O2 -Wl,--build-id {C} -o app.exe; mv app.exe app; objcopy --only-keep-debug app debug"),
            ["app", "debug bare"],
        ),
        (
            "clang -g -fno-stack-protector -fomit-frame-pointer --target=x86_64-apple-macos11 -c f.c; ld64.lld -arch x86_64 -platform_version macos 11 11 -dylib f.o -o app
             dsymutil app".into(),
            ["app app.dSYM", "app.dSYM app"],
        ),
    ] {
        sandbox.sh(&format!("{build}; llvm-strip app -o bare"));
        let expected = unwind_records(&sandbox, "app");
        assert!(expected.lines().count() > 1, "{build}");
        for inputs in inputs {
            sandbox.sh(&format!("rm -rf store; for input in {inputs}; do dwfold store --verify --label 1 --into store $input; done"));
            assert_eq!(unwind_records(&sandbox, ENTRY), expected, "{build}: {inputs}");
            sandbox.sh(&format!("dwfold catalog prune store --label 1 --to=traces; dwfold catalog check store; llvm-dwarfdump {ENTRY}"));
            assert_eq!(unwind_records(&sandbox, ENTRY), expected, "{build}: {inputs}, reduced");
        }
    }
}

#[test]
fn the_tables_of_an_entry_serve_dump_syms_and_upset_no_other_reader() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh(&format!("dwfold store --into store app; cp {ENTRY} entry; strip app -o bare; eu-unstrip bare entry -o whole"));
    let records = |file: &str| sandbox.sh(&format!("dump_syms {file} | grep ^STACK"));
    assert_eq!(records("entry"), records("app"));
    let session = sandbox
        .sh("gdb -nx -batch -iex 'set debug-file-directory store' -ex 'info line main' bare 2>&1");
    assert!(
        session.contains("main.c") && !session.contains("warning"),
        "{session}"
    );

    sandbox.sh("gcc -g -O2 -r -Wl,--build-id $DATA/c/list.c -o module; dwfold store --verify --into modules module");
    let frames = |file: &str| {
        sandbox.sh(&format!(
            "readelf --debug-dump=frames,no-follow-links {file} | grep FDE"
        ))
    };
    assert_eq!(frames("modules/.build-id/*/*"), frames("module"));
}

#[test]
fn an_input_that_has_more_completes_the_entry() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -rdynamic {C}"));
    sandbox.sh("strip app -o exports; strip -g app -o symbols; objcopy --only-keep-debug app debug
         objcopy --strip-all --keep-section='.debug*' debug dwarf; dwfold -q --keep=traces -o traces dwarf");
    for (input, expected) in [
        ("exports", "stored symbols"),
        ("exports", "present symbols"),
        ("traces", "stored traces"),
        ("symbols", "stored traces"),
        ("dwarf", "stored all"),
        ("app", "present all"),
        ("symbols", "present all"),
    ] {
        assert_eq!(store(&sandbox, input), expected, "{input}");
        assert_contains(&sandbox.sh(&format!("readelf -sW {ENTRY} 2>&1")), " main");
    }
    assert_eq!(
        unwind_records(&sandbox, ENTRY),
        unwind_records(&sandbox, "app")
    );
    let functions = |file: &str| {
        sandbox.sh(&format!(
            "readelf -sW {file} 2>&1 | sed -n '/.symtab/,$p' | grep FUNC | cut -d: -f2"
        ))
    };
    assert_eq!(functions(ENTRY), functions("app"));

    let other = sandbox.run(&format!(
        "gcc -O0 {C} -Wl,--build-id=0x$(readelf -n app | sed -n 's/.*Build ID: //p') -o other; dwfold store --into store other"
    ));
    assert_contains(&other.stderr, "a different file with build-id");
}

#[test]
fn a_damaged_entry_is_named_and_replaced() {
    let sandbox = programs();
    sandbox.sh("dwfold store --into store in/p1; cp -r store kept");
    let entry = "store/.build-id/11/aabbccddeeff00.debug";
    let whole = sandbox.read(entry);
    let mut flipped = whole.clone();
    flipped[sandbox.section(entry, ".strtab").start + 5] ^= 1;
    for damaged in [&flipped[..], &whole[..whole.len() / 2], b"", b"text"] {
        sandbox.write(entry, damaged);
        sandbox.refuses("dwfold catalog check store", entry, entry);
        assert_eq!(store(&sandbox, "in/p1"), "stored all");
        sandbox.sh("diff -r kept store; dwfold catalog check store");
    }
    sandbox.sh("dwfold --compress=zstd ./store; dwfold catalog check store");
    assert_eq!(store(&sandbox, "in/p1"), "present all");
}

#[test]
fn a_stripped_program_needs_no_supplementary_file_though_it_links_to_one() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "gcc -g {C} -o one; gcc -g -O1 {C} -o two; dwz -m common one two; strip one; rm common"
    ));
    assert!(sandbox.has_section("one", ".gnu_debugaltlink"));
    for flags in ["--layout=debuginfod", "--layout=unified", "--standalone"] {
        sandbox.sh(&format!(
            "rm -rf store; dwfold store --executables {flags} --into store one; dwfold catalog check store
             dwfold catalog list --json store | grep -q '\"executable_bytes\":[1-9]'"
        ));
    }
}
