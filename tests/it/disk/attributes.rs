//! A file that is replaced keeps its mode, owner, ACL and extended attributes.

use super::tree;
use crate::sandbox::assert_contains;

const SHOW: &str = "show() { stat -c '%a %u:%g' $1; getfattr -dm- -ehex $1; }";
const GIVE_AWAY: &str = "give() { [ $(id -u) != 0 ] || chown 12:34 $1; }";

#[test]
fn every_command_that_replaces_a_file_keeps_its_attributes() {
    let sandbox = tree::sandbox();
    for (source, command) in [
        ("0", "dwfold file"),
        ("0", "dwfold link"),
        ("0", "dwfold -o ./file file"),
        ("0", "dwfold -o file built/1"),
        ("0", "dwfold --split-debug file"),
        ("0", "cp built/1 other; dwfold -m common file other"),
        ("object.o", "dwfold group file"),
    ] {
        sandbox.sh(&format!(
            "{SHOW}; {GIVE_AWAY}; rm -f file* link; cp built/{source} file; ln -s file link; give file
             setfattr -n user.note -v x file; setfacl -m u:56:r file; chmod 4551 file
             show file > before; {command}; show file | diff before -; test -L link
             cmp -s file built/{source} && exit 1; true"
        ));
    }
}

#[test]
fn a_file_does_not_take_the_default_acl_of_its_directory() {
    let sandbox = tree::sandbox();
    let acls = sandbox.sh(
        "mkdir tree; cp built/0 tree/app; chmod 750 tree/app; setfacl -dm u:56:rwx tree
         dwfold --split-debug tree/app; getfacl -cn tree/app tree/app.debug",
    );
    assert_eq!(
        acls,
        "user::rwx\ngroup::r-x\nother::---\n\nuser::rw-\ngroup::r--\nother::---\n\n"
    );
}

#[test]
fn the_owner_of_a_program_can_read_its_debug_file() {
    let sandbox = tree::sandbox();
    sandbox.sh(&format!(
        "{GIVE_AWAY}; cp built/0 app; give app; (umask 077; dwfold --split-debug app)
         [ $(stat -c %u:%g app) = $(stat -c %u:%g app.debug) ]; [ $(stat -c %a app.debug) = 644 ]"
    ));
}

#[test]
fn a_pipe_is_written_to_and_not_replaced() {
    let sandbox = tree::sandbox();
    sandbox.sh("dwfold -o folded built/0; dwfold -o /dev/stdout built/0 | cmp folded -");
    sandbox.sh("mkfifo pipe; cmp folded pipe & dwfold -o pipe built/0; wait $!; test -p pipe");
    let outcome = sandbox.run("cp built/0 a; cp built/1 b; dwfold -m pipe a b");
    assert_contains(
        &outcome.stderr,
        "pipe: not replaced, since it is not a regular file",
    );
}
