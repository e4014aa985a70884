//! Writes the macros of all units, with those that they import from any file.

use super::attribute::too_large;
use super::buffer::{Buffer, Fill};
use super::files::Files;
use crate::collections::HashMap;
use crate::dwarf::budget::Budget;
use crate::dwarf::line::LineHeader;
use crate::dwarf::section::{FileKind, Sections};
use crate::dwarf::strings::Text;
use crate::sections::SectionId;
use crate::sections::bytes::{Cursor, push_uleb};
use crate::standalone::input::{InputId, SourceId};
use crate::standalone::plan::{Origin, Output, Plan};
use crate::{Error, Result};
use gimli::constants::*;

const HAS_LONG_OFFSETS: u8 = 1;
const HAS_LINE_TABLE: u8 = 2;

/// Where a macro unit lies in the input.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Place {
    source: SourceId,
    offset: usize,
}

/// The new `.debug_macro`, and the additions to `.debug_macinfo`.
pub struct Macros<'m, 'a> {
    plan: &'m Plan<'m, 'a>,
    pub modern: Buffer,
    pub classic: Buffer,
    /// For each unit of the result, the offsets of its macros in the two sections.
    pub offsets: Vec<[u64; 2]>,
    written: HashMap<Place, u64>,
    /// The imports that have no offset yet: where each is in `modern`, its size, and what it means.
    imports: Vec<(usize, u8, Place)>,
    budget: Budget,
}

/// The unit whose macros are being written, and the translation of their file numbers.
struct User<'u, 'a> {
    unit: InputId,
    output: &'u Output,
    files: &'u mut Files<'a>,
    /// The table that the macros of a split unit number their files by.
    split_lines: Option<LineHeader<'a>>,
}

