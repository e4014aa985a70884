//! Drafts a DIE's attributes by their roles, and those that say where its code and data are.

use super::drafter::Drafter;
use super::list_base::Bases;
use super::part::Fill;
use super::position::SourcePosition;
use super::value::StringPlace;
use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::lists::CodeAttributes;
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
    /// The target of `DW_AT_signature`.
    definition: Option<Target>,
    /// The offset of the location list. It is written with its views, and so waits until both are known.
    locations: Option<usize>,
    views: Option<usize>,
    /// The location starts with an address, as that of a static variable does.
    has_static_location: bool,
}

/// What the drafting of a DIE's attributes depends on besides the DIE.
#[derive(Clone, Copy)]
pub struct Setting {
    /// It belongs to a function whose code is gone, and loses what describes that.
    pub is_stripped: bool,
    pub starts_group: bool,
    pub strings: StringPlace,
}

impl<'a> Drafter<'_, 'a> {
    /// Drafts the attributes of a DIE other than the root.
    #[inline]
    pub fn attributes(
        &mut self,
        entries: &mut Entries<'_, 'a>,
        abbreviation: &Abbreviation,
        setting: Setting,
    ) -> Result<()> {
        let unit = self.translator.unit;
        let tag = abbreviation.tag;
        if tag == DW_TAG_subprogram && setting.starts_group {
            self.bases.function = None;
            self.locations.start_function();
            self.ranges.start_function();
        }
        if has_symbol(abbreviation, setting) {
            // LLVM's reader finds no file in a `DW_FORM_implicit_const`, which the source position may become.
            self.position_names[SourcePosition::FILE] = DW_AT_null;
        }
        let mut pending = Pending::default();
        let is_relocatable = unit.sections.is_relocatable();
        let is_call_in_traces = tag == DW_TAG_inlined_subroutine && self.rewrites_call_ranges();
        let mut code = CodeAttributes::default();
        for spec in entries.specs(abbreviation) {
            let attribute = entries.read(spec);
            if setting.is_stripped && describes_code(unit, &attribute)? {
                continue;
            }
            if is_call_in_traces && matches!(spec.name, DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges)
            {
                code.note(&attribute);
            } else if is_relocatable && self.is_relocated(&attribute) {
                self.verbatim(&attribute);
            } else {
                self.attribute(attribute, &mut pending, setting.strings)?;
            }
        }
        if is_call_in_traces {
            self.call_ranges(&code)?;
        }
        self.finish_attributes(&mut pending)?;
        if abbreviation.has.signature && !abbreviation.has.name && abbreviation.has_children {
            self.restate_name(pending.definition)?;
        }
        let Some(origin) = pending.origin else {
            return Ok(());
        };
        let may_restate = match tag {
            DW_TAG_subprogram => true,
            DW_TAG_variable if pending.has_static_location => true,
            _ => setting.starts_group,
        };
        if may_restate {
            self.restate_file(abbreviation, origin)?;
        }
        Ok(())
    }

    /// Drafts an attribute that no relocation applies to.
    #[inline(always)]
    pub fn attribute<'u>(
        &mut self,
        attribute: Attribute<'u>,
        pending: &mut Pending<'u>,
        strings: StringPlace,
    ) -> Result<()> {
        let unit = self.translator.unit;
        let name = attribute.spec.name;
        match attribute.spec.role {
            Role::Unsigned => self.unsigned(name, attribute.value),
            Role::Reference => {
                self.reference(&attribute)?;
                if matches!(name, DW_AT_specification | DW_AT_abstract_origin) {
                    pending.origin = Some(Target::of(&attribute));
                } else if name == DW_AT_signature {
                    pending.definition = Some(Target::of(&attribute));
                }
            }
            Role::String
                if self.conventions.has_inline_function_names
                    && self.shape.head.tag == DW_TAG_subprogram =>
            {
                self.inline_string(name, unit.string(&attribute)?)
            }
            Role::String => self.string(name, unit.text(&attribute)?, strings),
            Role::File if attribute.value == 0 && !unit.has_file(0) => {
                // gdb shows an inlined call only if it has a file number. In DWARF 5, number 0 would name a file.
                if name == DW_AT_call_file {
                    let has_file_0 = self.translator.encoding.version >= 5;
                    self.unsigned(name, if has_file_0 { u32::MAX.into() } else { 0 });
                }
            }
            Role::File => {
                let units = &self.context.analysis.units;
                let source = self.translator.source;
                let number = self.lines.files.number(units, source, attribute.value);
                self.unsigned(name, number.unwrap_or(attribute.value));
            }
            Role::Flag => self.flag(name, attribute.value != 0),
            Role::Constant => self.constant(&attribute),
            Role::Address if name == DW_AT_entry_pc && !unit.sections.is_relocatable() => {
                pending.entry_pc = Some(attribute)
            }
            Role::Address => self.address(&attribute, &mut pending.low_pc)?,
            Role::Expression => {
                pending.has_static_location |=
                    unit.bytes(&attribute).first() == Some(&DW_OP_addr.0);
                self.expression(&attribute)?
            }
            Role::Bytes => self.verbatim(&attribute),
            Role::LocationList if name == DW_AT_location => {
                pending.locations = Some(unit.list_offset(&attribute)?)
            }
            Role::LocationList => self.location_list(name, unit.list_offset(&attribute)?, None)?,
            Role::Sequence => self.sequence(&attribute)?,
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

    /// Drafts the attributes that had to wait for the others.
    #[inline(always)]
    pub fn finish_attributes(&mut self, pending: &mut Pending<'_>) -> Result<()> {
        // The standard has code entered at its low address unless something else is said.
        if let Some(entry) = pending.entry_pc
            && Some(self.translator.unit.address(&entry)?) != pending.low_pc
        {
            self.address(&entry, &mut pending.low_pc)?;
        }
        if let Some(offset) = pending.locations {
            self.location_list(DW_AT_location, offset, pending.views)?;
        }
        Ok(())
    }

    fn range_list(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let name = attribute.spec.name;
        if self.keeps_ranges() {
            self.finished_offset(name, SectionId::Ranges, attribute.value);
            return Ok(());
        }
        let offset = self.translator.unit.list_offset(attribute)?;
        self.ranges.read(&self.translator, offset)?;
        self.write_range_list(name, attribute.spec.form)
    }

    /// Drafts the list that `self.ranges` holds. `form` is that of the attribute in the input.
    pub fn write_range_list(&mut self, name: DwAt, form: DwForm) -> Result<()> {
        // addr2line 2.40 ignores a list that is reached by index, so its answers depend on the form. It gives up on
        // the unit if any other list indexes an address.
        let is_indexed = form == DW_FORM_rnglistx && self.ranges.is_indexed();
        let bases = Bases {
            function: self.bases.function.filter(|_| is_indexed),
            ..self.bases
        };
        let written = self.ranges.write(&mut self.translator, bases, None)?;
        if is_indexed && let Some(index) = self.ranges.index(written) {
            self.info.uleb(index.into());
            self.field(name, DW_FORM_rnglistx);
        } else {
            self.section_offset(name, Fill::Ranges, written.list);
        }
        Ok(())
    }

    /// Whether the unit's range lists stay where they are in the input.
    pub fn keeps_ranges(&self) -> bool {
        self.context.keeps_dwarf4_ranges && self.translator.encoding.version < 5
    }

    /// Drafts an address. `low_pc` is the DIE's, once that has been drafted.
    pub fn address(&mut self, attribute: &Attribute<'_>, low_pc: &mut Option<u64>) -> Result<()> {
        let unit = self.translator.unit;
        let name = attribute.spec.name;
        let address = unit.address(attribute)?;
        // Only an upgrade turns an end into a length. Free Pascal's run-time library needs its compiler's form.
        let is_upgraded = self.translator.encoding.version != unit.header.encoding.version;
        if let (DW_AT_high_pc, Some(low)) = (name, *low_pc)
            && is_upgraded
            && low <= address
        {
            self.unsigned(name, address - low);
            return Ok(());
        }
        if name == DW_AT_low_pc {
            *low_pc = Some(address);
        }
        if self.context.keeps_addresses && attribute.spec.form != DW_FORM_addr {
            self.verbatim(attribute);
        } else {
            self.address_value(name, address);
        }
        Ok(())
    }

    /// Drafts an address by its index if it gets one, and else as it is.
    pub fn address_value(&mut self, name: DwAt, address: u64) {
        if let Some(index) = self.address_index(name, address) {
            self.info.uleb(index);
            self.field(name, DW_FORM_addrx);
        } else {
            self.plain_address(name, address);
        }
    }

    /// An index pays only for an address with a relocation or with several uses, as a function's has in its lists.
    fn address_index(&mut self, name: DwAt, address: u64) -> Option<u64> {
        let addresses = &mut self.translator.addresses;
        if !self.indexes_addresses {
            None
        } else if name == DW_AT_low_pc && self.shape.head.tag == DW_TAG_subprogram {
            let index = addresses.index(address);
            self.bases.function = Some((address, index));
            Some(index)
        } else if self.translator.unit.sections.is_relocatable() {
            Some(addresses.index(address))
        } else {
            addresses.find(address)
        }
    }

    /// Drafts an address as `DW_FORM_addr`.
    pub fn plain_address(&mut self, name: DwAt, address: u64) {
        let size = self.translator.encoding.address_size;
        self.info
            .address(self.translator.unit.sections, address, size);
        self.field(name, DW_FORM_addr);
    }

    #[inline]
    fn expression(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let expression = self.translator.unit.expression(attribute);
        // A compiler that writes blocks in DWARF 4 has readers that expect them.
        let is_block =
            self.translator.encoding.version < 5 && attribute.spec.form != DW_FORM_exprloc;
        let mut form = DW_FORM_exprloc;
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
        if let Some(index) = self.locations.index(written) {
            self.info.uleb(index.into());
            self.field(name, DW_FORM_loclistx);
        } else {
            self.section_offset(name, Fill::Locations, written.list);
        }
        if let Some(views) = written.views {
            self.section_offset(DW_AT_GNU_locviews, Fill::Locations, views);
        }
        Ok(())
    }

    fn offset_form(&self) -> DwForm {
        let encoding = self.translator.encoding;
        match (encoding.version, encoding.offset_size) {
            (4.., _) => DW_FORM_sec_offset,
            (_, 4) => DW_FORM_data4,
            _ => DW_FORM_data8,
        }
    }

    /// Drafts an offset into another section that the encoder has yet to work out.
    #[inline]
    pub fn section_offset(&mut self, name: DwAt, fill: Fill, value: u32) {
        let size = self.translator.encoding.offset_size;
        self.info.sized_hole(fill, size, value);
        self.field(name, self.offset_form());
    }

    /// Drafts an offset into another section that is known already.
    pub fn finished_offset(&mut self, name: DwAt, section: SectionId, offset: u64) {
        let size = self.translator.encoding.offset_size;
        self.info
            .finished_offset(section, offset, size, self.endian);
        self.field(name, self.offset_form());
    }
}

/// Whether a symbolizer may be asked where a DIE is declared: it defines a function, or a variable that may be static.
#[inline]
fn has_symbol(abbreviation: &Abbreviation, setting: Setting) -> bool {
    let has = abbreviation.has;
    match abbreviation.tag {
        DW_TAG_subprogram => !has.declaration,
        DW_TAG_variable => has.single_location || setting.starts_group && !has.declaration,
        _ => false,
    }
}
