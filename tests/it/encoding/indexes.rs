//! `.gdb_index` and `.debug_names` come out valid, complete and in use.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb, gdb_named, lldb};

/// Asks both releases of gdb for names that have moved to a shared unit, each before any unit has been read.
fn assert_finds_shared_names(sandbox: &Sandbox) {
    let objfiles = gdb(&["maint print objfiles"]).replace("FILE", "folded");
    assert_contains(&sandbox.sh(&objfiles), ".gdb_index");
    sandbox.assert_same(&gdb(&["print sizeof(zoo::Cage<int>::Lock)"]), "$1 = 4");
    // gdb 18 misses some names through a linker's index in the input too.
    let questions = ["print sizeof(zoo::Animal)", "print zoo::visitors"];
    sandbox.assert_same(&gdb_named("gdb-18", &questions), "$1 = ");
}

#[test]
fn gdb_index_from_each_source_leads_to_shared_units() {
    for compile in [
        format!("g++ -g {CXX} -o app; gdb-add-index app; true"),
        format!("g++ -gdwarf-4 -fdebug-types-section {CXX} -o app; gdb-add-index app; true"),
        format!("g++ -gdwarf-4 -ggnu-pubnames -fuse-ld=gold -Wl,--gdb-index {CXX}"),
        format!("clang++ -g -ggnu-pubnames -fuse-ld=lld -Wl,--gdb-index {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        sandbox.fold("");
        assert_finds_shared_names(&sandbox);
    }
}

#[test]
fn gdb_index_is_kept_with_partial_units() {
    let sandbox = Sandbox::with_app(&format!("g++ -g -O1 {CXX} -o app; gdb-add-index app; true"));
    sandbox.fold("--shared-units=partial");
    assert_finds_shared_names(&sandbox);
}

#[test]
fn gdb_index_of_version_9_keeps_the_name_of_main() {
    let sandbox =
        Sandbox::with_app("gfortran -g $DATA/fortran/geometry.f90 $DATA/fortran/main.f90");
    sandbox.sh("gdb-18 -nx -batch -ex 'save gdb-index .' app");
    sandbox.sh("objcopy --add-section .gdb_index=app.gdb-index app");
    sandbox.fold("");
    let main_of = |file: &str| {
        let index = &sandbox.read(file)[sandbox.section(file, ".gdb_index")];
        let word = |at: usize| u32::from_le_bytes(index[at..][..4].try_into().unwrap()) as usize;
        let (shortcuts, pool) = (word(20), word(24));
        let name = std::ffi::CStr::from_bytes_until_nul(&index[pool + word(shortcuts + 4)..]);
        (word(0), word(shortcuts), name.unwrap().to_owned())
    };
    let (version, language, name) = main_of("app");
    assert!(version == 9 && language != 0 && !name.is_empty());
    assert_eq!(main_of("folded"), (version, language, name));
}

#[test]
fn linkers_make_a_whole_gdb_index_from_a_folded_object() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "g++ -g -O1 -ggnu-pubnames -c {CXX}; ld -r *.o -o joined"
    ));
    sandbox.sh("mkdir each; for object in *.o; do dwfold --verify -o each/$object $object; done");
    assert!(sandbox.size("each/main.o") < sandbox.size("main.o"));
    sandbox.sh("dwfold --verify -o joined-folded joined");
    for (linker, before, after) in [
        ("mold", "*.o", "each/*.o"),
        ("lld", "joined", "joined-folded"),
    ] {
        let link = format!("g++ -fuse-ld={linker} -Wl,--gdb-index");
        sandbox.sh(&format!("{link} {before} -o app; {link} {after} -o folded"));
        assert_finds_shared_names(&sandbox);
    }
}

#[test]
fn debug_names_from_clang_stays_valid_and_in_use() {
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
fn debug_names_from_either_gdb_becomes_a_gdb_index() {
    for name in ["gdb", "gdb-18"] {
        let sandbox = Sandbox::with_app(&format!("g++ -g -O1 {CXX}"));
        sandbox.sh(&format!(
            "{name} -nx -batch -ex 'save gdb-index -dwarf-5 .' app
             objcopy --dump-section .debug_str=strings app; cat app.debug_str >> strings
             objcopy --add-section .debug_names=app.debug_names --update-section .debug_str=strings app"
        ));
        sandbox.fold("");
        // Each gdb warns of the other's index, so the answers are compared with those without one.
        sandbox.sh("objcopy --remove-section .debug_names app");
        assert_finds_shared_names(&sandbox);
        sandbox.assert_same(&gdb_named(name, &["break zoo::admit"]), "Breakpoint 1");
        sandbox.assert_same(&gdb(SESSION), "keeper");
    }
}

#[test]
fn what_is_not_rewritten_is_dropped_with_a_notice() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -gpubnames -Wl,--emit-relocs {C}"));
    sandbox.sh("printf '\\6\\0\\0\\0' > index; objcopy --add-section .gdb_index=index app");
    let notices = sandbox.run("dwfold -o folded app").stderr;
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

#[test]
fn debug_names_of_one_unit_goes_rather_than_hide_the_shared_units_from_gdb() {
    let sandbox = Sandbox::with_app(
        "clang -g -gpubnames -c $DATA/c/tree.c; clang -g -c $DATA/c/{list,main}.c; clang *.o",
    );
    let notices = sandbox.sh("dwfold --verify -o folded app 2>&1");
    assert_contains(&notices, "it lists only one of the units");
    let answer = sandbox.sh(&gdb(&["ptype sum_tree"]).replace("FILE", "folded"));
    assert_contains(&answer, "type = ");
}

#[test]
fn gdbs_index_leads_to_an_unnamed_structure_that_has_moved() {
    let sandbox = Sandbox::new();
    let fields: String = (0..40).map(|n| format!("long field{n}; ")).collect();
    sandbox.write("pair.h", format!("typedef struct {{ {fields}}} pair_t;\n"));
    sandbox.write("main.cc", "int main() {}");
    sandbox.sh("for name in one two; do echo \"pair_t $name;\" > $name.cc; done
         g++ -g -include pair.h -c one.cc two.cc; g++ -g main.cc one.o two.o -o app; gdb-add-index app");
    sandbox.fold("");
    sandbox.assert_same(&gdb(&["ptype struct pair_t"]), "field39");
}
