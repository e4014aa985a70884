//! The folder: debug sections in, smaller debug sections out. It knows no container and no path.
//!
//! Data flows from the top of this table to the bottom. docs/design.md follows two small units through it.
//!
//! | Step | Phase | Result |
//! |---|---|---|
//! | `prepare` | `seal`, `standalone`, `traces` | ordinary units, or nothing to do |
//! | `analyse` | `scan` | each unit cut into groups of DIEs |
//! | | `prune` | the functions whose code the linker has dropped |
//! | | `identify` | a signature for each group |
//! | | `merge` | classes of equal groups, each with a survivor |
//! | | `unite` | the groups that a shared copy cannot stand for |
//! | `place` | `names` | the classes that have to stay with their users |
//! | | `place` | the units of the output, as lists of groups |
//! | `write` | `draft` | their bytes, with holes for offsets |
//! | | `encode` | strings, abbreviations and offsets |
//! | | `index` | the tables that lead from names to DIEs |
//!
//! `groups`, `supplement` and `statistics` run the same phases to other ends.

mod analyse;
mod analysis;
mod clashes;
mod classes;
mod draft;
mod encode;
pub mod groups;
mod identify;
mod ids;
mod index;
mod layout;
mod merge;
mod names;
mod place;
mod prepare;
mod prune;
mod scan;
mod seal;
pub mod statistics;
pub mod supplement;
mod traces;
mod unite;
mod write;

pub use prepare::fold;
pub use seal::is_reduced;

use crate::dwarf::section::Sections;
use crate::sections::{DebugSections, NewSections};
use crate::{Options, Report, Result};

/// Runs the phases over ordinary units. Returns `None`, with a notice in `report`, past the DIE limit.
fn fold_units(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    let sections = report.timed("read", || Sections::new(input));
    let Some(analysis) = analyse::analyse_and_report(&sections, None, options, report)? else {
        return Ok(None);
    };
    let plan = report.timed("place", || place::place(&analysis, options, None))?;
    write::write(analysis, plan, options, None, report).map(Some)
}
