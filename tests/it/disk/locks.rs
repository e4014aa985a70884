//! Runs that write the same file take turns. strace stops one in the middle of its work.

use super::tree::{self, assert_gdb_sees};

/// Starts the command in `$@` and stops it at its second sync. `$first` is its process, and `$tracer` that of strace.
const STOPPED: &str = "stopped() { rm -f trace
    strace -f -o trace -e trace=fsync -e inject=fsync:signal=STOP:when=2 \"$@\" & tracer=$!
    until grep -qs 'stopped by SIGSTOP' trace; do sleep 0.02; done; first=$(grep -m1 fsync trace | cut -d' ' -f1); }";

#[test]
fn a_run_waits_for_another_until_that_ends_or_is_killed() {
    let sandbox = tree::sandbox();
    for (one, other) in [
        ("-m t/common t", "-m t/common t"),
        ("-m t/common t", "--split-debug t"),
        ("--split-debug t/0", "--split-debug t/0"),
        (
            "--split-debug -o t/1 built/2",
            "--split-debug -o t/1 built/1",
        ),
    ] {
        for ending in ["kill -CONT $first; wait $tracer", "kill -KILL $first"] {
            // The second run says when it pauses for the lock.
            sandbox.sh(&format!(
                "{STOPPED}; rm -rf t waits; mkdir t; cp built/[012] t; stopped dwfold -q -j1 {one}
                 strace -f -o waits -e trace='?nanosleep,clock_nanosleep' dwfold -q -j1 {other} & second=$!
                 until grep -qs nanosleep waits; do kill -0 $second; sleep 0.02; done
                 {ending}; wait $second; [ -z \"$(find t -name '.dwfold*')\" ]"
            ));
            assert_gdb_sees(&sandbox, &[("t/0", 0), ("t/1", 1), ("t/2", 2)], one);
        }
    }
}

#[test]
fn runs_on_other_files_of_one_directory_do_not_wait() {
    let sandbox = tree::sandbox();
    sandbox.sh(&format!(
        "{STOPPED}; cp built/[012] .; dwfold -m common 0 1; stopped dwfold -q -j1 --split-debug 0
         timeout 60 dwfold -q --split-debug 1 2 || failed=1; kill -CONT $first; wait $tracer; [ -z ${{failed-}} ]"
    ));
}
