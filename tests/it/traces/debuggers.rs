//! gdb and lldb still break, step and give backtraces.

use super::{LEDGER, reduce};
use crate::sandbox::{Sandbox, gdb_named, lldb};

/// Keeps each frame's function and line. Arguments are gone, and with them the types in a C++ function's name.
const GDB_FRAMES: &str = r"| sed -nE 's/^(#[0-9]+) +(0x\S+ in )?([^(]*).* at (\S+)$/\1 \3 \4/p'";
const LLDB_FRAMES: &str =
    r"| sed -nE 's/.*(frame #[0-9]+).*`([^( ]*).* at ([^: ]+:[0-9]+).*/\1 \2 \3/p'";

#[test]
fn debuggers_stop_and_step_at_the_same_lines() {
    for compile in ["gcc -g -O2", "clang -g -O1", "gcc -gdwarf-4 -O0"] {
        let sandbox = Sandbox::with_app(&format!("{compile} {LEDGER}"));
        reduce(&sandbox);
        // The breakpoint is on a line of a member of a template that is always inlined.
        let session = [
            "break journal.hpp:16",
            "run",
            "bt",
            "next",
            "bt",
            "up",
            "bt 1",
        ];
        for name in ["gdb", "gdb-18"] {
            let script = gdb_named(name, &session) + GDB_FRAMES;
            sandbox.assert_same(&script, "#1 books::Auditor::review");
        }
        let session = ["break books::rounded", "run", "bt", "finish", "bt"];
        sandbox.assert_same(
            &(gdb_named("gdb", &session) + GDB_FRAMES),
            "#0 books::rounded",
        );

        let session = [
            "breakpoint set -n checkpoint",
            "run",
            "bt 2",
            "finish",
            "step",
            "bt 1",
        ];
        sandbox.assert_same(&(lldb(&session) + LLDB_FRAMES), "frame #0 checkpoint");
    }
}

#[test]
fn gdb_finds_every_inlined_copy_of_a_function() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {LEDGER}"));
    reduce(&sandbox);
    for function in ["balance", "books::Journal<entry>::post"] {
        let script = gdb_named("gdb", &[&format!("break {function}")]);
        sandbox.assert_same(&(script + "| grep -o '[0-9]* locations'"), " locations");
    }
}
