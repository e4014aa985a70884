//! Real crashes and profiles give the same frames with only the traces.

use super::reduce;
use crate::readers::questions::HIDE_NUMBERS;
use crate::sandbox::Sandbox;

/// Reduces `app`, and compares the lines of a failing command's report that match `pattern`.
#[track_caller]
fn assert_same_report(sandbox: &Sandbox, command: &str, pattern: &str, expected: &str) {
    reduce(sandbox);
    let script = format!("{{ {command} || true; }} 2>&1 | grep -E '{pattern}' | {HIDE_NUMBERS}");
    sandbox.assert_same(&script, expected);
}

#[test]
fn a_rust_panic_keeps_its_backtrace() {
    let sandbox = Sandbox::with_app("rustc --edition 2021 -g -Copt-level=1 $DATA/rust/main.rs");
    let command = "RUST_BACKTRACE=full ./FILE panic";
    assert_same_report(&sandbox, command, "^ ", "rust/main.rs:28");
}

#[test]
fn address_sanitizer_keeps_its_frames_with_both_compilers() {
    for compiler in ["gcc", "clang"] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "overflow.c",
            "#include <stdlib.h>
             static inline __attribute__((always_inline)) int last(volatile int *items, int count) {
                 return items[count];
             }
             int main(int count, char **arguments) {
                 int *items = calloc(count, sizeof(int));
                 return last(items, count);
             }",
        );
        sandbox.sh(&format!(
            "{compiler} -g -O1 -fsanitize=address overflow.c -o app"
        ));
        assert_same_report(&sandbox, "./FILE", "#[01] .*overflow.c", "in last ");
    }
}

#[test]
fn perf_gives_the_same_source_lines() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "spin.c",
        "volatile long total;
         static inline __attribute__((always_inline)) void add(long amount) { total += amount * amount; }
         int main(void) { for (long step = 0; step < 100000000; step++) add(step); }",
    );
    sandbox.sh("gcc -g -O2 spin.c -o app");
    reduce(&sandbox);
    // One recording is reported with each file in the program's place.
    sandbox.sh("cp app run; perf record -N -q -e cpu-clock:u -o samples ./run");
    let report = "cp FILE run; HOME=$PWD perf report -i samples --stdio --dsos run --sort srcline | grep spin.c";
    sandbox.assert_same(report, "spin.c:2");
}

#[test]
fn a_go_program_runs_and_keeps_its_frames() {
    let sandbox = Sandbox::new();
    let cache = concat!(env!("CARGO_TARGET_TMPDIR"), "/go");
    sandbox.sh(&format!(
        "GOCACHE='{cache}' go build -o app $DATA/go/main.go"
    ));
    reduce(&sandbox);
    sandbox.assert_same("./FILE", "");
    sandbox.assert_same_symbols();
}

#[test]
fn rubys_crash_report_keeps_its_lines() {
    let headers = "$(ruby -e 'puts RbConfig::CONFIG.values_at(\"rubyhdrdir\", \"rubyarchhdrdir\").map { \"-I#{_1}\" }')";
    let sources = "$DATA/crashes/extension.c $DATA/ledger/{credit,debit}.c";
    let sandbox = Sandbox::with_app(&format!(
        "gcc -gdwarf-4 -O2 -shared -fPIC {headers} {sources}"
    ));
    let command = "cp FILE extension.so; ruby --disable-gems -r./extension -e crash";
    assert_same_report(&sandbox, command, r"extension.so\(", "credit.c:6");
}

#[test]
fn a_zig_panic_keeps_its_trace() {
    let cache = concat!(env!("CARGO_TARGET_TMPDIR"), "/zig");
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "ZIG_GLOBAL_CACHE_DIR='{cache}' ZIG_LOCAL_CACHE_DIR='{cache}' \
         zig build-exe $DATA/crashes/panic.zig -fno-llvm -femit-bin=app"
    ));
    assert_same_report(&sandbox, "./FILE", r"\.zig:", "panic.zig:4:21");
}
