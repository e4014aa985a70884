//! Runs that are killed, that meet a failing disk, or whose input changes. strace makes each happen at a chosen call.

use super::tree::{self, links_lead_to_dwarf};
use crate::sandbox::{Sandbox, assert_contains};

/// The system calls that put something on the disk. strace counts each name apart.
const WRITING_CALLS: [&str; 4] = ["writev", "fsync", "linkat", "?rename,?renameat,?renameat2"];

/// A tree, a command that writes in it, and the programs that must never be without their debug info.
struct Scene {
    set_up: &'static str,
    command: &'static str,
    programs: &'static [&'static str],
    /// A script that succeeds if the job is complete. `../whole` is the tree after an uninterrupted run.
    is_complete: &'static str,
}

const AS_UNINTERRUPTED: &str = "diff -r ../whole .";

impl Scene {
    /// Stops the command at each writing call in turn, by each of `faults`. With one thread the calls have one order.
    fn interrupt_everywhere(&self, faults: &[&str]) {
        let sandbox = tree::sandbox();
        let command = format!("dwfold -q -j1 {}", self.command);
        sandbox.sh(&format!(
            "mkdir start; cd start; {}; cd ..; cp -a start whole; cd whole; {command}",
            self.set_up
        ));
        let mut interruptions = 0;
        for fault in faults {
            for calls in WRITING_CALLS {
                for count in 1.. {
                    let injection = format!("{calls}:{fault}:when={count}");
                    if !self.is_interrupted(&sandbox, &command, &injection) {
                        break;
                    }
                    interruptions += 1;
                    self.assert_programs_are_whole(&sandbox, &injection);
                    sandbox.sh(&format!(
                        "cd tree; : {injection}; {command}; {}; [ -z \"$(find . -name '.dwfold*')\" ]",
                        self.is_complete
                    ));
                    self.assert_programs_are_whole(&sandbox, &injection);
                }
            }
        }
        assert!(
            interruptions >= WRITING_CALLS.len(),
            "{command} hardly wrote"
        );
    }

    fn is_interrupted(&self, sandbox: &Sandbox, command: &str, injection: &str) -> bool {
        let outcome = sandbox.run(&format!(
            "rm -rf tree; cp -a start tree; cd tree; strace -o ../trace -e inject='{injection}' {command} || exit $?"
        ));
        match outcome.code {
            // Some failures can be worked around.
            Some(0) => return String::from_utf8_lossy(&sandbox.read("trace")).contains("INJECTED"),
            Some(1) => assert_contains(&outcome.stderr, "No space left on device"),
            code => assert_eq!(code, Some(128 + 9), "{}", outcome.stderr),
        }
        true
    }

    fn assert_programs_are_whole(&self, sandbox: &Sandbox, injection: &str) {
        for program in self.programs {
            let path = sandbox.path("tree").join(program);
            assert!(links_lead_to_dwarf(&path), "{program} after {injection}");
        }
    }

    fn kill_everywhere(&self) {
        self.interrupt_everywhere(&["signal=KILL"]);
    }
}

#[test]
fn a_killed_fold_leaves_hard_links_and_debug_links_to_the_next_run() {
    let scene = Scene {
        set_up: "cp ../built/0 a; mkdir sub; ln a sub/a
                 objcopy --only-keep-debug ../built/1 b.debug; objcopy -g --add-gnu-debuglink=b.debug ../built/1 b",
        command: ".",
        programs: &["a", "sub/a", "b"],
        is_complete: "diff -r ../whole .; test a -ef sub/a",
    };
    scene.kill_everywhere();
}

#[test]
fn a_split_survives_a_kill_and_a_full_disk_at_any_point() {
    let scene = Scene {
        set_up: "cp ../built/1 a; dwfold --split-debug a; cp ../built/0 a; mkdir sub; ln a sub/a",
        command: "--split-debug .",
        programs: &["a", "sub/a"],
        is_complete: AS_UNINTERRUPTED,
    };
    scene.interrupt_everywhere(&["signal=KILL", "error=ENOSPC"]);
}

