//! One supplementary file for several.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb};

/// With `app` and `folded` as copies, and another program `other` from the same sources.
fn pair(compile: &str) -> Sandbox {
    let sandbox = Sandbox::with_app(&format!("{compile} -O2"));
    sandbox.sh(&format!(
        "cp app folded; {compile} -O1 -o other; cp other other.original"
    ));
    sandbox
}

#[test]
fn shared_entries_strings_and_macros_move() {
    for compile in [
        format!("gcc -g3 {C}"),
        format!("g++ -gdwarf-4 {CXX}"),
        format!("g++ -g {CXX}"),
        format!("clang++ -g -gdwarf-aranges {CXX}"),
        format!("gcc -g -gz {C}"),
    ] {
        let sandbox = pair(&compile);
        sandbox.sh("dwfold -o alone other; dwfold --verify -m common -r folded other; dwfold verify app folded; dwfold verify other.original other");
        assert!(
            sandbox.size("other") < sandbox.size("alone")
                && sandbox.count("common", "DW_TAG_structure_type") > 0,
            "{compile}"
        );
        sandbox.assert_same("./FILE", "");
        sandbox.assert_same(&gdb(SESSION), "checkpoint");
        sandbox.assert_same(&gdb(&["break width", "break zoo::admit"]), "locations");
        sandbox.assert_same(
            "nm app | awk '/ T / { print \"0x\" $1 }' | { eu-addr2line -sfi -e FILE || true; }",
            "main",
        );
        sandbox.assert_same(
            "nm app | awk '/ T / { print $1 }' | addr2line -sfi -e FILE 2>&1",
            "main.c",
        );
        if compile.contains("-g3") {
            assert!(sandbox.has_section("common", ".debug_macro"));
            sandbox.assert_same(
                &gdb(&["list sum_tree", "macro expand SQUARE(BUFSIZ)"]),
                "((8192) * (8192))",
            );
        }
    }
}

#[test]
fn links_say_what_is_asked() {
    let sandbox = pair(&format!("gcc -g {C}"));
    let link = |flags: &str, section: &str| {
        sandbox.sh(&format!("rm -rf a b; mkdir -p a/deep b; cp app a/deep/one; cp other b/two; dwfold --verify -m b/common {flags} a/deep/one b/two; readelf -p {section} a/deep/one"))
    };
    assert_contains(&link("", ".gnu_debugaltlink"), "]  ../../b/common\n");
    assert_contains(&link("-r", ".gnu_debugaltlink"), "]  ../../b/common\n");
    assert_contains(
        &link("-M /usr/lib/debug/x", ".gnu_debugaltlink"),
        "]  /usr/lib/debug/x\n",
    );
    sandbox.refuses(
        "dwfold verify app a/deep/one",
        "app",
        "the supplementary file /usr/lib/debug/x is missing",
    );
    sandbox.sh("dwfold verify app a/deep/one --supplement b/common");
    assert_contains(&link("-5 -r", ".debug_sup"), "../../b/common");
    assert!(
        sandbox.has_section("b/common", ".debug_sup")
            && sandbox.count("a/deep/one", "DW_FORM_ref_sup4") > 0
    );
    sandbox.sh("dwfold verify app a/deep/one");
}

#[test]
fn the_result_is_the_same_at_any_thread_count() {
    let sandbox = pair(&format!("g++ -g {CXX}"));
    sandbox.sh("for j in 1 8; do mkdir $j; cp app other $j; cp app $j/third; dwfold -j $j -r -m $j/common $j/*; done; diff -r 1 8");
}

#[test]
fn files_that_cannot_share_are_folded_alone() {
    let sandbox = pair(&format!("gcc -g {C}"));
    let notices = sandbox.sh(&format!(
        "gcc -m32 -g {C} -o narrow; dwfold -o alone narrow; dwfold -m common folded narrow other 2>&1; cmp narrow alone"
    ));
    assert_eq!(
        notices,
        "dwfold: narrow: folded alone: its class or byte order is not that of the others\n"
    );
    sandbox.sh("cp common kept; cp app one; gcc -g -shared -fPIC $DATA/c/tree.c -o two");
    sandbox.refuses("dwfold -m common one two", "one", "/folded needs it");
    sandbox.sh("cmp common kept");
}

