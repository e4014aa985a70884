//! The values that gdb shows in a running C++20 program, with lambdas, local classes, coroutines and ranges.

use super::comparison::{Comparison, Mode, Question};
use crate::sandbox::{MODERN, Sandbox, gdb_named};

/// Checks that gdb shows the same frames and variables at each checkpoint, and finds the same names in a method.
#[track_caller]
fn check(compiler: &str) {
    let sandbox = Sandbox::with_app(&format!("{compiler} -g {MODERN}"));
    let variables = gdb_named("gdb-18", &["source ask_values.py"]);
    let variables = format!("cp $DATA/readers/ask_values.py .; {variables} | grep -v Inferior");
    let names = [
        "break shop::Order::raise",
        "run",
        "print clamp(99)",
        "print sizeof(Limits)",
        "print stage == Stage::open",
    ];
    let questions = [
        Question::new("gdb's values", variables, "fee = 42"),
        Question::new(
            "gdb's names",
            gdb_named("gdb-18", &names),
            "$1 = 10\n$2 = 8",
        ),
    ];
    Comparison::new(&sandbox, questions).assert_same_in(&[Mode::PartialUnits, Mode::Default]);
}

#[test]
fn values_stay_in_gccs_unoptimised_code() {
    check("g++ -O0");
}

#[test]
fn values_stay_in_gccs_optimised_code() {
    check("g++ -O2");
}

#[test]
fn values_stay_in_gcc_16s_optimised_code() {
    check("g++-16 -O2");
}

#[test]
fn values_stay_in_clangs_unoptimised_code() {
    check("clang++ -O0");
}

#[test]
fn values_stay_in_clangs_optimised_code() {
    check("clang++ -O2");
}
