//! How time and memory grow with threads and with the input.

use crate::generate::{Builder, Die, Random, chain, namesakes};
use crate::measure::{Bench, Run, bare_scan, heading};
use std::path::Path;

pub fn threads(bench: &Bench) {
    heading(
        "Threads on libjvm",
        "-j1, s | -j2, s | speed-up | serial share | predicted speed-up on 16 cores",
    );
    let scripts =
        [1, 2].map(|jobs| format!("dwfold -j{jobs} -o out{jobs} {}", bench.file("libjvm")));
    let [one, two] = bench
        .best("rm -f out?", scripts)
        .map(|run| run.unwrap().wall);
    // Amdahl's law, which counts contention for memory as serial too.
    let serial = (2.0 * two / one - 1.0).max(0.0);
    println!(
        "| {one:.2} | {two:.2} | {:.2} | {:.0}% | {:.1} |",
        one / two,
        100.0 * serial,
        1.0 / (serial + (1.0 - serial) / 16.0)
    );
}

/// Units of about 10,000 DIEs: structures that all have, structures that a few have, and variables of their own.
fn program(dies: usize) -> Vec<u8> {
    let (mut builder, mut random) = (Builder::default(), Random(1));
    for unit in 0..dies / 10_000 {
        builder.unit(true, |builder, int| {
            let (types, pointers) = (builder.labels(1000), builder.labels(1000));
            for index in 0..1000 {
                let (name, targets) = (
                    if index < 800 {
                        format!("c{index}")
                    } else {
                        format!("r{}_{index}", unit / 4)
                    },
                    [1, 7, 31].map(|step| pointers[(index + step) % 800]),
                );
                builder
                    .at(pointers[index])
                    .die(Die::Pointer, "")
                    .refer(types[index]);
                builder
                    .at(types[index])
                    .structure(&name, 32, targets.into_iter().chain([int]));
                (0..2).for_each(|_| {
                    _ = builder
                        .die(Die::Method, &format!("f{}", random.below(6)))
                        .refer(int)
                });
                builder.end();
            }
            (0..2000).for_each(|index| {
                _ = builder
                    .die(Die::Variable, &format!("v{unit}_{index}"))
                    .refer(types[index / 2])
                    .bytes(&[2, 0x30, 0x9f])
            });
        });
    }
    builder.finish()
}

const COLUMNS: &str =
    "input | million DIEs | seconds | ns a DIE | user CPU | system CPU | bytes a DIE";

/// `run` is of `repeats` folds of a file.
fn print_row(what: &str, file: &Path, run: Option<Run>, repeats: usize) {
    let (
        dies,
        Run {
            wall,
            user,
            system,
            mebibytes,
        },
    ) = (bare_scan(file).1 as f64, run.unwrap());
    let times = [wall, user, system]
        .map(|seconds| format!("{:.0}", seconds / repeats as f64 / dies * 1e9))
        .join(" | ");
    let (seconds, bytes) = (wall / repeats as f64, mebibytes * 1048576.0 / dies);
    println!(
        "| {what} | {:.1} | {seconds:.2} | {times} | {bytes:.0} |",
        dies / 1e6
    );
}

fn row(bench: &Bench, what: &str, input: Vec<u8>) {
    std::fs::write(bench.path("generated"), input).unwrap();
    let [run] = bench.best("rm -f out", ["dwfold -o out generated".into()]);
    print_row(what, &bench.path("generated"), run, 1);
}

/// Each size is folded until about as many DIEs are done. A single short run can fall into a quiet spell of the
/// machine, and a long one cannot.
pub fn scaling(bench: &Bench) {
    const MILLIONS: [usize; 4] = [2, 6, 20, 64];
    heading("Generated programs", COLUMNS);
    let (file, repeats) = (
        |millions: usize| bench.path(&format!("generated{millions}")),
        |millions| 64 / millions,
    );
    MILLIONS.into_iter().for_each(|millions| {
        std::fs::write(file(millions), program(millions * 1_000_000)).unwrap()
    });
    let script = |millions: usize| {
        format!(
            "for turn in $(seq {}); do dwfold -o out$turn.{millions} generated{millions}; done",
            repeats(millions)
        )
    };
    for (millions, run) in MILLIONS
        .into_iter()
        .zip(bench.best("rm -f out*; sync", MILLIONS.map(script)))
    {
        print_row("C++ units", &file(millions), run, repeats(millions));
    }
}

pub fn shapes(bench: &Bench) {
    heading("Hard shapes", COLUMNS);
    for size in [100_000, 400_000] {
        row(
            bench,
            &format!("a chain of {size} types"),
            chain(size, false),
        );
        row(
            bench,
            &format!("a cycle of {size} types"),
            chain(size, true),
        );
        row(bench, &format!("{size} types of one name"), namesakes(size));
    }
}
