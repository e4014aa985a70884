//! The question for each reader about the program in testdata/ledger.

use super::comparison::{Mode, Question};
use crate::sandbox::{SESSION, Sandbox, gdb_named, lldb};
use std::sync::LazyLock;

/// Hides addresses and process numbers, which differ from run to run.
pub const HIDE_NUMBERS: &str =
    "sed -E 's/0x[0-9a-fA-F]+/0x/g; s/([Pp]rocess |==|thread )[0-9]+/\\1/g'";

/// The Go reader, which is built once for all tests. Go's build cache lies beside it.
static ASK_GO: LazyLock<String> = LazyLock::new(|| {
    let directory = env!("CARGO_TARGET_TMPDIR");
    Sandbox::new().sh(&format!(
        "GOCACHE='{directory}/go' GOFLAGS= go build -o '{directory}/ask_go' $DATA/readers/ask_go.go"
    ));
    format!("'{directory}/ask_go'")
});

/// What gdb is asked before the program runs: types, lines, scopes, and where an inline function has copies.
const LOOKUPS: &[&str] = &[
    "ptype /o struct account",
    "ptype struct archive",
    "print OWED",
    "print savings",
    "info line credit23",
    "info address debit",
    "info line ledger.h:61",
    "list ledger.h:14,14",
    "break amount_at",
    "break interest",
    "delete",
];

/// Prepares what the questions need beside `app`, and returns them all.
pub fn all(sandbox: &Sandbox) -> Vec<Question> {
    list_instructions(sandbox);
    sandbox.sh("gcc -no-pie $DATA/readers/ask_libbacktrace.c -lbacktrace -o ask_libbacktrace");
    let mut questions = vec![
        gdb("gdb", &[]),
        // gdb 13 reads no file table in a unit without code, so it cannot say where a shared type is declared.
        gdb("gdb-18", &["info types ^archive$"]),
        lldb_session(),
        llvm_symbolizer(),
        eu_addr2line(),
        breakpad(),
        symbolic(),
        libbacktrace(),
        go(),
        pyelftools(),
        pahole(sandbox),
    ];
    // clang's DWARF 5 refers to strings and ranges by index. In the original too, valgrind 3.19 gives up on those,
    // and addr2line 2.40 misses inlined frames.
    if sandbox.has_section("app", ".debug_str_offsets") {
        questions.push(addr2line("-ap"));
    } else {
        questions.extend([addr2line("-afip"), valgrind()]);
    }
    questions
}

/// Writes the address of each instruction in `app` to the file `addresses`, but for the padding between functions.
fn list_instructions(sandbox: &Sandbox) {
    let listing = sandbox.sh("objdump -d -j .text --no-show-raw-insn app");
    let mut addresses = String::new();
    for line in listing.lines() {
        let Some((address, instruction)) = line.split_once(":\t") else {
            continue;
        };
        if !["nop", "int3", "xchg   %ax,%ax"]
            .iter()
            .any(|padding| instruction.contains(padding))
        {
            addresses += &format!("0x{}\n", address.trim());
        }
    }
    sandbox.write("addresses", addresses);
}

/// Asks a gdb the lookups that all versions answer, then `more`, and then for a live session.
fn gdb(name: &'static str, more: &[&str]) -> Question {
    let session = gdb_named(name, &[LOOKUPS, more, SESSION].concat());
    // gdb lists a line once for each unit that it has read so far and that names the file, in the order of reading.
    let script = format!("{session} | {HIDE_NUMBERS} | sort -u");
    Question::new(name, script, "last = {amount = 45")
}

fn lldb_session() -> Question {
    let script = lldb(&[
        "settings set symbols.enable-external-lookup false",
        "breakpoint set -n checkpoint",
        "run",
        "bt",
        "up",
        "frame variable",
        "target variable savings",
        "type lookup archive",
        "breakpoint set -n amount_at",
    ]);
    Question::new(
        "lldb",
        format!("{script} | {HIDE_NUMBERS}"),
        "currency = YEN",
    )
    .unreadable_in(&[Mode::Multifile])
}

fn llvm_symbolizer() -> Question {
    // It finds no start file where gcc wrote that as an implicit constant.
    let script =
        "llvm-symbolizer --no-debuginfod --verbose -a -e FILE < addresses | sed 's/: $/: unknown/'";
    Question::new("llvm-symbolizer", script, "amount_at")
        .may_improve_on("start filename: unknown")
        .unreadable_in(&[Mode::Multifile])
}

fn addr2line(flags: &str) -> Question {
    let script = format!("addr2line {flags} -e FILE < addresses");
    Question::new("addr2line", script, "ledger.h:61")
}

fn eu_addr2line() -> Question {
    // It walks a unit for each address, so it gets a sample. For code without DWARF it only guesses from symbols.
    let script = "awk 'NR % 7 == 0' addresses | eu-addr2line -afi --pretty-print -e FILE | grep -vF ' at ??:0'";
    Question::new("eu-addr2line", script, "(inlined by) credit1")
}

fn breakpad() -> Question {
    let script = "python-readers $DATA/readers/ask_breakpad.py FILE < addresses";
    Question::new("Breakpad", script, "main.c:4")
        .may_improve_on(" is unknown")
        .unreadable_in(&[Mode::Multifile])
}

fn symbolic() -> Question {
    let script = "python-readers $DATA/readers/ask_symbolic.py FILE < addresses";
    Question::new("symbolic", script, "amount_at").unreadable_in(&[Mode::Multifile])
}

fn libbacktrace() -> Question {
    let script = "./ask_libbacktrace FILE < addresses";
    Question::new("libbacktrace", script, "amount_at")
}

fn go() -> Question {
    let script = format!("{} FILE < addresses", *ASK_GO);
    Question::new("Go's debug/dwarf", script, "amount_at called at")
        .may_improve_on("not decoded")
        .unreadable_in(&[Mode::TypeUnits, Mode::Multifile])
}

fn pyelftools() -> Question {
    let script = "python-readers $DATA/readers/ask_pyelftools.py FILE";
    Question::new("pyelftools", script, "has count: int").may_improve_on("not found")
}

fn pahole(sandbox: &Sandbox) -> Question {
    // In type units pahole misreads each member whose type is a signature, so it is asked for the others.
    let has_type_units = sandbox.count("app", "DW_FORM_ref_sig8") > 0;
    let lines = if has_type_units { "'past_.*;'" } else { "." };
    let whole = if has_type_units {
        "true"
    } else {
        "pahole -F dwarf FILE"
    };
    // It warns of each C++ tag that it does not know, in whichever unit it meets that first.
    // Only a pass over the whole file shows the types that it cannot find.
    let script = format!(
        "pahole -F dwarf -C account,archive,stat FILE 2> warnings | grep {lines} || true; \
         {{ {whole} || true; }} 2>&1 > /dev/null | grep -c -m1 \"couldn't find\" || true; \
         grep -v 'tag not supported' warnings || true"
    );
    Question::new("pahole", script, "income9;")
        .unreadable_in(&[Mode::PartialUnits, Mode::Multifile])
}

fn valgrind() -> Question {
    let script = format!("valgrind -q ./FILE overflow 2>&1 | {HIDE_NUMBERS}");
    Question::new("valgrind", script, "main.c:21)")
}
