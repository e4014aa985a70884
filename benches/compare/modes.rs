//! What each pass and each placement does to the size.

use crate::FILES;
use crate::measure::{Bench, heading, megabytes};

fn sizes(bench: &Bench, files: &[&str], modes: &[&str]) {
    for name in files {
        let size = |flags: &&str| {
            bench.must(&format!(
                "rm -f out; dwfold -q {flags} -o out {}",
                bench.file(name)
            ));
            megabytes(bench.debug_bytes("out"))
        };
        println!(
            "| {name} | {} | {} |",
            megabytes(bench.debug_bytes(bench.file(name))),
            modes.iter().map(size).collect::<Vec<_>>().join(" | ")
        );
    }
}

pub fn passes(bench: &Bench) {
    heading(
        "MB saved by each cause",
        "file | duplicates | variants | discarded | lists | lines | strings | encoding",
    );
    for name in FILES {
        let statistics =
            dwfold::statistics(bench.file(name).as_ref(), &dwfold::Options::default(), 0).unwrap();
        println!(
            "| {name} | {} |",
            statistics
                .savings
                .iter()
                .map(|&(_, bytes)| megabytes(bytes as f64))
                .collect::<Vec<_>>()
                .join(" | ")
        );
    }
}

pub fn placements(bench: &Bench) {
    heading(
        "Debug sections by flag, MB",
        "file | input | default | `--no-odr` | `--shared-units=partial` | `--type-units` | `--upgrade-dwarf`",
    );
    sizes(
        bench,
        &[
            "libc",
            "python",
            "ipopt",
            "gtest-gcc",
            "gtest-clang",
            "ripgrep",
        ],
        &[
            "",
            "--no-odr",
            "--shared-units=partial",
            "--type-units",
            "--upgrade-dwarf",
        ],
    );
}

/// Prints the size and the time of a fold at each level of compression.
pub fn levels(bench: &Bench) {
    const LEVELS: [&str; 7] = [
        "zlib:1", "zlib", "zlib:9", "zstd:1", "zstd", "zstd:12", "zstd:19",
    ];
    let columns = format!("file | {}", LEVELS.join(" | "));
    heading(
        "Debug sections in MB and CPU seconds, by `--compress`",
        &columns,
    );
    for name in ["python", "ipopt", "gtest-clang", "ripgrep"] {
        let mut row = format!("| {name} |");
        for level in LEVELS {
            let file = bench.file(name);
            let run = bench.must(&format!(
                "rm -f out; dwfold -q --compress={level} -o out {file}"
            ));
            row += &format!(
                " {} in {:.2} s |",
                megabytes(bench.debug_bytes("out")),
                run.cpu()
            );
        }
        println!("{row}");
    }
}

pub fn objects(bench: &Bench) {
    heading("Relocatable files, MB", "what | before | after | ratio");
    let row = |what: &str, before: f64, after: f64| {
        println!(
            "| {what} | {} | {} | {:.3} |",
            megabytes(before),
            megabytes(after),
            after / before
        )
    };
    let size = |path: &std::path::PathBuf| path.metadata().unwrap().len() as f64;
    for name in ["xfs.ko", "btrfs.ko"] {
        let module = bench.corpus.join("modules").join(name);
        bench.must(&format!("rm -f out; dwfold -o out {}", module.display()));
        row(
            &format!("{name}, whole file"),
            size(&module),
            size(&bench.path("out")),
        );
    }
    bench.must(&format!(
        "cp -r {} plain-objects; cp -r plain-objects grouped-objects",
        bench.corpus.join("objects/gtest").display()
    ));
    bench.must("dwfold group grouped-objects/*; for kind in plain grouped; do g++ $kind-objects/* -pthread -o $kind-linked; done");
    let [before, after] = ["plain-objects", "grouped-objects"]
        .map(|directory| bench.files_below(directory).iter().map(size).sum());
    row("googletest's objects, through `group`", before, after);
    row(
        "their link, `.debug_info`",
        bench.bytes("plain-linked", ".debug_info"),
        bench.bytes("grouped-linked", ".debug_info"),
    );
    row(
        "their link, all debug sections",
        bench.debug_bytes("plain-linked"),
        bench.debug_bytes("grouped-linked"),
    );
}
