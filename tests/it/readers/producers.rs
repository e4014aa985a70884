//! Each compiler, linker and flag: the result verifies, is valid, runs, and tells the readers the same.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb};

/// Builds and folds a program, asks the readers, and checks that neither threads nor a second fold change the bytes.
#[track_caller]
fn check(compile: &str, sources: &str) -> Sandbox {
    let sandbox = Sandbox::with_app(&format!("{compile} {sources}"));
    sandbox.fold_and_compare("");
    sandbox.sh("dwfold -q -j8 -o again folded; cmp folded again; dwfold -q -j1 -o again app; cmp folded again");
    sandbox
}

/// Defines a test that calls `check` for each line.
macro_rules! producers {
    ($($name:ident: $compile:literal $sources:ident,)*) => {$(
        #[test]
        fn $name() {
            check($compile, $sources);
        }
    )*};
}

producers! {
    gcc_unoptimised: "gcc -g -O0" C,
    gcc_optimised: "gcc -g -O2" C,
    gcc_macros: "gcc -g3 -O2" C,
    gcc_macros_dwarf_4: "gcc -g3 -gdwarf-4 -O2" C,
    gcc_macinfo: "gcc -g3 -gdwarf-3 -gstrict-dwarf -O1" C,
    gcc_dwarf_2: "gcc -gdwarf-2 -O2" C,
    gcc_dwarf_3: "gcc -gdwarf-3 -O2" C,
    gcc_dwarf_4: "gcc -gdwarf-4 -O2" C,
    gcc_dwarf_64: "gcc -g -gdwarf64 -O2" C,
    gcc_32_bit: "gcc -m32 -g -O2" C,
    gcc_lto: "gcc -g -O2 -flto" C,
    gcc_static: "gcc -g -O2 -static" C,
    gcc_sanitizers: "gcc -g -O1 -fsanitize=undefined" C,
    gcc_type_units: "gcc -g -O2 -fdebug-types-section" C,
    gcc_with_assembler: "gcc -g -O2 $DATA/c/twice.s" C,
    gcc_emit_relocs: "gcc -g -O2 -Wl,--emit-relocs" C,
    gxx_unoptimised: "g++ -g -O0" CXX,
    gxx_optimised: "g++ -g -O2" CXX,
    gxx_dwarf_2: "g++ -gdwarf-2 -O1" CXX,
    gxx_dwarf_4: "g++ -gdwarf-4 -O2" CXX,
    gxx_lto: "g++ -g -O2 -flto" CXX,
    gxx_type_units_4: "g++ -gdwarf-4 -O1 -fdebug-types-section" CXX,
    gxx_type_units_5: "g++ -g -O1 -fdebug-types-section" CXX,
    gxx_pubnames: "g++ -g -O1 -gpubnames" CXX,
    gcc_16_unoptimised: "gcc-16 -g -O0" C,
    gcc_16_optimised: "gcc-16 -g3 -O2" C,
    gxx_16_unoptimised: "g++-16 -g -O0" CXX,
    gxx_16_dwarf_4: "g++-16 -gdwarf-4 -O2" CXX,
    gxx_16_lto: "g++-16 -g -O2 -flto" CXX,
    gxx_16_type_units: "g++-16 -g -O1 -fdebug-types-section" CXX,
    clang_unoptimised: "clang -g -O0" C,
    clang_optimised: "clang -g -O2" C,
    clang_macros: "clang -g3 -fdebug-macro -O2" C,
    clang_dwarf_2: "clang -gdwarf-2 -O2" C,
    clang_dwarf_3: "clang -gdwarf-3 -O2" C,
    clang_dwarf_4: "clang -gdwarf-4 -O2" C,
    clang_dwarf_64: "clang -g -gdwarf64 -O2" C,
    clang_embedded_source: "clang -g -gembed-source -O2" C,
    clangxx_unoptimised: "clang++ -g -O0" CXX,
    clangxx_optimised: "clang++ -g -O2" CXX,
    clangxx_lto: "clang++ -g -O2 -flto -fuse-ld=lld" CXX,
    clangxx_thin_lto: "clang++ -g -O2 -flto=thin -fuse-ld=lld" CXX,
    clangxx_type_units_4: "clang++ -gdwarf-4 -O1 -fdebug-types-section" CXX,
    clangxx_type_units_5: "clang++ -g -O1 -fdebug-types-section" CXX,
    clangxx_simple_template_names: "clang++ -g -O1 -gsimple-template-names" CXX,
    bfd_gc: "g++ -g -O2 -ffunction-sections -Wl,--gc-sections" CXX,
    gold_gc_icf: "g++ -g -O2 -ffunction-sections -fuse-ld=gold -Wl,--gc-sections,--icf=all" CXX,
    lld_gc_icf: "clang++ -g -O2 -ffunction-sections -fuse-ld=lld -Wl,--gc-sections,--icf=all" CXX,
    mold_gc_icf: "g++ -g -O2 -ffunction-sections -fuse-ld=mold -Wl,--gc-sections,--icf=all" CXX,
}

