//! Relocatable files: folding them, and giving them COMDAT groups.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb};

/// Each relocation of the code, by symbol name.
const CODE_RELOCATIONS: &str =
    "llvm-readelf -rW FILE | sed -n '/rela*.text/,/^$/p' | awk '/R_/ { print $1, $3, $5, $6, $7 }'";

/// The size of all debug sections of a linked file.
fn debug_size(sandbox: &Sandbox, file: &str) -> usize {
    let names = sandbox.section_names(file).into_iter();
    let debug = names.filter(|name| name.starts_with(".debug_"));
    debug.map(|name| sandbox.section(file, &name).len()).sum()
}

#[test]
fn objects_of_each_machine_link_as_before() {
    for target in [
        "x86_64",
        "i386",
        "aarch64",
        "armv7a",
        "powerpc64le",
        "powerpc64",
        "s390x",
        "riscv64",
        "riscv32",
    ] {
        for flags in [
            "-gdwarf-4",
            "-gdwarf-5",
            "-gdwarf-5 -DMODULE -ffunction-sections",
        ] {
            let sandbox = Sandbox::new();
            sandbox.sh(&format!("clang --target={target}-linux-musl {flags} -O2 -ffreestanding -fno-pic -c $DATA/firmware/*.c; ld.lld -r reset.o driver.o -o app"));
            sandbox.fold("");
            sandbox.assert_same(CODE_RELOCATIONS, "transfer");
            sandbox.sh("dwfold group --verify -o grouped app; for file in app folded grouped; do ld.lld $file -o $file.linked; done");
            sandbox.sh("dwfold verify app.linked folded.linked; dwfold verify app.linked grouped.linked; mv app.linked app; mv folded.linked folded");
            sandbox.assert_valid();
            sandbox.assert_same_symbols();
        }
    }
}

#[test]
fn compact_relocations_stay_compact() {
    for target in ["x86_64", "i386", "riscv64"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("clang --target={target}-linux-musl -g -O2 -ffreestanding -Wa,--crel,--allow-experimental-crel -c $DATA/firmware/*.c"));
        sandbox.sh("ld.lld -r reset.o driver.o -o app; dwfold group --verify -o grouped app");
        sandbox.fold("");
        for file in ["folded", "grouped"] {
            assert!(sandbox.has_section(file, ".crel.debug_info"), "{target}");
            sandbox.sh(&format!(
                "ld.lld app -o before; ld.lld {file} -o after; dwfold verify before after"
            ));
        }
    }
}

#[test]
fn a_partial_link_with_link_time_optimization_is_folded_once_it_holds_all_its_dies() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -flto -ffat-lto-objects -r {C}"));
    let cause = "unsupported: a reference into .gnu.debuglto_.debug_info";
    sandbox.refuses("dwfold app", "app", cause);

    sandbox.sh(&format!(
        "gcc -g -O2 -flto -c {C}; gcc -g -flto -flinker-output=nolto-rel -r *.o -o part"
    ));
    sandbox.sh("dwfold --verify -o small part; gcc part -o app; gcc small -o folded");
    assert!(sandbox.size("small") < sandbox.size("part"));
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
}

#[test]
fn folded_objects_link_with_others() {
    for compile in [
        "gcc -g -O2",
        "gcc -g3 -gdwarf-4 -O2",
        "gcc -m32 -g -O2",
        "gcc -g -O2 -fdebug-types-section -gz",
        "clang -g -O2",
        "gcc -g -O2 -DMODULE $DATA/firmware/driver.c",
    ] {
        let sandbox = Sandbox::new();
        let link = format!("gcc {}", if compile.contains("m32") { "-m32" } else { "" });
        sandbox.sh(&format!(
            "{compile} -c {C}; mv main.o main; {link} -r *.o -o part; {link} main part -o app"
        ));
        sandbox.sh(&format!("mkdir small; dwfold --verify -o small/part part; {link} main small/part -o folded; objcopy -R .note.gnu.build-id app; objcopy -R .note.gnu.build-id folded; dwfold verify app folded"));
        assert!(
            sandbox.size("small/part") < sandbox.size("part"),
            "{compile}"
        );
        sandbox.assert_same(&gdb(SESSION), "tail = {value = 2");
    }
}

#[test]
fn an_archive_keeps_its_members_and_its_index() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("g++ -g -O1 -c {CXX}; mv evening.o a_member_with_a_long_name.o; echo odd > notes; ar rc lib.a notes morning.o a_*.o"));
    sandbox.sh("g++ main.o lib.a -o app; dwfold --verify -o small.a lib.a; dwfold verify lib.a small.a; g++ main.o small.a -o folded");
    assert!(sandbox.size("small.a") < sandbox.size("lib.a"));
    assert_eq!(
        sandbox.sh("ar p small.a notes; ar t small.a"),
        "odd\nnotes\nmorning.o\na_member_with_a_long_name.o\n"
    );
    sandbox.assert_same(&gdb(SESSION), "keeper");
    sandbox.sh("ar rcT thin.a morning.o");
    sandbox.refuses("dwfold thin.a", "thin.a", "a thin archive");
}

