//! Python wheels.

use crate::sandbox::{C, Sandbox, assert_contains};

const WHEELS: &str = "python-release $DATA/wheel/wheels.py";

/// Makes `app`, and `old.whl` with a copy of it under each of these names.
fn wheel_of(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -Wl,--build-id {C}"));
    let mut members = String::new();
    for name in names {
        members += &format!(" '{name}=app'");
    }
    sandbox.sh(&format!(
        "echo MZ text > text; {WHEELS} make old.whl pkg/text=text{members}"
    ));
    sandbox
}

/// Checks the headers and the `RECORD` of `new`, and returns the members that differ from those in `old`.
fn changed_members(sandbox: &Sandbox, old: &str, new: &str) -> String {
    sandbox.sh(&format!("{WHEELS} compare {old} {new}"))
}

/// Installs the wheel in `directory` into `site`.
fn install(sandbox: &Sandbox, directory: &str) {
    let flags = "-q --no-index --no-deps --no-compile --disable-pip-version-check --target site";
    sandbox.sh(&format!(
        "rm -rf site; python-release -m pip install {flags} {directory}/*.whl"
    ));
}

/// Python's arguments to run code with the packages in `site`.
fn running(code: &str) -> String {
    format!("-c 'import sys; sys.path.append(\"site\"); {code}'")
}

#[test]
fn only_the_binaries_and_their_rows_change() {
    let sandbox = wheel_of(&["pkg/a, \"b\" é.so", "pkg/stored.so"]);
    sandbox
        .sh("mkdir dist; cp old.whl dist/new.whl; cp old.whl dist/other.zip; dwfold --verify dist");
    assert_eq!(
        changed_members(&sandbox, "old.whl", "dist/new.whl"),
        "pkg/a, \"b\" é.so\npkg/stored.so\n"
    );
    sandbox.sh("cmp old.whl dist/other.zip; python-release -m zipfile -e dist/new.whl new");
    sandbox.sh("dwfold -o folded app; cmp folded new/pkg/stored.so");
    sandbox.sh("dwfold -j1 -o again.whl old.whl; cmp again.whl dist/new.whl");
    sandbox.sh("dwfold again.whl; cmp again.whl dist/new.whl");
}

#[test]
fn a_maturin_wheel_imports_and_its_panic_has_lines() {
    let sandbox = Sandbox::new();
    sandbox.sh("cp -r $DATA/wheel/crate .; cd crate; maturin build -q --target-dir target -i $(python-release -c 'import sys; print(sys.executable)') -o ../old");
    for flags in ["", "--keep=traces"] {
        sandbox.sh(&format!(
            "rm -rf new; cp -r old new; dwfold --verify {flags} new/*.whl"
        ));
        assert_contains(&changed_members(&sandbox, "old/*", "new/*"), ".so");
        install(&sandbox, "new");
        let outcome = sandbox.run(&format!(
            "RUST_BACKTRACE=1 python-release {}",
            running("import crasher; crasher.lib.crash()")
        ));
        assert_contains(&outcome.stderr, "give_up");
        assert_contains(&outcome.stderr, "src/lib.rs:10");
    }
}

