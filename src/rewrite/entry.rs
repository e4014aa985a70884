//! The entry of a store, in memory: what completes it, and how damage to it shows.
//!
//! Its stamp has the entry's level, its size as a big-endian number of 8 bytes, and the xxh3-128 of all other bytes.

use super::check::verify_dwarf;
use super::extent::holds_only_traces;
use crate::container::{self, File};
use crate::files::{Input, STAMP};
use crate::sections::SectionId;
use crate::{Error, Level, Options, Result};
use xxhash_rust::xxh3::Xxh3;

/// A stamp gives a level by its index here.
const LEVELS: [Level; 3] = [Level::Symbols, Level::Traces, Level::All];
const HASH_OFFSET: usize = 9;
const STAMP_SIZE: usize = HASH_OFFSET + 16;

/// Whether two files can be of one build, by where their code lies.
pub fn have_same_code(one: &File<'_>, other: &File<'_>) -> bool {
    one.code_ranges() == other.code_ranges()
}

/// Gives a debug file the tables that only the `donors` have. Returns the file, and whether it has got any.
pub fn with_tables<'a>(debug: &'a [u8], donors: &[&'a [u8]]) -> Result<(File<'a>, bool)> {
    let mut file = container::parse_single(debug)?;
    let mut has_changed = false;
    for donor in donors {
        let fits =
            |donor: File<'_>| donor.endian() == file.endian() && have_same_code(&file, &donor);
        if container::parse_single(donor).is_ok_and(fits) {
            has_changed |= file.take_tables(donor)?;
        }
    }
    Ok((file, has_changed))
}

/// Lays a debug file out as an entry.
pub fn stamped(mut file: File<'_>, level: Level) -> Result<Vec<u8>> {
    file.set_own_section(STAMP, vec![0; STAMP_SIZE])?;
    let mut bytes = file.lay_out()?.to_vec();
    let place = stamp_offset(&bytes, &container::parse_single(&bytes)?);
    if let Some(at) = place {
        let size = bytes.len() as u64;
        bytes[at] = LEVELS.iter().position(|&known| known == level).unwrap_or(0) as u8;
        bytes[at + 1..at + HASH_OFFSET].copy_from_slice(&size.to_be_bytes());
        let hash = hash_around(&bytes, at);
        bytes[at + HASH_OFFSET..at + STAMP_SIZE].copy_from_slice(&hash);
    }
    Ok(bytes)
}

fn stamp_offset(bytes: &[u8], file: &File<'_>) -> Option<usize> {
    let stamp = file.sections_named(STAMP).ok()?.pop()?;
    let is_inside = stamp.len() == STAMP_SIZE && bytes.as_ptr_range().contains(&stamp.as_ptr());
    is_inside.then(|| stamp.as_ptr().addr() - bytes.as_ptr().addr())
}

/// The offset of the stamp, unless another tool has rewritten the file since, which changes its size.
fn current_stamp(bytes: &[u8], file: &File<'_>) -> Option<usize> {
    let size = (bytes.len() as u64).to_be_bytes();
    stamp_offset(bytes, file).filter(|at| bytes[at + 1..at + HASH_OFFSET] == size)
}

fn hash_around(bytes: &[u8], stamp: usize) -> [u8; 16] {
    let mut hasher = Xxh3::new();
    hasher.update(&bytes[..stamp + HASH_OFFSET]);
    hasher.update(&bytes[stamp + STAMP_SIZE..]);
    hasher.digest128().to_be_bytes()
}

/// How much an entry holds. It decompresses the DWARF only where nothing else tells.
pub fn level_of(bytes: &[u8], file: &File<'_>) -> Level {
    if let Some(&level) =
        current_stamp(bytes, file).and_then(|at| LEVELS.get(usize::from(bytes[at])))
    {
        return level;
    }
    let sizes = file.debug_sizes();
    let has = |id: SectionId| sizes.get(id.name()).is_some_and(|&size| size > 0);
    if !file.has_dwarf() {
        Level::Symbols
    } else if has(SectionId::Loc) || has(SectionId::LocLists) || !holds_only_traces(file) {
        Level::All
    } else {
        Level::Traces
    }
}

/// How much of an entry is read if it has no stamp to go by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Headers,
    /// The sections are decompressed, which tries their checksums.
    Sections,
    /// The DWARF is decoded.
    Dwarf,
}

/// Fails if an entry is damaged.
pub fn check(entry: Input<'_>, depth: Depth) -> Result<()> {
    let file = container::parse_single(entry.bytes)?;
    if let Some(at) = current_stamp(entry.bytes, &file) {
        if entry.bytes[at + HASH_OFFSET..at + STAMP_SIZE] != hash_around(entry.bytes, at) {
            return Err(Error::damaged(
                STAMP,
                0,
                "the file has changed since it was stored",
            ));
        }
        return Ok(());
    }
    let read = match depth {
        Depth::Dwarf if file.has_dwarf() => verify_dwarf(entry, entry, &Options::default()),
        Depth::Sections => file.debug_sections().map(drop),
        _ => Ok(()),
    };
    // What dwfold does not understand may be sound.
    read.or_else(|error| {
        if error.is_damage() {
            Err(error)
        } else {
            Ok(())
        }
    })
}
