//! Traces: the filter that leaves of the DWARF only what turns an address into stack frames.
//!
//! It stands in front of the other phases, and hands them ordinary debug sections with far fewer DIEs. `select` finds
//! the functions with code, their inlined calls, the DIEs that those inherit from and the scopes around all of them.
//! `rewrite` copies these with the `attributes` that frames need, and `assemble` makes sections of the units. The draft
//! later thins the line tables and the range lists, which it has to read anyway.

mod assemble;
mod attributes;
mod rewrite;
mod select;

use super::index::dropped;
use crate::collections::HashMap;
use crate::dwarf::section::{FileKind, Sections};
use crate::dwarf::units::Units;
use crate::sections::{DebugSections, NewSections, SectionId};
use crate::{Error, Keep, Notice, Options, Report, Result};

/// The sections that describe only variables and macros, or hold only types.
const UNNEEDED: [SectionId; 5] = [
    SectionId::Types,
    SectionId::Loc,
    SectionId::LocLists,
    SectionId::Macro,
    SectionId::Macinfo,
];

/// The indexes of names. A debugger reads what is left in a fraction of the time that it took without one.
const INDEXES: [SectionId; 10] = [
    SectionId::Names,
    SectionId::GdbIndex,
    SectionId::PubNames,
    SectionId::PubTypes,
    SectionId::GnuPubNames,
    SectionId::GnuPubTypes,
    SectionId::AppleNames,
    SectionId::AppleTypes,
    SectionId::AppleNamespaces,
    SectionId::AppleObjc,
];

/// What the filter leaves of a file.
pub struct Reduced<'a> {
    pub sections: DebugSections<'a>,
    /// The offset in `sections` of each of the input's labels whose target is still there.
    labels: HashMap<u64, u64>,
    input_dies: u64,
    filtered_relocations: usize,
    notices: Vec<Notice>,
}

/// Filters the sections. Returns `None`, with a notice in `report`, past the DIE limit.
pub fn reduce<'a>(
    input: &'a DebugSections<'_>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<Reduced<'a>>> {
    let sections = Sections::unindexed(input, FileKind::Ordinary);
    let units = report.timed("read", || Units::parse(&sections))?;
    let selections = report.timed("filter", || select::select(&units, options))?;
    report.dies = selections.iter().map(|unit| unit.die_count).sum();
    if options.die_limit.is_some_and(|limit| report.dies > limit) {
        report.notices.push(Notice::TooManyDies);
        return Ok(None);
    }
    let (mut reduced, labels) = report.timed("filter", || {
        let rewritten = units.try_map(|id| rewrite::rewrite(&units, &selections, id))?;
        assemble::assemble(input, &units, &selections, rewritten)
    })?;
    let mut notices = Vec::new();
    if !super::is_reduced(input) {
        notices.push(Notice::Reduced);
    }
    for id in INDEXES.into_iter().filter(|&id| !input.data[id].is_empty()) {
        notices.push(dropped(id, "most of what it lists is gone"));
    }
    for id in UNNEEDED.into_iter().chain(INDEXES) {
        reduced.data[id] = Default::default();
        if let Some(symbolic) = &mut reduced.symbolic {
            symbolic[id].clear();
        }
    }
    let relocations = |of: &DebugSections<'_>| of.fixed_relocations(SectionId::Info);
    Ok(Some(Reduced {
        filtered_relocations: relocations(input).saturating_sub(relocations(&reduced)),
        sections: reduced,
        labels,
        input_dies: report.dies,
        notices,
    }))
}

impl Reduced<'_> {
    /// Makes what was folded of the reduced sections take the place of the input's, and reports what went.
    pub fn in_place_of_input(self, mut new: NewSections, report: &mut Report) -> NewSections {
        new.kept.retain(|id| !UNNEEDED.contains(id));
        let moved = |(old, reduced): (u64, u64)| Some((old, *new.moved_labels.get(&reduced)?));
        new.moved_labels = self.labels.into_iter().filter_map(moved).collect();
        new.filtered_relocations = self.filtered_relocations;
        report.dies = self.input_dies;
        report.notices.extend(self.notices);
        new
    }
}

/// Fails if the options ask for the filter, on behalf of a `task` that shares types and so has no use for it.
pub fn refuse_for(task: &str, options: &Options) -> Result<()> {
    match options.keep {
        Keep::All => Ok(()),
        Keep::Traces => Err(Error::refused(format_args!(
            "keeping only traces cannot be combined with {task}"
        ))),
    }
}
