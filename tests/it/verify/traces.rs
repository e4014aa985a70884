//! `verify --keep=traces` compares the frames at every address, and nothing else of the DWARF.

use super::patch::{assert_caught_by, bytes_in, last_row, value_after};
use super::sketch::link;
use crate::sandbox::{CXX, Sandbox};

const VERIFY: &str = "dwfold verify --keep=traces";

#[test]
fn a_reduced_file_passes_only_as_such() {
    let sandbox = Sandbox::with_app(&format!("g++ -g -O2 {CXX}"));
    sandbox.fold("--keep=traces");
    sandbox.sh(&format!("{VERIFY} app folded"));
    assert_eq!(sandbox.run("dwfold verify app folded").code, Some(1));

    let caught = |message: &str, at: usize| {
        assert_caught_by(&sandbox, VERIFY, message, |file| file[at] ^= 1)
    };
    caught(
        "the inlined calls differ",
        value_after(&sandbox, "DW_TAG_inlined_subroutine", "DW_AT_call_line"),
    );
    caught(
        "the inlined calls differ",
        bytes_in(&sandbox, ".debug_str", b"_ZN3zoo"),
    );
    caught("the file, line", last_row(&sandbox));
    caught(
        "the loaded section .text",
        sandbox.section("folded", ".text").start,
    );
}

#[test]
fn one_address_or_one_scope_is_enough_to_fail() {
    let sketch = |scope: &str, call: &str| {
        format!(
            "unit a.cc\n  {scope}\n    f: subprogram name=f inline=3\n  subprogram name=main low_pc=0x1000 high_pc=0x80\n{call}"
        )
    };
    let call = |size: u32| {
        format!(
            "    inlined_subroutine abstract_origin=@f low_pc=0x1010 high_pc={size} call_line=7\n"
        )
    };
    let in_block = format!(
        "    lexical_block low_pc=0x1000 high_pc=0x40\n  {}",
        call(9)
    );
    let sandbox = Sandbox::new();
    link(
        &sandbox,
        "original",
        &sketch("structure_type name=Cage byte_size=1", &in_block),
    );
    link(
        &sandbox,
        "right",
        &sketch("structure_type name=Cage declaration", &call(9)),
    );
    sandbox.sh(&format!("{VERIFY} original right"));
    for (wrong, address) in [
        (
            sketch("structure_type name=Cage declaration", &call(8)),
            "at 0x1018,",
        ),
        (
            sketch("structure_type name=Cage declaration", &call(10)),
            "at 0x1019,",
        ),
        (
            sketch("structure_type name=Crate declaration", &call(9)),
            "at 0x1010,",
        ),
    ] {
        link(&sandbox, "wrong", &wrong);
        sandbox.refuses(&format!("{VERIFY} original wrong"), "wrong", address);
    }
}
