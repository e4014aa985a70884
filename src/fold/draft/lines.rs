//! Which output unit writes each line table, and the drafting of its program.

use super::files::{Files, Table};
use super::part::Part;
use super::rows::{RowWriter, tune};
use super::{Context, Supplement};
use crate::Result;
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::line::{Parameters, Row};
use crate::dwarf::lists::AddressRange;
use crate::dwarf::unit::Encoding;
use crate::fold::analysis::Analysis;
use crate::sections::{Linkage, SectionId};
use gimli::constants::DW_TAG_partial_unit;

#[derive(Clone, Copy)]
pub struct LineUsers {
    /// The unit that writes the table.
    pub owner: UnitId,
    pub is_shared: bool,
}

/// By table offset. A partial unit without code that borrows another's table gets one of its own, and is not counted.
pub fn line_users(analysis: &Analysis<'_>) -> HashMap<usize, LineUsers> {
    let mut users: HashMap<usize, LineUsers> = HashMap::default();
    for borrows in [false, true] {
        for (index, unit) in analysis
            .units
            .list
            .iter()
            .enumerate()
            .filter(|&(index, _)| may_borrow(analysis, UnitId::new(index)) == borrows)
        {
            let Some(offset) = unit.root.line_program else {
                continue;
            };
            let entry = users
                .entry(offset)
                .and_modify(|users| users.is_shared |= !borrows);
            entry.or_insert(LineUsers {
                owner: UnitId::new(index),
                is_shared: false,
            });
        }
    }
    users
}

fn may_borrow(analysis: &Analysis<'_>, unit: UnitId) -> bool {
    let root = &analysis.units[unit].root;
    (root.tag == Some(DW_TAG_partial_unit) || analysis.units.is_dissolved(unit))
        && analysis.tables[unit].functions.is_empty()
        && root.macros.is_none()
}

/// A line table whose files are still being collected.
pub struct LineDraft<'a> {
    pub files: Files<'a>,
    /// `None` if the unit has no table, or another unit writes it.
    pub table: Option<(Table<'a>, Part)>,
    /// The input unit whose continuation writes the table, if it is not this one.
    pub writer: Option<UnitId>,
}

impl<'a> LineDraft<'a> {
    /// A table of files with no rows. Given real rows, lldb and addr2line would credit their addresses to this unit.
    pub fn shared(context: &Context<'_, 'a>, encoding: Encoding) -> Self {
        let sections = context.analysis.units.sections;
        let (endian, has_inline_paths) = (
            sections.endian,
            sections.is_relocatable() || matches!(context.supplement, Supplement::Within),
        );
        let table = Table {
            encoding,
            parameters: Parameters::STANDARD,
            endian,
            has_inline_paths,
        };
        Self {
            files: Files::shared(),
            table: Some((table, Part::default())),
            writer: None,
        }
    }

    pub fn own(context: &Context<'_, 'a>, id: UnitId, version: u16) -> Result<Self> {
        let units = &context.analysis.units;
        let (unit, sections) = (&units[id], units.sections);
        let (Some(lines), Some(offset)) = (&unit.lines, unit.root.line_program) else {
            return Ok(Self {
                files: Files::own(id, unit, true),
                table: None,
                writer: None,
            });
        };
        let users = context.line_users[&offset];
        let mut table = Table {
            encoding: lines.encoding,
            parameters: lines.parameters,
            endian: sections.endian,
            has_inline_paths: sections.linkage == Linkage::Module,
        };
        if version != unit.header.encoding.version {
            table.encoding.version = version;
        }
        let mut program = Part::default();
        if users.owner != id && may_borrow(context.analysis, id) {
            return Ok(Self {
                files: Files::own(id, unit, false),
                table: Some((table, program)),
                writer: None,
            });
        } else if users.owner != id {
            return Ok(Self {
                files: Files::own(id, unit, true),
                table: None,
                writer: Some(users.owner),
            });
        }
        let mut rows = Vec::with_capacity(lines.program.len() / 3);
        let has_rows = lines.rows(sections, &mut rows)?;
        let is_frozen = !has_rows
            || users.is_shared
            || unit.root.is_skeleton
            || unit.root.macros.is_some()
            || unit.root.has_macro_info;
        let mut files = Files::own(id, unit, is_frozen);
        if !has_rows {
            program.copy(sections, SectionId::Line, lines.program.clone());
            return Ok(Self {
                files,
                table: Some((table, program)),
                writer: None,
            });
        }
        // A sequence starts in file 1. addr2line 2.40 takes that for file 0, which gcc makes the same one.
        // In an upgraded table they differ.
        files.number(units, id, 1);
        tune(&mut table.parameters, &rows);
        program.bytes.reserve(lines.program.len());
        let mut writer = RowWriter {
            part: &mut program,
            parameters: table.parameters,
            address_size: table.encoding.address_size,
            states_first_file: table.encoding.version != lines.encoding.version,
            sections,
        };
        for sequence in rows.split_inclusive(|row| row.marks & Row::END_SEQUENCE != 0) {
            let range = AddressRange {
                begin: sequence[0].address,
                end: sequence[sequence.len() - 1].address,
            };
            // A sequence may set its address again, and then to code that is kept.
            let goes_too = |row: &Row| {
                unit.is_discarded(row.address)
                    || !unit.is_discarded(range.begin)
                        && (range.begin..=range.end).contains(&row.address)
            };
            if context.analysis.pruned[id.index()].drops(unit, range)
                && sequence
                    .iter()
                    .filter(|row| row.marks & Row::ADDRESS_SET != 0)
                    .all(goes_too)
            {
                continue;
            }
            writer.sequence(sequence, |file| {
                files
                    .number(units, id, file.into())
                    .map_or(file, |new| new as u32)
            });
        }
        Ok(Self {
            files,
            table: Some((table, program)),
            writer: None,
        })
    }
}
