//! Packages, archives and compressed files as inputs of `store` and `stats`.

use super::store::{lines, programs};
use crate::sandbox::{Sandbox, assert_contains};

/// A shell function that packs a directory as `DIRECTORY.deb`.
const DEB: &str = r"deb() { mkdir -pm755 $1/DEBIAN
    printf 'Package: app\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: app\n' > $1/DEBIAN/control
    dpkg-deb -Z${2:-xz} -b $1 $1.deb > /dev/null; }";

/// With `in/p1` and `in/p2` in `app.deb`, `app.rpm`, `all.tar` and `all.zip`.
pub fn packages() -> Sandbox {
    let sandbox = programs();
    sandbox.write(
        "app.spec",
        "Name: app\nVersion: 1\nRelease: 1\nSummary: app\nLicense: MIT\nAutoReqProv: no\n%description\napp\n\
         %install\ncp -r %{top}/app/usr %{buildroot}\n%files\n/usr/bin/*\n",
    );
    sandbox.sh(&format!(
        "{DEB}; rm in/p[3-6]; mkdir -p app/usr/bin; cp in/* app/usr/bin; deb app; tar cf all.tar in; zip -qr all.zip in
         rpmbuild --quiet -bb -D \"top $PWD\" -D \"_topdir $PWD/rpm\" -D '__os_install_post %nil' app.spec; cp rpm/RPMS/*/* app.rpm"
    ));
    sandbox
}

#[test]
fn every_kind_of_package_gives_the_store_and_the_figures_of_its_files() {
    let sandbox = packages();
    sandbox.sh(&format!(
        "{DEB}; dwfold store --into plain in; mkdir kinds; cp app.deb app.rpm all.* kinds
         for kind in gzip zstd none; do cp -r app $kind; deb $kind $kind; mv $kind.deb kinds; done
         for tool in gzip xz zstd; do $tool -c all.tar > kinds/tar-$tool; done
         mkdir modules; xz -c in/p1 > modules/p1.xz; gzip -c in/p2 > modules/p2.gz; echo text | gzip > modules/page.gz
         tar cf kinds/modules.tar modules; zip -q kinds/nested.apk app.deb; cp -r modules kinds"
    ));
    let size = |path: &str| {
        sandbox.sh(&format!(
            "dwfold stats --json {path} | grep -m1 '^  \"bytes_after'"
        ))
    };
    let expected = size("in");
    for kind in sandbox.sh("ls -d kinds/*").lines() {
        sandbox.sh(&format!(
            "rm -rf store; dwfold store --into store {kind}; diff -r plain store"
        ));
        assert_eq!(size(kind), expected, "{kind}");
    }
    let stored = lines(&sandbox, "dwfold store --into store app.rpm");
    assert!(stored.iter().any(|line| line["member"] == "usr/bin/p1"));
    sandbox.refuses("dwfold app.deb", "app.deb", "a package cannot be rewritten");
}

#[test]
fn the_supplementary_file_is_in_the_package_and_the_program_in_a_sibling() {
    let sandbox = programs();
    // So many packages lie between the two that they are not unpacked at once.
    sandbox.sh(&format!(
        "{DEB}; mkdir -p a/bin z/debug; cp in/p[12] .; dwz -m z/common -M /gone/common p1 p2
         for p in p1 p2; do objcopy --only-keep-debug $p z/debug/$p.debug; strip $p -o a/bin/$p; done; deb a; deb z; rm -r z
         for n in $(seq 16); do tar cf m$n.tar -C $DATA c; done"
    ));
    for (layout, entries) in [("debuginfod", 3), ("unified", 2)] {
        let command = format!(
            "dwfold store --verify --label 1 --layout={layout} --into {layout} a.deb m*.tar z.deb"
        );
        let statuses = |command: &str| {
            let mut all: Vec<_> = lines(&sandbox, command)
                .iter()
                .map(|it| format!("{} {}", it["member"], it["status"]))
                .collect();
            all.sort();
            all
        };
        assert_eq!(
            statuses(&format!("{command} --dry-run")),
            statuses(&command)
        );
        let listed = lines(
            &sandbox,
            &format!("dwfold catalog check {layout}; dwfold catalog list {layout}"),
        );
        assert_eq!(listed.len(), entries);
        assert_eq!(
            listed
                .iter()
                .filter(|it| it["unwind_tables"] == true)
                .count(),
            2
        );
    }
    let dump = sandbox.sh("llvm-dwarfdump unified/11/*/debuginfo");
    assert_contains(&dump, "\"shape\"");
}

#[test]
fn memory_holds_the_members_in_flight() {
    let sandbox = programs();
    let kibibytes = sandbox.sh(
        "head -c 4M /dev/urandom > noise; objcopy --add-section .noise=noise in/p1 large; strip large
         tar cf large.tar --hard-dereference $(yes large | head -60)
         python3 -c 'import os, resource; os.system(\"dwfold store -q -j2 --into store large.tar\")
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)'",
    );
    assert!(
        kibibytes.trim().parse::<u64>().unwrap() * 1024 < sandbox.size("large.tar") / 3,
        "{kibibytes}"
    );
}
