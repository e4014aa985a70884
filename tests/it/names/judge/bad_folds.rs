//! The judge has to find the faults of a bad fold, and none in a faithful copy.

use super::{Judge, Verdict};
use crate::generate::Random;
use crate::names::build;
use crate::names::debugger::{Debugger, Reader};
use crate::names::program::{Program, Unit};
use crate::sandbox::{Sandbox, assert_contains};

/// Its two units give `ant` two meanings. The macros change the debug information, and leave the code as it is.
const SOURCE: &str = "
    #include \"runtime.h\"
    struct ant { int legs[UNIT == 0 || MERGED ? 6 : 8]; } *PROBE;
    int STOP(int n) { return n; }
    #if UNIT == 0
    int live0(int n) { struct { int FIRST, SECOND; } local = {1, 2}; halt(); return n; }
    #endif
";

/// A script that builds the program, as a fold with the faults that the macros stand for would leave it.
fn script(macros: &str, output: &str) -> String {
    format!(
        "for unit in 0 1; do
           gcc -g -fno-pic -DUNIT=$unit -DSTOP=stop$unit -DPROBE=p$unit {macros} -c unit.c -o u$unit.o
         done
         as runtime.s -o runtime.o; ld -static u0.o u1.o runtime.o -o {output}"
    )
}

const FAITHFUL: &str = "-DMERGED=0 -DFIRST=head -DSECOND=tail";

/// Builds the program as `app`, and with `macros` as `folded`.
fn folded_as(macros: &str) -> (Program, Sandbox) {
    let unit_with = |probe: &str| Unit {
        probes: vec![probe.into()],
        ..Unit::default()
    };
    let mut program = Program {
        build: script(FAITHFUL, "app"),
        units: ["p0", "p1"].map(unit_with).into(),
        names: ["struct ant".into()].into(),
        contested: ["ant".into()].into(),
        ..Program::default()
    };
    program.files.push(("unit.c".into(), SOURCE.into()));
    program.add_runtime(1);
    let sandbox = build(&program).unwrap_or_else(|(_, errors)| panic!("{errors}"));
    sandbox.sh(&script(macros, "folded"));
    (program, sandbox)
}

fn verdict(debugger: &mut Debugger, macros: &str) -> Verdict {
    let (program, sandbox) = folded_as(macros);
    Judge::compare(debugger, &sandbox, &program, &mut Random(0))
}

#[test]
fn a_type_that_gives_way_to_another_units_namesake_is_a_loss() {
    for reader in [Reader::Gdb, Reader::Lldb] {
        let mut debugger = Debugger::start(reader);
        let faithful = verdict(&mut debugger, FAITHFUL);
        assert!(faithful.gdb_answers + faithful.lldb_answers > 0);
        assert_eq!(faithful.faults, [""; 0]);
        let merged = verdict(&mut debugger, "-DMERGED=1 -DFIRST=head -DSECOND=tail");
        assert_contains(&merged.faults.concat(), "after:  size 24");
    }
}

#[test]
fn a_changed_value_is_a_loss() {
    let mut debugger = Debugger::start(Reader::Gdb);
    let swapped = verdict(&mut debugger, "-DMERGED=0 -DFIRST=tail -DSECOND=head");
    assert_contains(&swapped.faults.concat(), "after:  {tail = 1, head = 2}");
}

#[test]
fn a_crash_is_a_loss_even_where_the_original_has_no_answer() {
    let stand_in = "PYTHONPATH=$ROOT/tests/it/names exec python3 -c 'import os, serve
serve.serve(lambda program, core, questions: os._exit(1) if program.endswith(\"folded\") else [])'";
    let mut debugger = Debugger::start_as(Reader::Gdb, stand_in);
    let crashed = verdict(&mut debugger, FAITHFUL);
    assert_contains(&crashed.faults.concat(), "gdb in u0 crashes");
}
