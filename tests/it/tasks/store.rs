//! `dwfold store`.

use crate::sandbox::{C, Sandbox, assert_contains};
use serde_json::Value;
use std::collections::BTreeMap;

/// With six programs in `in/`.
pub fn programs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mkdir in; gcc -g -O1 -c {C}; for n in 1 2 3 4 5 6; do gcc *.o -Wl,--build-id=0x$n${{n}}aabbccddeeff00 -o in/p$n; done"));
    sandbox
}

/// The lines of JSON that a command prints.
pub fn lines(sandbox: &Sandbox, command: &str) -> Vec<Value> {
    let output = sandbox.sh(&format!("{command} --json"));
    let parse = |line| serde_json::from_str(line).unwrap();
    output.lines().map(parse).collect()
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
fn a_list_of_files_may_have_any_line_end() {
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
    sandbox.sh("dwz -m common -r in/p1 in/p2; dwfold store --into store in/p1; mkdir away; mv in common away");
    assert_eq!(
        sandbox.sh("dwfold verify away/in/p1 store/.build-id/11/aabbccddeeff00.debug; find store -type f | wc -l"),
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

#[test]
fn a_static_web_server_is_a_symbol_server_for_gdb_and_lldb() {
    let sandbox = programs();
    sandbox.sh("dwfold store --layout=debuginfod --into www in/p1; dwfold store --layout=debuginfod --share --into www in/p[23]
         strip in/p1 in/p2; test -f www/buildid/11aabbccddeeff00/debuginfo");
    // The server takes a free port, and says which.
    sandbox.sh("python3 -um http.server -b 127.0.0.1 -d www 0 > log 2>&1 & trap 'kill $!' EXIT
         until port=$(grep -oP 'port \\K[0-9]+' log); do kill -0 $!; sleep 0.05; done
         export DEBUGINFOD_URLS=http://127.0.0.1:$port no_proxy=127.0.0.1 HOME=$PWD XDG_CACHE_HOME=$PWD/cache
         for program in p1 p2; do
           gdb -nx -batch -iex 'set debuginfod enabled on' -ex 'break checkpoint' -ex run -ex 'bt -full' in/$program &> $program.gdb
         done
         lldb -x -b -o 'image lookup -t shape' -o 'breakpoint set -n checkpoint' in/p1 &> p1.lldb");
    for program in ["p1", "p2"] {
        assert_contains(&sandbox.sh(&format!("cat {program}.gdb")), "colour = GREEN");
    }
    let session = sandbox.sh("cat p1.lldb");
    assert_contains(&session, "struct shape {");
    assert_contains(&session, " at main.c:");
}

#[test]
fn the_unified_layout_has_the_id_that_symbolic_gives() {
    let sandbox = programs();
    let id = sandbox.sh("dwfold store --layout=unified --share --into store in/p1 in/p2
         python-readers -c 'from symbolic.debuginfo import Archive; print(next(Archive.open(\"in/p1\").iter_objects()).code_id)'");
    let (first, rest) = id.trim().split_at(2);
    let entry = format!("store/{first}/{rest}/debuginfo");
    sandbox.sh(&format!("dwfold verify in/p1 {entry}"));
    assert!(crate::disk::tree::links_lead_to_dwarf(
        &sandbox.path(&entry)
    ));
}

#[test]
fn a_dry_run_reports_what_a_real_one_does() {
    let sandbox = programs();
    sandbox.sh(&format!(
        "dwfold store --into store in/p2; cp in/p3 in/twin; gcc -g {C} -Wl,--build-id=0x11aabbccddeeff00 -o in/q; cp -a store kept"
    ));
    let dry = statuses(&sandbox, "dwfold store --dry-run --into store in");
    sandbox.sh("diff -r store kept");
    assert_eq!(dry, statuses(&sandbox, "dwfold store --into store in"));
    let seen = ["in/p1", "in/p2", "in/twin", "in/q"].map(|file| dry.1[file].as_str());
    assert_eq!(seen, ["stored", "present", "present", "conflict"]);
}

#[test]
fn a_go_program_without_a_gnu_build_id_is_told_how_to_get_one() {
    let sandbox = Sandbox::new();
    sandbox.write("main.go", "package main\n\nfunc main() {}\n");
    let message = sandbox.sh("go build -ldflags=-B=0x1122334455667788 -o with main.go
         objcopy -R .note.gnu.build-id with without 2> warnings; dwfold store --into store with without 2>&1");
    assert_contains(
        &message,
        "without: skipped: no debugger looks a file up by its Go build id",
    );
    assert_contains(&message, "-ldflags=-B=");
    assert!(sandbox.size("store/.build-id/11/22334455667788.debug") > 0);
}

#[test]
fn an_object_for_windows_is_skipped() {
    let sandbox = Sandbox::new();
    sandbox.sh("x86_64-w64-mingw32-gcc-posix -g -c $DATA/c/list.c");
    let (code, statuses) = statuses(&sandbox, "dwfold store --into store list.o");
    assert_eq!((code, &statuses["list.o"][..]), (Some(0), "skipped"));
}

#[test]
fn a_dry_run_that_shares_reports_what_a_real_one_does() {
    let sandbox = programs();
    sandbox.sh("dwfold -q --keep=traces -o reduced in/p1");
    let command = "dwfold store --share --into store reduced in/p1 in/p2 in/p3";
    let dry = statuses(&sandbox, &format!("{command} --dry-run"));
    assert_eq!(dry.0, Some(0));
    assert_eq!(dry, statuses(&sandbox, command));
}
