//! The folder: debug sections in, smaller debug sections out. It knows no container and no path.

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
mod prune;
mod scan;
mod seal;
pub mod statistics;
pub mod supplement;
mod traces;
mod unite;
mod write;

pub use seal::is_reduced;

use crate::dwarf::section::{FileKind, Sections};
use crate::dwarf::units::Units;
use crate::sections::{DebugSections, NewSections};
use crate::standalone::{self, Whole};
use crate::{Keep, Notice, Options, Placement, Report, Result};
use analysis::{Analysis, Findings};

/// Folds the DWARF of one file. Returns `None`, with a notice in `report`, if it is to stay as it is.
pub fn fold(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    let error = match fold_as_it_is(input, options, report) {
        Ok(new) => return Ok(new),
        Err(error) => error,
    };
    match report.timed("join", || standalone::with_oddities_settled(input)) {
        Ok(Some(whole)) => fold_whole(whole, options, report),
        Ok(None) | Err(_) => Err(error),
    }
}

/// Like `fold`, but fails on a dangling reference and on an unknown operation.
fn fold_as_it_is(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    // What has been reduced once stays marked as such.
    let options = &Options {
        keep: if is_reduced(input) {
            Keep::Traces
        } else {
            options.keep
        },
        ..options.clone()
    };
    let sections = Sections::unindexed(input, FileKind::Ordinary);
    if seal::is_sealed(&sections, options) {
        report.notices.push(Notice::NotBeneficial);
        if options.list_clashes {
            analyse(&sections, None, options, report)?;
        }
        return Ok(None);
    }
    if let Some(whole) = report.timed("join", || standalone::without_partial_units(input))? {
        let mut new = fold_whole(whole, options, report)?;
        if let Some(new) = &mut new {
            new.is_repair |= seal::is_outdated(&sections);
        }
        return Ok(new);
    }
    if options.keep == Keep::All {
        return fold_units(input, options, report);
    }
    let Some(reduced) = traces::reduce(input, options, report)? else {
        return Ok(None);
    };
    let new = fold_units(&reduced.sections, options, report)?;
    Ok(new.map(|new| reduced.in_place_of_input(new, report)))
}

/// Runs the phases over units that need no more preparing.
fn fold_units(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    let sections = report.timed("read", || Sections::new(input));
    let Some(analysis) = analyse(&sections, None, options, report)? else {
        return Ok(None);
    };
    let plan = report.timed("place", || place::place(&analysis, options, None))?;
    write::write(analysis, plan, options, None, report).map(Some)
}

/// Folds what `standalone` has made of the input.
fn fold_whole(
    whole: Whole<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    let Some(mut new) = fold_as_it_is(&whole.sections, options, report)? else {
        return Ok(None);
    };
    // More readers take a file without partial units, so that is worth some bytes.
    new.is_repair |= whole.had_partial_units && options.placement != Placement::PartialUnits;
    report.notices.extend(whole.notices);
    Ok(Some(whole.relation.in_place_of_main(&whole.sections, new)))
}

/// Returns `None`, with a notice, past the DIE limit. `known` spares the work of an earlier pass over the same input.
fn analyse<'s>(
    sections: &'s Sections<'s>,
    known: Option<Findings>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<Analysis<'s>>> {
    let units = report.timed("read", || Units::parse(sections))?;
    let analysis = analyse::analyse(units, known, options, report)?;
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
