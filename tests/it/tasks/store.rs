//! `dwfold store`.

use crate::sandbox::{C, Sandbox, assert_contains};
use serde_json::Value;
use std::collections::BTreeMap;

/// With six programs in `in/`.
fn programs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mkdir in; gcc -g -O1 -c {C}; for n in 1 2 3 4 5 6; do gcc *.o -Wl,--build-id=0x$n${{n}}aabbccddeeff00 -o in/p$n; done"));
    sandbox
}

/// The exit code, and each file's status.
fn statuses(sandbox: &Sandbox, command: &str) -> (Option<i32>, BTreeMap<String, String>) {
    let outcome = sandbox.run(&format!("{command} --json"));
    let lines = outcome
        .stdout
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    (
        outcome.code,
        lines
            .map(|line| {
                (
                    line["file"].as_str().unwrap().into(),
                    line["status"].as_str().unwrap().into(),
                )
            })
            .collect(),
    )
}

#[test]
fn entries_are_folded_compressed_and_written_once() {
    let sandbox = programs();
    sandbox.sh("cp -r in kept");
    let (code, first) = statuses(
        &sandbox,
        "dwfold store --verify --memory 1K --into store in",
    );
    assert_eq!(
        (
            code,
            first.len(),
            first.values().all(|status| status == "stored")
        ),
        (Some(0), 6, true)
    );
    let entry = "store/.build-id/11/aabbccddeeff00.debug";
    assert_contains(
        &sandbox.sh(&format!(
            "diff -r in kept; dwfold verify in/p1 {entry}; readelf -tW {entry}"
        )),
        "ZLIB",
    );
    assert!(sandbox.size(entry) < sandbox.size("in/p1") / 2);
    sandbox
        .sh("rm store/.build-id/22/*; objcopy --only-keep-debug in/p3 in/p3.debug; dwfold in/p4");
    let (code, second) = statuses(&sandbox, "dwfold store --into store in");
    assert_eq!(
        (
            code,
            second
                .iter()
                .filter(|(_, status)| *status != "present")
                .collect()
        ),
        (Some(0), vec![(&"in/p2".into(), &"stored".into())])
    );
}

#[test]
fn files_that_do_not_fit_are_reported() {
    let sandbox = programs();
    sandbox.sh(&format!("strip in/p2; objcopy -R .note.gnu.build-id in/p3; echo tail >> in/p4; echo text > text; gcc -g {C} -Wl,--build-id=0x11aabbccddeeff00 -o in/q"));
    let (code, statuses) = statuses(&sandbox, "dwfold store --into store in text missing");
    let expected = [
        ("in/p1", "stored"),
        ("in/p2", "skipped"),
        ("in/p3", "skipped"),
        ("in/p4", "unfolded"),
        ("in/q", "conflict"),
        ("text", "skipped"),
        ("missing", "failed"),
    ];
    assert_eq!(
        (
            code,
            expected.map(|(file, _)| (file, statuses[file].as_str()))
        ),
        (Some(1), expected)
    );
    sandbox
        .sh("dwfold verify in/p1 store/.build-id/11/*; dwfold verify in/p4 store/.build-id/44/*");
}

#[test]
fn lists_of_files() {
    let sandbox = programs();
    sandbox.sh("mv in/p2 $'in/new\\nline'");
    for (list, count) in [
        (r"in/p1\nin/p3", 2),
        (r"\xef\xbb\xbfin/p1\r\n\r\nin/p3\r\n", 2),
        (r"in/p1\0in/new\nline\0in/p3\0", 3),
    ] {
        let (code, statuses) = statuses(
            &sandbox,
            &format!("printf '{list}' | dwfold store --into store --files-from -"),
        );
        assert_eq!((code, statuses.len()), (Some(0), count), "{list}");
    }
}

#[test]
fn shards_and_rivals_make_the_same_store() {
    let sandbox = programs();
    sandbox.sh("dwfold store --into whole in");
    let lines =
        sandbox.sh("HOME=$PWD parallel --will-cite dwfold store --json --into sharded --shard {}/3 in ::: 0 1 2");
    assert_eq!(
        (lines.lines().count(), lines.matches("\"stored\"").count()),
        (6, 6)
    );
    let lines = sandbox.sh(
        "HOME=$PWD parallel --will-cite -j4 -N0 dwfold store --json --into raced in ::: 1 2 3 4",
    );
    assert_eq!(
        (lines.lines().count(), lines.matches("\"stored\"").count()),
        (24, 6)
    );
    sandbox.sh("for delay in 0.01 0.02 0.03 0.05; do timeout -s KILL $delay dwfold store --into killed in || true; done; dwfold store --into killed in");
    sandbox.sh("diff -r whole sharded; diff -r whole raced; diff -r whole killed");
}

#[test]
fn a_supplementary_file_that_an_input_needs_is_stored_too() {
    let sandbox = programs();
    sandbox.sh("cp in/p1 original; dwz -m common -r in/p1 in/p2; dwfold store --into store in/p1; rm common");
    assert_eq!(
        sandbox.sh("dwfold verify original store/.build-id/11/aabbccddeeff00.debug; find store -type f | wc -l"),
        "2\n"
    );
}

#[test]
fn gdb_fetches_entries_from_debuginfod() {
    for (flags, files) in [("", 1), ("--share", 2)] {
        let sandbox = programs();
        sandbox.sh(&format!(
            "dwfold store --verify {flags} --into store in; strip in/p1 -o bare"
        ));
        let port = std::net::TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
            .port();
        let session = sandbox.sh(&format!(
            "debuginfod -p {port} -d :memory: -F store > log 2>&1 & trap 'kill $!' EXIT
             url=http://127.0.0.1:{port}; export no_proxy=127.0.0.1
             for try in $(seq 200); do
               curl -s $url/metrics > metrics || true
               grep -q 'found_debuginfo_total.* '$(find store -type f | wc -l)'$' metrics && break || sleep 0.1
             done
             DEBUGINFOD_URLS=$url DEBUGINFOD_CACHE_PATH=$PWD/cache gdb -nx -batch -iex 'set debuginfod enabled on' \
               -ex 'break checkpoint' -ex run -ex 'bt -full' bare 2>&1"
        ));
        assert_contains(&session, "tail = {value = 2");
        assert_contains(&session, "colour = GREEN");
        assert_eq!(
            sandbox
                .sh("find cache -name debuginfo -size +0 | wc -l")
                .trim(),
            files.to_string()
        );
    }
}
