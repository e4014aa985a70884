//! The command's contract: files, exit codes and messages.

use crate::sandbox::{C, Sandbox, assert_contains};

fn app() -> Sandbox {
    Sandbox::with_app(&format!("gcc -g -O2 {C}"))
}

#[test]
fn a_failure_does_not_stop_the_other_files() {
    let sandbox = app();
    let outcome = sandbox
        .run("dwfold -o folded app; echo text > text; mkfifo pipe; dwfold text missing pipe app");
    assert_eq!((outcome.code, outcome.stderr.lines().count()), (Some(1), 3));
    for line in [
        "text: not an ELF file",
        "missing: No such file",
        "pipe: not a regular file",
    ] {
        assert_contains(&outcome.stderr, line);
    }
    sandbox.sh("cmp app folded");
    assert_eq!(
        ["dwfold --bogus app", "dwfold", "dwfold -o out app folded"]
            .map(|command| sandbox.run(command).code),
        [Some(2); 3]
    );
}

#[test]
fn a_copy_is_written_even_with_nothing_to_save() {
    let sandbox = app();
    assert_contains(
        &sandbox.sh("strip app; dwfold -o copy app 2>&1; cmp app copy; ./copy"),
        "app: no DWARF to fold",
    );
    assert_eq!(sandbox.sh("dwfold -q app 2>&1"), "");
}

#[test]
fn a_terminal_gets_a_line_for_each_file() {
    let sandbox = app();
    let shown =
        sandbox.sh("NO_COLOR=1 script -qec 'dwfold -o folded app; dwfold --help' /dev/null");
    assert_contains(&shown, "app: debug info ");
    assert!(
        shown.contains("%), ") && !shown.contains("\u{1b}[1m"),
        "{shown}"
    );
    assert_eq!(
        sandbox.sh("script -qec 'dwfold -q -o folded app' /dev/null"),
        ""
    );
    let phases = sandbox.sh("dwfold --time -o folded app 2>&1");
    for phase in ["scan", "identify", "merge", "place", "encode"] {
        assert_contains(&phases, phase);
    }
}

#[test]
fn a_dry_run_changes_nothing() {
    let sandbox = app();
    let report = sandbox.sh("cp app one; cp app two; dwfold --dry-run -m common one two; dwfold --dry-run --split-debug one; cmp app one; ls");
    assert!(
        report.contains("one: debug info") && report.ends_with("app\none\ntwo\n"),
        "{report}"
    );
}

#[test]
fn a_directory_means_its_elf_files_and_hard_links_stay() {
    let sandbox = app();
    sandbox.sh("dwfold -o folded app; mkdir -p tree/sub; cp app tree/one; ln tree/one tree/sub/two; cp app tree/$'\\xff name'; echo text > tree/text; ln -s ../app tree/link");
    assert_eq!(sandbox.sh("dwfold -v tree | grep -c 'debug info'"), "2\n");
    sandbox
        .sh("cmp folded tree/one; cmp folded tree/$'\\xff name'; test tree/one -ef tree/sub/two; ! cmp -s app folded");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let sandbox = app();
    for command in ["stats app", "man", "-v --dry-run app"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox
            .command(&format!("dwfold {command}"))
            .stdout(writer)
            .output()
            .unwrap();
        assert_eq!(
            (output.status.code(), output.stderr),
            (Some(0), Vec::new()),
            "{command}"
        );
    }
}

#[test]
fn help_manual_and_completions_name_the_flags() {
    let sandbox = Sandbox::new();
    assert_contains(&sandbox.sh("dwfold --help"), "Examples:");
    assert_contains(&sandbox.sh("dwfold store '-?'"), "--files-from");
    assert_contains(&sandbox.sh("dwfold man | man -l -"), "--split-debug");
    let completed = sandbox.sh("set +u; source <(dwfold completions bash); COMP_WORDS=(dwfold --up) COMP_CWORD=1; _dwfold dwfold --up dwfold; echo $COMPREPLY");
    assert_eq!(completed, "--upgrade-dwarf\n");
}