#[test]
fn files_that_share_a_supplementary_file_share_anew_with_others() {
    let sandbox = crate::disk::tree::sandbox();
    sandbox.sh(
        "mkdir bin lib; cp built/[01] bin; dwz -m bin/old -r bin/0 bin/1; cp built/2 lib
         dwfold -q --verify -m lib/common bin lib; rm bin/old; dwfold verify built/0 bin/0",
    );
    let before = sandbox.sh("ls -i bin lib");
    assert_eq!(
        sandbox.sh("dwfold -q -m lib/common bin lib; ls -i bin lib"),
        before
    );
    let notices = sandbox.sh(
        "cp built/3 lib; cp lib/common kept; dwfold -m lib/common lib 2>&1; cmp lib/common kept",
    );
    assert_contains(
        &notices,
        "lib/3: folded alone: the supplementary file is in use",
    );
    sandbox.sh(
        "cp built/3 lib; dwfold -q --verify -m lib/common bin lib; dwfold verify built/1 bin/1",
    );
    assert!(sandbox.has_section("lib/3", ".gnu_debugaltlink"));
    let programs = [("bin/0", 0), ("bin/1", 1), ("lib/2", 2), ("lib/3", 3)];
    crate::disk::tree::assert_gdb_sees(&sandbox, &programs, "");
}

#[test]
fn the_id_of_a_supplementary_file_has_twenty_bytes_and_depends_on_its_users() {
    let sandbox = crate::disk::tree::sandbox();
    let ids = sandbox.sh("for n in 0 2; do mkdir $n; cp built/1 $n; cp built/$n $n/other; dwfold -m $n/common $n
           readelf -n $n/common | awk '/Build ID/ { print $3 }'; readelf -wi $n/1 2>&1 >/dev/null; done");
    let ids: Vec<&str> = ids.lines().collect();
    assert!(
        matches!(ids[..], [one, other] if one.len() == 40 && one != other),
        "{ids:?}"
    );
}

#[test]
fn nothing_shared_means_no_common_file() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo 'int main() { return 0; }' | gcc -g -xc - -o one; echo 'long f() { return 1; }' | clang -g -shared -xc - -o two");
    assert_contains(
        &sandbox.sh("dwfold -m common one two 2>&1; ! test -e common"),
        "No suitable DWARF",
    );
    assert!(!sandbox.has_section("one", ".gnu_debugaltlink"));
}

#[test]
fn no_file_changes_unless_the_common_one_is_written() {
    let sandbox = pair(&format!("gcc -g {C}"));
    sandbox.refuses(
        "dwfold -m missing/common folded other",
        "folded",
        "missing/common: No such file",
    );
}

#[test]
fn gdb_uses_the_index_with_a_supplementary_file() {
    let sandbox = pair(&format!("g++ -g {CXX}"));
    sandbox.sh(
        "gdb-add-index app; cp app folded; gdb-add-index other; dwfold -m common -r folded other",
    );
    assert_contains(
        &sandbox.sh(&gdb(&["maint print objfiles"]).replace("FILE", "folded")),
        ".gdb_index: version",
    );
    sandbox.assert_same(&gdb(&["print sizeof(zoo::Cage<int>::Lock)"]), "$1 = 4");
    sandbox.assert_same(&gdb(SESSION), "keeper");
}

#[test]
fn the_entries_of_a_store_in_the_tree_come_to_need_no_file_outside_it() {
    let sandbox = pair(&format!("gcc -g {C}"));
    sandbox.sh(
        "mkdir out; cp app other out; dwfold store --into out/store out; dwfold -m out/common out",
    );
    assert!(sandbox.has_section("out/app", ".gnu_debugaltlink"));
    let entries = sandbox.sh("find out/store -type f");
    assert_eq!(entries.lines().count(), 2);
    for entry in entries.lines() {
        assert!(!sandbox.has_section(entry, ".gnu_debugaltlink"), "{entry}");
    }
}
