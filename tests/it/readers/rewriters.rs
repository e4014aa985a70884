//! Tools that rewrite DWARF, or translate it. Each is asked for its output, which another reader then has to understand.

use super::comparison::{Comparison, Mode, Question, assert_types_are_shared};
use crate::sandbox::{Sandbox, gdb_named, lldb};

/// What gdb is asked about a rewritten file.
const LOOKUPS: &[&str] = &[
    "ptype /o struct account",
    "ptype struct archive",
    "ptype credit",
    "print savings",
    "print OWED",
    "info line debit",
];

/// Makes a question of a script that leaves the rewritten file in `rewritten`.
fn rewriter(name: &'static str, script: &str, expected: &'static str) -> Question {
    let gdb = gdb_named("gdb-18", LOOKUPS).replace("FILE", "rewritten");
    Question::new(name, format!("rm -f rewritten; {script}; {gdb}"), expected)
}

fn dwarfutil() -> Question {
    let script = "llvm-dwarfutil FILE rewritten";
    rewriter("llvm-dwarfutil", script, "const char *owner;")
        .unreadable_in(&[Mode::TypeUnits, Mode::Multifile])
}

fn debugedit() -> Question {
    // It lists the source files, and has to move each of their paths.
    let script = "cp FILE rewritten; rm -f sources; debugedit -b $PWD -d /moved -l sources rewritten
        tr '\\0' '\\n' < sources | sort -u; llvm-symbolizer -e rewritten 0x$(nm app | sed -n 's/ T debit$//p')";
    rewriter("debugedit", script, "/moved/debit.c").unreadable_in(&[Mode::Multifile])
}

fn gdb_add_index(gdb: &'static str) -> Question {
    let script = format!(
        "cp FILE rewritten; GDB={gdb} gdb-add-index rewritten; readelf -S rewritten | grep -o .gdb_index"
    );
    rewriter(gdb, &script, ".gdb_index\n/* offset")
}

fn btf() -> Question {
    let script = "rm -f btf; pahole --btf_encode_detached=btf FILE; pahole -F btf -C account,archive,stat btf";
    Question::new("pahole's BTF", script, "income9;").unreadable_in(&[
        Mode::PartialUnits,
        Mode::TypeUnits,
        Mode::Multifile,
    ])
}

fn abi_dumper() -> Question {
    // The dump numbers the types in the order of their offsets, so only its names and layouts are compared.
    let script = "rm -f dump; abi-dumper FILE -o dump -lver 1 > log 2>&1
        grep -E \"'(Name|ShortName|name|Size|offset)' =>\" dump | tr -s ' ' | sort | uniq -c";
    Question::new("abi-dumper", script, "'char const*'").unreadable_in(&[Mode::TypeUnits])
}

/// Builds the C units of the ledger as a library, and checks the tools that take ELF.
#[track_caller]
fn check(compiler: &str, questions: impl IntoIterator<Item = Question>, modes: &[Mode]) {
    let sandbox = Sandbox::with_app(&format!(
        "cp $DATA/ledger/* .; {compiler} -Og -shared -fPIC *.c"
    ));
    Comparison::new(&sandbox, questions).assert_known_losses_in(modes);
    assert_types_are_shared(&sandbox);
}

fn all() -> [Question; 6] {
    [
        dwarfutil(),
        debugedit(),
        // With a supplementary file, gdb 18 cannot use its own index, for dwz's output either.
        gdb_add_index("gdb-18").unreadable_in(&[Mode::Multifile]),
        // gdb 13 gives type units the wrong numbers in its index.
        gdb_add_index("gdb").unreadable_in(&[Mode::TypeUnits]),
        btf(),
        abi_dumper(),
    ]
}

#[test]
fn only_the_known_rewriters_lose_answers_in_any_placement() {
    check("gcc -gdwarf-4", all(), Mode::ALL);
}

#[test]
fn rewriters_take_gccs_dwarf_5() {
    check("gcc -gdwarf-5", all(), &[Mode::Default]);
}

#[test]
fn rewriters_take_clangs_dwarf_4() {
    check("clang -gdwarf-4", all(), &[Mode::Default]);
}

#[test]
fn dsymutil_updates_a_folded_bundle() {
    const IN_BUNDLE: &str = "library.dSYM/Contents/Resources/DWARF/library";
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "for source in $DATA/ledger/*.c; do
           zig cc -target aarch64-macos -w -gdwarf-4 -O1 -c $source -o $(basename $source).o
         done
         ld64.lld -dylib -arch arm64 -platform_version macos 15 15 -undefined dynamic_lookup *.o -o library
         dsymutil library; cp {IN_BUNDLE} app"
    ));
    let lookups = lldb(&[
        "type lookup account",
        "type lookup archive",
        "target variable savings",
    ]);
    let script = format!(
        "cp FILE {IN_BUNDLE}; dsymutil --update library.dSYM; {}",
        lookups.replace("FILE", "library")
    );
    let question =
        Question::new("dsymutil", script, "const char *owner;").unreadable_in(&[Mode::TypeUnits]);
    // Only ELF files can have a supplementary file.
    let modes = Mode::ALL.iter().filter(|&&mode| mode != Mode::Multifile);
    Comparison::new(&sandbox, [question]).assert_known_losses_in(&Vec::from_iter(modes.copied()));
    assert_types_are_shared(&sandbox);
}
