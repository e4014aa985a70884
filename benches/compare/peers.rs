//! dwfold against other tools.

use crate::FILES;
use crate::measure::{Bench, Run, bare_scan, heading, megabytes};

const DWZ: &str = "dwz -q -l none -L none";

pub fn peers(bench: &Bench) {
    let mut times = Vec::new();
    heading(
        "Debug sections, MB",
        "file | input | dwfold | dwz | dwz --odr | dwfold / best dwz | with zstd: input | dwfold | best dwz",
    );
    for name in FILES {
        let file = bench.file(name);
        let timed = bench.best(
            "rm -f out?",
            [
                format!("dwfold -q -o out0 {file}"),
                format!("{DWZ} -o out1 {file}"),
            ],
        );
        let others = [bench.once(&format!("{DWZ} --odr -o out2 {file}"))];
        let runs = [&timed[..], &others].concat();
        let sizes: Vec<Option<f64>> = runs
            .iter()
            .enumerate()
            .map(|(index, run)| run.map(|_| bench.debug_bytes(format!("out{index}"))))
            .collect();
        let best = [1, 2]
            .into_iter()
            .filter_map(|index| Some((sizes[index]?, index)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let packed = |file: &str| {
            bench.must(&format!(
                "llvm-objcopy --remove-section='.rela.debug*' --compress-debug-sections=zstd {file} packed"
            ));
            megabytes(bench.debug_bytes("packed"))
        };
        let cells = sizes
            .iter()
            .map(|size| size.map_or("fails".into(), megabytes))
            .collect::<Vec<_>>()
            .join(" | ");
        let (ratio, their_packed) = best.map_or(("".into(), "".into()), |(size, index)| {
            (
                format!("{:.2}", sizes[0].unwrap() / size),
                packed(&format!("out{index}")),
            )
        });
        println!(
            "| {name} | {} | {cells} | {ratio} | {} | {} | {their_packed} |",
            megabytes(bench.debug_bytes(&file)),
            packed(&file),
            packed("out0")
        );
        times.push((name, runs, bare_scan(&file).0));
        bench.must("rm -f out?");
    }
    heading(
        "Wall seconds, CPU seconds and peak MiB",
        "file | dwfold | dwz | dwz --odr | time / dwz | memory / dwz | CPU / bare scan",
    );
    for (name, runs, scan) in times {
        let cell = |run: &Option<Run>| {
            run.map_or("fails".into(), |run| {
                format!("{:.2}, {:.2}, {:.0}", run.wall, run.cpu(), run.mebibytes)
            })
        };
        let (ours, cells) = (
            runs[0].unwrap(),
            runs.iter().map(cell).collect::<Vec<_>>().join(" | "),
        );
        let ratios = runs[1].map_or("|".into(), |dwz| {
            format!(
                "{:.2} | {:.2}",
                ours.wall / dwz.wall,
                ours.mebibytes / dwz.mebibytes
            )
        });
        println!("| {name} | {cells} | {ratios} | {:.0} |", ours.cpu() / scan);
    }
}

pub fn sets(bench: &Bench) {
    heading(
        "Sets of files",
        "set | debug MB | `dwz -m` MB, s | `dwfold -m` MB, s | size ratio | time ratio | shipped MB | store MB | with `--share`",
    );
    for name in ["glibc", "stimfit"] {
        let set = bench.corpus.join("sets").join(name);
        bench.must(&format!(
            "rm -rf plain; cp -r {} plain; for file in plain/*; do eu-elfcompress -q -t none $file; done",
            set.display()
        ));
        let debug = |directory: &str| {
            bench
                .files_below(directory)
                .iter()
                .map(|file| bench.debug_bytes(file))
                .sum::<f64>()
        };
        let [theirs, ours] = bench.best(
            "rm -rf theirs ours; cp -r plain theirs; cp -r plain ours; sync",
            [
                format!("{DWZ} -r -m theirs/common theirs/*"),
                "dwfold -q -r -m ours/common ours/*".into(),
            ],
        );
        let (theirs, ours) = (
            (theirs.unwrap().wall, debug("theirs")),
            (ours.unwrap().wall, debug("ours")),
        );
        let whole = |directory: &std::path::Path| {
            megabytes(
                bench
                    .files_below(directory)
                    .iter()
                    .map(|file| file.metadata().unwrap().len() as f64)
                    .sum(),
            )
        };
        let stores = ["", "--share"].map(|flags| {
            bench.must(&format!(
                "rm -rf store; dwfold store -q {flags} --into store {}",
                set.display()
            ));
            whole("store".as_ref())
        });
        let [their_cell, our_cell] =
            [theirs, ours].map(|(wall, bytes)| format!("{}, {wall:.2}", megabytes(bytes)));
        println!(
            "| {name} | {} | {their_cell} | {our_cell} | {:.3} | {:.2} | {} | {} |",
            megabytes(debug("plain")),
            ours.1 / theirs.1,
            ours.0 / theirs.0,
            whole(&set),
            stores.join(" | ")
        );
    }
}
