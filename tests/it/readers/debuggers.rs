//! Readers that need a build or a run of their own: core files, sanitizers, profiles, macros and dumpers.

use super::comparison::{Comparison, Mode, Question};
use super::questions::HIDE_NUMBERS;
use crate::sandbox::{C, CXX, Sandbox, gdb_named};

/// Builds the C program, and leaves the file `core` from its crash.
fn crashed_program() -> Sandbox {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -O0 -no-pie {C}"));
    sandbox.sh("gdb -nx -batch -ex 'run crash' -ex 'gcore core' app");
    sandbox
}

#[test]
fn gdb_reads_a_core_file() {
    let questions = ["gdb", "gdb-18"].map(|gdb| {
        let script = format!(
            "touch core; {gdb} -nx -batch -iex 'set debuginfod enabled off' -ex bt -ex 'print shape' FILE core"
        );
        Question::new(gdb, script, "colour = GREEN")
    });
    Comparison::new(&crashed_program(), questions).assert_known_losses_in(Mode::ALL);
}

#[test]
fn drgn_reads_a_core_file() {
    let script = "/usr/bin/python3 $DATA/readers/ask_drgn.py FILE core";
    let question =
        Question::new("drgn", script, "(enum colour)GREEN").unreadable_in(&[Mode::Multifile]);
    Comparison::new(&crashed_program(), [question]).assert_known_losses_in(Mode::ALL);
}

#[test]
fn gdb_expands_macros() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -g3 {C}"));
    let commands = [
        "list sum_tree",
        "macro expand SQUARE(SCALE)",
        "info macro SCALE",
    ];
    let questions =
        ["gdb", "gdb-18"].map(|gdb| Question::new(gdb, gdb_named(gdb, &commands), "((3) * (3))"));
    Comparison::new(&sandbox, questions).assert_known_losses_in(Mode::ALL);
}

/// Returns the question whose answer is the stack in AddressSanitizer's report.
fn sanitizer_report() -> Question {
    let script =
        format!("{{ ./FILE overflow || true; }} 2>&1 | grep -E '^ +#|SUMMARY' | {HIDE_NUMBERS}");
    Question::new("AddressSanitizer", script, "in amount_at")
}

#[test]
fn gccs_sanitizer_names_inlined_frames() {
    let sandbox = Sandbox::with_app("gcc -gdwarf-4 -O1 -fsanitize=address $DATA/ledger/*.c");
    Comparison::new(&sandbox, [sanitizer_report()]).assert_known_losses_in(Mode::ALL);
}

#[test]
fn clangs_sanitizer_names_inlined_frames() {
    let sandbox = Sandbox::with_app("clang -gdwarf-4 -O1 -fsanitize=address $DATA/ledger/*.c");
    // The report comes from llvm-symbolizer.
    let question = sanitizer_report().unreadable_in(&[Mode::Multifile]);
    Comparison::new(&sandbox, [question]).assert_known_losses_in(Mode::ALL);
}

#[test]
fn perf_finds_source_lines() {
    let sandbox = Sandbox::with_app("gcc -gdwarf-4 -O1 -nostdlib -static $DATA/firmware/*.c");
    sandbox.sh(
        "cp app asked; perf record -q -N -e cpu-clock:u -o data -- timeout 0.3 ./asked || true",
    );
    let script = "perf report -i data --stdio --dsos FILE --sort srcline | grep -v '^#'";
    let question = Question::new("perf", script, "device.h:1");
    Comparison::new(&sandbox, [question]).assert_known_losses_in(Mode::ALL);
}

#[test]
fn abidiff_finds_no_change() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -shared -fPIC {C}"));
    // abidiff also finds no change in a file whose DWARF it cannot read, so abidw has to find a member.
    let script =
        "abidiff --d2 . app FILE; abidw -d . FILE | grep -o \"<var-decl name='corners'\" | sort -u";
    let question = Question::new("abidiff", script, "corners");
    Comparison::new(&sandbox, [question]).assert_known_losses_in(Mode::ALL);
}

#[test]
fn dumpers_do_not_complain() {
    let builds = [
        (format!("gcc -gdwarf-4 -g3 -O2 {C}"), Mode::ALL),
        (format!("g++ -g3 -O2 {CXX}"), &[Mode::Default]),
        (format!("clang++ -g -O2 {CXX}"), &[Mode::Default]),
    ];
    for (compile, modes) in builds {
        let sandbox = Sandbox::with_app(&compile);
        let questions = ["readelf", "eu-readelf"].map(|dumper| {
            let script = format!("{dumper} -w FILE > dump; grep -om1 checkpoint dump");
            Question::new(dumper, script, "checkpoint\nexit code Some(0)")
        });
        Comparison::new(&sandbox, questions).assert_known_losses_in(modes);
    }
}
