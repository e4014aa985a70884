//! How time and memory grow with threads and with the input.

use crate::generate::{Builder, Die, Random, chain, namesakes};
use crate::measure::{Bench, bare_scan, heading};

pub fn threads(bench: &Bench) {
    heading("Threads on libjvm", "-j1, s | -j2, s | speed-up | serial share | predicted speed-up on 16 cores");
    let scripts = [1, 2].map(|jobs| format!("dwfold -j{jobs} -o out{jobs} {}", bench.file("libjvm")));
    let [one, two] = bench.best("rm -f out?", scripts).map(|run| run.unwrap().wall);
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
                    if index < 800 { format!("c{index}") } else { format!("r{}_{index}", unit / 4) },
                    [1, 7, 31].map(|step| pointers[(index + step) % 800]),
                );
                builder.at(pointers[index]).die(Die::Pointer, "").refer(types[index]);
                builder.at(types[index]).structure(&name, 32, targets.into_iter().chain([int]));
                (0..2).for_each(|_| _ = builder.die(Die::Method, &format!("f{}", random.below(6))).refer(int));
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

fn row(bench: &Bench, what: &str, input: Vec<u8>) {
    std::fs::write(bench.path("generated"), input).unwrap();
    let (dies, run) = (
        bare_scan(bench.path("generated")).1 as f64,
        bench.best("rm -f out", ["dwfold -o out generated".into()])[0].unwrap(),
    );
    println!(
        "| {what} | {:.1} | {:.2} | {:.0} | {:.0} |",
        dies / 1e6,
        run.wall,
        run.wall / dies * 1e9,
        run.mebibytes * 1048576.0 / dies
    );
}

const COLUMNS: &str = "input | million DIEs | seconds | ns a DIE | bytes a DIE";

pub fn scaling(bench: &Bench) {
    heading("Generated programs", COLUMNS);
    [2, 6, 20, 64].into_iter().for_each(|millions| row(bench, "C++ units", program(millions * 1_000_000)));
}

pub fn shapes(bench: &Bench) {
    heading("Hard shapes", COLUMNS);
    for size in [100_000, 400_000] {
        row(bench, &format!("a chain of {size} types"), chain(size, false));
        row(bench, &format!("a cycle of {size} types"), chain(size, true));
        row(bench, &format!("{size} types of one name"), namesakes(size));
    }
}
