//! Tells whether an entry that is there already is that of an input, and how much of it the entry has kept.

use crate::container::{self, File};
use crate::files::{Input, ORIGIN, has_skeletons};
use crate::rewrite::check::verify_dwarf;
use crate::rewrite::entry::{have_same_code, level_of};
use crate::sections::SectionId;
use crate::{Error, ErrorKind, Keep, Level, Options, Result};
use xxhash_rust::xxh3::Xxh3;

/// This follows the digest if the entry has kept less than that DWARF had.
pub const REDUCED_MARK: &[u8] = b"traces";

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
pub enum Verdict {
    /// It describes the same code, and holds this much.
    Same(Level),
    /// It describes the same code, but a new entry would be better: this one holds less, or needs other files.
    Poorer,
    /// It describes other code.
    Different,
    Damaged(Error),
}

/// Compares an input with the entry for its id.
pub fn compare(input: Input<'_>, entry: Input<'_>, options: &Options) -> Result<Verdict> {
    let file = container::parse_single(input.bytes)?;
    let stored = container::parse_single(entry.bytes)?;
    if !file.has_dwarf() || !stored.has_dwarf() {
        let has_more = file.has_dwarf() || file.symbol_count() > stored.symbol_count();
        return Ok(if !have_same_code(&file, &stored) {
            Verdict::Different
        } else if has_more && !stored.has_dwarf() {
            Verdict::Poorer
        } else {
            Verdict::Same(level_of(entry.bytes, &stored))
        });
    }
    let own = Origin::of(&file)?;
    let recorded = recorded_keep(&stored, &own)?;
    let kept = match recorded {
        Some(kept) if !options.verify => kept,
        _ => match (verified_keep(input, entry, &own, options), recorded) {
            (Ok(kept), _) => kept,
            (Err(_), None) => return Ok(Verdict::Different),
            (Err(error), Some(_))
                if error.is_damage() || matches!(error.kind(), ErrorKind::Different(_)) =>
            {
                return Ok(Verdict::Damaged(error));
            }
            (Err(_), Some(kept)) => kept,
        },
    };
    let offers_all = own.keep == Keep::All && options.keep == Keep::All;
    Ok(match kept {
        Keep::Traces if offers_all => Verdict::Poorer,
        // A new entry must not hold less than the old one.
        Keep::All if !offers_all => Verdict::Same(Level::All),
        _ if needs_other_files(&stored, &file, options)? => Verdict::Poorer,
        kept => Verdict::Same(kept.into()),
    })
}

/// Whether an entry needs a file that a new one would not. A supplementary file that the store has made counts only
/// where no entry may have one.
fn needs_other_files(entry: &File<'_>, input: &File<'_>, options: &Options) -> Result<bool> {
    let link = entry.supplement_link()?;
    let is_unwanted =
        options.leaves_supplement || (options.standalone && link == input.supplement_link()?);
    Ok((link.is_some() && is_unwanted) || (options.standalone && has_skeletons(entry)))
}

/// How much an entry holds, if it says that it was made from this DWARF.
fn recorded_keep(entry: &File<'_>, own: &Origin) -> Result<Option<Keep>> {
    let records = entry.sections_named(ORIGIN)?;
    let is_recorded = |kept: &Keep| records.iter().any(|record| **record == own.record(*kept));
    Ok([own.keep, Keep::Traces].into_iter().find(is_recorded))
}

/// The same by its DWARF. It may have been made from that of the input in another form, or by another tool.
fn verified_keep(
    input: Input<'_>,
    entry: Input<'_>,
    own: &Origin,
    options: &Options,
) -> Result<Keep> {
    let stored = Origin::of(&container::parse_single(entry.bytes)?)?;
    let options = Options {
        keep: if stored.keep == own.keep {
            own.keep
        } else {
            Keep::Traces
        },
        ..options.clone()
    };
    if stored.digest != own.digest {
        // Of two folded forms, either may be the one in which a unit sees more.
        verify_dwarf(input, entry, &options)
            .or_else(|error| verify_dwarf(entry, input, &options).map_err(|_| error))?;
    }
    Ok(stored.keep)
}
