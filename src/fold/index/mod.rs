//! Rewrites the indexes that point into `.debug_info`, and drops those that cannot be kept complete.

mod apple;
mod copies;
mod debug_names;
mod gdb_index;
mod pubnames;

pub use gdb_index::list_units as gdb_index_of_units;

use crate::fold::analysis::Analysis;
use crate::fold::draft::StringUse;
use crate::fold::encode::Encoded;
use crate::fold::place::Plan;
use crate::sections::{Linkage, Piece, SectionId};
use crate::{Notice, Result};
use apple::AppleTables;
use debug_names::Names;

/// The input's indexes, read before the output's strings are laid out since they need some.
pub struct Indexes<'a> {
    names: Option<Names<'a>>,
    apple: Option<AppleTables<'a>>,
    has_gdb_index: bool,
    /// The sections of public names that are to be rewritten.
    pubnames: Vec<SectionId>,
    /// The strings that the indexes need in `.debug_str`: those of `.debug_names`, then those of Apple's tables.
    pub strings: Vec<StringUse<'a>>,
}

impl<'a> Indexes<'a> {
    /// Reads the indexes that the input has. One that has to go gets a notice.
    pub fn read(analysis: &Analysis<'a>, plan: &Plan, notices: &mut Vec<Notice>) -> Self {
        let sections = analysis.units.sections;
        let has = |id: SectionId| !sections.data[id].is_empty();
        let mut pubnames = Vec::new();
        for id in pubnames::SECTIONS.into_iter().filter(|&id| has(id)) {
            if sections.linkage == Linkage::Object {
                pubnames.push(id);
            } else {
                notices.push(dropped(id, "current debuggers do not read it"));
            }
        }
        let mut names = None;
        if has(SectionId::Names) {
            names = or_notice(Names::read(analysis, plan), SectionId::Names, notices);
        }
        let apple = AppleTables::read(analysis, plan).unwrap_or_else(|error| {
            apple::note_dropped(analysis, &error, notices);
            None
        });
        let mut strings = Vec::new();
        if let Some(Names::ByCompiler(index)) = &names {
            strings.extend(index.texts().map(StringUse::by_offset));
        }
        strings.extend(apple.iter().flat_map(AppleTables::strings));
        Self {
            names,
            apple,
            has_gdb_index: has(SectionId::GdbIndex),
            pubnames,
            strings,
        }
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.names.is_none()
            && self.apple.is_none()
            && !self.has_gdb_index
            && self.pubnames.is_empty()
    }

    /// Adds the indexes to the output. `supplementary_units` is the number of units in the supplementary file.
    pub fn write(
        self,
        analysis: &Analysis<'a>,
        plan: &Plan,
        encoded: &mut Encoded,
        supplementary_units: usize,
        notices: &mut Vec<Notice>,
    ) {
        if let Some(Err(error)) = self.apple.map(|tables| tables.write(encoded)) {
            apple::note_dropped(analysis, &error, notices);
        }
        let mut written: Vec<(SectionId, Result<Piece>)> = Vec::new();
        for &id in &self.pubnames {
            written.push((id, pubnames::rewrite(id, analysis, plan, encoded)));
        }
        let gdb_writer = || gdb_index::Writer::new(analysis, plan, encoded, supplementary_units);
        if self.has_gdb_index {
            let index = gdb_writer().and_then(|writer| writer.rewrite());
            written.push((SectionId::GdbIndex, index.map(Piece::from)));
        }
        match &self.names {
            Some(Names::ByCompiler(index)) => {
                let section = debug_names::write(index, encoded, analysis.units.sections.endian);
                written.push((SectionId::Names, section.map(Piece::from)));
            }
            Some(Names::ByGdb(names)) => {
                let reason = "not every gdb could use it, so its names are in .gdb_index instead";
                notices.push(dropped(SectionId::Names, reason));
                if !self.has_gdb_index {
                    let index = gdb_writer().and_then(|writer| writer.build(names));
                    written.push((SectionId::GdbIndex, index.map(Piece::from)));
                }
            }
            None => {}
        }
        for (id, piece) in written {
            encoded.sections[id].extend(or_notice(piece, id, notices));
        }
    }
}

/// The notice that a section is not in the output.
pub fn dropped(section: SectionId, reason: impl ToString) -> Notice {
    Notice::Dropped {
        section: section.name().into(),
        reason: reason.to_string(),
    }
}

/// An index only saves time, so one that cannot be rewritten is no reason to refuse the file.
fn or_notice<T>(result: Result<T>, section: SectionId, notices: &mut Vec<Notice>) -> Option<T> {
    result
        .map_err(|error| notices.push(dropped(section, error)))
        .ok()
}
