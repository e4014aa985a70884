//! `.gdb_index` and `.debug_names` come out valid, complete and in use.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb, lldb};

#[test]
fn gdb_index_from_each_source() {
    for compile in [
        format!("g++ -g -O2 {CXX} -o app; gdb-add-index app; true"),
        format!("g++ -gdwarf-4 -O2 -fdebug-types-section {CXX} -o app; gdb-add-index app; true"),
        format!("g++ -gdwarf-4 -O2 -ggnu-pubnames -fuse-ld=gold -Wl,--gdb-index {CXX}"),
        format!("clang++ -g -O2 -ggnu-pubnames -fuse-ld=lld -Wl,--gdb-index {CXX}"),
        format!("g++ -g -O2 -ggnu-pubnames -fuse-ld=mold -Wl,--gdb-index {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        sandbox.fold("");
        assert_contains(
            &sandbox.sh(&gdb(&["maint print objfiles"]).replace("FILE", "folded")),
            ".gdb_index: version",
        );
        for question in [
            &["print sizeof(zoo::Animal)"][..],
            &["print zoo::visitors"],
            &["print sizeof(zoo::Cage<int>::Lock)"],
        ] {
            sandbox.assert_same(&gdb(question), "$1 = ");
        }
        sandbox.assert_same(&gdb(SESSION), "keeper");
    }
}

#[test]
fn gdb_index_of_version_9_keeps_its_shortcuts() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C} -o app; gdb-add-index app; true"));
    let old = &sandbox.read("app")[sandbox.section("app", ".gdb_index")];
    let offset = |area: usize| u32::from_le_bytes(old[4 + 4 * area..][..4].try_into().unwrap());
    let header = [
        9,
        offset(0) + 4,
        offset(1) + 4,
        offset(2) + 4,
        offset(3) + 4,
        offset(4) + 4,
        offset(4) + 12,
    ];
    let (tables, pool) = old[24..].split_at(offset(4) as usize - 24);
    sandbox.write(
        "index",
        [
            header.map(u32::to_le_bytes).as_flattened(),
            tables,
            b"shortcut",
            pool,
        ]
        .concat(),
    );
    sandbox.sh("objcopy --update-section .gdb_index=index app");
    sandbox.fold("");
    let new = &sandbox.read("folded")[sandbox.section("folded", ".gdb_index")];
    let shortcuts = u32::from_le_bytes(new[20..24].try_into().unwrap()) as usize;
    assert_eq!(
        (new[0], &new[shortcuts..][..8], new.len() - shortcuts - 8),
        (9, &b"shortcut"[..], pool.len())
    );
}

#[test]
fn debug_names_from_clang() {
    for flags in [
        "",
        "-fuse-ld=lld -Wl,--debug-names",
        "-fdebug-types-section",
    ] {
        let sandbox = Sandbox::with_app(&format!("clang++ -g -O1 -gpubnames {flags} {CXX}"));
        sandbox.fold("");
        sandbox.assert_valid();
        assert_contains(
            &sandbox.sh("llvm-dwarfdump --find Animal folded"),
            "DW_TAG_structure_type",
        );
        assert_contains(
            &sandbox.sh(&lldb(&["image dump symfile"]).replace("FILE", "folded")),
            "Name Index @",
        );
        sandbox.assert_same(
            &lldb(&[
                "breakpoint set -n admit",
                "target variable zoo::visitors",
                "expression sizeof(zoo::Animal)",
            ]),
            "= 48",
        );
        assert_contains(
            &sandbox.sh(&gdb(SESSION).replace("FILE", "folded")),
            "keeper = {",
        );
    }
}

#[test]
fn debug_names_from_gdb_becomes_a_gdb_index() {
    let sandbox = Sandbox::with_app(&format!(
        "g++ -g -O1 {CXX} -o app; gdb-add-index -dwarf-5 app; true"
    ));
    sandbox.fold("");
    assert_contains(
        &sandbox.sh(&gdb(&["maint print objfiles"]).replace("FILE", "folded")),
        ".gdb_index: version 8",
    );
    sandbox.assert_same(
        &gdb(&["print sizeof(zoo::Animal)", "break zoo::admit"]),
        "$1 = 48",
    );
    sandbox.assert_same(&gdb(SESSION), "keeper");
}

#[test]
fn what_is_not_rewritten_is_dropped_with_a_notice() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -gpubnames -Wl,--emit-relocs {C} -o app; gdb-add-index app; true"
    ));
    let notices = sandbox
        .run("dwfold --shared-units=compile -o folded app")
        .stderr;
    for (section, notice) in [
        (".debug_pubnames", ".debug_pubnames"),
        (".rela.debug_info", ".rela.debug_*"),
        (".gdb_index", ".gdb_index"),
    ] {
        assert_contains(&notices, &format!("dropped {notice}"));
        assert_eq!(
            ["app", "folded"].map(|file| sandbox.has_section(file, section)),
            [true, false]
        );
    }
    assert!(sandbox.has_section("folded", ".rela.text"));
    sandbox.assert_same(
        "nm FILE | grep -v ' [Nna] '; readelf -rW FILE | sed -n '/.rela.text/,/^$/p' | cut -c35-",
        "R_X86_64",
    );
}