#[test]
fn an_unknown_relocation_is_refused() {
    let sandbox = Sandbox::with_app("gcc -g -c $DATA/c/list.c");
    let mut file = sandbox.read("app");
    file[sandbox.section("app", ".rela.debug_info").start + 8] = 9;
    sandbox.write("app", file);
    sandbox.refuses("dwfold app", "app", "relocation type 9 for machine 62");
}

#[test]
fn linkers_keep_one_copy_of_each_group() {
    for compiler in ["g++ -g", "g++ -gdwarf-4", "clang++ -g -fstandalone-debug"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("mkdir plain; cd plain; {compiler} -O1 -ffunction-sections -c {CXX}; cp -r . ../grouped; dwfold group --verify ../grouped/*.o"));
        let groups = sandbox.sh("nm -A grouped/*.o | grep -o ' . __dwfold.*' | sort");
        assert!(
            groups
                .lines()
                .zip(groups.lines().skip(1))
                .any(|(one, next)| one == next),
            "no group is in two objects"
        );
        for linker in ["bfd", "gold", "lld", "mold"] {
            let link = format!("g++ -fuse-ld={linker} -Wl,--gc-sections,--build-id=none");
            sandbox.sh(&format!(
                "{link} plain/*.o -o app; {link} grouped/*.o -o folded"
            ));
            // gold orders `.dynsym` by the size of a table that holds the groups' symbols too.
            if linker != "gold" {
                sandbox.sh("dwfold verify app folded");
            }
            assert!(
                debug_size(&sandbox, "folded") < debug_size(&sandbox, "app"),
                "{compiler} {linker}"
            );
            assert_eq!(
                sandbox.count("folded", "DW_TAG_compile_unit")
                    - sandbox.count("app", "DW_TAG_compile_unit"),
                groups
                    .lines()
                    .collect::<std::collections::HashSet<_>>()
                    .len()
            );
            sandbox.assert_valid();
            sandbox.assert_same("./FILE", "with");
            sandbox.assert_same(&gdb(SESSION), "keeper");
        }
        sandbox.sh("dwfold -o again folded; dwfold verify app again");
        assert!(sandbox.size("again") < sandbox.size("folded"));
        // Folding takes the groups apart again, and what is linked with the other objects is still whole.
        sandbox.sh("dwfold grouped/main.o; dwfold group grouped/morning.o; for d in plain grouped; do g++ -Wl,--build-id=none $d/*.o -o $d/app; done; dwfold verify plain/app grouped/app");
    }
}

#[test]
fn grouping_again_changes_nothing() {
    let sandbox = Sandbox::with_app("g++ -g -c $DATA/cxx/morning.cc");
    assert_contains(&sandbox.sh("dwfold group app; nm app"), "__dwfold.1.");
    sandbox.sh("cp app once; dwfold group app; cmp app once");
}

#[test]
fn the_statistics_of_an_archive_are_the_sum_of_its_members() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "gcc -g -c {C}; echo odd > notes; ar rc lib.a notes list.o tree.o"
    ));
    let [whole, list, tree] = ["lib.a", "list.o", "tree.o"]
        .map(|file| dwfold::statistics(&sandbox.path(file), &Default::default(), 100).unwrap());
    assert_eq!(whole.dies, list.dies + tree.dies);
    let saved = |of: &dwfold::Statistics| of.savings.iter().map(|cause| cause.1).sum::<i64>();
    assert_eq!(saved(&whole), saved(&list) + saved(&tree));
    for name in ["sum_list", "sum_tree"] {
        assert!(whole.functions.iter().any(|line| line.name == name));
    }
}

#[test]
fn only_objects_get_groups() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.refuses("dwfold group app", "app", "not linked yet");
}

#[test]
fn an_object_may_have_seventy_thousand_sections() {
    let sandbox = Sandbox::new();
    let section = |index: usize| {
        format!(
            ".section .text.f{index},\"axG\",@progbits,f{index}{}\n.globl f{index}\nf{index}: ret\n",
            if index.is_multiple_of(2) {
                ",comdat"
            } else {
                ""
            }
        )
    };
    sandbox.sh("g++ -g -c $DATA/cxx/*.cc");
    // Each function has a group and a section. The second file is just below the limit, and its groups take it past.
    for count in [
        35_000,
        (65_277 - sandbox.section_names("morning.o").len()) / 2,
    ] {
        sandbox.write("many.s", (0..count).map(section).collect::<String>());
        sandbox
            .sh("g++ -g -S $DATA/cxx/morning.cc; cat many.s >> morning.s; as morning.s -o whole.o");
        sandbox
            .sh("dwfold --verify -o folded.o whole.o; dwfold group --verify -o grouped.o whole.o");
        assert_contains(
            &sandbox.sh("readelf -h grouped.o"),
            "Number of section headers:         0 (",
        );
        sandbox.sh("for file in whole folded grouped; do g++ -fuse-ld=lld -Wl,--build-id=none $file.o main.o evening.o -o $file; ./$file; llvm-nm $file.o | grep -c ' T f' > $file.count; done");
        sandbox.sh("dwfold verify whole folded; dwfold verify whole grouped; cmp whole.count folded.count; cmp whole.count grouped.count");
    }
}
