//! Lists the entries of `.debug_names` that a lookup by hash finds.

use super::{Entry, Listing};
use crate::sections::SectionId;
use crate::verify::read::{Home, Slice, Source};
use gimli::{NameIndex, NameTableIndex, NameTypeUnit};

/// Reads all tables of the section.
pub fn read<'a>(source: &Source<'a>) -> Result<Listing<'a>, String> {
    let mut listing = Listing::new(source);
    let mut headers = gimli::DebugNames::from(source.section(SectionId::Names)).headers();
    while let Some(header) = headers.next().map_err(|error| error.to_string())? {
        let table = header.index();
        let read = table.and_then(|table| read_table(source, &table, &mut listing));
        read.map_err(|error| error.to_string())?;
    }
    Ok(listing)
}

fn read_table<'a>(
    source: &Source<'a>,
    table: &NameIndex<Slice<'a>>,
    listing: &mut Listing<'a>,
) -> gimli::Result<()> {
    let unit_at = |offset: gimli::DebugInfoOffset| source.unit_at(Home::Info, offset.0);
    for index in 0..table.compile_unit_count() {
        let unit = unit_at(table.compile_unit(index)?);
        listing.cover(unit.ok_or(gimli::Error::MissingUnitDie)?);
    }
    for index in 0..table.local_type_unit_count() {
        // A linker leaves a type unit that it has discarded in the list.
        if let Some(unit) = unit_at(table.local_type_unit(index)?) {
            listing.cover(unit);
        }
    }
    // Each entry takes a byte, so more than this many overlap.
    let mut room = source.section(SectionId::Names).len();
    for index in table.names() {
        let name = table.name_string(index, &source.main.debug_str)?.slice();
        if !is_found_by_hash(table, index, name)? {
            continue;
        }
        let mut entries = table.name_entries(index)?;
        while let Some(entry) = entries.next()? {
            room = room.checked_sub(1).ok_or(gimli::Error::TooManyIterations)?;
            let unit = match entry.type_unit(table)? {
                Some(NameTypeUnit::Local(offset)) => Some(offset),
                Some(NameTypeUnit::Foreign(_)) => None,
                None => entry.compile_unit(table)?.or(table.default_compile_unit()?),
            };
            if let (Some(unit), Some(offset)) = (unit.and_then(unit_at), entry.die_offset()?) {
                listing.cover(unit).push(Entry {
                    name,
                    offset: offset.0,
                    tag: Some(entry.tag),
                });
            }
        }
    }
    Ok(())
}

fn is_found_by_hash(
    table: &NameIndex<Slice<'_>>,
    index: NameTableIndex,
    name: &[u8],
) -> gimli::Result<bool> {
    let (true, Ok(name)) = (table.has_hash_table(), std::str::from_utf8(name)) else {
        return Ok(true);
    };
    let mut found = table.find_by_hash(gimli::case_folding_djb_hash(name))?;
    while let Some(other) = found.next()? {
        if other == index {
            return Ok(true);
        }
    }
    Ok(false)
}
