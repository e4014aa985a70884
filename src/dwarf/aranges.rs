//! `.debug_aranges`, which says which unit describes an address.

use super::UnitId;
use super::lists::AddressRange;
use super::units::Units;
use crate::sections::SectionId;
use crate::{Error, Result};
use std::ops::Range;

/// The ranges of one unit.
pub struct RangeSet {
    pub unit: UnitId,
    pub offset_size: u8,
    pub address_size: u8,
    /// The number of bytes between the header and the first range.
    pub padding: usize,
    /// Each range, and where it lies in the section.
    pub ranges: Vec<(AddressRange, Range<usize>)>,
}

/// Reads the whole section.
pub fn range_sets(units: &Units<'_>) -> Result<Vec<RangeSet>> {
    let (sections, section) = (units.sections, SectionId::Aranges);
    let mut cursor = sections.cursor(section, 0);
    let mut sets = Vec::new();
    while !cursor.at_end() {
        let start = cursor.position();
        let (mut set, offset_size) = cursor.contribution();
        let (version, unit, address_size, segment_size) =
            (set.u16(), set.sized(offset_size), set.u8(), set.u8());
        set.check(section, start)?;
        if version != 2 || segment_size != 0 || !matches!(address_size, 2 | 4 | 8) {
            let cause = format_args!("version {version}, or segmented or odd-sized addresses");
            return Err(Error::unsupported(section, start, cause));
        }
        let Some((unit, 0)) = units.locate_offset(unit) else {
            let cause = format_args!("no unit starts at {unit:#x}");
            return Err(Error::damaged(section, start, cause));
        };
        let (tuple_size, header_size) = (2 * usize::from(address_size), set.position() - start);
        let padding = header_size.next_multiple_of(tuple_size) - header_size;
        set.bytes(padding as u64);
        let mut ranges = Vec::new();
        // Discarded code can look like the terminator, so the set is read to its end.
        while set.remaining() >= tuple_size {
            let tuple = set.position()..set.position() + tuple_size;
            let (begin, size) = (set.sized(address_size), set.sized(address_size));
            if begin != 0 || size != 0 || !sections.symbolic_in(section, tuple.clone()).is_empty() {
                let end = begin.saturating_add(size);
                ranges.push((AddressRange { begin, end }, tuple));
            }
        }
        sets.push(RangeSet {
            unit,
            offset_size,
            address_size,
            padding,
            ranges,
        });
    }
    Ok(sets)
}