#[test]
fn units_of_mixed_compilers_keep_their_versions_unless_upgraded() {
    let objects = "gcc -gdwarf-2 -O2 -c $DATA/c/main.c; clang -gdwarf-5 -O2 -c $DATA/c/list.c; gcc -gdwarf-4 -gdwarf64 -c $DATA/c/tree.c";
    let sandbox = check(&format!("{objects}; gcc"), "*.o");
    assert_eq!(
        [2, 4, 5].map(|version| sandbox.count("folded", &format!("version = 0x000{version}"))),
        [1, 1, 1]
    );
    sandbox.fold_and_compare("--upgrade-dwarf");
    assert_eq!(sandbox.count("folded", "version = 0x0005"), 3);
}

#[test]
fn an_upgrade_leaves_only_dwarf_5() {
    for compile in [
        format!("gcc -gdwarf-3 -O2 {C}"),
        format!("gcc -g3 -gdwarf-4 -O2 {C}"),
        format!("clang++ -gdwarf-4 -O2 {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        sandbox.fold_and_compare("--upgrade-dwarf");
        assert_eq!(
            sandbox.count("folded", "version = "),
            sandbox.count("folded", "version = 0x0005")
        );
        assert!(sandbox.has_section("folded", ".debug_loclists"));
        assert!(!sandbox.has_section("folded", ".debug_loc"));
    }
}

#[test]
fn split_dwarf_still_finds_its_files() {
    for compile in [
        "gcc -gdwarf-4",
        "gcc -gdwarf-5",
        "clang -gdwarf-4",
        "clang -gdwarf-5",
    ] {
        let sandbox = Sandbox::with_app(&format!(
            "{compile} -O2 -gsplit-dwarf -c $DATA/c/{{list,tree}}.c; {compile} -O2 $DATA/c/main.c *.o"
        ));
        sandbox.fold("--upgrade-dwarf");
        sandbox.assert_same_symbols();
        sandbox.assert_same(&gdb(SESSION), "tail = {value = 2");
    }
}

#[test]
fn compression_is_kept() {
    for (kind, mark) in [
        ("zlib", "ZLIB"),
        ("zstd", "ZSTD"),
        ("zlib-gnu", ".zdebug_info"),
    ] {
        let sandbox = Sandbox::with_app(&format!(
            "g++ -g -O1 -Wl,--compress-debug-sections={kind} {CXX}"
        ));
        sandbox.fold("");
        sandbox.assert_same(&gdb(SESSION), "keeper");
        assert_contains(&sandbox.sh("readelf -tW folded"), mark);
    }
}

#[test]
fn rust_programs_keep_their_answers() {
    for flags in [
        "-Copt-level=0",
        "-Copt-level=3 -Ccodegen-units=4",
        "-Copt-level=3 -Clto=fat",
    ] {
        let sandbox = check(
            &format!("rustc --edition 2021 -g {flags}"),
            "$DATA/rust/main.rs",
        );
        sandbox.assert_same("addr2line -s -e FILE < addresses", "mod.rs");
        sandbox.assert_same(
            "{ RUST_BACKTRACE=1 ./FILE panic || true; } 2>&1 | grep -v panicked",
            "rust/main.rs:28",
        );
    }
}

#[test]
fn a_go_program_keeps_its_answers_in_delve() {
    let sandbox = Sandbox::new();
    sandbox.sh("GOCACHE=$PWD/cache GOFLAGS= go build -o app $DATA/go/main.go");
    sandbox.fold("");
    sandbox.assert_same("./FILE", "12");
    sandbox.assert_same_symbols();
    sandbox.write(
        "script",
        "break main.checkpoint\ncontinue\nprint *p\nstack 1\nexit\n",
    );
    let delve =
        "XDG_CONFIG_HOME=$PWD dlv exec --allow-non-terminal-interactive=true --init script ./FILE";
    sandbox.assert_same(delve, r#"main.pair {name: "fold", count: 3}"#);
}

#[test]
fn fortran_modules_and_common_blocks_stay_visible() {
    let sandbox = check(
        "gfortran -g -O0 -finit-local-zero -I$DATA/fortran",
        "$DATA/fortran/{geometry,main}.f90",
    );
    sandbox.assert_same(
        &gdb(&[
            "break checkpoint",
            "run",
            "up",
            "print item",
            "print scale",
            "info common",
        ]),
        "sides = (1, 2, 3)",
    );
}

#[test]
fn firmware_of_each_class_and_byte_order_keeps_its_code_at_address_zero() {
    let targets = [
        "thumbv7m-none-eabi",
        "armeb-none-eabi",
        "riscv32-unknown-elf",
        "aarch64_be-none-elf",
        "powerpc-none-eabi",
    ];
    for target in targets {
        let flags = "-g -O2 -ffreestanding -nostdlib -static -fno-pic -ffunction-sections -fuse-ld=lld -Wl,--gc-sections,-T,$DATA/firmware/link.ld";
        let sandbox = Sandbox::with_app(&format!(
            "clang --target={target} {flags} $DATA/firmware/*.c"
        ));
        sandbox.fold("");
        sandbox.assert_valid();
        sandbox.assert_same_symbols();
        assert_contains(
            &sandbox.sh("llvm-dwarfdump --name _start folded"),
            "DW_AT_low_pc\t(0x00000000",
        );
        sandbox.assert_same("llvm-dwarfdump --debug-line FILE | grep -cE '^0x0+ '", "");
    }
}
