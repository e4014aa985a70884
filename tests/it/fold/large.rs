//! What dwfold does only in large programs, mostly to spare a debugger reading.

use crate::generate::{Builder, Die};
use crate::sandbox::{Sandbox, assert_contains, gdb};
use std::collections::HashSet;
use std::os::unix::fs::FileExt;

const PAIRS: usize = 100;
const LEAVES: usize = 100;

/// Pairs of equal units with 10 MB of structures in all. Each structure points at one that all units have.
fn many_shared_types() -> Sandbox {
    let (sandbox, mut builder) = (Sandbox::new(), Builder::default());
    for unit in 0..2 * PAIRS {
        builder.unit(false, |builder, int| {
            let (core, pointer, leaves) =
                (builder.label(), builder.label(), builder.labels(LEAVES));
            builder
                .at(core)
                .structure("core", 4, [int])
                .end()
                .at(pointer)
                .die(Die::Pointer, "")
                .refer(core);
            for (index, &leaf) in leaves.iter().enumerate() {
                builder
                    .at(leaf)
                    .structure(&format!("leaf_{}_{index:01000}", unit / 2), 8, [pointer])
                    .end();
            }
            builder
                .die(Die::Variable, &format!("value_{unit}"))
                .refer(leaves[0])
                .bytes(&[2, 0x30, 0x9f]);
        });
    }
    sandbox.write("app", builder.finish());
    sandbox.fold("");
    sandbox
}

#[test]
fn gdb_reads_few_shared_types_that_a_unit_lacks() {
    let sandbox = many_shared_types();
    sandbox.assert_same(
        &gdb(&["ptype value_77", "ptype *value_77.m0"]),
        "struct core {\n    int m0;",
    );
    let read = |file: &str| {
        let symbols =
            sandbox.sh(&gdb(&["whatis value_77", "maint print symbols"]).replace("FILE", file));
        symbols
            .split_whitespace()
            .filter(|word| word.starts_with("leaf_"))
            .collect::<HashSet<_>>()
            .len()
    };
    assert_eq!(read("app"), LEAVES);
    assert!(
        (1..LEAVES).contains(&read("folded")),
        "gdb has read {}",
        read("folded")
    );
    sandbox.sh("dwfold -j1 -o serial app; cmp serial folded");
}

#[test]
fn hundreds_of_shared_units_get_several_abbreviation_tables() {
    let units = many_shared_types().sh("llvm-dwarfdump -r 0 folded");
    let shared = units
        .split("abbr_offset = ")
        .filter(|unit| unit.contains("<artificial>"));
    let tables: Vec<&str> = shared.map(|unit| unit.split_once(',').unwrap().0).collect();
    assert!(tables.len() > 256, "only {} shared units", tables.len());
    assert_eq!(
        tables.chunk_by(|a, b| a == b).map(<[_]>::len).max(),
        Some(32)
    );
}

#[test]
fn a_called_copy_stays_only_in_a_large_program() {
    let sandbox = Sandbox::new();
    sandbox.sh("g++ -g -O2 -c $DATA/large/first.cc $DATA/large/second.cc $DATA/large/filler.s");
    for (objects, copies) in [("first.o second.o", 1), ("first.o second.o filler.o", 2)] {
        sandbox.sh(&format!("g++ {objects} -o app; dwfold -o folded app"));
        let described = |file: &str| {
            sandbox
                .sh(&format!("llvm-dwarfdump --name doubled {file}"))
                .matches("DW_AT_frame_base")
                .count()
        };
        assert_eq!(["app", "folded"].map(described), [2, copies], "{objects}");
        sandbox.assert_same(
            &gdb(&["break doubled", "run", "bt"]),
            "value=value@entry=21",
        );
    }
}

#[test]
fn offsets_past_4_gib_are_refused_at_once() {
    const UNIT_SIZE: u64 = 3 << 29;
    let (sandbox, mut builder) = (Sandbox::new(), Builder::default());
    builder.unit(false, |_, _| {});
    sandbox.write("app", builder.finish());
    let mut file = sandbox.read("app");
    let mut unit = file[sandbox.section("app", ".debug_info")].to_vec();
    unit[..4].copy_from_slice(&(UNIT_SIZE as u32 - 4).to_le_bytes());

    // `.debug_info` moves to the end of a sparse file, and holds that unit three times with padding.
    let (start, header) = (
        file.len() as u64,
        u64::from_le_bytes(file[40..48].try_into().unwrap()) as usize + 64,
    );
    file[header + 24..][..16]
        .copy_from_slice(&[start, 3 * UNIT_SIZE].map(u64::to_le_bytes).concat());
    sandbox.write("app", file);
    let sparse = std::fs::File::options()
        .write(true)
        .open(sandbox.path("app"))
        .unwrap();
    sparse.set_len(start + 3 * UNIT_SIZE).unwrap();
    (0..3).for_each(|index| {
        sparse
            .write_all_at(&unit, start + index * UNIT_SIZE)
            .unwrap()
    });

    let outcome = sandbox.run("ulimit -d 500000; dwfold -j2 -o folded app");
    assert_eq!(
        (outcome.code, sandbox.path("folded").exists()),
        (Some(1), false)
    );
    assert_contains(
        &outcome.stderr,
        ".debug_info+0xc0000000: unsupported: a unit of 32-bit DWARF that ends past 4 GiB",
    );
}
