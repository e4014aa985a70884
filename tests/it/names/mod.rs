//! Seeded programs whose names compete, asked of debuggers and run under gdb before and after folding.
//!
//! `DWFOLD_SEEDS=0..2000 cargo test --test it names::generated -- --nocapture` tries more than the first few seeds.
//!
//! | Variable | Effect |
//! |---|---|
//! | `DWFOLD_SEEDS` | The seeds to try, and ranges of them without their ends, between commas. |
//! | `DWFOLD_FLAGS` | The flags to fold with, which the seed chooses otherwise. |
//! | `DWFOLD_KEEP` | A directory that gets a copy of each failing program, with the script that builds it. |
//! | `DWFOLD_BINARY` | The absolute path of another dwfold to test. |
//! | `DWFOLD_GDB` | Another gdb to ask than `gdb-18`. |

mod classes;
mod debugger;
mod declarations;
mod entities;
mod images;
mod judge;
mod known;
mod plan;
mod program;
mod routines;
mod scope;

use crate::generate::Random;
use crate::sandbox::Sandbox;
use debugger::{Debugger, Reader};
use judge::{Judge, Verdict};
use program::Program;
use rayon::prelude::*;
use std::env;
use std::ops::Range;

const DEFAULT_SEEDS: Range<u64> = 0..24;
/// The seed chooses among these. The default placement comes up most.
const FLAGS: [&str; 4] = ["", "--shared-units=partial", "", "--type-units"];
/// So many seeds share a start of each debugger. Many more would run into the sandbox's time limit.
const BATCH_SIZE: usize = 12;

fn seeds() -> Vec<u64> {
    let Ok(text) = env::var("DWFOLD_SEEDS") else {
        return DEFAULT_SEEDS.collect();
    };
    let number = |text: &str| text.parse::<u64>().expect("DWFOLD_SEEDS lists N or N..M");
    let range = |text: &str| match text.split_once("..") {
        Some((start, end)) => number(start)..number(end),
        None => number(text)..number(text) + 1,
    };
    text.split(',').flat_map(range).collect()
}

/// The command that runs the dwfold under test.
fn dwfold() -> String {
    env::var("DWFOLD_BINARY").unwrap_or("dwfold".into())
}

/// Builds a program as `app`, with the other files that the judge needs.
fn build(program: &Program) -> Result<Sandbox, (Sandbox, String)> {
    let sandbox = Sandbox::new();
    for (name, text) in &program.files {
        sandbox.write(name, text);
    }
    sandbox.write("build.sh", &program.build);
    let outcome = sandbox.run(&program.build);
    if outcome.code != Some(0) {
        return Err((sandbox, outcome.stderr));
    }
    let app = sandbox.read("app");
    for unit in 0..program.units.len() {
        let core = images::core_stopped_in(&app, &format!("stop{unit}"));
        sandbox.write(&format!("core{unit}"), core);
        sandbox.write_program(&format!("only{unit}"), images::with_one_unit(&app, unit));
    }
    Ok(sandbox)
}

/// Folds `app`, and has `dwfold verify` and the debuggers compare the result with it.
fn fold_and_judge(
    sandbox: &Sandbox,
    program: &Program,
    flags: &str,
    seed: u64,
    debuggers: &mut [Debugger],
) -> Verdict {
    let mut verdict = Verdict::default();
    let dwfold = dwfold();
    let outcome = sandbox.run(&format!(
        "{dwfold} {flags} -o folded app; {dwfold} verify app folded"
    ));
    if outcome.code != Some(0) {
        verdict
            .faults
            .push(format!("dwfold: {}", outcome.stderr.trim()));
    }
    if sandbox.path("folded").exists() {
        for debugger in debuggers {
            verdict.absorb(Judge::compare(
                debugger,
                sandbox,
                program,
                &mut Random(seed),
            ));
        }
    }
    verdict
}

/// Tries one seed, and prints its faults at once, since a long run should show them as it goes.
fn try_seed(seed: u64, debuggers: &mut [Debugger]) -> Verdict {
    let flags = env::var("DWFOLD_FLAGS").unwrap_or(FLAGS[seed as usize % FLAGS.len()].into());
    let program = Program::generate(seed);
    let (verdict, sandbox) = match build(&program) {
        Ok(sandbox) => (
            fold_and_judge(&sandbox, &program, &flags, seed, debuggers),
            sandbox,
        ),
        Err((sandbox, errors)) => {
            let faults = vec![format!("the program does not build: {errors}")];
            (
                Verdict {
                    faults,
                    ..Verdict::default()
                },
                sandbox,
            )
        }
    };
    if !verdict.faults.is_empty() {
        println!("seed {seed} {flags}\n  {}", verdict.faults.join("\n  "));
        if let Ok(directory) = env::var("DWFOLD_KEEP") {
            let copy = std::path::absolute(directory)
                .unwrap()
                .join(seed.to_string());
            sandbox.sh(&format!("mkdir -p '{0}'; cp * '{0}'", copy.display()));
        }
    }
    verdict
}

#[test]
fn generated_programs_keep_every_name_and_value() {
    let seeds = seeds();
    let verdicts: Vec<Verdict> = seeds
        .par_chunks(BATCH_SIZE)
        .flat_map_iter(|batch| {
            let mut debuggers = [Reader::Gdb, Reader::Lldb].map(Debugger::start);
            batch
                .iter()
                .map(move |&seed| try_seed(seed, &mut debuggers))
        })
        .collect();
    let mut failed = Vec::new();
    let mut total = Verdict::default();
    for (seed, verdict) in seeds.iter().zip(verdicts) {
        if !verdict.faults.is_empty() {
            failed.push(seed);
        }
        total.absorb(verdict);
    }
    println!(
        "{} of {} seeds fail. Compared: {} answers of gdb, {} of lldb, and {} frames and values. Excused:\n{}",
        failed.len(),
        seeds.len(),
        total.gdb_answers,
        total.lldb_answers,
        total.values,
        total.excuses
    );
    assert!(failed.is_empty(), "failing seeds: {failed:?}");
    assert!(total.gdb_answers > 0 && total.lldb_answers > 0 && total.values > 0);
}