impl<'m, 'a> Macros<'m, 'a> {
    /// Writes the macros of every unit. `files` has the line table of each group.
    pub fn write(plan: &'m Plan<'m, 'a>, files: &mut [Files<'a>]) -> Result<Self> {
        let mut size = 0;
        for source in &plan.inputs.sources {
            let data = &source.units.sections.data;
            size += data[SectionId::Macro].len() + data[SectionId::Macinfo].len();
        }
        let mut macros = Self {
            plan,
            modern: Buffer::default(),
            classic: Buffer::default(),
            offsets: Vec::new(),
            written: HashMap::default(),
            imports: Vec::new(),
            budget: Budget::of(SectionId::Macro, size),
        };
        for output in &plan.outputs {
            let mut offsets = [0; 2];
            let skeleton = match output.origin {
                Origin::Split { skeleton } => Some(skeleton),
                _ => None,
            };
            for unit in [Some(output.unit), skeleton].into_iter().flatten() {
                let files = &mut files[output.group.index()];
                macros
                    .of_unit(unit, output, files, &mut offsets)
                    .map_err(|error| plan.inputs.blame(unit, error))?;
            }
            macros.offsets.push(offsets);
        }
        if u32::try_from(macros.modern.bytes.len()).is_err() {
            return Err(too_large(SectionId::Macro));
        }
        Ok(macros)
    }

    fn of_unit(
        &mut self,
        id: InputId,
        output: &Output,
        files: &mut Files<'a>,
        offsets: &mut [u64; 2],
    ) -> Result<()> {
        let inputs = self.plan.inputs;
        let unit = inputs.unit(id);
        if unit.root.macros.is_none() && !unit.root.has_macro_info {
            return Ok(());
        }
        let sections = unit.sections;
        let mut user = User {
            unit: id,
            output,
            files,
            split_lines: None,
        };
        if sections.kind == FileKind::Split && !sections.data[SectionId::Line].is_empty() {
            let address_size = unit.header.encoding.address_size;
            user.split_lines = Some(LineHeader::parse(sections, 0, address_size)?);
        }
        if let Some(offset) = unit.root.macros {
            let source = inputs.source_of(id);
            offsets[0] = self.macro_unit(&mut user, Place { source, offset })?;
            while let Some((at, size, place)) = self.imports.pop() {
                let offset = self.macro_unit(&mut user, place)?;
                sections
                    .endian
                    .store(&mut self.modern.bytes[at..][..size.into()], offset);
            }
        }
        if let Some(attribute) = inputs.root_attribute(id, &[DW_AT_macro_info])? {
            offsets[1] = match sections.kind {
                FileKind::Ordinary => attribute.value,
                FileKind::Split => self.split_macro_info(&mut user, attribute.value as usize)?,
            };
        }
        Ok(())
    }

    /// Writes a macro unit unless that is done, and returns its new offset.
    fn macro_unit(&mut self, user: &mut User<'_, 'a>, place: Place) -> Result<u64> {
        let start = self.modern.bytes.len() as u64;
        if let Some(&known) = self.written.get(&place) {
            return Ok(known);
        }
        self.written.insert(place, start);
        let sections = self.sections(place.source);
        let mut cursor = sections.cursor(SectionId::Macro, place.offset);
        let version = cursor.u16();
        let flags = cursor.u8();
        cursor.check(SectionId::Macro, place.offset)?;
        if !matches!(version, 4 | 5) || flags > HAS_LONG_OFFSETS | HAS_LINE_TABLE {
            let cause = format_args!("version {version} with flags {flags:#x}");
            return Err(Error::unsupported(SectionId::Macro, place.offset, cause));
        }
        self.modern
            .bytes
            .extend_from_slice(cursor.since(place.offset));
        let size = if flags & HAS_LONG_OFFSETS != 0 { 8 } else { 4 };
        if flags & HAS_LINE_TABLE != 0 {
            let table = cursor.sized(size) as usize;
            let group = match sections.kind {
                FileKind::Split => Some(user.output.group),
                _ if place.source == SourceId::MAIN => self.plan.group_of_table(table),
                FileKind::Ordinary => None,
            };
            let group = group.ok_or_else(|| {
                Error::unsupported(
                    SectionId::Macro,
                    place.offset,
                    "a line table that no unit has",
                )
            })?;
            self.modern.hole(Fill::LineTable(group), size);
        }
        // gcc's split DWARF 4 has indices where the opcodes promise offsets.
        let indexes_strings = sections.kind == FileKind::Split && version == 4;
        while self.entry(user, place.source, &mut cursor, size, indexes_strings)? {}
        cursor.check(SectionId::Macro, place.offset)?;
        self.budget.spend(cursor.position() - place.offset)?;
        Ok(start)
    }

    /// Writes one entry. Returns whether more follow.
    fn entry(
        &mut self,
        user: &mut User<'_, 'a>,
        source: SourceId,
        cursor: &mut Cursor<'a>,
        size: u8,
        indexes_strings: bool,
    ) -> Result<bool> {
        let inputs = self.plan.inputs;
        let start = cursor.position();
        let opcode = DwMacro(cursor.u8());
        let supplement = || {
            let cause = "it points into a supplementary file, and the file links to none";
            let supplement = inputs.supplement.filter(|_| source == SourceId::MAIN);
            supplement.ok_or_else(|| Error::damaged(SectionId::Macro, start, cause))
        };
        match opcode {
            DwMacro(0) | DW_MACRO_end_file => self.modern.bytes.push(opcode.0),
            DW_MACRO_define | DW_MACRO_undef => {
                cursor.uleb();
                cursor.string();
                self.modern.bytes.extend_from_slice(cursor.since(start));
            }
            DW_MACRO_start_file => {
                self.modern.bytes.push(opcode.0);
                push_uleb(&mut self.modern.bytes, cursor.uleb());
                push_uleb(&mut self.modern.bytes, user.file(self.plan, cursor.uleb())?);
            }
            DW_MACRO_import | DW_MACRO_import_sup => {
                let source = if opcode == DW_MACRO_import {
                    source
                } else {
                    supplement()?
                };
                let offset = cursor.sized(size) as usize;
                // gcc leaves the imports of a `.dwo` file unrelocated, so that the unit seems to import itself.
                if offset == 0 && self.sections(source).kind == FileKind::Split {
                    return Ok(true);
                }
                self.modern.bytes.push(DW_MACRO_import.0);
                self.imports
                    .push((self.modern.bytes.len(), size, Place { source, offset }));
                self.modern
                    .bytes
                    .extend(std::iter::repeat_n(0, size.into()));
            }
            DW_MACRO_define_strp | DW_MACRO_undef_strp if !indexes_strings => {
                let line = cursor.uleb();
                let text = self.sections(source).pooled(cursor.sized(size))?;
                self.definition(opcode, line, source, text, size)?;
            }
            DW_MACRO_define_sup | DW_MACRO_undef_sup => {
                let line = cursor.uleb();
                let text = self.sections(supplement()?).pooled(cursor.sized(size))?;
                self.definition(opcode, line, supplement()?, text, size)?;
            }
            DW_MACRO_define_strp | DW_MACRO_undef_strp | DW_MACRO_define_strx
            | DW_MACRO_undef_strx
                if source == inputs.source_of(user.unit) =>
            {
                let line = cursor.uleb();
                let text = inputs[user.unit].indexed_text(cursor.uleb())?;
                self.definition(opcode, line, source, text, size)?;
            }
            _ => return Err(Error::unsupported(SectionId::Macro, start, opcode)),
        }
        Ok(opcode.0 != 0)
    }

    /// Writes a definition, or the removal of one, whose text is in the `.debug_str` of `source`.
    fn definition(
        &mut self,
        opcode: DwMacro,
        line: u64,
        source: SourceId,
        text: Text<'_>,
        size: u8,
    ) -> Result<()> {
        let plain = match opcode {
            DW_MACRO_define_strp | DW_MACRO_define_sup | DW_MACRO_define_strx => {
                DW_MACRO_define_strp
            }
            _ => DW_MACRO_undef_strp,
        };
        let Text::Pooled(offset) = text else {
            return Err(Error::unsupported(SectionId::Macro, 0, opcode));
        };
        let offset = offset + self.plan.inputs.sources[source.index()].shifts[SectionId::Str];
        if size == 4 && offset > u32::MAX.into() {
            return Err(too_large(SectionId::Str));
        }
        self.modern.bytes.push(plain.0);
        push_uleb(&mut self.modern.bytes, line);
        self.sections(source)
            .endian
            .push(&mut self.modern.bytes, offset, size);
        Ok(())
    }

    /// Writes a split unit's part of `.debug_macinfo`, after that of the main file. Returns its new offset.
    fn split_macro_info(&mut self, user: &mut User<'_, 'a>, offset: usize) -> Result<u64> {
        let out = &mut self.classic.bytes;
        let new_offset =
            self.plan.inputs.main().sections.data[SectionId::Macinfo].len() + out.len();
        let sections = self.plan.inputs[user.unit].sections;
        let mut cursor = sections.cursor(SectionId::Macinfo, offset);
        loop {
            let start = cursor.position();
            match DwMacinfo(cursor.u8()) {
                DwMacinfo(0) => break,
                DW_MACINFO_end_file => out.push(DW_MACINFO_end_file.0),
                DW_MACINFO_start_file => {
                    out.push(DW_MACINFO_start_file.0);
                    push_uleb(out, cursor.uleb());
                    push_uleb(out, user.file(self.plan, cursor.uleb())?);
                }
                DW_MACINFO_define | DW_MACINFO_undef | DW_MACINFO_vendor_ext => {
                    cursor.uleb();
                    cursor.string();
                    out.extend_from_slice(cursor.since(start));
                }
                opcode => return Err(Error::unsupported(SectionId::Macinfo, start, opcode)),
            }
        }
        out.push(0);
        cursor.check(SectionId::Macinfo, offset)?;
        self.budget.spend(cursor.position() - offset)?;
        Ok(new_offset as u64)
    }

    fn sections(&self, source: SourceId) -> &'a Sections<'a> {
        self.plan.inputs.sources[source.index()].units.sections
    }
}

impl<'a> User<'_, 'a> {
    /// The number that a file of the macros has in the unit's line table.
    fn file(&mut self, plan: &Plan<'_, 'a>, number: u64) -> Result<u64> {
        match &self.split_lines {
            Some(lines) => {
                let table = (plan.inputs.source_of(self.unit), lines);
                self.files
                    .number_in(table, number, || plan.directory(self.unit))
            }
            None => Ok(number),
        }
    }
}
