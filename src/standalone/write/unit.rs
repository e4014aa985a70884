//! Writes one unit of the result: its root, its copies of what it imported, and its own DIEs.

use super::abbreviations::{Shape, Table};
use super::attribute::{Conversion, Field};
use super::buffer::Buffer;
use super::files::Files;
use super::offsets::DieOffsets;
use crate::collections::{BitSet, HashMap};
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::budget::Budget;
use crate::dwarf::entries::Entries;
use crate::dwarf::lists::ListKind;
use crate::dwarf::unit::{Encoding, UnitKind};
use crate::sections::SectionId;
use crate::sections::bytes::{Endian, push_uleb};
use crate::standalone::input::{Die, InputId};
use crate::standalone::plan::{Origin, Output, OutputId, Plan};
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::Range;

/// A unit of the result, with holes where it points at anything.
pub struct WrittenUnit {
    pub section: SectionId,
    pub info: Buffer,
    pub abbreviations: Vec<u8>,
    /// Where the header has the offset of the abbreviations.
    pub abbreviations_field: Range<usize>,
    /// The location lists that had to change.
    pub locations: Buffer,
    pub locations_section: SectionId,
}

/// An input abbreviation's code in the result, and where the conversions of its attributes start.
#[derive(Clone, Copy)]
struct Converted {
    code: u64,
    first_conversion: usize,
}

/// The state of writing one unit.
pub struct Writer<'w, 'a> {
    pub plan: &'w Plan<'w, 'a>,
    pub output: &'w Output,
    pub encoding: Encoding,
    pub endian: Endian,
    /// Whether the indices of addresses become the addresses.
    pub resolves_indices: bool,
    pub files: &'w mut Files<'a>,
    pub info: Buffer,
    pub locations: Buffer,
    pub location_budget: &'w Budget,
    /// The number of ranges in the location list that was written last.
    pub list_length: usize,
    pub table: Table,
    /// By the address of the input's abbreviation, and by whether it is used for a copy.
    converted: HashMap<(usize, bool), Converted>,
    conversions: Vec<Conversion>,
    own_starts: BitSet,
    pub offsets: DieOffsets,
}

/// Writes a unit, and adds the files that its copies name to `files`.
pub fn write_unit<'a>(
    plan: &Plan<'_, 'a>,
    id: OutputId,
    files: &mut Files<'a>,
    location_budget: &Budget,
) -> Result<(WrittenUnit, DieOffsets)> {
    let output = &plan.outputs[id.index()];
    let unit = &plan.inputs[output.unit];
    let size = unit.header.end - unit.header.start;
    let encoding = unit.header.encoding;
    // Only LLVM indexes addresses in a program that is not split, and only in DWARF 5.
    let is_by_gcc = unit
        .root
        .producer
        .is_some_and(|name| name.starts_with(b"GNU "));
    let resolves_indices = match output.origin {
        Origin::Main => false,
        Origin::Split { .. } => encoding.version < 5 || is_by_gcc,
        Origin::SplitType => true,
    };
    let mut writer = Writer {
        plan,
        output,
        encoding,
        endian: unit.sections.endian,
        resolves_indices,
        files,
        info: Buffer::default(),
        locations: Buffer::default(),
        location_budget,
        list_length: 0,
        table: Table::default(),
        converted: HashMap::default(),
        conversions: Vec::new(),
        own_starts: BitSet::with_capacity(size),
        offsets: DieOffsets::default(),
    };
    writer.info.bytes.reserve(size + size / 2);
    let length = writer.info.open_length(encoding.offset_size);
    let abbreviations_field = writer.header();
    writer.dies()?;
    writer
        .info
        .close_length(length, encoding.offset_size, writer.endian);
    if writer.info.bytes.len().max(writer.locations.bytes.len()) > i32::MAX as usize {
        let cause = "a unit that would have more than 2 GiB";
        return Err(Error::unsupported(
            unit.header.section,
            unit.header.start,
            cause,
        ));
    }
    unit.note_read();
    let mut offsets = writer.offsets;
    offsets.own_starts = writer.own_starts.into_ranked();
    let written = WrittenUnit {
        section: unit.header.section,
        info: writer.info,
        abbreviations: writer.table.finish(),
        abbreviations_field,
        locations: writer.locations,
        locations_section: ListKind::Locations.section(encoding.version),
    };
    Ok((written, offsets))
}

