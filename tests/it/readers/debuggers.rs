//! Readers other than a plain gdb session.

use crate::sandbox::{C, CXX, Sandbox, assert_contains, gdb, lldb};

/// The default, and each flag that changes the form of the output.
const MODES: [&str; 4] = [
    "",
    "--shared-units=compile",
    "--type-units",
    "--upgrade-dwarf",
];

/// Asks a reader about the C program in each mode but those that it is known not to take.
fn ask(flags: &str, script: &str, expected: &str, except: &[&str]) {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 {flags} {C}"));
    for mode in MODES.into_iter().filter(|mode| !except.contains(mode)) {
        sandbox.fold(mode);
        sandbox.assert_same(&format!("MODE='{mode}'; {script}"), expected);
    }
}

#[test]
fn symbolizers_name_every_inlined_frame() {
    for compile in [
        format!("gcc -g -O2 {C}"),
        format!("clang -gdwarf-4 -O2 {C}"),
        format!("g++ -g -O2 -fuse-ld=lld {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        sandbox.sh("for name in main sum_list sum_tree $(nm app | grep -oE '_Z7(morning|evening)\\w*$'); do objdump --disassemble=$name app; done | awk -F: '/^ +[0-9a-f]+:/ { print \"0x\" $1 }' | tr -d ' ' | awk 'NR % 3 == 0' > addresses");
        for mode in MODES {
            sandbox.fold(mode);
            for reader in ["addr2line -s", "eu-addr2line -s", "llvm-addr2line -s"] {
                sandbox.assert_same(
                    &format!("MODE='{mode}'; {reader} -fi -e FILE < addresses || true"),
                    "main",
                );
            }
        }
    }
}

#[test]
fn addr2line_reads_clangs_dwarf_5() {
    let sandbox = Sandbox::with_app(&format!("clang++ -g -O2 {CXX}"));
    sandbox.fold("");
    sandbox.assert_same(
        "nm app | awk '/ T .*(morning|evening|feed)/ { print $1 }' | addr2line -s -e FILE",
        "morning.cc",
    );
}

#[test]
fn lldb_session() {
    ask(
        "-O1",
        &lldb(&[
            "breakpoint set -n checkpoint",
            "run",
            "bt",
            "up",
            "frame variable -P1 shape head",
        ]),
        "colour = GREEN",
        &[],
    );
}

#[test]
fn core_file() {
    let dump = "gdb -nx -batch -ex 'run crash' -ex 'gcore core' app > /dev/null 2>&1";
    ask(
        "-O0",
        &format!(
            "{dump}; gdb -nx -batch -ex bt -ex 'print shape' FILE core 2>/dev/null | grep -E '^(#|.1)'"
        ),
        "name = ",
        &[],
    );
}

#[test]
fn sanitizer_report() {
    ask(
        "-O1 -fsanitize=address",
        "{ ./FILE overflow || true; } 2>&1 | grep -E '#0|SUMMARY'",
        "c/main.c:19",
        &[],
    );
    let sandbox = Sandbox::with_app(&format!("clang -g -O1 -fsanitize=address {C}"));
    sandbox.fold("");
    sandbox.assert_same(
        "{ ./FILE overflow || true; } 2>&1 | grep -E '#0|SUMMARY'",
        "c/main.c:19",
    );
}

#[test]
fn valgrind() {
    let script = "{ valgrind -q --read-inline-info=yes ./FILE crash || true; } 2>&1 | grep -E 'at 0x|WARN|rror'";
    ask("-O2", script, "(main.c:17)", &[]);
}

#[test]
fn perf_report() {
    let sandbox = Sandbox::new();
    sandbox.sh("gcc -g -O1 -nostdlib -static $DATA/firmware/*.c -o app");
    sandbox.fold("");
    let script = "perf record -q -N -e cpu-clock:u -o data -- timeout 0.3 ./folded || true; perf report -i data --stdio --dsos folded --sort srcline";
    assert_contains(&sandbox.sh(script), "device.h:1");
}

#[test]
fn pahole() {
    ask(
        "-O0",
        "pahole -C shape,point FILE",
        "struct shape *             next;",
        &["", "--upgrade-dwarf"],
    );
}

#[test]
fn abidiff() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -shared -fPIC {C}"));
    for mode in MODES {
        sandbox.fold(mode);
        sandbox.sh("abidiff app folded");
        assert_contains(&sandbox.sh("abidw folded"), "<var-decl name='corners'");
    }
}

#[test]
fn drgn() {
    let script = "import drgn, sys; program = drgn.Program(); program.set_core_dump('core'); program.load_debug_info([sys.argv[1]]); \
                  print(program.type('struct shape')); print(program.crashed_thread().stack_trace()[0]['shape'].colour)";
    let dump = "gdb -nx -batch -ex 'run crash' -ex 'gcore core' app > /dev/null 2>&1";
    ask(
        "-O0 -no-pie",
        &format!("{dump}; /usr/bin/python3 -c \"{script}\" FILE"),
        "(enum colour)GREEN",
        &[],
    );
}

#[test]
fn macros_in_gdb() {
    ask(
        "-g3",
        &gdb(&[
            "break sum_tree",
            "run",
            "macro expand SQUARE(SCALE)",
            "info macro SCALE",
        ]),
        "((3) * (3))",
        &[],
    );
}

#[test]
fn dumpers_do_not_complain() {
    for compile in [
        format!("gcc -g3 -O2 {C}"),
        format!("g++ -gdwarf-4 -O2 {CXX}"),
        format!("clang++ -g -O2 {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        sandbox.fold("");
        assert_eq!(
            sandbox.sh("{ readelf -w folded && eu-readelf -w folded; } 2>&1 > /dev/null | head"),
            "",
            "{compile}"
        );
    }
}
