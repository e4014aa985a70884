//! The folder: debug sections in, smaller debug sections out. It knows no container and no path.

mod analysis;
mod clashes;
mod draft;
mod encode;
pub mod groups;
mod identify;
mod ids;
mod index;
mod merge;
mod place;
mod prune;
mod scan;
mod seal;
pub mod statistics;
pub mod supplement;
mod write;

pub use seal::is_reduced;

use crate::dwarf::section::Sections;
use crate::dwarf::units::Units;
use crate::sections::{DebugSections, NewSections};
use crate::{Notice, Options, Report, Result};
use analysis::{Analysis, Findings};

/// Folds the DWARF of one file. Returns `None`, with a notice in `report`, if it is to stay as it is.
pub fn fold(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    let sections = report.timed("read", || Sections::new(input));
    if seal::is_sealed(&sections, options) {
        report.notices.push(Notice::NotBeneficial);
        if options.list_clashes {
            analyse(&sections, None, options, report)?;
        }
        return Ok(None);
    }
    let Some(analysis) = analyse(&sections, None, options, report)? else {
        return Ok(None);
    };
    let plan = report.timed("place", || place::place(&analysis, options, None))?;
    write::write(analysis, plan, options, None, report).map(Some)
}

/// Returns `None`, with a notice, past the DIE limit. `known` spares the work of an earlier pass over the same input.
fn analyse<'s>(
    sections: &'s Sections<'s>,
    known: Option<Findings>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<Analysis<'s>>> {
    let units = report.timed("read", || Units::parse(sections))?;
    let analysis = Analysis::new(units, known, options, report)?;
    report.dies = analysis.tables.die_count();
    if options.die_limit.is_some_and(|limit| report.dies > limit) {
        report.notices.push(Notice::TooManyDies);
        return Ok(None);
    }
    report.notices.extend(
        analysis
            .signature_clashes()
            .into_iter()
            .map(Notice::SignatureClash),
    );
    if options.list_clashes {
        report.clashes = clashes::describe(&analysis)?;
    }
    Ok(Some(analysis))
}
