//! Tells whether a file has partial units, from little more than the headers of its units.

use crate::collections::HashMap;
use crate::sections::bytes::Cursor;
use crate::sections::{DebugSections, SectionId};
use gimli::constants::*;

/// Whether some unit is a partial one. Damage counts as none, since the fold is going to report it.
pub fn may_have_any(sections: &DebugSections<'_>) -> bool {
    let cursor = |id, position| Cursor::new(&sections.data[id], position, sections.endian);
    let mut units = cursor(SectionId::Info, 0);
    let mut tags = HashMap::default();
    // Tables that overlap could take quadratic time. A full parse has a budget for them.
    let mut budget = 4 * sections.data[SectionId::Abbrev].len();
    while !units.at_end() {
        let (mut header, offset_size) = units.contribution();
        let version = header.u16();
        if version >= 5 {
            if header.u8() == DW_UT_partial.0 {
                return true;
            }
            continue;
        }
        let table = header.sized(offset_size) as usize;
        let _address_size = header.u8();
        let code = header.uleb();
        let mut abbreviations = cursor(SectionId::Abbrev, table);
        let start = abbreviations.position();
        let tag = *tags
            .entry((table, code))
            .or_insert_with(|| find_tag(&mut abbreviations, code));
        match budget.checked_sub(abbreviations.position() - start) {
            Some(left) if tag != u64::from(DW_TAG_partial_unit.0) => budget = left,
            _ => return true,
        }
    }
    false
}

/// The tag of the abbreviation with this code, or 0 if the table has none.
fn find_tag(table: &mut Cursor<'_>, code: u64) -> u64 {
    while let found @ 1.. = table.uleb() {
        let tag = table.uleb();
        if found == code {
            return tag;
        }
        let _has_children = table.u8();
        loop {
            let name = table.uleb();
            let form = table.uleb();
            if form == u64::from(DW_FORM_implicit_const.0) {
                table.sleb();
            } else if name == 0 && form == 0 {
                break;
            }
        }
    }
    0
}
