//! Drafts attributes, each in the shortest form that means the same to every reader.

use super::lists::Written;
use super::part::Fill;
use super::shape::Field;
use super::unit::Drafter;
use super::{Finished, Supplement};
use crate::dwarf::abbreviations::{Abbreviation, Role, Storage};
use crate::dwarf::bytes::push_sleb;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::section::SectionId;
use crate::dwarf::unit::Target;
use crate::ids::{DieId, Slot};
use crate::prune::describes_code;
use crate::{Error, Result};
use gimli::constants::*;

/// The encoder has room for the forms of so many strings on one DIE.
pub const MOST_OPEN_STRINGS: u32 = 4;

/// What some of a DIE's attributes leave for others, or for the end.
#[derive(Default)]
pub struct Pending<'u> {
    low_pc: Option<u64>,
    entry_pc: Option<Attribute<'u>>,
    origin: Option<Target>,
    /// The views have to be written with their list, so that waits until both are known.
    locations: Option<usize>,
    views: Option<usize>,
}

impl<'a> Drafter<'_, 'a> {
    /// Drafts the attributes of a DIE other than the root. `is_first` says that it starts a group.
    #[inline(always)]
    pub fn attributes(
        &mut self,
        entries: &mut Entries<'_, 'a>,
        abbreviation: &Abbreviation,
        is_stripped: bool,
        is_first: bool,
        needs_offsets: bool,
    ) -> Result<()> {
        let (unit, mut pending) = (self.translator.unit, Pending::default());
        let is_special = is_stripped || unit.sections.is_relocatable();
        if abbreviation.tag == DW_TAG_subprogram && is_first {
            self.bases.function = None;
        }
        for spec in entries.specs(abbreviation) {
            let attribute = entries.read(spec);
            if !(is_special && (is_stripped && describes_code(unit, &attribute)? || self.relocated(attribute))) {
                self.attribute(attribute, &mut pending, needs_offsets)?;
            }
        }
        self.finish_attributes(&mut pending)?;
        match pending.origin {
            Some(origin) if abbreviation.tag == DW_TAG_subprogram || is_first => {
                self.restate_position(entries.specs(abbreviation), abbreviation, origin)
            }
            _ => Ok(()),
        }
    }

    /// For an attribute that `relocated` has turned down.
    #[inline(always)]
    pub fn attribute<'u>(
        &mut self,
        attribute: Attribute<'u>,
        pending: &mut Pending<'u>,
        needs_offsets: bool,
    ) -> Result<()> {
        let (unit, name) = (self.translator.unit, attribute.spec.name);
        match attribute.spec.role {
            Role::Unsigned => self.unsigned(name, attribute.value),
            Role::Reference => {
                self.reference(&attribute)?;
                if matches!(name, DW_AT_specification | DW_AT_abstract_origin) {
                    pending.origin = Some(Target::of(&attribute));
                }
            }
            Role::String => self.string(name, unit.string(&attribute)?, needs_offsets),
            Role::File if attribute.value == 0 && !unit.has_file(0) => {}
            Role::File => {
                let number =
                    self.lines.files.number(&self.context.analysis.units, self.translator.source, attribute.value);
                self.unsigned(name, number.unwrap_or(attribute.value));
            }
            Role::Flag => self.flag(name, attribute.value != 0),
            Role::Constant => self.constant(&attribute),
            Role::Address if name == DW_AT_entry_pc && !unit.sections.is_relocatable() => {
                pending.entry_pc = Some(attribute)
            }
            Role::Address => self.address(&attribute, &mut pending.low_pc)?,
            Role::Expression => self.expression(&attribute)?,
            Role::Bytes => self.verbatim(&attribute),
            Role::LocationList if name == DW_AT_location => pending.locations = Some(unit.list_offset(&attribute)?),
            Role::LocationList => self.location_list(name, unit.list_offset(&attribute)?, None)?,
            Role::Views => pending.views = Some(attribute.value as usize),
            Role::RangeList => self.range_list(&attribute)?,
            // The root takes care of the first four, and the scan has refused the others.
            Role::Layout
            | Role::LineProgram
            | Role::Macros
            | Role::MacroInfo
            | Role::Supplementary
            | Role::UnknownOffset => {}
        }
        Ok(())
    }

    #[inline(always)]
    pub fn finish_attributes(&mut self, pending: &mut Pending<'_>) -> Result<()> {
        // The standard has code entered at its low address unless something else is said.
        if let Some(entry) = pending.entry_pc
            && Some(self.translator.unit.address(&entry)?) != pending.low_pc
        {
            self.address(&entry, &mut pending.low_pc)?;
        }
        pending.locations.map_or(Ok(()), |offset| self.location_list(DW_AT_location, offset, pending.views))
    }

    fn range_list(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        if self.keeps_ranges() {
            self.finished_offset(attribute.spec.name, SectionId::Ranges, attribute.value);
            return Ok(());
        }
        self.ranges.read(&self.translator, self.translator.unit.list_offset(attribute)?)?;
        let written = self.ranges.write(&mut self.translator, self.bases, None)?;
        let index = (attribute.spec.form == DW_FORM_rnglistx).then(|| self.ranges.index(written)).flatten();
        self.list(attribute.spec.name, index.map(|index| (DW_FORM_rnglistx, index)), Fill::Ranges, written);
        Ok(())
    }

    pub fn keeps_ranges(&self) -> bool {
        self.context.keeps_classic_ranges && self.translator.encoding.version < 5
    }

    /// Copies a number that the linker has yet to fill in. Returns whether it is one.
    #[cold]
    pub fn relocated(&mut self, attribute: Attribute<'_>) -> bool {
        let (unit, position) = (self.translator.unit, attribute.position);
        let is_number = matches!(attribute.spec.role, Role::Unsigned | Role::Constant | Role::Address)
            && attribute.spec.storage != Storage::Implicit;
        let is_indexed = attribute.spec.role == Role::Address
            && self.indexes_addresses
            && attribute.value >> 32 != 0
            && attribute.spec.name != DW_AT_high_pc;
        let is_relocated = unit.sections.is_relocatable()
            && !is_indexed
            && is_number
            && (attribute.spec.role == Role::Address
                || !unit.sections.symbolic_in(unit.header.section, position..position + 1).is_empty());
        if is_relocated {
            self.verbatim(&attribute);
        }
        is_relocated
    }

    /// Copies a number or a block in the form that it has.
    fn verbatim(&mut self, attribute: &Attribute<'_>) {
        let (unit, spec) = (self.translator.unit, attribute.spec);
        let mut cursor = unit.sections.cursor(unit.header.section, attribute.position);
        match spec.storage {
            Storage::Uleb | Storage::Sleb => _ = cursor.uleb(),
            Storage::Fixed => _ = cursor.sized(spec.size),
            _ => _ = cursor.bytes(attribute.value),
        }
        match (spec.storage, spec.size) {
            (Storage::Block, 0) => self.info.uleb(attribute.value),
            (Storage::Block, size) => self.endian.push(&mut self.info.bytes, attribute.value, size),
            _ => {}
        }
        self.info.copy(unit.sections, unit.header.section, attribute.position..cursor.position());
        self.field(spec.name, spec.form);
    }

    #[inline]
    fn constant(&mut self, attribute: &Attribute<'_>) {
        let (name, value) = (attribute.spec.name, attribute.value);
        // With its top bit clear, a number is the same whether a reader extends its sign or not. A variable's value
        // keeps its form all the same, since lldb takes its size from that.
        let may_narrow = self.shape.head.tag == DW_TAG_enumerator
            || matches!(name, DW_AT_upper_bound | DW_AT_count | DW_AT_language);
        if attribute.spec.storage == Storage::Implicit {
            push_sleb(&mut self.info.bytes, value as i64);
            self.field(name, DW_FORM_sdata);
        } else if may_narrow && attribute.spec.storage == Storage::Fixed && value < 0x80 {
            self.info.bytes.push(value as u8);
            self.field(name, DW_FORM_data1);
        } else {
            self.verbatim(attribute);
        }
    }

    #[inline(always)]
    pub fn unsigned(&mut self, name: DwAt, value: u64) {
        for field in 0..3 {
            let fields = &mut self.shape.head.position_fields;
            if name == self.position_names[field] && *fields & 1 << field == 0 && self.position.set(field, value) {
                *fields |= 1 << field;
                return;
            }
        }
        self.number(name, value);
    }

    /// An unsigned number that is no part of the source position.
    fn number(&mut self, name: DwAt, value: u64) {
        let version = self.translator.encoding.version;
        let has_few_values = matches!(
            name,
            DW_AT_accessibility
                | DW_AT_inline
                | DW_AT_virtuality
                | DW_AT_defaulted
                | DW_AT_calling_convention
                | DW_AT_address_class
        ) || name == DW_AT_byte_size
            && matches!(
                self.shape.head.tag,
                DW_TAG_pointer_type | DW_TAG_reference_type | DW_TAG_rvalue_reference_type
            )
            || name == DW_AT_alignment && value <= 8;
        if has_few_values && version >= 5 && value < 0x100 {
            self.shape.push(Field::new(name, DW_FORM_implicit_const, value as u32));
        } else if value < 0x100 {
            self.info.bytes.push(value as u8);
            self.field(name, DW_FORM_data1);
        } else if value < 0x1_0000 {
            self.endian.push(&mut self.info.bytes, value, 2);
            self.field(name, DW_FORM_data2);
        } else {
            // Before DWARF 4 the wider forms could be taken for section offsets.
            self.info.uleb(value);
            self.field(name, DW_FORM_udata);
        }
    }

    #[inline]
    pub fn string(&mut self, name: DwAt, text: &'a [u8], needs_offset: bool) {
        let needs_offset = needs_offset || self.string_count == MOST_OPEN_STRINGS;
        let index = self.strings.add(text, needs_offset);
        if needs_offset {
            self.info.sized_hole(Fill::StrOffset, self.translator.encoding.offset_size, index);
            self.field(name, DW_FORM_strp);
        } else {
            self.string_count += 1;
            self.info.hole(Fill::String, 0, index);
            self.field(name, Field::STRING);
        }
    }

    #[inline(always)]
    fn reference(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let analysis = self.context.analysis;
        match Target::of(attribute) {
            Target::Signature(signature) if !analysis.units.dissolves_type_units => {
                self.signature(attribute.spec.name, signature);
                Ok(())
            }
            target => {
                let mut die = analysis.locate(self.translator.source, target);
                // gdb works out entry values only if a call's target has an address, which a husk has not.
                if matches!(self.shape.head.tag, DW_TAG_call_site | DW_TAG_GNU_call_site) {
                    die = die.map(|die| *analysis.pruned[die.unit.index()].redirects.get(&die.die).unwrap_or(&die));
                }
                self.die_reference(attribute.spec.name, die, attribute.position)
            }
        }
    }

    /// `position` is the place to blame.
    #[inline(always)]
    pub fn die_reference(&mut self, name: DwAt, die: Option<DieId>, position: usize) -> Result<()> {
        let (analysis, plan) = (self.context.analysis, self.context.plan);
        if let Some(slot) = die.and_then(|die| plan.slot(analysis, self.translator.output, die)) {
            return self.slot_reference(name, slot);
        }
        self.signature_reference(name, die, position)
    }

    /// For a DIE that the unit can reach only as the type of a type unit.
    #[cold]
    fn signature_reference(&mut self, name: DwAt, die: Option<DieId>, position: usize) -> Result<()> {
        let (analysis, plan) = (self.context.analysis, self.context.plan);
        let signature = die.and_then(|die| plan.signatures.get(&analysis.classes.of(analysis.place_of(die).0)));
        let section = self.translator.unit.header.section;
        self.signature(
            name,
            *signature
                .ok_or_else(|| Error::unsupported(section, position, "a reference to a DIE that cannot be kept"))?,
        );
        Ok(())
    }

    pub fn signature(&mut self, name: DwAt, signature: u64) {
        self.endian.push(&mut self.info.bytes, signature, 8);
        self.field(name, DW_FORM_ref_sig8);
    }

    #[inline(always)]
    pub fn slot_reference(&mut self, name: DwAt, slot: Slot) -> Result<()> {
        let encoding = self.translator.encoding;
        if self.translator.output.holds(slot) {
            self.info.hole(Fill::Near, 0, slot.0);
            self.field(name, Field::NEAR);
        } else if let (Some(index), Supplement::Finished(supplement)) = (slot.external(), self.context.supplement) {
            self.external_reference(name, supplement, index)?;
        } else {
            self.info.sized_hole(Fill::Far, encoding.reference_size(), slot.0);
            self.field(name, DW_FORM_ref_addr);
        }
        Ok(())
    }

    fn external_reference(&mut self, name: DwAt, supplement: &Finished, index: usize) -> Result<()> {
        let offset = supplement.dies.get(index).filter(|&&offset| offset != u64::MAX);
        let offset = offset
            .ok_or_else(|| Error::unsupported(SectionId::Info, 0, "a DIE is missing from the supplementary file"))?;
        let (form, size) = match supplement.is_standard {
            true => (DW_FORM_ref_sup4, 4),
            false => (DW_FORM_GNU_ref_alt, self.translator.encoding.offset_size),
        };
        self.endian.push(&mut self.info.bytes, *offset, size);
        self.field(name, form);
        Ok(())
    }

    #[inline(always)]
    pub fn flag(&mut self, name: DwAt, is_set: bool) {
        let is_implicit = is_set && self.translator.encoding.version >= 4;
        if !is_implicit {
            self.info.bytes.push(is_set.into());
        }
        self.field(name, if is_implicit { DW_FORM_flag_present } else { DW_FORM_flag });
    }

    fn address(&mut self, attribute: &Attribute<'_>, low_pc: &mut Option<u64>) -> Result<()> {
        let (name, address) = (attribute.spec.name, self.translator.unit.address(attribute)?);
        if let (DW_AT_high_pc, Some(low), 4..) = (name, *low_pc, self.translator.encoding.version)
            && low <= address
        {
            self.unsigned(name, address - low);
            return Ok(());
        }
        let is_low_pc = name == DW_AT_low_pc;
        *low_pc = if is_low_pc { Some(address) } else { *low_pc };
        // An index pays only for an address with several uses, as that of a function has in its lists.
        if self.indexes_addresses && is_low_pc && self.shape.head.tag == DW_TAG_subprogram {
            self.bases.function = Some((address, self.translator.addresses.index(address)));
        } else if self.indexes_addresses && self.translator.unit.sections.is_relocatable() {
            self.translator.addresses.index(address);
        }
        if self.context.keeps_addresses && attribute.spec.form != DW_FORM_addr {
            self.verbatim(attribute);
        } else if let Some(index) = self.translator.addresses.find(address).filter(|_| self.indexes_addresses) {
            self.info.uleb(index);
            self.field(name, DW_FORM_addrx);
        } else {
            self.plain_address(name, address);
        }
        Ok(())
    }

    pub fn plain_address(&mut self, name: DwAt, address: u64) {
        self.info.address(self.translator.unit.sections, address, self.translator.encoding.address_size);
        self.field(name, DW_FORM_addr);
    }

    #[inline(always)]
    fn expression(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let (expression, mut form) = (self.translator.unit.expression(attribute), DW_FORM_exprloc);
        let is_block = self.translator.encoding.version < 4 && attribute.spec.form != DW_FORM_exprloc;
        self.translator.write_sized(&expression, &mut self.info, |part, size| {
            part.uleb(size as u64);
            if is_block {
                form = if size < 0x80 { DW_FORM_block1 } else { DW_FORM_block };
            }
        })?;
        self.field(attribute.spec.name, form);
        Ok(())
    }

    fn location_list(&mut self, name: DwAt, offset: usize, views: Option<usize>) -> Result<()> {
        self.locations.read(&self.translator, offset)?;
        let written = self.locations.write(&mut self.translator, self.bases, views)?;
        let index = self.locations.index(written);
        self.list(name, index.map(|index| (DW_FORM_loclistx, index)), Fill::Locations, written);
        if let Some(views) = written.views {
            self.section_offset(DW_AT_GNU_locviews, Fill::Locations, views);
        }
        Ok(())
    }

    fn list(&mut self, name: DwAt, index: Option<(DwForm, u32)>, fill: Fill, written: Written) {
        let Some((form, index)) = index else { return self.section_offset(name, fill, written.list) };
        self.info.uleb(index.into());
        self.field(name, form);
    }

    fn offset_form(&self) -> DwForm {
        match (self.translator.encoding.version, self.translator.encoding.offset_size) {
            (4.., _) => DW_FORM_sec_offset,
            (_, 4) => DW_FORM_data4,
            _ => DW_FORM_data8,
        }
    }

    #[inline]
    pub fn section_offset(&mut self, name: DwAt, fill: Fill, value: u32) {
        self.info.sized_hole(fill, self.translator.encoding.offset_size, value);
        self.field(name, self.offset_form());
    }

    pub fn finished_offset(&mut self, name: DwAt, section: SectionId, offset: u64) {
        self.info.finished_offset(section, offset, self.translator.encoding.offset_size, self.endian);
        self.field(name, self.offset_form());
    }
}
