//! The output has no encoding that the input's compiler would not write and that some reader rejects.

use crate::sandbox::Sandbox;
use gimli::constants::*;
use gimli::{AttributeValue, EndianSlice, LittleEndian};
use object::{Object, ObjectSection};

const LEDGER: &str = "$DATA/ledger/*.c $DATA/ledger/*.cc -lstdc++";

type Slice<'a> = EndianSlice<'a, LittleEndian>;

/// Calls `check` with each unit of a file.
fn each_unit(file: &[u8], mut check: impl FnMut(gimli::UnitRef<'_, Slice<'_>>)) {
    let file = object::File::parse(file).unwrap();
    let section = |id: gimli::SectionId| {
        let data = file.section_by_name(id.name()).map(|found| found.data());
        data.unwrap_or(Ok(&[]))
            .map(|data| Slice::new(data, LittleEndian))
    };
    let dwarf = gimli::Dwarf::load(section).unwrap();
    let mut headers = dwarf.units();
    while let Some(header) = headers.next().unwrap() {
        check(dwarf.unit(header).unwrap().unit_ref(&dwarf));
    }
}

/// The tag and the attribute of each implicit constant in a file, except those on declarations.
fn implicit_constants(file: &[u8]) -> Vec<(DwTag, DwAt)> {
    let mut found = Vec::new();
    each_unit(file, |unit| {
        let mut entries = unit.entries();
        while let Some(entry) = entries.next_dfs().unwrap() {
            for attribute in entry.attrs() {
                if attribute.form() == DW_FORM_implicit_const && !entry.has_attr(DW_AT_declaration)
                {
                    found.push((entry.tag(), attribute.name()));
                }
            }
        }
    });
    found
}

#[test]
fn only_units_from_gcc_get_implicit_constants_and_not_for_lengths_or_the_files_of_functions() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {LEDGER}"));
    sandbox.fold("");
    let found = implicit_constants(&sandbox.read("folded"));
    assert!(found.contains(&(DW_TAG_inlined_subroutine, DW_AT_call_file)));
    assert!(!found.contains(&(DW_TAG_subprogram, DW_AT_decl_file)));
    assert!(found.iter().all(|&(_, name)| name != DW_AT_high_pc));

    let sandbox = Sandbox::with_app(&format!("clang -g -O2 {LEDGER}"));
    sandbox.fold("");
    assert_eq!(implicit_constants(&sandbox.read("folded")), []);
}

#[test]
fn line_tables_declare_all_standard_opcodes_and_lists_count_as_the_compilers_do() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {LEDGER}"));
    sandbox.fold("");
    let mut units_with_ranges = 0;
    each_unit(&sandbox.read("folded"), |unit| {
        assert_eq!(
            unit.line_program.as_ref().unwrap().header().opcode_base(),
            13
        );
        let mut entries = unit.entries();
        if entries.next_dfs().unwrap().unwrap().has_attr(DW_AT_ranges) {
            units_with_ranges += 1;
            assert_eq!(unit.low_pc, 0);
        }
        // In a unit with a base address, valgrind adds that to every entry.
        while let Some(entry) = entries.next_dfs().unwrap().filter(|_| unit.low_pc != 0) {
            let Some(AttributeValue::RangeListsRef(offset)) = entry.attr_value(DW_AT_ranges) else {
                continue;
            };
            let mut list = unit
                .raw_ranges(unit.ranges_offset_from_raw(offset))
                .unwrap();
            while let Some(range) = list.next().unwrap() {
                assert!(matches!(range, gimli::RawRngListEntry::OffsetPair { .. }));
            }
        }
    });
    assert!(units_with_ranges > 0);
}

#[test]
fn no_two_units_claim_one_function_in_dwarf_3_or_5() {
    for version in [3, 5] {
        let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-{version} -O1 {LEDGER}"));
        sandbox.fold("");
        let claims_twice = |file: &str| {
            let mut starts = Vec::new();
            each_unit(&sandbox.read(file), |unit| {
                let mut ranges = unit.unit_ranges().unwrap();
                while let Some(range) = ranges.next().unwrap() {
                    starts.extend((range.begin > 1).then_some(range.begin));
                }
            });
            starts.sort_unstable();
            starts.windows(2).any(|pair| pair[0] == pair[1])
        };
        assert_eq!(
            ["app", "folded"].map(claims_twice),
            [true, false],
            "DWARF {version}"
        );
    }
}
