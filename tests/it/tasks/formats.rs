//! Trees, bundles and stores that hold other formats than ELF.

use crate::sandbox::{Sandbox, assert_contains};

/// With `tree/app.wasm`, `tree/app.exe`, and `tree/app` with `tree/app.dSYM`. `kept/` is a copy of the tree.
fn tree() -> Sandbox {
    let sandbox = Sandbox::new();
    let fields: String = (0..200)
        .map(|number| format!("int field_{number}; "))
        .collect();
    sandbox.write("wide.h", format!("struct wide {{ {fields}}};\n"));
    for name in ["start", "other"] {
        let source = format!(
            "#include \"wide.h\"\nint {name}(struct wide *wide) {{ return wide->field_7; }}\n"
        );
        sandbox.write(&format!("{name}.c"), source);
    }
    sandbox.sh("mkdir tree; compile() { clang -gdwarf-4 -O1 --target=$1 -c start.c other.c; }
         compile wasm32; wasm-ld --no-entry --export-all --build-id=0x0123456789abcdef start.o other.o -o tree/app.wasm
         compile x86_64-w64-mingw32; ld.lld -m i386pep -e start --build-id start.o other.o -o tree/app.exe
         compile arm64-apple-macos11; ld64.lld -arch arm64 -platform_version macos 11 11 -dylib start.o other.o -o tree/app
         dsymutil tree/app; echo 'MZ is no program' > tree/notes; cp -a tree kept");
    sandbox
}

const DSYM: &str = "app.dSYM/Contents/Resources/DWARF/app";

#[test]
fn a_directory_means_the_files_of_every_format() {
    let sandbox = tree();
    sandbox.sh("dwfold --verify tree");
    for file in ["app.wasm", "app.exe", DSYM] {
        let [before, after] = ["kept", "tree"].map(|tree| sandbox.size(&format!("{tree}/{file}")));
        assert!(after < before, "{file}");
    }
    let notices =
        sandbox.sh("cp -a tree once; dwfold --compress=zlib tree 2>&1; diff -r once tree");
    assert_contains(&notices, "app.wasm: left as it is: ");
}

#[test]
fn a_split_of_a_tree_of_every_format_can_be_repeated() {
    let sandbox = tree();
    sandbox.sh("dwfold --split-debug tree; cp -a tree once; dwfold --split-debug tree; diff -r once tree
         cp kept/app.{wasm,exe} tree; dwfold --split-debug tree; diff -r once tree; diff -r {kept,tree}/app.dSYM");
    assert_eq!(
        sandbox.sh("cd tree; echo *.debug"),
        "app.exe.debug app.wasm.debug\n"
    );
    sandbox.sh("dwfold --no-odr --keep-discarded tree");
    let [before, after] =
        ["once", "tree"].map(|tree| sandbox.read(&format!("{tree}/app.exe.debug")));
    assert_eq!(crc32fast::hash(&after), crc32fast::hash(&before));
}

#[test]
fn a_bundle_stands_for_its_debug_file_and_is_copied_whole() {
    let sandbox = tree();
    sandbox.sh(
        "dwfold -o copy.dSYM tree/app.dSYM; diff -r kept tree; dwfold -o copy.dSYM/ tree/app.dSYM/
         dwfold tree/app.dSYM; diff -r copy.dSYM tree/app.dSYM; dwfold verify kept/app.dSYM copy.dSYM",
    );
    assert_contains(&sandbox.sh("dwfold stats kept/app.dSYM"), ".debug_info");
    for occupied in ["tree", "start.c"] {
        let command = format!("dwfold -o {occupied} kept/app.dSYM");
        sandbox.refuses(&command, "start.c", "it is not a dSYM bundle");
    }
}

#[test]
fn a_store_takes_every_format_once() {
    let sandbox = tree();
    let count = |status: &str| {
        let lines = sandbox.sh("dwfold store --json --layout=debuginfod --into store tree");
        lines.matches(&format!("\"{status}\"")).count()
    };
    // The Mach-O program brings the unwind table that its dSYM lacks.
    assert_eq!(count("stored"), 4);
    assert_eq!(count("present"), 4);
    sandbox.sh("dwfold --split-debug tree; dwfold tree");
    assert_eq!(count("present"), 6);
    let uuid =
        sandbox.sh("llvm-dwarfdump --uuid tree/app | cut -d' ' -f2 | tr -d '\\n-' | tr A-F a-f");
    for id in ["0123456789abcdef", &uuid] {
        assert_contains(
            &sandbox.sh(&format!("llvm-dwarfdump store/buildid/{id}/debuginfo")),
            "field_199",
        );
    }
}

#[test]
fn a_mach_o_program_with_its_own_dwarf_is_not_sent_to_dsymutil() {
    const FILE_TYPE: usize = 12;
    const MH_EXECUTE: u8 = 2;
    let sandbox = tree();
    let mut program = sandbox.read(&format!("tree/{DSYM}"));
    program[FILE_TYPE] = MH_EXECUTE;
    sandbox.sh("mkdir own");
    sandbox.write("own/app", program);
    let notices = sandbox.sh("dwfold own 2>&1; dwfold store --into store own 2>&1");
    assert_eq!(
        notices.matches("holds its own DWARF").count(),
        2,
        "{notices}"
    );
}

#[test]
fn the_split_dwarf_of_a_pe_file_is_taken_in() {
    let sandbox = tree();
    sandbox.sh(
        "clang -g -gsplit-dwarf -O1 --target=x86_64-w64-mingw32 -c start.c other.c
         ld.lld -m i386pep -e start start.o other.o -o app.exe
         dwfold --standalone --verify -o whole.exe app.exe; rm *.dwo",
    );
    assert!(sandbox.count("whole.exe", "field_199") > 0);
}

#[test]
fn the_copy_of_a_bundle_is_whole_or_not_there_and_replaces_any_bundle() {
    let sandbox = tree();
    sandbox.sh(&format!(
        "cp -r tree/app.dSYM old.dSYM; mv old.{0} old.{0}2; echo >> old.dSYM/Contents/Info.plist; cp -r old.dSYM before",
        &DSYM["app.".len()..]
    ));
    let renames = "?rename,?renameat,?renameat2";
    for copy in ["new.dSYM", "old.dSYM"] {
        for failing in [
            "dwfold --compress=zlib".into(),
            "ulimit -f 4; dwfold".into(),
            format!("strace -o trace -e inject='linkat,{renames}:error=EIO:when=2' dwfold -j1"),
        ] {
            let outcome = sandbox.run(&format!("{failing} -o {copy} tree/app.dSYM"));
            if outcome.code == Some(0) {
                // Only the second name of a file that was replaced has failed.
                assert!(failing.starts_with("strace") && copy == "old.dSYM");
                continue;
            }
            sandbox.sh("[ ! -e new.dSYM ]; diff -r before old.dSYM");
        }
    }
    sandbox.sh("dwfold -o old.dSYM tree/app.dSYM; dwfold -o new.dSYM tree/app.dSYM; diff -r old.dSYM new.dSYM");
}

#[test]
fn the_debug_files_of_earlier_builds_give_way_in_every_format() {
    let sandbox = tree();
    sandbox.sh("for n in 1 2 3; do echo \"int only_$n;\" > own.c; compile() { clang -gdwarf-4 -O1 --target=$1 -c start.c own.c; }
           compile wasm32; wasm-ld --no-entry --export-all --build-id start.o own.o -o app.wasm
           compile x86_64-w64-mingw32; ld.lld -m i386pep -e start --build-id start.o own.o -o app.exe
           for kind in wasm exe; do cp app.$kind whole$n.$kind; dwfold -q --split-debug app.$kind; cp app.$kind $n.$kind; done
         done
         for file in [123].{wasm,exe}; do dwfold verify whole$file $file; done");
}
