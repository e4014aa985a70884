//! The command's contract: files, exit codes and messages.

use crate::sandbox::{C, Sandbox, assert_contains};
use std::os::unix::fs::MetadataExt;

fn app() -> Sandbox {
    Sandbox::with_app(&format!("gcc -g -O2 {C}"))
}

#[test]
fn in_place_keeps_what_a_file_is() {
    let sandbox = app();
    sandbox.sh("dwfold -o folded app; ln -s app link; [ $(id -u) != 0 ] || chown 12:34 app; chmod 4751 app");
    xattr::set(sandbox.path("app"), "user.origin", b"test").unwrap();
    let identity = || {
        sandbox
            .path("app")
            .metadata()
            .map(|metadata| (metadata.mode(), metadata.uid(), metadata.gid()))
            .unwrap()
    };
    let before = identity();
    assert_eq!(
        sandbox.sh("dwfold link 2>&1; test -L link; cmp app folded"),
        ""
    );
    assert_eq!(
        (
            identity(),
            xattr::get(sandbox.path("app"), "user.origin").unwrap()
        ),
        (before, Some(b"test".to_vec()))
    );
}

#[test]
fn a_failure_does_not_stop_the_other_files() {
    let sandbox = app();
    let outcome = sandbox
        .run("dwfold -o folded app; echo text > text; mkfifo pipe; dwfold text missing pipe app");
    assert_eq!((outcome.code, outcome.stderr.lines().count()), (Some(1), 3));
    [
        "text: not an ELF file",
        "missing: No such file",
        "pipe: not a regular file",
    ]
    .into_iter()
    .for_each(|line| assert_contains(&outcome.stderr, line));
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
    ["scan", "identify", "merge", "place", "encode"]
        .into_iter()
        .for_each(|phase| assert_contains(&phases, phase));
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
fn help_manual_and_completions() {
    let sandbox = Sandbox::new();
    assert_contains(&sandbox.sh("dwfold --help"), "Examples:");
    assert_contains(&sandbox.sh("dwfold store '-?'"), "--files-from");
    assert_contains(&sandbox.sh("dwfold man | man -l -"), "--split-debug");
    let completed = sandbox.sh("set +u; source <(dwfold completions bash); COMP_WORDS=(dwfold --up) COMP_CWORD=1; _dwfold dwfold --up dwfold; echo $COMPREPLY");
    assert_eq!(completed, "--upgrade-dwarf\n");
}
