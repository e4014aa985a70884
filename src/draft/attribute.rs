//! Drafts attributes, each in the shortest form that means the same to every reader.

use super::Supplement;
use super::lists::Written;
use super::part::Fill;
use super::shape::Field;
use super::unit::Drafter;
use crate::dwarf::abbreviations::{Abbreviation, Role, Storage};
use crate::dwarf::bytes::{push_sleb, uleb_size};
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::expression::Expression;
use crate::dwarf::section::SectionId;
use crate::dwarf::unit::Target;
use crate::ids::{DieId, Slot};
use crate::prune::describes_code;
use crate::{Error, Result};
use gimli::constants::*;

/// The encoder has room for the forms of so many strings on one DIE.
pub const MOST_OPEN_STRINGS: u32 = 4;

impl<'a> Drafter<'_, 'a> {
    /// Drafts the attributes of a DIE other than the root. `is_first` says that it starts a group.
    #[inline]
    pub fn attributes(
        &mut self,
        entries: &mut Entries<'_, 'a>,
        abbreviation: &Abbreviation,
        is_stripped: bool,
        is_first: bool,
        needs_offsets: bool,
    ) -> Result<()> {
        let unit = self.translator.unit();
        let (mut low_pc, mut origin, mut locations, mut views, mut entry) = (None, None, None, None, None);
        if abbreviation.tag == DW_TAG_subprogram && is_first {
            self.bases.function = None;
        }
        for spec in entries.specs(abbreviation) {
            let attribute = entries.read(spec);
            if is_stripped && describes_code(unit, &attribute)? {
                continue;
            }
            match (attribute.spec.role, attribute.spec.name) {
                // The views have to be written with their list, so that waits until both are known.
                (Role::LocationList, DW_AT_location) => locations = Some(unit.list_offset(&attribute)?),
                (Role::Address, DW_AT_entry_pc) if !unit.sections.is_relocatable() => entry = Some(attribute),
                (Role::Views, _) => views = Some(attribute.value as usize),
                (Role::Reference, name) => {
                    self.reference(&attribute)?;
                    if matches!(name, DW_AT_specification | DW_AT_abstract_origin) {
                        origin = Some(Target::of(&attribute));
                    }
                }
                _ => self.attribute(&attribute, &mut low_pc, needs_offsets)?,
            }
        }
        // The standard has code entered at its low address unless something else is said.
        if let Some(entry) = entry
            && Some(unit.address(&entry)?) != low_pc
        {
            self.address(&entry, &mut low_pc)?;
        }
        if let Some(offset) = locations {
            self.location_list(DW_AT_location, offset, views)?;
        }
        match origin {
            Some(origin) if abbreviation.tag == DW_TAG_subprogram || is_first => {
                self.restate_position(entries.specs(abbreviation), abbreviation, origin)
            }
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn attribute(
        &mut self,
        attribute: &Attribute<'a>,
        low_pc: &mut Option<u64>,
        needs_offsets: bool,
    ) -> Result<()> {
        let (unit, name) = (self.translator.unit(), attribute.spec.name);
        if unit.sections.is_relocatable() && self.relocated(attribute) {
            return Ok(());
        }
        match attribute.spec.role {
            Role::Unsigned => self.unsigned(name, attribute.value),
            Role::Reference => self.reference(attribute)?,
            Role::String => self.string(name, unit.string(attribute)?, needs_offsets),
            Role::File if attribute.value == 0 && !unit.has_file(0) => {}
            Role::File => {
                let number =
                    self.lines.files.number(&self.context.analysis.units, self.translator.source, attribute.value);
                self.unsigned(name, number.unwrap_or(attribute.value));
            }
            Role::Flag => self.flag(name, attribute.value != 0),
            Role::Constant => self.constant(attribute),
            Role::Address => self.address(attribute, low_pc)?,
            Role::Expression => self.expression(attribute)?,
            Role::Bytes => self.verbatim(attribute),
            Role::LocationList => self.location_list(name, unit.list_offset(attribute)?, None)?,
            Role::RangeList if self.keeps_ranges() => self.finished_offset(name, SectionId::Ranges, attribute.value),
            Role::RangeList => {
                self.ranges.read(&self.translator, unit.list_offset(attribute)?)?;
                let written = self.ranges.write(&mut self.translator, self.bases, None)?;
                let index = (attribute.spec.form == DW_FORM_rnglistx).then(|| self.ranges.index(written)).flatten();
                self.list(name, index.map(|index| (DW_FORM_rnglistx, index)), Fill::Ranges, written);
            }
            // The root takes care of the first four, and the scan has refused the others.
            Role::Layout
            | Role::LineProgram
            | Role::Macros
            | Role::MacroInfo
            | Role::Views
            | Role::Supplementary
            | Role::UnknownOffset => {}
        }
        Ok(())
    }

    pub fn keeps_ranges(&self) -> bool {
        self.context.keeps_classic_ranges && self.translator.encoding.version < 5
    }

    /// Copies a number that the linker has yet to fill in. Returns whether it is one.
    #[cold]
    fn relocated(&mut self, attribute: &Attribute<'a>) -> bool {
        let (unit, position) = (self.translator.unit(), attribute.position);
        let is_number = matches!(attribute.spec.role, Role::Unsigned | Role::Constant | Role::Address)
            && attribute.spec.storage != Storage::Implicit;
        let is_indexed = attribute.spec.role == Role::Address
            && self.indexes_addresses
            && attribute.value >> 32 != 0
            && attribute.spec.name != DW_AT_high_pc;
        let is_relocated = !is_indexed
            && is_number
            && (attribute.spec.role == Role::Address
                || !unit.sections.symbolic_in(unit.header.section, position..position + 1).is_empty());
        if is_relocated {
            self.verbatim(attribute);
        }
        is_relocated
    }

    /// Copies a number or a block in the form that it has.
    fn verbatim(&mut self, attribute: &Attribute<'a>) {
        let (unit, spec) = (self.translator.unit(), attribute.spec);
        let mut cursor = unit.sections.cursor(unit.header.section, attribute.position);
        match spec.storage {
            Storage::Uleb | Storage::Sleb => _ = cursor.uleb(),
            Storage::Fixed => _ = cursor.sized(spec.size),
            _ => _ = cursor.bytes(attribute.bytes.len() as u64),
        }
        match (spec.storage, spec.size) {
            (Storage::Block, 0) => self.info.uleb(attribute.bytes.len() as u64),
            (Storage::Block, size) => self.endian.push(&mut self.info.bytes, attribute.bytes.len() as u64, size),
            _ => {}
        }
        self.info.copy(unit.sections, unit.header.section, attribute.position..cursor.position());
        self.field(spec.name, spec.form);
    }

    #[inline]
    fn constant(&mut self, attribute: &Attribute<'a>) {
        let (name, value) = (attribute.spec.name, attribute.value);
        // With its top bit clear, a number is the same whether a reader extends its sign or not. A variable's value
        // keeps its form all the same, since lldb takes its size from that.
        let may_narrow =
            self.head.tag == DW_TAG_enumerator || matches!(name, DW_AT_upper_bound | DW_AT_count | DW_AT_language);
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

    #[inline]
    pub fn unsigned(&mut self, name: DwAt, value: u64) {
        let version = self.translator.encoding.version;
        if let Some(field) = self.head.position_names().iter().position(|&part| part == name)
            && self.head.position_fields & 1 << field == 0
            && self.position.set(field, value)
        {
            self.head.position_fields |= 1 << field;
            return;
        }
        let has_few_values = matches!(
            name,
            DW_AT_accessibility
                | DW_AT_inline
                | DW_AT_virtuality
                | DW_AT_defaulted
                | DW_AT_calling_convention
                | DW_AT_address_class
        ) || name == DW_AT_byte_size
            && matches!(self.head.tag, DW_TAG_pointer_type | DW_TAG_reference_type | DW_TAG_rvalue_reference_type)
            || name == DW_AT_alignment && value <= 8;
        if has_few_values && version >= 5 && value < 0x100 {
            self.fields.push(Field::new(name, DW_FORM_implicit_const, value as u32));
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
    fn reference(&mut self, attribute: &Attribute<'a>) -> Result<()> {
        let analysis = self.context.analysis;
        match Target::of(attribute) {
            Target::Signature(signature) if !analysis.units.dissolves_type_units => {
                self.signature(attribute.spec.name, signature);
                Ok(())
            }
            target => {
                let mut die = analysis.locate(self.translator.source, target);
                // gdb works out entry values only if a call's target has an address, which a husk has not.
                if matches!(self.head.tag, DW_TAG_call_site | DW_TAG_GNU_call_site) {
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
        let signature = die.and_then(|die| plan.signatures.get(&analysis.classes.of(analysis.place_of(die).0)));
        let section = self.translator.unit().header.section;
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

    #[inline]
    pub fn slot_reference(&mut self, name: DwAt, slot: Slot) -> Result<()> {
        let encoding = self.translator.encoding;
        if self.translator.output.holds(slot) {
            self.info.hole(Fill::Near, 0, slot.0);
            self.field(name, Field::NEAR);
        } else if let (Some(index), Supplement::Finished(supplement)) = (slot.external(), self.context.supplement) {
            let offset = supplement.dies.get(index).filter(|&&offset| offset != u64::MAX).ok_or_else(|| {
                Error::unsupported(SectionId::Info, 0, "a DIE is missing from the supplementary file")
            })?;
            self.endian.push(
                &mut self.info.bytes,
                *offset,
                if supplement.is_standard { 4 } else { encoding.offset_size },
            );
            self.field(name, if supplement.is_standard { DW_FORM_ref_sup4 } else { DW_FORM_GNU_ref_alt });
        } else {
            self.info.sized_hole(Fill::Far, encoding.reference_size(), slot.0);
            self.field(name, DW_FORM_ref_addr);
        }
        Ok(())
    }

    #[inline]
    pub fn flag(&mut self, name: DwAt, is_set: bool) {
        let is_implicit = is_set && self.translator.encoding.version >= 4;
        self.info.bytes.extend((!is_implicit).then_some(u8::from(is_set)));
        self.field(name, if is_implicit { DW_FORM_flag_present } else { DW_FORM_flag });
    }

    fn address(&mut self, attribute: &Attribute<'a>, low_pc: &mut Option<u64>) -> Result<()> {
        let (name, address) = (attribute.spec.name, self.translator.unit().address(attribute)?);
        if let (DW_AT_high_pc, Some(low), 4..) = (name, *low_pc, self.translator.encoding.version)
            && low <= address
        {
            self.unsigned(name, address - low);
            return Ok(());
        }
        let is_low_pc = name == DW_AT_low_pc;
        *low_pc = if is_low_pc { Some(address) } else { *low_pc };
        // An index pays only for an address with several uses, as that of a function has in its lists.
        if self.indexes_addresses && is_low_pc && self.head.tag == DW_TAG_subprogram {
            self.bases.function = Some((address, self.translator.addresses.index(address)));
        } else if self.indexes_addresses && self.translator.unit().sections.is_relocatable() {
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
        self.info.address(self.translator.unit().sections, address, self.translator.encoding.address_size);
        self.field(name, DW_FORM_addr);
    }

    #[inline]
    fn expression(&mut self, attribute: &Attribute<'a>) -> Result<()> {
        let expression = Expression::new(self.translator.unit().header.section, attribute.position, attribute.bytes);
        let size = self.translator.size(&expression)? as u64;
        let form = match self.translator.encoding.version {
            _ if attribute.spec.form == DW_FORM_exprloc => DW_FORM_exprloc,
            4.. => DW_FORM_exprloc,
            _ if uleb_size(size) == 1 => DW_FORM_block1,
            _ => DW_FORM_block,
        };
        self.info.uleb(size);
        self.field(attribute.spec.name, form);
        self.translator.write(&expression, &mut self.info)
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