#[test]
fn a_split_that_replaces_an_earlier_copy_or_moves_a_debug_file_strands_nobody() {
    for (set_up, programs) in [
        ("dwfold --split-debug -o out ../built/1", &["out"][..]),
        (
            "dwfold --split-debug -o out ../built/1; cp out old",
            &["out", "old"],
        ),
    ] {
        let scene = Scene {
            set_up,
            command: "--split-debug -o out ../built/0",
            programs,
            is_complete: "diff -r -x .debug ../whole .; [ -e old ] || [ ! -e .debug/out.debug ]",
        };
        scene.kill_everywhere();
    }
}

#[test]
fn a_killed_multifile_run_is_finished_by_the_next() {
    let scene = Scene {
        set_up: "cp ../built/[012] .",
        command: "-m common .",
        programs: &["0", "1", "2"],
        is_complete: "for n in 0 1 2; do readelf -SW $n | grep -c gnu_debugaltlink; done",
    };
    scene.kill_everywhere();
}

#[test]
fn a_killed_run_that_replaces_a_supplementary_file_strands_nobody() {
    let scene = Scene {
        set_up: "cp ../built/[01] .; dwfold -m common .; cp ../built/2 1",
        command: "-m common .",
        programs: &["0", "1"],
        is_complete: "for n in 0 1; do readelf -SW $n | grep -c gnu_debugaltlink; done",
    };
    scene.kill_everywhere();
}

#[test]
fn the_other_writing_commands_survive_a_kill_at_any_point() {
    let stale_pair =
        "objcopy --only-keep-debug ../built/0 d; objcopy -g --add-gnu-debuglink=d ../built/0 b
                      objcopy --compress-debug-sections d; cp ../built/0 a";
    for (set_up, command) in [
        ("cp ../built/0 a; cp ../built/1 out", "-o out a"),
        ("cp ../built/0 a", "store --into store a"),
        (
            "cp ../built/0 a; cp ../built/object.o .; cp object.o out.o",
            "group -o out.o object.o",
        ),
        (
            "cp ../built/0 a; echo '<html>' > page",
            "stats a --html page",
        ),
        (stale_pair, "--fix-debuglink b d"),
    ] {
        let scene = Scene {
            set_up,
            command,
            programs: &["a"],
            is_complete: AS_UNINTERRUPTED,
        };
        scene.kill_everywhere();
    }
}

#[test]
fn the_debug_file_and_its_name_are_on_disk_before_the_program_changes() {
    let sandbox = tree::sandbox();
    let trace = sandbox.sh("cp built/0 app; mkdir .debug
         strace -y -o trace -e trace='fsync,linkat,?rename,?renameat,?renameat2' dwfold -j1 --split-debug=.debug/app.debug app; cat trace");
    let at = |call: &str, path: &str| {
        let found = trace
            .lines()
            .position(|line| line.starts_with(call) && line.contains(path));
        found.unwrap_or_else(|| panic!("no {call} of {path} in\n{trace}"))
    };
    let order = [
        at("fsync", "/.debug/#"),
        at("linkat", "/.debug/app.debug\""),
        at("fsync", "/.debug>"),
        at("rename", "/app\""),
    ];
    assert!(order.is_sorted(), "{trace}");
    assert!(
        trace
            .lines()
            .skip(order[3])
            .any(|line| line.starts_with("fsync")),
        "{trace}"
    );
}

#[test]
fn a_program_that_is_relinked_during_a_run_stays_the_new_one() {
    let sandbox = tree::sandbox();
    for (flags, relink) in [
        ("", "cp built/1 new; mv new app"),
        ("--split-debug", "cp built/1 new; mv new app"),
        ("-m common other", "cp built/1 new; mv new app"),
        ("", "cp -p app old; cp built/1 app; touch -r old app"),
    ] {
        // The run stops at its first sync, and goes on once the program has been replaced.
        let outcome = sandbox.run(&format!(
            "rm -f trace; cp built/0 app; cp built/2 other
             strace -f -o trace -e trace=fsync -e inject=fsync:signal=STOP:when=1 dwfold -j1 {flags} app & tracer=$!
             until grep -qs 'stopped by SIGSTOP' trace; do sleep 0.02; done
             {relink}; kill -CONT $(grep -m1 fsync trace | cut -d' ' -f1); wait $tracer"
        ));
        assert_eq!(outcome.code, Some(1), "{flags}: {}", outcome.stderr);
        assert_contains(&outcome.stderr, "during the run");
        sandbox.sh("cmp app built/1; [ ! -e app.debug ]");
    }
}