#[test]
fn each_page_that_the_manual_cites_is_written() {
    let sandbox = Sandbox::new();
    let cited = sandbox.sh("mkdir man1; dwfold man --into man1; dwfold man --into man1; man -l man1/dwfold.1 | grep -o 'dwfold-[a-z]*(1)'");
    assert_contains(&cited, "dwfold-store(1)");
    for page in cited.lines() {
        assert!(sandbox.size(&format!("man1/{}", page.replace("(1)", ".1"))) > 0);
    }
    assert_contains(&sandbox.sh("dwfold man store | man -l -"), "--files-from");
}

#[test]
fn flags_may_come_before_a_subcommand_and_a_slip_folds_nothing() {
    let sandbox = app();
    sandbox.sh("dwfold -o folded app; cp app original");
    for (arguments, code) in [
        ("-j2 verify app folded", 0),
        ("-qj 2 verify app folded", 0),
        ("-v stats app", 0),
        ("--top 3 --no-odr stats app", 0),
        ("--into store --compress zstd store app", 0),
        ("--split-debug stats app", 2),
        ("stat app", 2),
        ("-q verfiy app folded", 2),
        ("Stats app", 2),
        ("check app folded", 2),
        ("app verify folded", 2),
    ] {
        let outcome = sandbox.run(&format!("dwfold {arguments}"));
        assert_eq!(outcome.code, Some(code), "{arguments}: {}", outcome.stderr);
        assert!(
            sandbox.read("app") == sandbox.read("original"),
            "{arguments}"
        );
    }
    sandbox.sh("dwfold -o stats app; cmp stats folded; cp app stat; dwfold stat; cmp stat folded");
}

#[test]
fn a_run_ends_with_a_total_or_says_that_it_found_nothing() {
    let sandbox = app();
    let shown = sandbox.sh("mkdir tree empty; cp app tree/a; cp app tree/b; strip app -o tree/c; script -qec 'dwfold tree' /dev/null");
    assert_contains(&shown, "total: 2 of 3 files folded, debug info ");
    for (command, message) in [
        ("", "dwfold: empty: found nothing to fold\n"),
        ("--split-debug", "dwfold: empty: found nothing to split\n"),
        ("store --into store", "dwfold: found nothing to store\n"),
    ] {
        assert_eq!(sandbox.sh(&format!("dwfold {command} empty 2>&1")), message);
    }
}

#[test]
fn a_file_that_is_rewritten_is_not_said_to_be_left_as_it_is() {
    let sandbox = app();
    for flags in ["--split-debug", "--compress=zlib"] {
        let notices = sandbox.sh(&format!("dwfold -o again app; dwfold {flags} again 2>&1"));
        assert!(!notices.contains("left as it is"), "{notices}");
    }
}

#[test]
fn under_a_limit_the_command_works_or_fails_in_one_line() {
    let sandbox = app();
    sandbox.sh("dwfold -o folded app");
    for kilobytes in [40_000, 70_000, 150_000, 300_000, 1_200_000] {
        let outcome = sandbox.run(&format!(
            "rm -f out; (ulimit -v {kilobytes}; dwfold -j16 -o out app); cmp out folded"
        ));
        let is_error = outcome.code == Some(1) && outcome.stderr == "dwfold: out of memory\n";
        assert!(
            outcome.code == Some(0) || (is_error && kilobytes < 300_000),
            "{kilobytes}: {}",
            outcome.stderr
        );
    }
    // Root is not bound by `ulimit -u`, so strace refuses the threads.
    for allowed in [1, 3, 6] {
        sandbox.sh(&format!(
            "rm -f common; cp app a; cp app b
             strace -f -o trace -e inject='clone,?clone3:error=EAGAIN:when={allowed}+' dwfold -j4 -m common a b
             grep -q INJECTED trace; dwfold verify app a"
        ));
    }
}
