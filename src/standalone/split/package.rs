//! The indexes of a `.dwp` file, which say what share of each section belongs to a unit.

use crate::sections::bytes::Cursor;
use crate::sections::{DebugSections, PerSection, SectionId};
use crate::{Error, Result};
use std::ops::Range;

/// No version has more kinds of section than this.
const MOST_COLUMNS: u64 = 16;

/// `.debug_cu_index` or `.debug_tu_index`.
#[derive(Default)]
pub struct Index {
    /// The units, in the order of their bytes.
    pub rows: Vec<Row>,
}

/// One unit of a `.dwp` file.
pub struct Row {
    /// The id of a compile unit, or the signature of a type unit.
    pub id: u64,
    /// The unit's share of each section, which is known to lie within that.
    pub shares: PerSection<Range<usize>>,
}

impl Index {
    /// Reads an index of version 2, which is GNU's for DWARF 4, or of version 5.
    pub fn parse(name: &str, bytes: &[u8], sections: &DebugSections<'_>) -> Result<Self> {
        let endian = sections.endian;
        let mut cursor = Cursor::new(bytes, 0, endian);
        let version = match cursor.u32() {
            2 => 2,
            _ => Cursor::new(bytes, 0, endian).u16(),
        };
        let column_count = u64::from(cursor.u32());
        let row_count = u64::from(cursor.u32());
        let slot_count = u64::from(cursor.u32());
        cursor.check(name, 0)?;
        if !matches!(version, 2 | 5) || column_count > MOST_COLUMNS {
            let cause = format_args!("version {version} with {column_count} kinds of section");
            return Err(Error::unsupported(name, 0, cause));
        }
        let mut area = |size: u64| Cursor::new(cursor.bytes(size), 0, endian);
        let mut ids = area(8 * slot_count);
        let mut row_numbers = area(4 * slot_count);
        let mut kinds = area(4 * column_count);
        let offsets = area(4 * column_count * row_count);
        let sizes = area(4 * column_count * row_count);
        cursor.check(name, 0)?;
        let columns: Vec<Option<SectionId>> = (0..column_count)
            .map(|_| section_of_column(version, kinds.u32()))
            .collect();

        let mut rows = Vec::new();
        for _ in 0..slot_count {
            let id = ids.u64();
            let Some(number) = u64::from(row_numbers.u32()).checked_sub(1) else {
                continue;
            };
            let mut offsets = offsets.clone();
            let mut sizes = sizes.clone();
            offsets.bytes(4 * column_count * number);
            sizes.bytes(4 * column_count * number);
            let mut shares = PerSection::<Range<usize>>::default();
            for &column in &columns {
                let start = offsets.u32() as usize;
                let end = start.saturating_add(sizes.u32() as usize);
                if let Some(section) = column
                    && start != end
                {
                    if end > sections.data[section].len() {
                        let cause = format_args!("a unit's share lies outside {section}.dwo");
                        return Err(Error::damaged(name, 0, cause));
                    }
                    shares[section] = start..end;
                }
            }
            offsets.check(name, 0)?;
            rows.push(Row { id, shares });
        }
        rows.sort_by_key(|row| {
            (
                row.shares[SectionId::Info].start,
                row.shares[SectionId::Types].start,
            )
        });
        check_apart(name, &rows, sections)?;
        Ok(Self { rows })
    }
}

/// Fails if the units claim more bytes than there are, which would make the result far larger than the input.
fn check_apart(name: &str, rows: &[Row], sections: &DebugSections<'_>) -> Result<()> {
    for section in [SectionId::Info, SectionId::Types] {
        let claimed: usize = rows.iter().map(|row| row.shares[section].len()).sum();
        if claimed > sections.data[section].len() {
            return Err(Error::damaged(
                name,
                0,
                format_args!("units overlap in {section}.dwo"),
            ));
        }
    }
    for section in [
        SectionId::Abbrev,
        SectionId::Loc,
        SectionId::LocLists,
        SectionId::RngLists,
    ] {
        let mut shares: Vec<_> = rows.iter().map(|row| row.shares[section].clone()).collect();
        shares.sort_by_key(|share| (share.start, share.end));
        shares.dedup();
        if shares.windows(2).any(|pair| pair[0].end > pair[1].start) {
            return Err(Error::damaged(
                name,
                0,
                format_args!("shares overlap in {section}.dwo"),
            ));
        }
    }
    Ok(())
}

/// The section that a `DW_SECT` code stands for. The two versions number them differently.
fn section_of_column(version: u16, code: u32) -> Option<SectionId> {
    Some(match (version, code) {
        (_, 1) => SectionId::Info,
        (2, 2) => SectionId::Types,
        (_, 3) => SectionId::Abbrev,
        (_, 4) => SectionId::Line,
        (2, 5) => SectionId::Loc,
        (5, 5) => SectionId::LocLists,
        (_, 6) => SectionId::StrOffsets,
        (2, 7) => SectionId::Macinfo,
        (2, 8) | (5, 7) => SectionId::Macro,
        (5, 8) => SectionId::RngLists,
        _ => return None,
    })
}
