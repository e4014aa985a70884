//! Drafts a DIE's attributes by their roles, and those that say where its code and data are.

use super::lists::Written;
use super::part::Fill;
use super::unit::Drafter;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::fold::prune::describes_code;
use crate::sections::SectionId;
use gimli::constants::*;

/// What some of a DIE's attributes leave for others, or for the end.
#[derive(Default)]
pub struct Pending<'u> {
    pub low_pc: Option<u64>,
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
            self.locations.start_function();
            self.ranges.start_function();
        }
        for spec in entries.specs(abbreviation) {
            let attribute = entries.read(spec);
            if !(is_special
                && (is_stripped && describes_code(unit, &attribute)? || self.relocated(attribute)))
            {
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
            Role::String => self.string(name, unit.text(&attribute)?, needs_offsets),
            Role::File if attribute.value == 0 && !unit.has_file(0) => {}
            Role::File => {
                let number = self.lines.files.number(
                    &self.context.analysis.units,
                    self.translator.source,
                    attribute.value,
                );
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
            Role::LocationList if name == DW_AT_location => {
                pending.locations = Some(unit.list_offset(&attribute)?)
            }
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
        pending.locations.map_or(Ok(()), |offset| {
            self.location_list(DW_AT_location, offset, pending.views)
        })
    }

    fn range_list(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        if self.keeps_ranges() {
            self.finished_offset(attribute.spec.name, SectionId::Ranges, attribute.value);
            return Ok(());
        }
        self.ranges.read(
            &self.translator,
            self.translator.unit.list_offset(attribute)?,
        )?;
        let written = self.ranges.write(&mut self.translator, self.bases, None)?;
        let index = (attribute.spec.form == DW_FORM_rnglistx)
            .then(|| self.ranges.index(written))
            .flatten();
        self.list(
            attribute.spec.name,
            index.map(|index| (DW_FORM_rnglistx, index)),
            Fill::Ranges,
            written,
        );
        Ok(())
    }

    pub fn keeps_ranges(&self) -> bool {
        self.context.keeps_classic_ranges && self.translator.encoding.version < 5
    }

    pub fn address(&mut self, attribute: &Attribute<'_>, low_pc: &mut Option<u64>) -> Result<()> {
        let (name, address) = (
            attribute.spec.name,
            self.translator.unit.address(attribute)?,
        );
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
        } else if let Some(index) = self
            .translator
            .addresses
            .find(address)
            .filter(|_| self.indexes_addresses)
        {
            self.info.uleb(index);
            self.field(name, DW_FORM_addrx);
        } else {
            self.plain_address(name, address);
        }
        Ok(())
    }

    pub fn plain_address(&mut self, name: DwAt, address: u64) {
        self.info.address(
            self.translator.unit.sections,
            address,
            self.translator.encoding.address_size,
        );
        self.field(name, DW_FORM_addr);
    }

    #[inline(always)]
    fn expression(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let (expression, mut form) = (self.translator.unit.expression(attribute), DW_FORM_exprloc);
        let is_block =
            self.translator.encoding.version < 4 && attribute.spec.form != DW_FORM_exprloc;
        self.translator
            .write_sized(&expression, &mut self.info, |part, size| {
                part.uleb(size as u64);
                if is_block {
                    form = if size < 0x80 {
                        DW_FORM_block1
                    } else {
                        DW_FORM_block
                    };
                }
            })?;
        self.field(attribute.spec.name, form);
        Ok(())
    }

    fn location_list(&mut self, name: DwAt, offset: usize, views: Option<usize>) -> Result<()> {
        self.locations.read(&self.translator, offset)?;
        let written = self
            .locations
            .write(&mut self.translator, self.bases, views)?;
        let index = self.locations.index(written);
        self.list(
            name,
            index.map(|index| (DW_FORM_loclistx, index)),
            Fill::Locations,
            written,
        );
        if let Some(views) = written.views {
            self.section_offset(DW_AT_GNU_locviews, Fill::Locations, views);
        }
        Ok(())
    }

    fn list(&mut self, name: DwAt, index: Option<(DwForm, u32)>, fill: Fill, written: Written) {
        let Some((form, index)) = index else {
            return self.section_offset(name, fill, written.list);
        };
        self.info.uleb(index.into());
        self.field(name, form);
    }

    fn offset_form(&self) -> DwForm {
        match (
            self.translator.encoding.version,
            self.translator.encoding.offset_size,
        ) {
            (4.., _) => DW_FORM_sec_offset,
            (_, 4) => DW_FORM_data4,
            _ => DW_FORM_data8,
        }
    }

    #[inline]
    pub fn section_offset(&mut self, name: DwAt, fill: Fill, value: u32) {
        self.info
            .sized_hole(fill, self.translator.encoding.offset_size, value);
        self.field(name, self.offset_form());
    }

    pub fn finished_offset(&mut self, name: DwAt, section: SectionId, offset: u64) {
        self.info.finished_offset(
            section,
            offset,
            self.translator.encoding.offset_size,
            self.endian,
        );
        self.field(name, self.offset_form());
    }
}
