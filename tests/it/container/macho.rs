//! dSYM bundles from dsymutil.

use super::damage::mutate_at;
use super::frames::{assert_same_answer, assert_same_frames};
use crate::sandbox::{C, CXX, Sandbox, assert_contains};
use std::collections::BTreeSet;

const BEFORE: &str = "app.dSYM/Contents/Resources/DWARF/app";
const AFTER: &str = "folded.dSYM/Contents/Resources/DWARF/app";
const BOTH: [&str; 2] = [BEFORE, AFTER];

/// A script that builds a library. Zig brings Apple's headers, and lld needs no SDK to link one.
fn link(architecture: &str, flags: &str, sources: &str, output: &str) -> String {
    let target = architecture.replace("arm64", "aarch64");
    format!(
        "mkdir {output}.objects
        for source in {sources}; do
          [[ $source == *.cc ]] && driver=c++ || driver=cc
          zig $driver -target {target}-macos -w -g -O2 {flags} -c $source -o {output}.objects/$(basename $source).o
        done
        ld64.lld -dylib -arch {architecture} -platform_version macos 15 15 -undefined dynamic_lookup \
          {output}.objects/*.o -o {output}\n"
    )
}

/// Builds `app` and `app.dSYM`.
fn build(flags: &str, sources: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&(link("arm64", flags, sources, "app") + "dsymutil app"));
    sandbox
}

/// Folds a copy of the bundle, verified, and checks that it shrinks, drops nothing and is valid.
#[track_caller]
fn fold(sandbox: &Sandbox, flags: &str) {
    let report = sandbox.sh(&format!(
        "rm -rf folded.dSYM; cp -r app.dSYM folded.dSYM; dwfold --verify {flags} folded.dSYM 2>&1"
    ));
    assert!(!report.contains("dropped"), "{report}");
    assert!(sandbox.size(AFTER) < sandbox.size(BEFORE));
    sandbox.sh(&format!("llvm-dwarfdump --verify {AFTER}"));
    let kept = "llvm-dwarfdump --uuid FILE; llvm-nm --arch=all -ap FILE";
    assert_same_answer(sandbox, BOTH, kept, "UUID");
}

/// The names in a table, as llvm-dwarfdump shows it for this flag.
fn names_in(sandbox: &Sandbox, file: &str, table: &str) -> BTreeSet<String> {
    let dump = sandbox.sh(&format!("llvm-dwarfdump --{table} {file}"));
    let lines = dump.lines().filter(|line| line.contains("String: "));
    lines
        .filter_map(|line| Some(line.split_once('"')?.1.to_owned()))
        .collect()
}

/// Checks that each table has the names that it had, and that a search for each leads to DIEs of the same tags.
#[track_caller]
fn assert_same_tables(sandbox: &Sandbox, tables: &[&str]) {
    let mut searches = String::new();
    for table in tables {
        let names = names_in(sandbox, BEFORE, table);
        assert!(!names.is_empty(), "{table} is empty");
        assert_eq!(names_in(sandbox, AFTER, table), names, "{table}");
        for name in names {
            searches += &format!("\"--find={name}\n");
        }
    }
    sandbox.write("searches", searches);
    let found = "llvm-dwarfdump @searches FILE \
        | awk '/DW_TAG/ { tag = $2 } /DW_AT_(name|linkage_name|low_pc)/ { print tag, $0 }' | sort -u";
    assert_same_answer(sandbox, BOTH, found, "DW_TAG_subprogram");
}

/// Checks that lldb gives the same answers, of which a type that several units had may now be one, and that it gets
/// them from the index. It lists the types of one name in no fixed order.
#[track_caller]
fn assert_lldb_agrees(sandbox: &Sandbox, commands: &[&str], expected: &str, index: &str) {
    let commands: String = commands
        .iter()
        .map(|line| format!(" -o '{line}'"))
        .collect();
    let script = format!("lldb -x -b{commands} FILE | sort -u");
    assert_same_answer(sandbox, BOTH, &script, expected);
    let dump = sandbox.sh(&format!("lldb -x -b -o 'image dump symfile' {AFTER}"));
    assert_contains(&dump, index);
}

const ABOUT_SHAPES: &[&str] = &[
    "type lookup shape",
    "type lookup node",
    "breakpoint set -n width",
    "expression sizeof(point)",
    "image lookup -n make_secret",
];

#[test]
fn the_dsym_of_a_c_program_keeps_its_tables_and_answers() {
    let sandbox = build("-gdwarf-4", C);
    fold(&sandbox, "");
    assert_same_frames(&sandbox, BOTH, "shapes.h");
    assert_same_tables(&sandbox, &["apple-names", "apple-types"]);
    assert_lldb_agrees(&sandbox, ABOUT_SHAPES, "corners[2]", ".apple_types index");
    sandbox.sh(&format!("dwfold -o again {AFTER}; cmp again {AFTER}"));
    sandbox.sh("cmp {app,folded}.dSYM/Contents/Info.plist");
}

#[test]
fn classes_and_namespaces_are_found_through_the_tables() {
    let sandbox = build("-gdwarf-4", &format!("{CXX} $DATA/formats/shape.m"));
    fold(&sandbox, "");
    assert_same_frames(&sandbox, BOTH, "zoo.hpp");
    assert_same_tables(
        &sandbox,
        &[
            "apple-names",
            "apple-types",
            "apple-namespaces",
            "apple-objc",
        ],
    );
    let questions = [
        "type lookup zoo::Animal::Diet",
        "expression sizeof(zoo::Animal)",
        "breakpoint set -n zoo::admit",
        "breakpoint set -S area",
    ];
    assert_lldb_agrees(&sandbox, &questions, "shape.m:", ".apple_namespaces index");
}

#[test]
fn a_dsym_of_dwarf_5_keeps_its_name_index() {
    let sandbox = build("-gdwarf-5", C);
    fold(&sandbox, "");
    assert_same_frames(&sandbox, BOTH, "shapes.h");
    assert_same_tables(&sandbox, &["debug-names"]);
    assert_lldb_agrees(&sandbox, ABOUT_SHAPES, "corners[2]", "Name Index");
    // lldb would read a unit that the index does not list.
    let index = sandbox.sh(&format!("llvm-dwarfdump --debug-names {AFTER}"));
    assert_eq!(
        index.matches("CU[").count(),
        sandbox.count(AFTER, "DW_TAG_compile_unit")
    );
}

#[test]
fn each_architecture_of_a_universal_file_is_folded_and_stored() {
    let sandbox = Sandbox::new();
    sandbox.sh(&link("arm64", "", C, "arm"));
    sandbox.sh(&link("x86_64", "", C, "intel"));
    sandbox.sh("llvm-lipo -create arm intel -output app");
    for table in ["", "--fat64"] {
        // dsymutil calls Apple's lipo by this name.
        sandbox.sh(&format!(
            "ln -sf $(command -v llvm-lipo) .bin/lipo; dsymutil {table} app"
        ));
        fold(&sandbox, "");
        for architecture in ["arm64", "x86_64"] {
            sandbox.sh(&format!(
                "llvm-lipo -thin {architecture} {BEFORE} -output thin
                llvm-lipo -thin {architecture} {AFTER} -output thin-folded
                dwfold thin; cmp thin thin-folded"
            ));
        }
    }
    sandbox.sh("dwfold store --into store app.dSYM");
    for line in sandbox.sh("llvm-dwarfdump --uuid app").lines() {
        let uuid = line.split(' ').nth(1).unwrap();
        let id = uuid.replace('-', "").to_lowercase();
        let entry = format!("store/.build-id/{}/{}.debug", &id[..2], &id[2..]);
        let found = sandbox.sh(&format!(
            "llvm-dwarfdump --uuid {entry}; llvm-dwarfdump --find=sum_tree {entry}"
        ));
        assert_contains(&found, uuid);
        assert_contains(&found, "tree.c");
    }
}

#[test]
fn a_dsym_of_32_bits_is_folded() {
    let sandbox = Sandbox::new();
    sandbox.sh(
        "for name in one two three four; do
          clang --target=arm64_32-apple-watchos -g -O1 -c $DATA/formats/bare.c -o $name.o \
            -Dcheckpoint=${name}_checkpoint -DmainCRTStartup=$name
        done
        ld64.lld -dylib -arch arm64_32 -platform_version watchos 9 9 -undefined dynamic_lookup *.o -o app
        dsymutil app",
    );
    fold(&sandbox, "");
    assert_same_frames(&sandbox, BOTH, "bare.c");
}

#[test]
fn traces_stats_verify_and_the_library_take_a_dsym() {
    let sandbox = build("", C);
    fold(&sandbox, "");
    let (folded, _) = dwfold::fold(&sandbox.read(BEFORE), &Default::default()).unwrap();
    assert!(folded == sandbox.read(AFTER));
    assert_contains(&sandbox.sh("dwfold stats app.dSYM"), "shapes.h");
    sandbox.sh("dwfold verify app.dSYM folded.dSYM");

    let mut wrong = folded.clone();
    let symbol = wrong.windows(9).position(|text| text == b"_sum_tree");
    wrong[symbol.unwrap()] ^= 1;
    sandbox.write("wrong", wrong);
    sandbox.refuses(
        &format!("dwfold verify {BEFORE} wrong"),
        "wrong",
        "string table",
    );

    sandbox.sh("dwfold --verify --keep=traces -o traces.dSYM app.dSYM");
    let traces = "traces.dSYM/Contents/Resources/DWARF/app";
    assert!(sandbox.size(traces) < folded.len() as u64);
    assert_same_frames(&sandbox, [BEFORE, traces], "shapes.h");
}

#[test]
fn one_table_that_cannot_be_read_takes_the_others_with_it() {
    let sandbox = build("-gdwarf-4", C);
    let mut bytes = sandbox.read(BEFORE);
    bytes[sandbox.section(BEFORE, "__apple_types").start] ^= 1;
    sandbox.write("app", bytes);
    assert_contains(&sandbox.sh("dwfold app 2>&1"), "dropped .apple_names");
    let names = sandbox.section_names("app");
    assert!(!names.iter().any(|name| name.starts_with("__apple")));
    assert_contains(
        &sandbox.sh("lldb -x -b -o 'type lookup shape' app"),
        "corners[2]",
    );
}

#[test]
fn what_a_dsym_cannot_do_is_refused_in_one_line() {
    let sandbox = build("", C);
    let object = "app.objects/list.c.o";
    sandbox.refuses(&format!("dwfold {object}"), object, "Mach-O object");
    for flags in ["--compress=zlib", "--split-debug=debug -o copy"] {
        sandbox.refuses(&format!("dwfold {flags} {BEFORE}"), BEFORE, "a dSYM cannot");
    }
    sandbox.sh(&format!("cp {BEFORE} other; echo more >> other"));
    sandbox.refuses("dwfold other", "other", "belong to no debug section");
    let sharing = format!("cp {BEFORE} other; dwfold -m common other {BEFORE}");
    sandbox.refuses(&sharing, BEFORE, "a dSYM cannot share");
    assert_contains(&sandbox.sh("dwfold app 2>&1"), "no DWARF");
}

#[test]
fn mutants_are_folded_or_refused() {
    let sandbox = build("-gdwarf-4", C);
    sandbox.sh(&format!("cp {BEFORE} app"));
    let section = |name| sandbox.section("app", name);
    let commands = 0..2000;
    let places = [
        commands,
        section("__debug_info"),
        section("__apple_names"),
        section("__apple_types"),
    ];
    mutate_at(&sandbox, &places, 22, "--verify");

    sandbox.sh(&format!("llvm-lipo -create {BEFORE} -output app"));
    let table = 0..28;
    mutate_at(&sandbox, &[table, 0..sandbox.size("app") as usize], 23, "");
}

#[test]
fn verify_finds_a_table_that_misleads() {
    let sandbox = build("-gdwarf-4", C);
    fold(&sandbox, "");
    let folded = sandbox.read(AFTER);
    let types = sandbox.section(AFTER, "__apple_types");
    // The last entry has 11 bytes and starts with its DIE's offset. The 4 bytes that end its list follow.
    let last_die = types.end - 15;
    let first_bucket = types.start + 44;
    for (place, cause) in [
        (last_die..last_die + 1, ".apple_types"),
        (first_bucket..first_bucket + 16, "no longer leads to"),
    ] {
        let mut wrong = folded.clone();
        wrong[place].fill(0xff);
        sandbox.write("wrong", wrong);
        sandbox.refuses(&format!("dwfold verify {BEFORE} wrong"), "wrong", cause);
    }
}

#[test]
fn load_commands_that_outgrow_their_page_push_the_rest_on() {
    const PAGE_SIZE: usize = 4096;
    const SECTION_HEADER_SIZE: usize = 80;
    let sandbox = build("-gdwarf-4", C);
    let commands_end = |file: &str| {
        let bytes = sandbox.read(file);
        32 + u32::from_le_bytes(bytes[20..24].try_into().unwrap()) as usize
    };
    let mut filler = String::new();
    for number in 0..(PAGE_SIZE - commands_end(BEFORE)) / SECTION_HEADER_SIZE {
        filler += &format!(".section __TEXT,__fill{number}\n.byte 1\n");
    }
    sandbox.write("filler.s", filler);
    sandbox.sh(
        &(link("arm64", "-gdwarf-4", &format!("{C} filler.s"), "full") + "dsymutil --flat full"),
    );
    // An entry of the store has one section more.
    sandbox.sh("dwfold store --verify --into store full.dwarf; cp store/.build-id/*/*.debug entry");
    assert!(commands_end("full.dwarf") <= PAGE_SIZE && commands_end("entry") > PAGE_SIZE);
    let files = ["full.dwarf", "entry"];
    assert_same_answer(&sandbox, files, "llvm-nm -ap FILE", "_sum_tree");
    assert_same_frames(&sandbox, files, "shapes.h");
}
