//! Tells whether an entry that is there already is that of an input, and how much of it the entry has kept.

use crate::container::{self, File};
use crate::files::{Input, ORIGIN, has_skeletons};
use crate::rewrite::check::verify_inputs;
use crate::sections::SectionId;
use crate::{Keep, Options, Result};
use xxhash_rust::xxh3::Xxh3;

/// This follows the digest if the entry has kept less than that DWARF had.
const REDUCED_MARK: &[u8] = b"traces";

/// What tells a file's DWARF from any other. It is the same for a program and its debug-only file, compressed or not.
pub struct Origin {
    digest: [u8; 16],
    /// How much the DWARF holds.
    pub keep: Keep,
}

impl Origin {
    /// Reads the DWARF of a file.
    pub fn of(file: &File<'_>) -> Result<Self> {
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
        let keep = if crate::fold::is_reduced(&sections) {
            Keep::Traces
        } else {
            Keep::All
        };
        let digest = hasher.digest128().to_be_bytes();
        Ok(Self { digest, keep })
    }

    /// The contents of `ORIGIN` in an entry that has kept this much of the DWARF.
    pub fn record(&self, kept: Keep) -> Vec<u8> {
        let mark = if kept == self.keep { &[] } else { REDUCED_MARK };
        [&self.digest, mark].concat()
    }
}

/// How an entry stands to an input with its id.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It describes the same code, and holds this much.
    Same(Keep),
    /// It describes the same code, but a new entry would be better: this one holds only traces, or needs other files.
    Poorer,
    /// It describes other code.
    Different,
}

/// Compares an input with the entry for its id.
pub fn compare(input: Input<'_>, entry: Input<'_>, options: &Options) -> Result<Verdict> {
    let own = Origin::of(&container::parse_single(input.bytes)?)?;
    Ok(match kept_by(entry, input, &own, options)? {
        None => Verdict::Different,
        Some(Keep::Traces) if own.keep == Keep::All && options.keep == Keep::All => Verdict::Poorer,
        // A new entry must not hold less than the old one.
        Some(Keep::All) if own.keep != Keep::All || options.keep != Keep::All => {
            Verdict::Same(Keep::All)
        }
        Some(_) if options.standalone && needs_other_files(entry, input)? => Verdict::Poorer,
        Some(kept) => Verdict::Same(kept),
    })
}

/// Whether an entry needs split DWARF or the input's supplementary file. One that the store has made does not count.
fn needs_other_files(entry: Input<'_>, input: Input<'_>) -> Result<bool> {
    let entry = container::parse_single(entry.bytes)?;
    let link = entry.supplement_link()?;
    let own_link = container::parse_single(input.bytes)?.supplement_link()?;
    Ok((link.is_some() && link == own_link) || has_skeletons(&entry))
}

/// How much an entry holds, if it describes the same code as the input.
fn kept_by(
    entry: Input<'_>,
    input: Input<'_>,
    own: &Origin,
    options: &Options,
) -> Result<Option<Keep>> {
    let file =
        container::parse_single(entry.bytes).map_err(|error| error.in_file_if_any(entry.path))?;
    for record in file.sections_named(ORIGIN)? {
        if let Some(kept) = [own.keep, Keep::Traces]
            .into_iter()
            .find(|&kept| *record == own.record(kept))
        {
            return Ok(Some(kept));
        }
    }
    // The entry may have been made from the same DWARF in another form, or by another tool.
    let Ok(stored) = Origin::of(&file) else {
        return Ok(None);
    };
    let options = Options {
        keep: if stored.keep == own.keep {
            own.keep
        } else {
            Keep::Traces
        },
        ..options.clone()
    };
    // Of two folded forms, either may be the one in which a unit sees more.
    let is_same = stored.digest == own.digest
        || verify_inputs(input, entry, &options).is_ok()
        || verify_inputs(entry, input, &options).is_ok();
    Ok(is_same.then_some(stored.keep))
}
