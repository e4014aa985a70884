//! `dwfold stats`.

use crate::sandbox::{C, CXX, Sandbox, assert_contains};
use serde_json::Value;

#[test]
fn figures_agree_with_a_fold() {
    let sandbox = Sandbox::with_app(&format!(
        "g++ -g -O2 -ffunction-sections -Wl,--gc-sections {CXX}"
    ));
    sandbox.fold("");
    let stats: Value =
        serde_json::from_str(&sandbox.sh("dwfold stats --json --top 3 app")).unwrap();
    for section in stats["sections"].as_array().unwrap() {
        let name = section["name"].as_str().unwrap();
        assert_eq!(section["bytes_before"], sandbox.section("app", name).len());
        assert_eq!(
            section["bytes_after"],
            sandbox.section("folded", name).len()
        );
    }
    let savings = stats["savings"].as_object().unwrap();
    let number = |value: &Value| value.as_i64().unwrap();
    assert_eq!(
        savings.values().map(number).sum::<i64>(),
        number(&stats["bytes_before"]) - number(&stats["bytes_after"])
    );
    for cause in ["duplicates", "variants", "discarded", "lists", "encoding"] {
        assert!(number(&savings[cause]) > 0, "{cause}");
    }
    assert_eq!(
        (
            &stats["schema_version"],
            stats["repeated_types"].as_array().unwrap().len()
        ),
        (&1.into(), 3)
    );
    assert!(
        stats["repeated_types"]
            .as_array()
            .unwrap()
            .iter()
            .all(|line| (2..=3).contains(&number(&line["count"])))
    );
    assert_contains(
        &stats["templates"].to_string(),
        "std::vector<>::_M_realloc_insert<>",
    );
    let manual = include_str!("../../../docs/stats.md");
    for key in stats.as_object().unwrap().keys().chain(savings.keys()) {
        assert_contains(manual, &format!("`{key}`"));
    }
    assert_contains(
        &sandbox.sh("dwfold stats app"),
        "Headers that are repeated most",
    );
}

#[test]
fn names_stay_text_in_a_browser() {
    let sandbox = Sandbox::new();
    sandbox.sh("for kind in narrow WIDE; do g++ -g -D$kind -DNAME=f_$kind -fPIC -c $DATA/clash/user.cc -o $kind.o; done; g++ -shared *.o -o '<i onload=\"x\">&amp;'");
    let text = sandbox.sh("dwfold stats --html page.html '<i'*");
    assert_contains(&text, r#"Tag<'<', '&', '\"'>"#);
    assert_contains(&text, "Settings: ");
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync";
    let dom = sandbox.sh(&format!(
        "chromium {flags} $([ $(id -u) != 0 ] || echo --no-sandbox) --user-data-dir=profile --dump-dom page.html"
    ));
    assert_contains(
        &dom,
        r#"<h1>Debug info of &lt;i onload="x"&gt;&amp;amp;</h1>"#,
    );
    assert_contains(&dom, r#"<td>Tag&lt;'&lt;', '&amp;', '\"'&gt;</td>"#);
    assert_contains(&dom, r#"'&amp;', '\&quot;'"#);
    assert!(!dom.contains("<script") && !dom.contains("http"));
}

fn json(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.sh(&format!("dwfold stats --json {arguments}"))).unwrap()
}

/// The size of all of a file's debug sections.
fn debug_size(sandbox: &Sandbox, file: &str) -> usize {
    let names = sandbox.section_names(file);
    let debug = names.iter().filter(|name| name.starts_with(".debug_"));
    debug.map(|name| sandbox.section(file, name).len()).sum()
}

#[test]
fn each_command_in_the_headline_gets_its_saving() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("cp app \"it's\"");
    let stats = json(&sandbox, "--no-odr --top 1000 it*");
    let text = sandbox.sh("dwfold stats --no-odr it*");
    for (line, field) in text.lines().zip(["bytes_after", "bytes_traces"]) {
        let (claim, command) = line.split_once(": ").unwrap();
        sandbox.sh(&format!("{command} -o folded"));
        let [before, after] = ["app", "folded"].map(|file| debug_size(&sandbox, file));
        assert_eq!(stats[field], after, "{line}");
        assert!(claim.starts_with(&format!("{}% smaller", (before - after) * 100 / before)));
    }
    sandbox.fold("--no-odr");
    for (field, file) in [("bytes_before", "app"), ("bytes_after", "folded")] {
        let units = stats["units"].as_array().unwrap().iter();
        let sum: u64 = units.map(|unit| unit[field].as_u64().unwrap()).sum();
        assert_eq!(sum, sandbox.section(file, ".debug_info").len() as u64);
    }
}

#[test]
fn a_directory_adds_up_its_programs_archives_and_wheels() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh(&format!(
        "mkdir -p tree/lib; cp app tree; strip -o tree/stripped app; echo text > tree/text
         gcc -g -c {C}; ar rc tree/lib/lib.a *.o
         python-release $DATA/wheel/wheels.py make tree/pkg.whl pkg/a.so=app pkg/b.so=tree/stripped"
    ));
    let [tree, program, archive] =
        ["tree", "app", "tree/lib/lib.a"].map(|path| json(&sandbox, path));
    for field in ["dies", "bytes_before", "bytes_after"] {
        let number = |stats: &Value| stats[field].as_u64().unwrap();
        assert_eq!(
            number(&tree),
            2 * number(&program) + number(&archive),
            "{field}"
        );
    }
    assert_eq!(tree["files"].as_array().unwrap().len(), 3);

    // A file that fails does not cost the figures of the others.
    let outcome = sandbox.run("dwfold stats app tree/text");
    assert_eq!(outcome.code, Some(1));
    assert_contains(&outcome.stdout, "% smaller");
    assert_contains(&outcome.stderr, "tree/text");
}

#[test]
fn the_units_of_a_crate_count_as_one() {
    let sandbox = Sandbox::new();
    sandbox.write("lib.rs", "#![no_std] pub mod a { #[inline(never)] pub fn f() {} } pub mod b { #[inline(never)] pub fn g() {} }");
    sandbox.sh("rustc -g --crate-type=lib --crate-name=parts -C codegen-units=2 lib.rs");
    let units = &json(&sandbox, "libparts.rlib")["units"];
    assert_eq!(units[0]["name"], "crate parts");
    assert_eq!(units[0]["count"], 2);
}
