//! Drafts one output unit's line table.

use super::calls::Calls;
use super::context::{Context, Supplement};
use super::drafter::Drafter;
use super::files::{Files, Numbers};
use super::line_header::LineFormat;
use super::line_users::only_borrows_files;
use super::part::{Fill, Part};
use super::rows::{RowWriter, tune};
use super::strings::StringUse;
use super::thin::thin_rows;
use crate::dwarf::UnitId;
use crate::dwarf::entries::Attribute;
use crate::dwarf::line::Parameters;
use crate::dwarf::lists::AddressRange;
use crate::dwarf::rows::Row;
use crate::dwarf::unit::{Encoding, Unit};
use crate::dwarf::units::Units;
use crate::fold::prune::Pruned;
use crate::sections::{Linkage, SectionId};
use crate::{Error, Result};
use gimli::constants::*;

/// A line table whose files are still being collected.
pub struct LineDraft<'a> {
    pub files: Files<'a>,
    /// The header's fields and the program. It is `None` if the unit has no table, or another unit writes it.
    table: Option<(LineFormat<'a>, Part)>,
    /// The input unit whose continuation writes the table, if it is not this one.
    pub writer: Option<UnitId>,
    /// The old and the new offset in the program of each sequence that stays. It is `None` if the program is copied.
    moved_sequences: Option<Vec<(usize, usize)>>,
    /// The holes of `.debug_info` that point at a sequence, by index. They count from the program until `finish`.
    sequence_holes: Vec<usize>,
}

impl<'a> LineDraft<'a> {
    /// Starts a shared unit's table. It has no rows, since lldb and addr2line would credit their addresses to it.
    pub fn shared(context: &Context<'_, 'a>, encoding: Encoding) -> Self {
        let units = &context.analysis.units;
        // gdb does not read the `.debug_line_str` of a supplementary file, and a COMDAT group has to be whole.
        let has_inline_paths =
            units.sections.is_relocatable() || matches!(context.supplement, Supplement::Within);
        let format = LineFormat {
            encoding,
            parameters: Parameters::STANDARD,
            endian: units.sections.endian,
            path_form: if has_inline_paths {
                DW_FORM_string
            } else {
                DW_FORM_line_strp
            },
        };
        Self::new(Files::shared(), format, Part::default())
    }

    /// Drafts the table that continues an input unit's, in this version of DWARF if that is not the unit's.
    /// With `calls` it keeps only the rows that traces need.
    pub fn own(
        context: &Context<'_, 'a>,
        id: UnitId,
        version: u16,
        calls: Option<&Calls>,
    ) -> Result<Self> {
        let units = &context.analysis.units;
        let unit = &units[id];
        let sections = units.sections;
        let (Some(lines), Some(offset)) = (&unit.lines, unit.root.line_program) else {
            return Ok(Self::without_table(id, unit, None));
        };
        let mut format = LineFormat {
            encoding: lines.encoding,
            parameters: lines.parameters,
            endian: sections.endian,
            // A relocation is longer than most paths.
            path_form: if sections.linkage == Linkage::Module {
                DW_FORM_string
            } else {
                DW_FORM_line_strp
            },
        };
        if version != unit.header.encoding.version {
            format.encoding.version = version;
        }
        let users = context.line_users[&offset];
        let mut program = Part::default();
        if users.owner != id {
            if !only_borrows_files(context.analysis, id) {
                return Ok(Self::without_table(id, unit, Some(users.owner)));
            }
            let files = Files::own(id, unit, Numbers::Free);
            return Ok(Self::new(files, format, program));
        }
        let mut rows = Vec::with_capacity(lines.program.len() / 3);
        let mut ends = Vec::new();
        if !lines.rows(sections, &mut rows, &mut ends)? {
            program.copy(sections, SectionId::Line, lines.program.clone());
            let files = Files::own(id, unit, Numbers::Frozen);
            return Ok(Self::new(files, format, program));
        }
        let is_frozen = users.is_shared
            || unit.root.is_skeleton
            || unit.root.macros.is_some()
            || unit.root.has_macro_info;
        let numbers = if is_frozen {
            Numbers::Frozen
        } else {
            Numbers::Free
        };
        let mut files = Files::own(id, unit, numbers);
        // A sequence starts in file 1, which addr2line 2.40 takes for file 0. So file 1 keeps its number, and is stated
        // where the table is upgraded or the first row may be a new one.
        let name_of = |number: usize| lines.files.get(number).map(|file| file.name);
        let states_first_file = format.encoding.version != lines.encoding.version
            || calls.is_some() && lines.encoding.version >= 5 && name_of(0) != name_of(1);
        files.number(units, id, 1);
        if let Some(calls) = calls {
            rows = thin_rows(&rows, calls);
        }
        tune(&mut format.parameters, &rows);
        program.bytes.reserve(lines.program.len());
        let mut writer = RowWriter {
            part: &mut program,
            parameters: format.parameters,
            address_size: format.encoding.address_size,
            states_first_file,
            sections,
        };
        let pruned = &context.analysis.pruned[id.index()];
        let starts = [0].into_iter().chain(ends);
        let mut moved_sequences = Vec::new();
        for (sequence, start) in rows.split_inclusive(Row::ends_sequence).zip(starts) {
            if !is_dropped(unit, pruned, sequence) {
                moved_sequences.push((start, writer.part.len()));
                writer.sequence(sequence, |file| {
                    let number = files.number(units, id, file.into());
                    number.map_or(file, |new| new as u32)
                });
            }
        }
        Ok(Self {
            moved_sequences: Some(moved_sequences),
            ..Self::new(files, format, program)
        })
    }

