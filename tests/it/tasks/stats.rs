//! `dwfold stats`.

use crate::sandbox::{CXX, Sandbox, assert_contains};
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
    ["duplicates", "variants", "discarded", "lists", "encoding"]
        .into_iter()
        .for_each(|cause| assert!(number(&savings[cause]) > 0, "{cause}"));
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
    stats
        .as_object()
        .unwrap()
        .keys()
        .chain(savings.keys())
        .for_each(|key| assert_contains(manual, &format!("`{key}`")));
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
