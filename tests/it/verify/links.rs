//! The verifier follows the links that a debugger follows, and no others.

use crate::sandbox::{C, Sandbox};

#[test]
fn a_debug_link_is_followed_and_its_checksum_counts() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh("cp app split; dwfold --verify --split-debug --strip-symbols split");
    sandbox.sh("dwfold verify app split; dwfold verify app split.debug");
    sandbox.sh("mkdir .debug elsewhere; mv split.debug .debug; dwfold verify app split");
    sandbox.sh("mv .debug/split.debug elsewhere");
    sandbox.refuses(
        "dwfold verify app split",
        "split",
        "is not where a debugger would look",
    );
    sandbox.sh("cp elsewhere/split.debug .; echo >> split.debug");
    sandbox.refuses(
        "dwfold verify app split",
        "split",
        "does not have the checksum",
    );
    sandbox.sh("objcopy -N sum_tree elsewhere/split.debug split.debug; dwfold --fix-debuglink split split.debug");
    sandbox.refuses(
        "dwfold verify app split",
        "split",
        "the symbol sum_tree is missing",
    );
}

#[test]
fn a_supplementary_file_is_found_only_where_a_debugger_finds_it() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh(&format!(
        "cp app one; gcc -g -O1 {C} -o two; dwfold --verify -r -m common one two"
    ));
    sandbox.sh("dwfold verify app one; mkdir below; mv one below");
    sandbox.refuses(
        "dwfold verify app below/one",
        "below/one",
        "the supplementary file common is missing",
    );
    sandbox.sh("dwfold verify --supplement common app below/one");
}

#[test]
fn the_split_dwarf_of_the_original_is_compared_with_what_was_taken_in() {
    for flags in ["gcc -gdwarf-5", "gcc -gdwarf-4", "clang -gdwarf-5"] {
        let sandbox = Sandbox::with_app(&format!("{flags} -O2 -gsplit-dwarf {C}"));
        sandbox.sh("dwfold --standalone --verify -o folded app; dwfold verify app folded");
        let name = super::patch::bytes_in(&sandbox, ".debug_info", b"x\0");
        if flags.starts_with("clang") {
            sandbox.sh("llvm-dwp -e app -o app.dwp; rm *.dwo; dwfold verify app folded");
        }
        super::patch::assert_caught(&sandbox, "unit ", |file| file[name] = b'z');
        sandbox.sh("rm -f *.dwo app.dwp");
        sandbox.refuses("dwfold verify app folded", "folded", ".dwo is missing");
    }
}

#[test]
fn names_that_were_scrambled_by_long_string_offsets_are_caught() {
    let sandbox = Sandbox::with_app(&format!("clang -gdwarf-5 -gsplit-dwarf {C}"));
    sandbox.sh(
        "dwfold --standalone -o folded app
         llvm-dwp --dwarf64-str-offsets-promotion=always -e app -o app.dwp; rm *.dwo; dwfold verify app folded",
    );
    // With a short header in place of each long one, the fold takes half of an offset for a whole one.
    let mut package = sandbox.read("app.dwp");
    let mut tables = &mut package[sandbox.section("app.dwp", ".debug_str_offsets.dwo")];
    while !tables.is_empty() {
        let length = u32::from_le_bytes(*tables[4..].first_chunk().unwrap());
        tables[..4].copy_from_slice(&(length + 8).to_le_bytes());
        tables[4..16].copy_from_slice(&[5, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
        tables = &mut tables[12 + length as usize..];
    }
    sandbox.write("misread.dwp", package);
    sandbox.sh("dwfold --standalone --supplement misread.dwp -o wrong app");
    sandbox.refuses("dwfold verify app wrong", "wrong", "unit ");
}

#[test]
fn split_units_of_dwarf_5_leave_the_ranges_of_older_units_free() {
    let sandbox = Sandbox::with_app(
        "gcc -gdwarf-4 -O2 -ffunction-sections -c $DATA/c/{list,tree}.c
         gcc -gdwarf-5 -gsplit-dwarf -O2 -c $DATA/c/main.c; gcc *.o -Wl,--gc-sections",
    );
    sandbox.fold("");
    let ranges = ["app", "folded"].map(|file| sandbox.section(file, ".debug_ranges").len());
    assert!(ranges[1] < ranges[0]);
}