impl<'w, 'a> Writer<'w, 'a> {
    /// Writes the header after its length. Returns where the offset of the abbreviations goes.
    fn header(&mut self) -> Range<usize> {
        let Encoding {
            version,
            address_size,
            offset_size,
        } = self.encoding;
        let kind = self.plan.inputs[self.output.unit].header.kind;
        let unit_type = match kind {
            UnitKind::Type { .. } => DW_UT_type,
            UnitKind::Skeleton { .. } if self.output.origin == Origin::Main => DW_UT_skeleton,
            UnitKind::Partial if !self.is_promoted() => DW_UT_partial,
            _ => DW_UT_compile,
        };
        let bytes = &mut self.info.bytes;
        self.endian.push(bytes, version.into(), 2);
        if version >= 5 {
            bytes.extend([unit_type.0, address_size]);
        }
        let field = bytes.len()..bytes.len() + usize::from(offset_size);
        bytes.resize(field.end, 0);
        if version < 5 {
            bytes.push(address_size);
        }
        match kind {
            UnitKind::Type {
                signature,
                type_offset,
            } => {
                self.endian.push(bytes, signature, 8);
                let die = Die {
                    unit: self.output.unit,
                    offset: type_offset.try_into().unwrap_or(0),
                };
                self.info.hole(super::Fill::UnitOffset(die), offset_size);
            }
            UnitKind::Skeleton { id } if unit_type == DW_UT_skeleton => {
                self.endian.push(bytes, id, 8);
            }
            _ => {}
        }
        field
    }

    /// Whether it was a partial unit and becomes a compile unit.
    pub fn is_promoted(&self) -> bool {
        self.plan
            .dissolved
            .promoted
            .contains(self.output.unit.index())
    }

    fn dies(&mut self) -> Result<()> {
        let inputs = self.plan.inputs;
        let id = self.output.unit;
        let unit = inputs.unit(id);
        let copies = self.plan.dissolved.selection.copies.get(&id);
        let copies = copies.map_or(&[][..], Vec::as_slice);
        let blame = |error| inputs.blame(id, error);

        self.offsets.root = self.info.bytes.len() as u32;
        let (mut entries, root) = unit.entry(unit.header.entries).map_err(blame)?;
        let fields = Field::read_all(id, unit, &mut entries, root).map_err(blame)?;
        self.root(root, fields, !copies.is_empty())?;
        self.copies(copies)?;
        self.offsets.first_own = self.offsets.offsets.len() as u32;
        if root.has_children {
            self.children(id, &mut entries).map_err(blame)?;
        } else if !copies.is_empty() {
            self.info.bytes.push(0);
        }
        let rest = &unit.sections.data[unit.header.section][entries.position()..unit.header.end];
        if rest.iter().any(|&byte| byte != 0) {
            let error = unit.damaged(entries.position(), "data after the unit's last DIE");
            return Err(blame(error));
        }
        Ok(())
    }

