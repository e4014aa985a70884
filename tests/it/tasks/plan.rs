//! The plan: roles, other names, and outputs that would cost a file.

use crate::disk::tree::{self, assert_gdb_sees};
use crate::sandbox::assert_contains;

const FINGERPRINT: &str = "find tree -type f -exec md5sum {} + | sort";

#[test]
fn an_output_never_replaces_an_input_or_what_belongs_to_one() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir tree; cd tree; cp ../built/* ../main.c .; ar rc lib.a object.o; ln 0 hard; ln -s 0 soft
         echo notes > 1.debug; cp 2 split; dwfold --split-debug split; cp 2 user; cp 3 fellow; dwfold -m common user fellow");
    let before = sandbox.sh(FINGERPRINT);
    for (arguments, cause) in [
        (
            "-o common user",
            "common: not replaced, since user needs it",
        ),
        ("-o user common", "it links to common"),
        ("-o split.debug split", "split needs it"),
        ("-o split split.debug", "it links to split.debug"),
        ("-o . 0", "is a directory"),
        ("store --into 2 0", "not a directory"),
        ("store --into new --files-from 0", "not a list of paths"),
        (
            "stats 0 --html soft",
            "soft: not replaced, since it is not a web page",
        ),
        ("stats 0 --html main.c", "it is not a web page"),
        ("-m 0 1 2", "0: not replaced, since it is a program"),
        ("-m lib.a 1 2", "it is a static archive"),
        ("-m common 1 2", "/fellow needs it"),
        ("--split-debug=hard 0", "would replace the binary"),
        ("--split-debug=../tree/soft 0", "would replace the binary"),
        ("--split-debug=new -o ./new 0", "would replace the binary"),
        (
            "--split-debug=2 0",
            "it is a program or a library and not a debug file",
        ),
        (
            "--split-debug 0 1 2",
            "1.debug: not replaced, since it is not a debug file",
        ),
        (
            "--fix-debuglink split 0",
            "its build-id is not that of the debug file",
        ),
    ] {
        let outcome = sandbox.run(&format!("cd tree; dwfold {arguments}"));
        assert_eq!(
            (outcome.code, outcome.stderr.lines().count()),
            (Some(1), 1),
            "{arguments}: {}",
            outcome.stderr
        );
        assert_contains(&outcome.stderr, cause);
        assert_eq!(sandbox.sh(FINGERPRINT), before, "{arguments}");
    }
}

#[test]
fn a_split_of_a_tree_takes_only_programs_and_can_be_repeated() {
    let sandbox = tree::sandbox();
    let notices = sandbox.sh("mkdir tree; cd tree; cp ../built/* .; ar rc lib.a object.o; dwfold -m common 1 2
         cp 3 symbols; objcopy -g --add-gnu-debuglink=symbols 3; cp -a . ../kept
         dwfold --split-debug . 2>&1; for file in object.o lib.a common symbols 3; do cmp $file ../kept/$file; done");
    assert_contains(
        &notices,
        "lib.a: left as it is: the linker needs the DWARF of a static archive",
    );
    assert_eq!(
        sandbox.sh("cd tree; echo *.debug"),
        "0.debug 1.debug 2.debug\n"
    );
    let once = sandbox.sh(FINGERPRINT);
    sandbox.sh("dwfold --split-debug tree; dwfold --split-debug tree/*");
    assert_eq!(sandbox.sh(FINGERPRINT), once);
    let notices =
        sandbox.sh("cp built/2 tree/0; dwfold --split-debug tree/* 2>&1; [ ! -e tree/.debug ]");
    assert!(!notices.contains("0.debug: left as it is"), "{notices}");
    let programs = [("tree/0", 2), ("tree/1", 1), ("tree/2", 2), ("tree/3", 3)];
    assert_gdb_sees(&sandbox, &programs, "");
}

#[test]
fn a_split_program_is_debuggable_by_every_name() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir -p soft/{bin,opt} hard/{bin,libexec}; cp built/0 soft/opt/app-1; ln -s ../opt/app-1 soft/bin/app
         cp built/1 hard/bin/app; ln hard/bin/app hard/bin/alias; ln hard/bin/app hard/libexec/tool
         dwfold --split-debug soft/bin/app hard; test hard/bin/app -ef hard/libexec/tool");
    let names = [
        ("soft/bin/app", 0),
        ("soft/opt/app-1", 0),
        ("hard/bin/app", 1),
        ("hard/bin/alias", 1),
        ("hard/libexec/tool", 1),
    ];
    assert_gdb_sees(&sandbox, &names, "");
}

#[test]
fn a_copy_replaces_any_other_file() {
    let sandbox = tree::sandbox();
    sandbox.sh("cp built/[012] built/object.o .; dwfold -q --split-debug 0; dwfold -m common 1 2; ar rc lib.a object.o; echo notes > scratch
         for file in 0 0.debug common object.o 0.debug lib.a built/3; do
           dwfold -q -o scratch $file; dwfold -q -o fresh $file; cmp scratch fresh; rm fresh
         done");
}

#[test]
fn the_debug_file_of_an_earlier_build_gives_way_and_is_still_found() {
    let sandbox = tree::sandbox();
    let split = |number: usize| {
        sandbox.sh(&format!(
            "cp built/{number} app; dwfold --split-debug app 2>&1; dwfold verify built/{number} app.debug; cp app v{number}"
        ))
    };
    assert_eq!(split(0), "");
    let first = sandbox.read("v0");
    assert_contains(&split(1), "/.debug/app.debug, since ");
    assert!(sandbox.read("v0") == first);
    assert_contains(
        &split(2),
        "/v1 needs it; the link in each such program now says",
    );
    // The file in .debug has outlived its program, and that of v2 takes its place.
    sandbox.sh("rm v0");
    assert_contains(&split(3), "/.debug/app.debug, since ");
    assert_gdb_sees(&sandbox, &[("v1", 1), ("v2", 2), ("app", 3)], "");
    assert_contains(&sandbox.sh("lldb -x -b -o 'type lookup only_2' v2"), "node");
}

#[test]
fn a_debug_file_that_gives_way_keeps_its_supplementary_file() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir tree; cd tree; cp ../built/[01] .; dwfold -m common .; dwfold -q --split-debug .
         cp 0 old; cp ../built/2 0; dwfold -q --split-debug 0; cp ../built/3 .; dwfold -q -m common 0.debug 1.debug 3");
    assert_gdb_sees(
        &sandbox,
        &[("tree/old", 0), ("tree/0", 2), ("tree/1", 1)],
        "",
    );
}

#[test]
fn a_debug_file_is_kept_if_a_file_beside_it_cannot_be_read() {
    let sandbox = tree::sandbox();
    for (hide, show) in [
        ("chmod 0 d/old", "chmod 755 d/old"),
        ("chmod 300 d", "chmod 755 d"),
    ] {
        let notices = sandbox.sh(&format!(
            "rm -rf d; mkdir d; cp built/0 d/app; dwfold --split-debug d/app; mv d/app d/old; cp built/1 d/app
             {hide}; {} dwfold --split-debug d/app 2>&1; {show}",
            tree::BOUND_BY_MODES
        ));
        assert_contains(&notices, "Permission denied");
        assert_gdb_sees(&sandbox, &[("d/old", 0), ("d/app", 1)], "");
    }
}

#[test]
fn a_folded_debug_file_keeps_its_checksum() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir far; objcopy --only-keep-debug built/1 far/a.debug; objcopy -g --add-gnu-debuglink=far/a.debug built/1 a
         cp built/3 whole; objcopy -g --add-gnu-debuglink=whole built/3 b
         gcc -m32 -g -DOWN=only_4 main.c one.c -o c; eu-strip -f c.debug c; cp far/a.debug whole c.debug built");
    sandbox
        .sh("dwfold far/a.debug whole c.debug; dwfold --compress=zlib c.debug; mv far/a.debug .");
    for file in ["a.debug", "whole", "c.debug"] {
        let [before, after] =
            [format!("built/{file}"), file.into()].map(|path| sandbox.read(&path));
        assert!(after.len() < before.len(), "{file}");
        assert_eq!(crc32fast::hash(&after), crc32fast::hash(&before), "{file}");
    }
    assert_gdb_sees(&sandbox, &[("a", 1), ("b", 3), ("c", 4)], "");
    let tools = "./whole; eu-elflint -q --gnu-ld whole; eu-unstrip a a.debug -o joined; ./joined; objcopy a.debug copy
         llvm-objcopy a.debug copy; dwfold verify built/1 a.debug";
    assert_eq!(sandbox.sh(&format!("{{ {tools}; }} 2>&1")), "");
    assert_contains(&sandbox.sh("lldb -x -b -o 'type lookup only_1' a"), "node");
}

#[test]
fn a_link_to_a_supplementary_file_moves_with_the_dwarf() {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir -p lib/.debug far; cp built/[012] lib; dwfold -m common lib
         dwfold -q -o far/copy lib/0; dwfold -q --split-debug=lib/.debug/1.debug lib/1; mkdir -p a/b; dwfold -q --split-debug -o a/b/2 lib/2");
    assert_gdb_sees(
        &sandbox,
        &[("lib/0", 0), ("far/copy", 0), ("lib/1", 1), ("a/b/2", 2)],
        "",
    );
}

#[test]
fn a_link_that_leads_nowhere_gets_a_notice() {
    let sandbox = tree::sandbox();
    let notice =
        sandbox.sh("cp built/0 app; mkdir far; dwfold --split-debug=far/app.debug app 2>&1");
    assert_contains(
        &notice,
        "a debugger does not look for the debug file at far/app.debug",
    );
    let notice = sandbox.sh("mkdir lib; cp built/[01] lib; $DWZ -m common lib/* 2>&1");
    assert_eq!(notice.lines().count(), 1);
    assert_contains(
        &notice,
        "the link common does not lead to the supplementary file",
    );
}

#[test]
fn archives_in_a_directory_are_folded_or_mentioned() {
    let sandbox = tree::sandbox();
    let notices = sandbox.sh("mkdir tree; ar rc tree/lib.a built/object.o; ar rcT tree/thin.a built/object.o
         dwfold -o folded.a tree/lib.a; cp tree/lib.a original.a; dwfold tree 2>&1; cmp folded.a tree/lib.a");
    assert!(sandbox.size("tree/lib.a") < sandbox.size("original.a"));
    assert_contains(&notices, "thin.a: left as it is: ");
    sandbox.sh("cp built/0 tree; cp original.a tree/lib.a; dwfold group tree; cmp built/0 tree/0");
    assert!(sandbox.read("tree/lib.a") != sandbox.read("original.a"));
}