#[test]
fn a_repaired_wheel_is_split_and_gdb_finds_its_debug_files() {
    let sandbox = Sandbox::new();
    let compile = "gcc -g -shared -fPIC -Wl,--build-id,--no-as-needed";
    sandbox.sh(&format!(
        "{compile} $DATA/wheel/helper.c -o libhelper.so
         {compile} $DATA/wheel/extension.c -L. -lhelper -o extension.so
         {WHEELS} make pkg-1.0-py3-none-linux_x86_64.whl pkg/extension.so=extension.so
         LD_LIBRARY_PATH=$PWD auditwheel repair -w old pkg*.whl
         rm libhelper.so; cp -r old new; dwfold --verify --split-debug new/*.whl"
    ));
    let changed = changed_members(&sandbox, "old/*.whl", "new/*.whl");
    assert_contains(&changed, "pkg.libs/libhelper-");
    install(&sandbox, "new");
    assert!(!sandbox.has_section("site/pkg/extension.so", ".debug_info"));
    let backtrace = |settings: &str| {
        let python = "$(python-release -c 'import sys; print(sys.executable)')";
        let gdb = format!("gdb -nx -batch -iex 'set auto-load off' {settings} -ex run -ex 'bt 2'");
        sandbox.sh(&format!(
            "{gdb} --args {python} {}",
            running("import ctypes, pkg.extension as m; ctypes.CDLL(m.__file__).crash()")
        ))
    };
    sandbox.sh("dwfold store --into store old/*.whl");
    let by_store = backtrace("-iex \"set debug-file-directory $PWD/store\"");
    sandbox.sh("cp -r new/*.whl-debug/. site");
    for text in [
        by_store,
        backtrace("-iex 'set debug-file-directory /nonexistent'"),
    ] {
        assert_contains(&text, "helper_fail (place=0x0)");
        assert_contains(&text, "extension.c:15");
    }
}

#[test]
fn a_split_replaces_no_debug_file_that_is_still_needed() {
    let sandbox = wheel_of(&["pkg/lib.so"]);
    sandbox.sh("dwfold --dry-run --split-debug old.whl; [ ! -e old.whl-debug ]");
    sandbox.sh(
        "dwfold --split-debug --retain=traces -o both.whl old.whl; dwfold verify old.whl both.whl
         cp both.whl-debug/pkg/lib.so.debug full
         dwfold --split-debug both.whl; cmp both.whl-debug/pkg/lib.so.debug full",
    );
    sandbox.sh("dwfold --split-debug=debug -o new.whl old.whl; cp debug/pkg/lib.so.debug first");
    sandbox.sh("dwfold --split-debug=debug new.whl; cmp debug/pkg/lib.so.debug first");
    sandbox.sh(&format!(
        "gcc -g -Wl,--build-id {C} -o other; {WHEELS} make other.whl pkg/lib.so=other"
    ));
    sandbox.refuses(
        "dwfold --split-debug=debug other.whl",
        "debug/pkg/lib.so.debug",
        "another build",
    );
}

#[test]
fn a_debug_file_inside_keeps_the_checksum_that_links_to_it() {
    let sandbox = wheel_of(&[]);
    sandbox.sh(&format!(
        "cp app app.debug; objcopy -g --add-gnu-debuglink=app.debug app
         {WHEELS} make old.whl pkg/app=app pkg/app.debug=app.debug
         dwfold --split-debug old.whl; python-release -m zipfile -e old.whl new"
    ));
    let [old, new] = ["app.debug", "new/pkg/app.debug"].map(|name| sandbox.read(name));
    assert!(new.len() < old.len());
    assert_eq!(crc32fast::hash(&new), crc32fast::hash(&old));
    assert!(sandbox.has_section("new/pkg/app.debug", ".debug_info"));
}

#[test]
fn verify_follows_a_split_and_notices_what_is_wrong() {
    let sandbox = wheel_of(&["pkg/lib.so"]);
    sandbox.sh("dwfold -o new.whl old.whl; dwfold verify old.whl new.whl");
    sandbox.sh("dwfold --split-debug -o split.whl old.whl; dwfold verify old.whl split.whl");
    sandbox.sh("rm -r split.whl-debug");
    sandbox.refuses("dwfold verify old.whl split.whl", "split.whl", "lib.so");
    sandbox.sh(&format!(
        "echo other > text; {WHEELS} make new.whl pkg/text=text pkg/lib.so=app"
    ));
    sandbox.refuses("dwfold verify old.whl new.whl", "new.whl", "pkg/text");
}

#[test]
fn harmful_wheels_are_refused() {
    let sandbox = wheel_of(&["pkg/lib.so"]);
    let refuses = |member: &str, cause: &str| {
        sandbox.sh(&format!(
            "{WHEELS} make bad.whl pkg/lib.so=app \"{member}\""
        ));
        sandbox.refuses("dwfold --split-debug bad.whl", "bad.whl", cause);
        assert!(!sandbox.path("bad.whl-debug").exists());
    };
    for name in [
        "../out.so",
        "$PWD/out.so",
        "pkg/../../out.so",
        "..\\out.so",
        "C:out.so",
    ] {
        refuses(&format!("{name}=app"), "leads outside");
    }
    refuses("pkg-1.0.dist-info/RECORD.jws=text", "signature");
    sandbox.sh("cp app huge; truncate -s 100M huge");
    refuses("pkg/huge.so=huge", "would expand");
    sandbox.sh("head -c 2000 old.whl > cut.whl");
    sandbox.refuses("dwfold cut.whl", "cut.whl", "damaged");
    sandbox.refuses("dwfold group old.whl", "old.whl", "wheel");
}

#[test]
fn a_supplementary_file_is_found_among_the_members() {
    let sandbox = crate::disk::tree::sandbox();
    sandbox.sh(&format!(
        "mkdir -p p/lib; cp built/0 p; cp built/2 p/lib; dwfold -m p/common p
         {WHEELS} make old.whl p/0=p/0 p/lib/2=p/lib/2 p/common=p/common; rm -r p
         dwfold store --into store old.whl; [ $(find store -type f | wc -l) = 3 ]
         dwfold --standalone --verify -o new.whl old.whl; dwfold verify old.whl new.whl
         python-release -m zipfile -e new.whl new; rm new/p/common"
    ));
    crate::disk::tree::assert_gdb_sees(&sandbox, &[("new/p/0", 0), ("new/p/lib/2", 2)], "");
}

#[test]
fn a_split_holds_few_files_open_and_keeps_fuller_debug_files() {
    let names: Vec<String> = (0..40)
        .map(|number| format!("pkg/{number}/lib.so"))
        .collect();
    let sandbox = wheel_of(&Vec::from_iter(names.iter().map(String::as_str)));
    let notices = sandbox.sh(
        "(ulimit -n 24; dwfold -j1 --split-debug -o new.whl old.whl); cp -r new.whl-debug full
         dwfold --split-debug --keep=traces -o new.whl old.whl 2>&1; diff -r full new.whl-debug",
    );
    assert_contains(&notices, "holds more of the same build");
    sandbox.sh("dwfold verify old.whl new.whl");
}

#[test]
fn a_wheel_that_changes_is_not_said_to_be_left_as_it_is() {
    let sandbox = wheel_of(&[]);
    let notices = sandbox.sh(&format!(
        "cp app tail; echo more >> tail; {WHEELS} make old.whl pkg/app=app pkg/tail=tail; dwfold old.whl 2>&1"
    ));
    assert_contains(&notices, "a member stays as it is: pkg/tail: ");
    assert!(!notices.contains("left as it is"), "{notices}");
}
