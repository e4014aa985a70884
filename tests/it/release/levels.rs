//! Levels of compression, and the order of strings under it.

use crate::sandbox::{CXX, Sandbox, assert_contains};

fn program() -> Sandbox {
    Sandbox::with_app(&format!("g++ -g {CXX}"))
}

#[test]
fn a_higher_level_is_smaller_and_says_the_same() {
    let sandbox = program();
    for (low, high) in [("zstd:1", "zstd:19"), ("zlib:1", "zlib:9")] {
        sandbox.sh(&format!("dwfold --compress={low} -o low app"));
        sandbox.fold(&format!("--compress={high}"));
        assert!(sandbox.size("folded") < sandbox.size("low"), "{high}");
        sandbox.assert_same_symbols();

        // A file that is folded and compressed already still gains, once.
        sandbox.sh(&format!("dwfold --compress={high} low; cmp low folded"));
        sandbox.sh(&format!("dwfold --compress={high} low; cmp low folded"));
    }
    sandbox.sh("dwfold --compress=zstd -o a app; dwfold --compress=zstd:7 -o b app; cmp a b");
}

#[test]
fn a_level_that_does_not_exist_is_a_usage_error() {
    let sandbox = Sandbox::new();
    for (value, cause) in [
        ("zlib:10", "1 to 9"),
        ("zstd:0", "1 to 22"),
        ("zstd:", "1 to 22"),
        ("none:1", "no levels"),
        ("xz", "expected zstd"),
    ] {
        let outcome = sandbox.run(&format!("dwfold --compress={value} app"));
        assert_eq!(outcome.code, Some(2));
        assert_contains(&outcome.stderr, cause);
    }
}

#[test]
fn strings_are_sorted_only_where_they_will_be_compressed() {
    let sandbox = program();
    let is_sorted_after = |script: &str| {
        sandbox.sh(&format!(
            "{script}; objcopy --decompress-debug-sections folded plain"
        ));
        let file = sandbox.read("plain");
        let section = &file[sandbox.section("plain", ".debug_str")];
        section.split_inclusive(|&byte| byte == 0).is_sorted()
    };
    assert!(!is_sorted_after("dwfold -o folded app"));
    assert!(is_sorted_after("dwfold --compress=zlib -o folded app"));
    assert!(is_sorted_after(
        "objcopy --compress-debug-sections app folded; dwfold folded"
    ));
}
