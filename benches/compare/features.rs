//! What verifying, keeping only traces, standing alone and the other containers cost.

use crate::FILES;
use crate::measure::{Bench, Run, heading, megabytes, row};

/// The converters take minutes on the two largest files.
const CONVERTED: [&str; 5] = ["python", "ipopt", "librados", "gtest-gcc", "ripgrep"];

const SYMCACHE: &str = "import sys; from symbolic.debuginfo import Archive; \
    next(Archive.open(sys.argv[1]).iter_objects()).make_symcache().dump_into(open(sys.argv[2], 'wb'))";

fn seconds(run: Run) -> String {
    format!("{:.2}", run.wall)
}

pub fn verify(bench: &Bench) {
    heading(
        "Verifying",
        "file | fold, s | verify, s | ratio | fold, MiB | verify, MiB | ratio",
    );
    for name in ["ripgrep", "libjvm", "vmlinux"] {
        let file = bench.file(name);
        let [fold, verify] = bench.all_best([
            format!("dwfold -q -o out {file}"),
            format!("dwfold verify {file} out"),
        ]);
        row([
            name.into(),
            seconds(fold),
            seconds(verify),
            format!("{:.1}", verify.wall / fold.wall),
            format!("{:.0}", fold.mebibytes),
            format!("{:.0}", verify.mebibytes),
            format!("{:.1}", verify.mebibytes / fold.mebibytes),
        ]);
    }
}

pub fn traces(bench: &Bench) {
    heading(
        "Keeping only traces",
        "file | input, MB | traces, MB | share | traces, s | fold, s",
    );
    let mut product = 1.0;
    for name in FILES {
        let file = bench.file(name);
        let [traces, fold] = bench.all_best([
            format!("dwfold -q --keep=traces -o traces {file}"),
            format!("dwfold -q -o out {file}"),
        ]);
        let before = bench.debug_bytes(&file);
        let after = bench.debug_bytes("traces");
        product *= after / before;
        row([
            name.into(),
            megabytes(before),
            megabytes(after),
            format!("{:.3}", after / before),
            seconds(traces),
            seconds(fold),
        ]);
    }
    let mean = product.powf(1.0 / FILES.len() as f64);
    println!("\nThe geometric mean of the shares is {mean:.3}.");
    converters(bench);
}

fn converters(bench: &Bench) {
    heading(
        "Traces beside other formats: MB and seconds",
        "file | `--keep=traces` | `llvm-gsymutil --convert` | symcache | `dump_syms`",
    );
    for name in CONVERTED {
        let file = bench.file(name);
        let ours = bench.must(&format!(
            "rm -f traces; dwfold -q --keep=traces -o traces {file}"
        ));
        let size = megabytes(bench.debug_bytes("traces"));
        let mut cells = vec![name.into(), format!("{size}, {:.2}", ours.wall)];
        for script in [
            format!("llvm-gsymutil --quiet --convert {file} -o converted"),
            format!("python-readers -c \"{SYMCACHE}\" {file} converted"),
            format!("dump_syms -d {file} > converted"),
        ] {
            cells.push(match bench.once(&script) {
                Some(run) => format!(
                    "{}, {:.2}",
                    megabytes(bench.file_bytes("converted")),
                    run.wall
                ),
                None => "fails".into(),
            });
        }
        row(cells);
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/googletest");
    let rebuild = bench.must(&format!(
        "rm -rf g1; mkdir g1; cd g1; {script} g++ -g1; g++ *.o -pthread -o program"
    ));
    println!(
        "\nBuilding gtest-gcc again with `-g1` takes {:.0} s and gives {} MB.",
        rebuild.wall,
        megabytes(bench.debug_bytes("g1/program"))
    );
}

pub fn standalone(bench: &Bench) {
    heading(
        "Standing alone",
        "input | ordinary fold, MB | `--standalone`, MB | ordinary fold, s | `--standalone`, s",
    );
    let python = bench.file("python");
    bench.must(&format!(
        "cp {python} one; cp {python} other; dwz -m $PWD/common one other"
    ));
    for (what, plain, dependent) in [
        (
            "gtest-clang with a `.dwp`",
            bench.file("gtest-clang"),
            bench.other("gtest-split"),
        ),
        ("python after `dwz -m`", python, "one".into()),
    ] {
        let [fold, standalone] = bench.all_best([
            format!("dwfold -q -o out {plain}"),
            format!("dwfold -q --standalone -o whole {dependent}"),
        ]);
        row([
            what.into(),
            megabytes(bench.debug_bytes("out")),
            megabytes(bench.debug_bytes("whole")),
            seconds(fold),
            seconds(standalone),
        ]);
    }
}

pub fn containers(bench: &Bench) {
    heading(
        "googletest in each container",
        "file | input, MB | folded, MB | share | ms for each MB",
    );
    for (name, file) in [
        ("ELF, gcc", bench.file("gtest-gcc")),
        ("ELF, clang", bench.file("gtest-clang")),
        ("PE", bench.other("gtest.exe")),
        ("WebAssembly", bench.other("gtest.wasm")),
        (
            "dSYM",
            bench.other("gtest.dylib.dSYM/Contents/Resources/DWARF/gtest.dylib"),
        ),
    ] {
        let [run] = bench.all_best([format!("rm -f out; dwfold -q -o out {file}")]);
        let input = std::fs::read(file).unwrap();
        let (_, report) = dwfold::fold(&input, &dwfold::Options::default()).unwrap();
        let before = report.before.debug() as f64;
        let after = report.after.debug() as f64;
        row([
            name.into(),
            megabytes(before),
            megabytes(after),
            format!("{:.2}", after / before),
            format!("{:.0}", run.wall * 1e9 / before),
        ]);
    }
    bench.must("rm -f out");
}
