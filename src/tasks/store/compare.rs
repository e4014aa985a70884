//! Tells whether an entry that is there already is that of an input.

use crate::Result;
use crate::container::{self, File};
use crate::sections::SectionId;
use crate::tasks::rewrite::Input;
use xxhash_rust::xxh3::Xxh3;

/// Each entry has this section with a digest of the DWARF that it was made from. That tells the same input from
/// another at little cost.
pub const ORIGIN: &str = ".dwfold.origin";

/// How an entry stands to an input with its id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It says all that was asked for.
    Same,
    /// It describes other code.
    Different,
}

/// A digest of a file's DWARF. It is the same for a program and for its debug-only file, compressed or not.
pub fn origin(file: &File<'_>) -> Result<Vec<u8>> {
    let sections = file.debug_sections()?;
    let mut hasher = Xxh3::new();
    for id in [
        SectionId::Info,
        SectionId::Abbrev,
        SectionId::Str,
        SectionId::Line,
    ] {
        hasher.update(&sections.data[id]);
    }
    Ok(hasher.digest128().to_be_bytes().to_vec())
}

/// Compares an input with the entry for its id.
pub fn compare(input: Input<'_>, entry: Input<'_>) -> Result<Verdict> {
    let own = origin(&container::parse_single(input.bytes)?)?;
    let stored = container::parse_single(entry.bytes);
    let stored =
        stored.map_err(|error| entry.path.into_iter().fold(error, crate::Error::in_file))?;
    let is_recorded = stored
        .sections_named(ORIGIN)?
        .iter()
        .any(|recorded| **recorded == own);
    // The entry may have been made from the same DWARF in another form, or by another tool. Of two folded
    // forms, either may be the one in which a unit sees more.
    let is_same = is_recorded
        || origin(&stored).is_ok_and(|digest| digest == own)
        || says_all(input, entry)
        || says_all(entry, input);
    Ok(if is_same {
        Verdict::Same
    } else {
        Verdict::Different
    })
}

fn says_all(before: Input<'_>, after: Input<'_>) -> bool {
    match (before.path, after.path) {
        (Some(old), Some(new)) if crate::verify_files(old, new, None).is_ok() => true,
        _ => crate::verify(before.bytes, after.bytes).is_ok(),
    }
}
