//! A supplementary file is replaced only when each file that it was made for is accounted for.

use crate::disk::tree::{self, BOUND_BY_MODES, assert_gdb_sees};
use crate::sandbox::{Sandbox, assert_contains};

/// `t/0` and `t/lib/2` share `t/common`, and `t/3` is new.
fn shared_tree() -> Sandbox {
    let sandbox = tree::sandbox();
    sandbox.sh("mkdir -p t/lib t/other; cp built/0 t; cp built/2 t/lib; dwfold -m t/common t; cp built/3 t; cp -a t start");
    sandbox
}

#[test]
fn it_stays_while_a_user_is_not_accounted_for() {
    let sandbox = shared_tree();
    for (change, inputs, user, cause) in [
        (":", "t/[03]", "t/lib/2", "/t/lib/2 needs it"),
        (
            "mv t/lib/2 t/other",
            "t/[03]",
            "t/other/2",
            "/t/lib/2: No such file",
        ),
        (
            "cp t/lib/2 t/lib/twin",
            "t/[03] t/lib/2",
            "t/lib/twin",
            "/twin needs it",
        ),
        (
            "dwfold -q --split-debug t/lib",
            "t/[03] t/lib/2",
            "t/lib/2",
            "/2.debug needs it",
        ),
        ("chmod 0 t/lib", "t/[03]", "t/lib/2", "Permission denied"),
        (
            "objcopy -R .dwfold.users t/common",
            "t/[03]",
            "t/lib/2",
            "does not list the files",
        ),
    ] {
        let notices = sandbox.sh(&format!(
            "rm -r t; cp -a start t; {change}; cp t/common kept
             {BOUND_BY_MODES} dwfold -m t/common {inputs} 2>&1; chmod 755 t/lib; cmp t/common kept; cmp t/0 start/0"
        ));
        assert_contains(&notices, cause);
        assert_gdb_sees(&sandbox, &[(user, 2), ("t/0", 0), ("t/3", 3)], change);
    }
}

#[test]
fn it_is_replaced_when_each_user_is_an_input_or_has_been_rebuilt() {
    let sandbox = shared_tree();
    for (change, inputs) in [
        ("mv t/lib/2 t/other/renamed", "t"),
        ("cp built/1 t/lib/2", "t/[03]"),
        ("dwfold -q --standalone t/lib", "t/[03]"),
        ("dwfold -q --split-debug t/lib", "t"),
    ] {
        sandbox.sh(&format!(
            "rm -r t; cp -a start t; {change}; dwfold -q -m t/common {inputs}"
        ));
        assert!(sandbox.has_section("t/3", ".gnu_debugaltlink"), "{change}");
    }
}

#[test]
fn a_copy_that_it_would_not_know_of_stands_alone() {
    let sandbox = shared_tree();
    let notices = sandbox.sh(
        "mkdir out; dwfold -o out/copy t/0 2>&1; dwfold -q --split-debug -o out/split t/0
         dwfold -q --split-debug=out/2.debug t/lib/2; cmp t/common start/common; rm t/common",
    );
    assert_contains(&notices, "out/copy has taken in what it uses of ");
    assert_gdb_sees(
        &sandbox,
        &[("out/copy", 0), ("out/split", 0), ("out/2.debug", 2)],
        "",
    );
}

#[test]
fn no_user_changes_if_one_of_them_cannot() {
    let sandbox = shared_tree();
    let outcome = sandbox.run(&format!(
        "chmod 555 t/lib; {BOUND_BY_MODES} dwfold -m t/common t"
    ));
    assert_eq!(outcome.code, Some(1));
    assert_contains(&outcome.stderr, "t/lib/2: Permission denied");
    sandbox.sh("chmod 755 t/lib; diff -r -x 3 start t");
    // Nor if the disk fails while they are renamed.
    for count in 1..=5 {
        let outcome = sandbox.run(&format!(
            "rm -r t; cp -a start t; strace -o trace -e inject='?rename,?renameat,?renameat2:error=EIO:when={count}' dwfold -j1 -m t/common t"
        ));
        assert_contains(&outcome.stderr, "Input/output error");
        sandbox.sh("diff -r start t");
    }
}