    fn new(files: Files<'a>, format: LineFormat<'a>, program: Part) -> Self {
        Self {
            files,
            table: Some((format, program)),
            writer: None,
            moved_sequences: None,
            sequence_holes: Vec::new(),
        }
    }

    fn without_table(id: UnitId, unit: &Unit<'a>, writer: Option<UnitId>) -> Self {
        Self {
            files: Files::own(id, unit, Numbers::Frozen),
            table: None,
            writer,
            moved_sequences: None,
            sequence_holes: Vec::new(),
        }
    }

    /// Adds the files of the input unit `id` that have to stay though unused, and writes the table. `info` has the
    /// unit's DIEs.
    pub fn finish(
        mut self,
        units: &Units<'a>,
        id: UnitId,
        listed: &[u64],
        strings: &mut Vec<StringUse<'a>>,
        info: &mut Part,
    ) -> Part {
        let Some((format, program)) = self.table else {
            return Part::default();
        };
        for &file in listed {
            self.files.number(units, id, file);
        }
        let table = format.write(self.files.finish(), &program, strings);
        for hole in self.sequence_holes {
            info.holes[hole].value += (table.len() - program.len()) as u32;
        }
        table
    }

    /// The new offset in the program of the sequence that was at `offset`, if one was and it stays.
    fn moved_sequence(&self, offset: u32) -> Option<u32> {
        let Some(moved) = &self.moved_sequences else {
            return Some(offset);
        };
        let index = moved.binary_search_by_key(&offset.try_into().ok()?, |&(old, _)| old);
        moved[index.ok()?].1.try_into().ok()
    }
}

impl Drafter<'_, '_> {
    /// Drafts the offset of a function's line rows. One that leads to no sequence is left out.
    pub fn sequence(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let unit = self.translator.unit;
        let name = attribute.spec.name;
        let Some(offset) = unit.sequence_offset(attribute) else {
            return Ok(());
        };
        if self.lines.table.is_none() {
            let cause = "the offset of a sequence in a line table that several units have";
            return Err(Error::unsupported(
                unit.header.section,
                attribute.position,
                cause,
            ));
        }
        if let Some(offset) = self.lines.moved_sequence(offset) {
            self.section_offset(name, Fill::Lines, offset);
            self.lines.sequence_holes.push(self.info.holes.len() - 1);
        }
        Ok(())
    }
}

/// Whether all the code of a sequence is discarded, or described by an earlier unit.
fn is_dropped(unit: &Unit<'_>, pruned: &Pruned, sequence: &[Row]) -> bool {
    let range = AddressRange {
        begin: sequence[0].address,
        end: sequence[sequence.len() - 1].address,
    };
    // A sequence may set its address again, and then to code that is kept.
    let goes_too = |row: &Row| {
        unit.is_discarded(row.address)
            || !unit.is_discarded(range.begin) && (range.begin..=range.end).contains(&row.address)
    };
    let mut jumps = sequence
        .iter()
        .filter(|row| row.marks & Row::ADDRESS_SET != 0);
    pruned.drops(unit, range) && jumps.all(goes_too)
}
