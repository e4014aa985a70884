//! Lists the entries of one of Apple's accelerator tables that a lookup by hash finds.

use super::{Entry, Listing};
use crate::sections::SectionId;
use crate::verify::read::{Home, Slice, Source};
use gimli::{DwForm, DwTag, Reader};

/// "HASH" as a number.
const MAGIC: u32 = 0x4841_5348;
const ATOM_DIE_OFFSET: u16 = 1;
const ATOM_TAG: u16 = 3;

/// Reads the table in one section. A reader that finds any of the four tables scans no unit.
pub fn read<'a>(source: &Source<'a>, id: SectionId) -> Result<Listing<'a>, String> {
    let mut listing = Listing::new(source);
    let is_present = |id| !source.section(id).is_empty();
    if SectionId::APPLE_TABLES.into_iter().any(is_present) {
        for unit in source.ids() {
            listing.cover(unit);
        }
    }
    if is_present(id) {
        let read = read_table(source, source.section(id), &mut listing);
        read.map_err(|error| error.to_string())?;
    }
    Ok(listing)
}

fn read_table<'a>(
    source: &Source<'a>,
    section: Slice<'a>,
    listing: &mut Listing<'a>,
) -> gimli::Result<()> {
    let mut rest = section;
    let magic = rest.read_u32()?;
    let version = rest.read_u16()?;
    let hash_function = rest.read_u16()?;
    if (magic, version, hash_function) != (MAGIC, 1, 0) {
        return Err(gimli::Error::UnknownVersion(version.into()));
    }
    let bucket_count = rest.read_u32()? as usize;
    let hash_count = rest.read_u32()? as usize;
    let description_size = rest.read_u32()? as usize;
    let mut description = rest.split(description_size)?;
    let offset_base = description.read_u32()? as usize;
    let mut atoms = Vec::new();
    for _ in 0..description.read_u32()? {
        atoms.push((description.read_u16()?, DwForm(description.read_u16()?)));
    }
    let buckets = read_words(&mut rest, bucket_count)?;
    let hashes = read_words(&mut rest, hash_count)?;
    let list_offsets = read_words(&mut rest, hash_count)?;

    // Each name, entry and atom takes a byte, so more than this many overlap.
    let mut room = 2 * section.len();
    let mut spend = |count: usize| {
        room = room
            .checked_sub(count)
            .ok_or(gimli::Error::TooManyIterations)?;
        gimli::Result::Ok(())
    };
    for (bucket, &first) in buckets.iter().enumerate() {
        let in_bucket = |&index: &usize| hashes[index] as usize % bucket_count == bucket;
        for index in (first as usize..hash_count).take_while(in_bucket) {
            let mut list = section;
            list.skip(list_offsets[index] as usize)?;
            while let offset @ 1.. = list.read_u32()? as usize {
                spend(1)?;
                let name = source.main.string(gimli::DebugStrOffset(offset))?.slice();
                let is_found = bernstein_hash(name) == hashes[index];
                for _ in 0..list.read_u32()? {
                    spend(1 + atoms.len())?;
                    let (die, tag) = read_entry(&mut list, &atoms)?;
                    let target = source.locate(Home::Info, offset_base + die);
                    let target = target.ok_or(gimli::Error::MissingUnitDie)?;
                    if is_found {
                        let offset = target.offset as usize;
                        listing.cover(target.unit).push(Entry { name, offset, tag });
                    }
                }
            }
        }
    }
    Ok(())
}

/// Returns the offset of the entry's DIE, and its tag if the table has tags.
fn read_entry(
    list: &mut Slice<'_>,
    atoms: &[(u16, DwForm)],
) -> gimli::Result<(usize, Option<DwTag>)> {
    let mut die = 0;
    let mut tag = None;
    for &(atom, form) in atoms {
        let value = match form {
            gimli::DW_FORM_data1 => list.read_u8()?.into(),
            gimli::DW_FORM_data2 => list.read_u16()?.into(),
            gimli::DW_FORM_data4 => list.read_u32()?.into(),
            gimli::DW_FORM_data8 => list.read_u64()?,
            _ => return Err(gimli::Error::UnknownForm(form)),
        };
        match atom {
            ATOM_DIE_OFFSET => die = value as u32 as usize,
            ATOM_TAG => tag = Some(DwTag(value as u16)),
            _ => {}
        }
    }
    Ok((die, tag))
}

fn read_words(data: &mut Slice<'_>, count: usize) -> gimli::Result<Vec<u32>> {
    (0..count).map(|_| data.read_u32()).collect()
}

fn bernstein_hash(name: &[u8]) -> u32 {
    let mut hash: u32 = 5381;
    for &byte in name {
        hash = hash.wrapping_mul(33).wrapping_add(byte.into());
    }
    hash
}
