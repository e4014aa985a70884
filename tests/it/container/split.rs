//! The two ELF files that a split makes, beside those of objcopy.

use super::elf::PATCH;
use crate::sandbox::{C, SESSION, Sandbox, assert_contains, gdb};

/// Splits a copy of `app` into `folded` and `folded.debug`, and checks that neither is larger than objcopy's.
fn split_like(objcopy: &str, sandbox: &Sandbox) {
    sandbox.sh("cp app folded; dwfold --verify --split-debug folded");
    sandbox.sh(&format!(
        "mkdir theirs; {objcopy} --only-keep-debug app theirs/folded.debug
         {objcopy} -g --keep-file-symbols --add-gnu-debuglink=theirs/folded.debug app theirs/folded"
    ));
    // The order of the sections decides on a few bytes of padding, and a moved segment needs up to a page.
    let has_moved = sandbox.sh("readelf -d app").contains("new/segment");
    let padding = if has_moved { 4096 } else { 64 };
    for file in ["folded", "folded.debug"] {
        let ours = sandbox.size(file);
        let theirs = sandbox.size(&format!("theirs/{file}"));
        assert!(ours <= theirs + padding, "{file}: {ours} against {theirs}");
    }
}

#[test]
fn other_tools_take_both_files_and_join_them_again() {
    let builds = [
        format!("gcc -g -O2 {C} -o app"),
        format!("gcc -g -O2 -m32 {C} -o app"),
        format!("clang -g -O2 -fuse-ld=lld {C} -o app"),
        format!("gcc -g -O2 -fuse-ld=gold {C} -o app"),
        format!("gcc -g -O2 {C} -o app; {PATCH}"),
    ];
    for build in builds {
        let sandbox = Sandbox::new();
        sandbox.sh(&build);
        split_like("objcopy", &sandbox);
        sandbox.assert_same("./FILE", "calls");
        let complaints = sandbox.sh(
            "for file in folded folded.debug; do llvm-objcopy --compress-debug-sections $file copy; done 2>&1
             eu-unstrip folded folded.debug -o joined 2>&1; mv joined folded",
        );
        assert_eq!(complaints, "", "{build}");
        sandbox.assert_same(
            &gdb(&["info line sum_tree", "ptype struct shape"]),
            "tree.c",
        );
    }
}

#[test]
fn a_kernel_module_keeps_its_symbols_and_can_be_joined_again() {
    let sandbox = Sandbox::with_app("gcc -g -O2 -r -DMODULE $DATA/firmware/*.c");
    sandbox.sh("cp app split.ko; dwfold --verify --split-debug --strip-symbols split.ko");
    sandbox.sh("eu-unstrip split.ko split.ko.debug -o folded; llvm-objcopy split.ko.debug copy");
    sandbox.sh("ld app -o before; ld split.ko -o after; objcopy -O binary before; objcopy -O binary after; cmp before after");
    sandbox.assert_same(&gdb(&["info line transfer"]), "driver.c");
}

#[test]
fn ldconfig_passes_over_the_debug_file_of_a_library() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "mkdir lib; gcc -g -shared -fPIC -Wl,-soname,libx.so.1 {C} -o lib/libx.so.1.0"
    ));
    let said = sandbox
        .sh("dwfold -q --split-debug lib; /sbin/ldconfig -n lib 2>&1; readlink lib/libx.so.1");
    assert_eq!(said, "libx.so.1.0\n");
}

#[test]
fn the_attributes_of_risc_v_do_not_hold_the_program_at_its_size() {
    let sandbox = Sandbox::new();
    sandbox.sh("clang --target=riscv64-linux-musl -g -O2 -ffreestanding -c $DATA/firmware/*.c; ld.lld *.o -o app");
    split_like("llvm-objcopy", &sandbox);
    // The segment has to have followed the section.
    let mapping =
        "llvm-readelf -l FILE | sed -n '/mapping/,$p' | grep -v None; llvm-readelf -A FILE";
    sandbox.assert_same(mapping, ".riscv.attributes");
}

#[test]
fn an_exported_symbol_keeps_its_section_when_those_before_it_go() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "late.c",
        "__attribute__((section(\".late\"))) int late = 7;",
    );
    sandbox.write(
        "user.c",
        "extern int late; int main(void) { return late - 7; }",
    );
    sandbox.write(
        "late.ld",
        "SECTIONS { .debug_info 0 : { *(.debug_info) } .debug_pubnames 0 : { *(.debug_pubnames) }
                    .late 0x10000 : { *(.late) } } INSERT AFTER .bss;",
    );
    sandbox.sh(&format!(
        "gcc -g -gpubnames -shared -fPIC -fuse-ld=lld -T late.ld late.c {C} -o app"
    ));
    let names = sandbox.section_names("app");
    let position = |name: &str| names.iter().position(|found| found == name);
    assert!(position(".debug_pubnames") < position(".late"));

    sandbox.sh(
        "cp app split; dwfold --verify --split-debug split; eu-unstrip split split.debug -o joined",
    );
    sandbox.fold("");
    for file in ["folded", "split"] {
        let symbol = sandbox.sh(&format!(
            "gcc user.c ./{file} -o user; ./user; objdump -T {file} | grep -w late"
        ));
        assert_contains(&symbol, ".late");
    }
}

#[test]
fn the_debug_file_keeps_the_symbols_that_the_program_loses() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 -Wl,--emit-relocs {C}"));
    sandbox.sh("cp app folded; dwfold --split-debug --strip-symbols folded");
    sandbox.sh("objcopy --strip-all --add-gnu-debuglink=folded.debug app theirs");
    assert!(!sandbox.has_section("folded", ".symtab") && !sandbox.has_section("folded", ".strtab"));
    assert!(sandbox.size("folded") <= sandbox.size("theirs") + 64);
    assert_contains(&sandbox.sh("nm folded.debug"), "checkpoint");
    sandbox.assert_same("./FILE", "calls");
    sandbox.assert_same(&gdb(SESSION), "checkpoint");
}

#[test]
fn the_split_is_done_though_the_fold_fails_or_does_not_pay() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox
        .sh("objcopy --add-section .debug_vendor=$DATA/c/twice.s app unknown; dwfold -o small app");
    for (file, reason) in [
        ("unknown", ".debug_vendor"),
        ("small", "folding would not make it smaller"),
    ] {
        let said = sandbox.sh(&format!(
            "cp {file} folded; rm -f folded.debug; dwfold -v --split-debug folded 2>&1"
        ));
        assert_contains(&said, &format!("not folded: {reason}"));
        assert!(!sandbox.has_section("folded", ".debug_info"));
        let before = &sandbox.read(file)[sandbox.section(file, ".debug_info")];
        let after = &sandbox.read("folded.debug")[sandbox.section("folded.debug", ".debug_info")];
        assert!(before == after);
        sandbox.assert_same(&gdb(SESSION), "checkpoint");
    }
}
