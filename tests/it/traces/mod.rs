//! `--keep=traces`: what goes, and that crashes, profiles and debuggers still show the same frames.

mod contents;
mod crashes;
mod debuggers;

use crate::sandbox::Sandbox;

/// A program of C and C++ units with shared types and inlined calls, for a compiler's command line.
const LEDGER: &str = "$DATA/ledger/*.c $DATA/ledger/*.cc -lstdc++";

/// Reduces `app` into `folded`, verified, and checks that no variable is left.
fn reduce(sandbox: &Sandbox) {
    sandbox.fold("--keep=traces");
    let dump = "llvm-dwarfdump --debug-abbrev FILE";
    let has_variables =
        |file| (sandbox.sh(&dump.replace("FILE", file))).contains("DW_TAG_variable");
    assert_eq!(["app", "folded"].map(has_variables), [true, false]);
}
