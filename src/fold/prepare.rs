//! Turns whatever a file has into the ordinary units that the phases take, or finds that there is nothing to do.

use super::analyse::analyse_and_report;
use super::seal::{self, is_reduced};
use super::{fold_units, traces};
use crate::dwarf::section::{FileKind, Sections};
use crate::sections::{DebugSections, NewSections};
use crate::standalone::{self, Whole};
use crate::{Keep, Notice, Options, Placement, Report, Result};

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
            analyse_and_report(&sections, None, options, report)?;
        }
        return Ok(None);
    }
    let mut new = fold_unsealed(input, options, report)?;
    if let Some(new) = &mut new {
        new.is_repair |= seal::is_outdated(&sections);
    }
    Ok(new)
}

fn fold_unsealed(
    input: &DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<NewSections>> {
    if let Some(whole) = report.timed("join", || standalone::without_partial_units(input))? {
        return fold_whole(whole, options, report);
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
