//! Programs that read their own DWARF when they crash. Their readers are small, and were tested only against compilers.

use super::comparison::{Comparison, Mode, Question, assert_types_are_shared};
use super::questions::HIDE_NUMBERS;
use crate::sandbox::Sandbox;

/// Returns the question whose answer is the report that a command prints as it crashes.
///
/// `filter` holds grep's arguments, which leave out what differs from run to run.
fn crash_report(
    reader: &'static str,
    command: &str,
    filter: &str,
    expected: &'static str,
) -> Question {
    let script = format!("{{ {command} || true; }} 2>&1 | grep {filter} | {HIDE_NUMBERS}");
    Question::new(reader, script, expected)
}

#[test]
fn rusts_panic_keeps_its_backtrace() {
    let flags = "--edition 2021 -g -Copt-level=2 -Ccodegen-units=4";
    let sandbox = Sandbox::with_app(&format!("rustc {flags} $DATA/rust/main.rs"));
    let report = |reader, prepare: &str, program: &str| {
        let command = format!("{prepare} RUST_BACKTRACE=full {program} panic");
        crash_report(reader, &command, "-v panicked", "rust/main.rs:28")
    };
    let split = "objcopy --strip-debug --add-gnu-debuglink=FILE app stripped;";
    let questions = [
        // The standard library looks for a supplementary file only from a separate debug file.
        report("Rust", "", "./FILE").unreadable_in(&[Mode::Multifile]),
        report("Rust, from a debug file", split, "./stripped"),
    ];
    Comparison::new(&sandbox, questions).assert_known_losses_in(Mode::ALL);
    assert_types_are_shared(&sandbox);
}

/// Builds a Ruby extension as `app`.
fn ruby_extension(compile: &str) -> Sandbox {
    let headers = "$(ruby -e 'puts RbConfig::CONFIG.values_at(\"rubyhdrdir\", \"rubyarchhdrdir\").map { \"-I#{_1}\" }')";
    let sources = "$DATA/crashes/extension.c $DATA/ledger/{credit,debit}.c";
    Sandbox::with_app(&format!("{compile} -shared -fPIC {headers} {sources}"))
}

/// Ruby 3.1 reads no DWARF 5, whoever wrote it.
fn ruby() -> Question {
    let command = "cp FILE extension.so; ruby --disable-gems -r./extension -e crash";
    crash_report("Ruby", command, "-F 'extension.so('", "credit.c:13")
        .unreadable_in(&[Mode::UpgradeDwarf, Mode::Multifile])
}

#[test]
fn rubys_crash_report_keeps_its_lines() {
    let sandbox = ruby_extension("gcc -gdwarf-4 -O2");
    Comparison::new(&sandbox, [ruby()]).assert_known_losses_in(Mode::ALL);
    assert_types_are_shared(&sandbox);
    for compile in ["gcc -gdwarf-3 -O0", "clang -gdwarf-4 -O2"] {
        let sandbox = ruby_extension(compile);
        Comparison::new(&sandbox, [ruby()]).assert_same_in(&[Mode::Default]);
    }
}

/// Builds a Zig program as `app`. The cache spares later builds the run-time library.
fn zig_program(arguments: &str) -> Sandbox {
    let cache = concat!(env!("CARGO_TARGET_TMPDIR"), "/zig");
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "ZIG_GLOBAL_CACHE_DIR='{cache}' ZIG_LOCAL_CACHE_DIR='{cache}' \
         zig build-exe $DATA/crashes/panic.zig {arguments} -femit-bin=app"
    ));
    sandbox
}

fn zig() -> Question {
    crash_report("Zig", "./FILE", "-v Aborted", "panic.zig:4:21")
        .unreadable_in(&[Mode::PartialUnits, Mode::Multifile])
}

#[test]
fn zigs_panic_keeps_its_trace_with_zigs_own_backend() {
    let sandbox = zig_program("-fno-llvm");
    Comparison::new(&sandbox, [zig()]).assert_same_in(&[Mode::Default]);
}

/// With LLVM, Zig's units say that they are C, so they share entries.
#[test]
fn zigs_panic_keeps_its_trace_with_llvm() {
    let sandbox = zig_program("-fllvm");
    Comparison::new(&sandbox, [zig()]).assert_known_losses_in(Mode::ALL);
    assert_types_are_shared(&sandbox);
}

/// Compiles two C units, for a language whose own units share nothing. Its reader then meets a shared unit as well.
fn with_c_objects(version: u8) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "gcc -gdwarf-{version} -O1 -c $DATA/ledger/{{credit,debit}}.c"
    ));
    sandbox
}

#[test]
fn free_pascals_runtime_error_keeps_its_lines() {
    for version in [2, 3] {
        let sandbox = with_c_objects(version);
        // Nothing calls the C units, so what they call need not exist.
        let link = "-kcredit.o -kdebit.o -k--unresolved-symbols=ignore-all";
        sandbox.sh(&format!(
            "cp $DATA/crashes/*.pas .; fpc -gl -gw{version} -Cr {link} overrun.pas -oapp"
        ));
        // Free Pascal 3.2 reads no DWARF 5.
        let question = crash_report("Free Pascal", "./FILE", ".", "line 17 of accounts.pas")
            .unreadable_in(&[Mode::UpgradeDwarf, Mode::Multifile]);
        Comparison::new(&sandbox, [question]).assert_known_losses_in(Mode::ALL);
        assert_types_are_shared(&sandbox);
    }
}

#[test]
fn adas_exception_keeps_its_traceback() {
    for version in [4, 5] {
        let sandbox = with_c_objects(version);
        sandbox.sh(&format!(
            "gnatmake -q -g -I$DATA/crashes $DATA/crashes/overdraw.adb -o app -cargs -gdwarf-{version} -bargs -Es \
             -largs credit.o debit.o -Wl,--defsym=checkpoint=complain"
        ));
        let question = crash_report("Ada", "./FILE", ".", "Books.Balance at books.adb:11")
            .unreadable_in(&[Mode::Multifile]);
        Comparison::new(&sandbox, [question]).assert_known_losses_in(Mode::ALL);
        assert_types_are_shared(&sandbox);
    }
}
