//! Rewrites the indexes that point into `.debug_info`, and drops those that cannot be kept complete.

mod apple;
mod copies;
mod debug_names;
mod gdb_index;

pub use gdb_index::list_units as gdb_index_of_units;

use crate::fold::analysis::Analysis;
use crate::fold::draft::StringUse;
use crate::fold::encode::Encoded;
use crate::fold::place::Plan;
use crate::sections::SectionId;
use crate::{Notice, Result};
use apple::AppleTables;
use debug_names::NameIndex;

/// The input's indexes, read before the output's strings are laid out since they need some.
pub struct Indexes<'a> {
    names: Option<NameIndex<'a>>,
    apple: Option<AppleTables<'a>>,
    has_gdb_index: bool,
    pub strings: Vec<StringUse<'a>>,
}

impl<'a> Indexes<'a> {
    pub fn read(analysis: &Analysis<'a>, plan: &Plan, notices: &mut Vec<Notice>) -> Self {
        let sections = analysis.units.sections;
        for id in [
            SectionId::PubNames,
            SectionId::PubTypes,
            SectionId::GnuPubNames,
            SectionId::GnuPubTypes,
        ] {
            if !sections.data[id].is_empty() {
                notices.push(dropped(id, "current debuggers do not read it"));
            }
        }
        let names =
            (!sections.data[SectionId::Names].is_empty()).then(|| NameIndex::read(analysis, plan));
        let names = names.and_then(|names| or_notice(names, SectionId::Names, notices));
        let apple = AppleTables::read(analysis, plan).unwrap_or_else(|error| {
            apple::note_dropped(analysis, &error, notices);
            None
        });
        let strings = names
            .iter()
            .filter(|names| !names.is_by_gdb())
            .flat_map(NameIndex::names)
            .map(StringUse::by_offset)
            .chain(apple.iter().flat_map(AppleTables::strings))
            .collect();
        Self {
            names,
            apple,
            has_gdb_index: !sections.data[SectionId::GdbIndex].is_empty(),
            strings,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_none() && self.apple.is_none() && !self.has_gdb_index
    }

    /// `supplementary_units` is the number of units in the supplementary file, which gdb counts with the file's own.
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
        let (by_gdb, by_compiler) = if self.names.as_ref().is_some_and(NameIndex::is_by_gdb) {
            (self.names, None)
        } else {
            (None, self.names)
        };
        let names = by_compiler.and_then(|names| {
            or_notice(
                names.write(analysis, plan, encoded),
                SectionId::Names,
                notices,
            )
        });
        notices.extend(by_gdb.is_some().then(|| {
            dropped(
                SectionId::Names,
                "gdb 13 would crash on it, so its names are in .gdb_index instead",
            )
        }));
        let index = match by_gdb {
            _ if self.has_gdb_index => Some(gdb_index::rewrite(
                analysis,
                plan,
                encoded,
                supplementary_units,
            )),
            names => {
                names.map(|names| gdb_index::build(analysis, plan, encoded, names.units_by_name()))
            }
        };
        encoded.sections[SectionId::GdbIndex].extend(
            index
                .and_then(|index| or_notice(index, SectionId::GdbIndex, notices))
                .map(Into::into),
        );
        encoded.sections[SectionId::Names].extend(names.map(Into::into));
    }
}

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