    /// Writes all below the DIE that was just read, with the terminator.
    pub fn children(&mut self, from: InputId, entries: &mut Entries<'a, 'a>) -> Result<()> {
        let unit_start = self.plan.inputs[from].header.start;
        let is_own = from == self.output.unit;
        let mut depth = 1usize;
        while depth > 0 {
            let start = entries.position();
            // Some producers leave out the last terminators.
            let next = if entries.at_end() {
                None
            } else {
                entries.next()?
            };
            let Some(abbreviation) = next else {
                self.info.bytes.push(0);
                depth -= 1;
                continue;
            };
            if abbreviation.tag == DW_TAG_imported_unit
                && is_own
                && depth == 1
                && self.skips_import(start, entries, abbreviation)?
            {
                continue;
            }
            if is_own {
                self.own_starts.insert(start - unit_start);
            }
            self.offsets.offsets.push(self.info.bytes.len() as u32);
            self.die(from, entries, abbreviation)?;
            depth += usize::from(abbreviation.has_children);
        }
        Ok(())
    }

    /// Steps over the import at `start` if its unit is dissolved, and returns whether it did.
    fn skips_import(
        &self,
        start: usize,
        entries: &mut Entries<'a, 'a>,
        abbreviation: &Abbreviation,
    ) -> Result<bool> {
        let from = self.output.unit;
        let (mut ahead, _) = self.plan.inputs.unit(from).entry(start)?;
        let mut is_dissolved = false;
        ahead.each(abbreviation, |attribute| {
            if attribute.spec.name == DW_AT_import
                && let Some(root) = self.plan.inputs.target(from, attribute)?
            {
                is_dissolved =
                    self.plan.dissolved.pool.holds(root.unit) && self.plan.inputs.is_root(root);
            }
            Ok(())
        })?;
        if !is_dissolved || abbreviation.has_children {
            return Ok(false);
        }
        *entries = ahead;
        Ok(true)
    }

    /// Writes the DIE whose abbreviation was just read. Attributes that stay as they are get copied in runs.
    #[inline]
    pub fn die(
        &mut self,
        from: InputId,
        entries: &mut Entries<'a, 'a>,
        abbreviation: &Abbreviation,
    ) -> Result<()> {
        let unit = self.plan.inputs.unit(from);
        let Some(converted) = self.convert(from, entries, abbreviation) else {
            let fields = Field::read_all(from, unit, entries, abbreviation)?;
            let shape = Shape::new(abbreviation.tag, abbreviation.has_children);
            return self.irregular_die(shape, &fields, &[]);
        };
        push_uleb(&mut self.info.bytes, converted.code);
        let start = entries.position();
        let mut run = start;
        for (index, spec) in entries.specs(abbreviation).iter().enumerate() {
            let before = entries.position();
            let attribute = entries.read(spec);
            let conversion = self.conversions[converted.first_conversion + index];
            if conversion != Conversion::Copy {
                entries.check(start)?;
                self.info
                    .copy(unit.sections, unit.header.section, run..before);
                self.attribute(from, &attribute, conversion)?;
                run = entries.position();
            }
        }
        entries.check(start)?;
        self.info
            .copy(unit.sections, unit.header.section, run..entries.position());
        Ok(())
    }

    /// What becomes of the DIEs with an abbreviation, or `None` if each states forms of its own.
    #[inline]
    fn convert(
        &mut self,
        from: InputId,
        entries: &Entries<'a, 'a>,
        abbreviation: &Abbreviation,
    ) -> Option<Converted> {
        let key = (
            std::ptr::from_ref(abbreviation).addr(),
            from != self.output.unit,
        );
        if let Some(&known) = self.converted.get(&key) {
            return Some(known);
        }
        let specs = entries.specs(abbreviation);
        if specs.iter().any(|spec| spec.form == DW_FORM_indirect) {
            return None;
        }
        let first_conversion = self.conversions.len();
        let mut shape = Shape::new(abbreviation.tag, abbreviation.has_children);
        for spec in specs {
            let (conversion, form) = self.conversion(from, spec);
            self.conversions.push(conversion);
            if conversion.is_kept() {
                shape.push(spec.name, form, spec.implicit);
            }
        }
        let converted = Converted {
            code: self.table.code(shape),
            first_conversion,
        };
        self.converted.insert(key, converted);
        Some(converted)
    }
}
