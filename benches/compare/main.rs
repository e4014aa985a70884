//! Prints the tables of docs/benchmarks.md. `cargo bench -- NAME...` prints only some.

mod features;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/generate.rs"]
mod generate;
mod measure;
mod modes;
mod peers;
mod readers;
mod scaling;
mod store;

use measure::Bench;
use std::path::PathBuf;

type Table = fn(&Bench);

const TABLES: [(&str, Table); 16] = [
    ("peers", peers::peers),
    ("passes", modes::passes),
    ("placements", modes::placements),
    ("levels", modes::levels),
    ("sets", peers::sets),
    ("traces", features::traces),
    ("verify", features::verify),
    ("standalone", features::standalone),
    ("containers", features::containers),
    ("objects", modes::objects),
    ("packages", store::packages),
    ("catalog", store::catalog),
    ("threads", scaling::threads),
    ("scaling", scaling::scaling),
    ("shapes", scaling::shapes),
    ("readers", readers::readers),
];

const FILES: [&str; 10] = [
    "libc",
    "python",
    "libstdcxx",
    "ipopt",
    "librados",
    "gtest-gcc",
    "gtest-clang",
    "ripgrep",
    "libjvm",
    "vmlinux",
];

fn main() {
    let corpus = std::env::var_os("DWFOLD_CORPUS").map_or(
        PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("corpus"),
        PathBuf::from,
    );
    let fetched =
        std::process::Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/corpus"))
            .arg(&corpus)
            .status();
    assert!(
        fetched.unwrap().success(),
        "the corpus could not be fetched"
    );
    let bench = Bench {
        corpus,
        scratch: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap(),
    };
    let wanted: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, table) in TABLES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            table(&bench);
            // dwfold replaces no file of another kind. The hidden file that holds the measurement stays.
            bench.must("rm -rf ./*");
        }
    }
}
