//! The real scripts of Debian and Fedora, with dwfold in the place of dwz.

use crate::sandbox::{C, Sandbox, assert_contains};

/// Debugs a stripped program whose debug files lie under `root`.
fn assert_debuggable(sandbox: &Sandbox, root: &str, program: &str) {
    let commands = "-ex 'break checkpoint' -ex run -ex up -ex 'print *shape' -ex 'print head'";
    let session = sandbox.sh(&format!(
        "gdb -nx -batch -iex \"set debug-file-directory $PWD/{root}/usr/lib/debug\" {commands} {root}/usr/bin/{program}"
    ));
    assert_contains(&session, "colour = GREEN");
    assert_contains(&session, "$2 = {value = 4");
    assert!(!sandbox.has_section(&format!("{root}/usr/bin/{program}"), ".debug_info"));
}

#[test]
fn debhelper_makes_debuggable_packages() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mkdir -p debian/demo/usr/bin; cd debian/demo/usr/bin; gcc -g -O1 {C} -o one; gcc -g {C} -o two; clang -g -Wl,--build-id {C} -o three"));
    sandbox.write("debian/control", "Source: demo\nMaintainer: dwfold tests <tests@dwfold.invalid>\nBuild-Depends: debhelper-compat (= 13)\n\nPackage: demo\nArchitecture: any\nDescription: demo\n");
    sandbox.write("debian/changelog", "demo (1) unstable; urgency=low\n\n  * Test.\n\n -- dwfold tests <tests@dwfold.invalid>  Thu, 01 Jan 2026 00:00:00 +0000\n");
    assert_eq!(
        sandbox
            .sh("export PATH=$(dirname $DWZ):$PATH; fakeroot dh_dwz 2>&1; fakeroot dh_strip 2>&1"),
        ""
    );
    sandbox.sh("mkdir root; cp -r debian/demo/usr debian/.debhelper/demo/dbgsym-root/usr root; test -s root/usr/lib/debug/.dwz/*/demo.debug");
    ["one", "three"]
        .into_iter()
        .for_each(|program| assert_debuggable(&sandbox, "root", program));
}

#[test]
fn find_debuginfo_makes_debuggable_packages() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p build/demo root/usr/bin; cd build/demo; cp $DATA/c/*.[ch] .; gcc -g -O1 *.c -o ../../root/usr/bin/one; gcc -g *.c -o ../../root/usr/bin/two; ln ../../root/usr/bin/{two,link}");
    let variables = "RPM_BUILD_ROOT=$PWD/root RPM_BUILD_DIR=$PWD/build RPM_PACKAGE_NAME=demo RPM_PACKAGE_VERSION=1 RPM_PACKAGE_RELEASE=1 RPM_ARCH=x86_64";
    let flags = "-j2 -i --run-dwz --dwz-low-mem-die-limit 10000000 --dwz-max-die-limit 110000000";
    let log = sandbox.sh(&format!(
        "PATH=$(dirname $DWZ):$PATH {variables} find-debuginfo {flags} $PWD/build/demo 2>&1"
    ));
    assert!(!log.contains("dwz:"), "{log}");
    let debug = "root/usr/lib/debug/usr/bin/one.debug";
    assert!(
        sandbox.has_section(debug, ".gdb_index") && sandbox.has_section(debug, ".gnu_debugaltlink")
    );
    // gdb finds the debug file by the name in the link, so the checksum has to be right.
    sandbox.sh("mkdir -p root/usr/lib/debug$PWD/root; ln -s $PWD/root/usr/lib/debug/usr root/usr/lib/debug$PWD/root/usr; test root/usr/lib/debug/usr/bin/two.debug -ef root/usr/lib/debug/usr/bin/link.debug");
    assert_debuggable(&sandbox, "root", "one");
    sandbox.sh(&format!(
        "eu-unstrip root/usr/bin/one {debug} -o joined; objcopy joined copied; ./copied"
    ));
}
