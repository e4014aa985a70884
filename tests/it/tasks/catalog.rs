//! `dwfold catalog`, and the releases that `store --label` records.

use super::store::{lines, programs};
use crate::sandbox::{Sandbox, assert_contains};

/// Each entry as the first digit of its id, its level and its labels.
fn listed(sandbox: &Sandbox) -> String {
    let describe = |line: &serde_json::Value| {
        format!(
            "{}:{}{}",
            &line["build_id"].as_str().unwrap()[..1],
            line["level"],
            line["labels"]
        )
    };
    let entries: Vec<String> = lines(sandbox, "dwfold catalog list store")
        .iter()
        .map(describe)
        .collect();
    entries.join(" ").replace('"', "")
}

#[test]
fn a_prune_takes_what_only_its_releases_need_in_every_layout() {
    let sandbox = programs();
    for layout in ["build-id", "debuginfod", "unified"] {
        sandbox.sh(&format!(
            "rm -rf store; dwfold store --layout={layout} --into store in/p[16]; rm -r store/catalog
             add() {{ dwfold store --executables --sources $DATA --into store --label \"$@\"; }}
             add a --date 2020-01-01 in/p[12]; add b --date 2021-01-01 in/p[23]; add c in/p[34]; add d in/p5
             rm -rf kept; cp -r store kept; dwfold catalog prune store --dry-run --keep-last 0 --unlabelled; diff -r kept store"
        ));
        let first = &lines(&sandbox, "dwfold catalog list store")[0];
        assert_eq!(
            (&first["names"][0], &first["date"], &first["layout"]),
            (&"p1".into(), &"2020-01-01T00:00:00Z".into(), &layout.into())
        );
        for (flags, left) in [
            (
                "--label x",
                "1:all[a] 2:all[a,b] 3:all[b,c] 4:all[c] 5:all[d] 6:all[]",
            ),
            (
                "--label a --to=traces",
                "1:traces[a] 2:all[a,b] 3:all[b,c] 4:all[c] 5:all[d] 6:all[]",
            ),
            (
                "--label b --to=traces",
                "1:traces[a] 2:traces[a,b] 3:all[b,c] 4:all[c] 5:all[d] 6:all[]",
            ),
            (
                "--older-than 90d --keep-last 3",
                "2:traces[b] 3:all[b,c] 4:all[c] 5:all[d] 6:all[]",
            ),
            (
                "--older-than 90d --unlabelled",
                "3:all[c] 4:all[c] 5:all[d] 6:all[]",
            ),
            ("--keep-last 1", "5:all[d] 6:all[]"),
            ("--label d --unlabelled", ""),
        ] {
            sandbox.sh(&format!(
                "dwfold catalog prune store {flags}; dwfold catalog check store"
            ));
            assert_eq!(listed(&sandbox), left, "{layout} {flags}");
        }
        assert_eq!(sandbox.sh("find store -type f"), "");
        assert_eq!(
            lines(
                &sandbox,
                "dwfold store --into store in/p1; dwfold catalog list store"
            )[0]["layout"],
            layout
        );
    }
    for flags in ["", "--older-than 6m"] {
        assert_eq!(
            sandbox
                .run(&format!("dwfold catalog prune store {flags}"))
                .code,
            Some(2)
        );
    }
}

#[test]
fn a_supplementary_file_stays_for_as_long_as_an_entry_links_to_it() {
    let sandbox = programs();
    sandbox.sh("dwfold store --share --into store in/p[123]; dwfold store --label a --into store in/p1; dwfold store --label b --into store in/p2");
    for (flags, files) in [
        ("--label a", 3),
        ("--label b --to=traces", 3),
        ("--unlabelled", 2),
        ("--label b --to=traces", 1),
    ] {
        let count = sandbox.sh(&format!("dwfold catalog prune store {flags}; dwfold catalog check store; ls store/.build-id/*/* | wc -l"));
        assert_eq!(count.trim(), files.to_string(), "{flags}");
    }
    sandbox.sh("dwfold verify --keep=traces in/p2 store/.build-id/*/*");
}

#[test]
fn shards_are_merged_by_copying_and_a_damaged_record_stops_a_prune() {
    let sandbox = programs();
    sandbox.sh("mkdir store; for n in 0 1 2; do dwfold store --label a --shard $n/3 --into $n in; cp -r $n/. store; done");
    assert_eq!(listed(&sandbox).matches("all[a]").count(), 6);
    sandbox.sh("rm store/.build-id/11/*");
    sandbox.refuses(
        "dwfold catalog check store",
        "in/p1",
        "the release a needs it",
    );
    sandbox.sh("echo >> $(ls store/catalog/releases/* | tail -1); cp -r store kept");
    sandbox.refuses(
        "dwfold catalog prune store --keep-last 0",
        "in/p1",
        "damaged",
    );
    sandbox.sh("diff -r kept store");
}

#[test]
fn a_killed_prune_leaves_each_release_whole_and_the_next_one_finishes() {
    let sandbox = programs();
    sandbox.sh("add() { dwfold store --layout=debuginfod --executables --into start --label \"$@\"; }; add a in/p[123]; add b in/p3");
    let mut kills = 0;
    for call in [
        "?rename,?renameat,?renameat2",
        "?unlink,?unlinkat",
        "?rmdir",
    ] {
        for count in 1.. {
            let outcome = sandbox.run(&format!(
                "rm -rf store; cp -a start store
                 strace -f -o trace -e inject='{call}:signal=KILL:when={count}' dwfold -j1 catalog prune store --label a || exit $?"
            ));
            sandbox.sh("dwfold catalog check store; dwfold catalog prune store --label a");
            assert_eq!(listed(&sandbox), "3:all[b]", "{call} {count}");
            if outcome.code == Some(0) {
                break;
            }
            kills += 1;
        }
    }
    assert!(kills >= 5, "{kills}");
}

#[test]
fn a_prune_waits_for_a_store_that_has_found_its_entry_present() {
    let sandbox = programs();
    let trace = sandbox.sh("dwfold store --label a --into store in/p1
         strace -f -o trace -e trace=fsync -e inject=fsync:signal=STOP:when=1 dwfold -j1 store --label b --into store in/p1 & storing=$!
         until grep -qs 'stopped by SIGSTOP' trace; do sleep 0.02; done
         strace -f -o waits -e trace=clock_nanosleep,exit_group dwfold catalog prune store --label a & pruning=$!
         until [ -s waits ]; do sleep 0.02; done
         kill -CONT $(grep -m1 fsync trace | cut -d' ' -f1); wait $storing; wait $pruning; cat waits");
    assert_contains(&trace, "clock_nanosleep");
    assert_eq!(listed(&sandbox), "1:all[b]");
}
