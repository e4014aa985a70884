//! What becomes of an attribute in the result, and the writing of those that change.

use super::buffer::Fill;
use super::unit::Writer;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::{Attribute, Entries};
use crate::dwarf::lists::ListKind;
use crate::dwarf::spec::{Role, Spec};
use crate::dwarf::strings::Text;
use crate::dwarf::unit::{Unit, highest_offset};
use crate::sections::SectionId;
use crate::sections::bytes::{push_sleb, push_uleb};
use crate::standalone::input::{InputId, SourceId, is_supplementary_string};
use crate::standalone::oddities::Oddity;
use crate::standalone::plan::Origin;
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::Range;

/// How an attribute is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    /// Its bytes stay as they are.
    Copy,
    /// It is left out.
    Drop,
    /// A constant or a flag gets a form that the unit's version has.
    Signed,
    Unsigned,
    Flag,
    /// A file number gets translated to the unit's line table.
    File,
    /// A string gets an offset into the joined `.debug_str`.
    String,
    /// A string gets an offset into the joined `.debug_line_str`.
    LineString,
    /// A reference gets an offset within the unit.
    NearReference,
    /// A reference gets an offset into `.debug_info`.
    FarReference,
    /// The index of an address becomes the address.
    Address,
    Expression,
    LocationList,
    RangeList,
    Views,
    LineTable,
    Sequence,
    Macros,
    MacroInfo,
    /// It names a list in a section that the file lacks, and is left out with a notice.
    Missing(ListKind),
    /// It cannot be carried over.
    Unsupported,
}

impl Conversion {
    /// Whether the result has the attribute.
    pub fn is_kept(self) -> bool {
        !matches!(self, Self::Drop | Self::Missing(_))
    }
}

/// An attribute that was read, with the bytes of its value.
pub struct Field<'a> {
    pub from: InputId,
    pub attribute: Attribute<'a>,
    pub bytes: Range<usize>,
}

impl<'a> Field<'a> {
    /// Reads the attributes of the DIE whose abbreviation was just read.
    pub fn read_all(
        from: InputId,
        unit: &Unit<'_>,
        entries: &mut Entries<'a, '_>,
        abbreviation: &Abbreviation,
    ) -> Result<Vec<Self>> {
        let start = entries.position();
        let mut fields = Vec::new();
        for spec in entries.specs(abbreviation) {
            let mut value = unit
                .sections
                .cursor(unit.header.section, entries.position());
            if spec.form == DW_FORM_indirect {
                value.uleb();
            }
            let attribute = entries.read(spec);
            fields.push(Self {
                from,
                attribute,
                bytes: value.position()..entries.position(),
            });
        }
        entries.check(start)?;
        Ok(fields)
    }

    /// The attribute's name.
    pub fn name(&self) -> DwAt {
        self.attribute.spec.name
    }
}

impl Writer<'_, '_> {
    /// How an attribute of the unit `from` is written, and in which form.
    pub fn conversion(&self, from: InputId, spec: &Spec) -> (Conversion, DwForm) {
        let is_copy = self.plan.dissolved.pool.holds(from);
        let is_main = self.plan.inputs.source_of(from) == SourceId::MAIN;
        let version = self.encoding.version;
        let same = (Conversion::Copy, spec.form);
        let offset = |conversion| (conversion, self.offset_form());
        match spec.role {
            Role::Layout if spec.name == DW_AT_sibling || is_copy => (Conversion::Drop, spec.form),
            Role::Reference if spec.form == DW_FORM_ref_sig8 => same,
            Role::Reference if is_copy || spec.form == DW_FORM_ref_addr => {
                (Conversion::FarReference, DW_FORM_ref_addr)
            }
            Role::Reference => (Conversion::NearReference, DW_FORM_ref4),
            Role::Supplementary if is_supplementary_string(spec.form) => {
                (Conversion::String, DW_FORM_strp)
            }
            Role::Supplementary => (Conversion::FarReference, DW_FORM_ref_addr),
            Role::String => match spec.form {
                DW_FORM_string => same,
                DW_FORM_line_strp => (Conversion::LineString, spec.form),
                DW_FORM_strp if is_main && !is_copy => same,
                _ => (Conversion::String, DW_FORM_strp),
            },
            Role::File if is_copy || self.output.origin == Origin::SplitType => {
                (Conversion::File, DW_FORM_udata)
            }
            Role::Expression if version >= 4 => (Conversion::Expression, DW_FORM_exprloc),
            Role::Expression if spec.form == DW_FORM_exprloc && !is_copy => {
                (Conversion::Expression, DW_FORM_exprloc)
            }
            Role::Expression => (Conversion::Expression, DW_FORM_block),
            Role::Unsigned | Role::Constant | Role::Flag if is_copy => self.constant(from, spec),
            Role::Layout
            | Role::File
            | Role::Unsigned
            | Role::Constant
            | Role::Flag
            | Role::Bytes => same,
            Role::UnknownOffset => (Conversion::Unsupported, spec.form),
            _ if is_copy => (Conversion::Unsupported, spec.form),
            Role::RangeList if self.lacks(from, ListKind::Ranges) => {
                (Conversion::Missing(ListKind::Ranges), spec.form)
            }
            Role::LocationList | Role::Views if self.lacks(from, ListKind::Locations) => {
                (Conversion::Missing(ListKind::Locations), spec.form)
            }
            Role::Address if self.resolves_indices && spec.form != DW_FORM_addr => {
                (Conversion::Address, DW_FORM_addr)
            }
            Role::Address => same,
            Role::RangeList
                if spec.form == DW_FORM_rnglistx && self.output.origin == Origin::Main =>
            {
                same
            }
            Role::RangeList => offset(Conversion::RangeList),
            Role::LocationList => offset(Conversion::LocationList),
            Role::Views => offset(Conversion::Views),
            Role::LineProgram => offset(Conversion::LineTable),
            Role::Sequence => offset(Conversion::Sequence),
            Role::Macros => offset(Conversion::Macros),
            Role::MacroInfo => offset(Conversion::MacroInfo),
        }
    }

    /// Whether a unit of the main file has no section for its lists, as after gold's `--strip-debug-*`.
    fn lacks(&self, from: InputId, kind: ListKind) -> bool {
        let inputs = self.plan.inputs;
        let section = kind.section(self.encoding.version);
        inputs.source_of(from) == SourceId::MAIN && inputs[from].sections.data[section].is_empty()
    }

    /// A unit may import one of a later version, whose forms it lacks or takes for offsets.
    fn constant(&self, from: InputId, spec: &Spec) -> (Conversion, DwForm) {
        let version = self.encoding.version;
        if self.plan.inputs[from].header.encoding.version <= version {
            return (Conversion::Copy, spec.form);
        }
        match spec.form {
            DW_FORM_implicit_const if spec.implicit < 0 => (Conversion::Signed, DW_FORM_sdata),
            DW_FORM_implicit_const => (Conversion::Unsigned, DW_FORM_udata),
            DW_FORM_data4 | DW_FORM_data8 if spec.role == Role::Unsigned => {
                (Conversion::Unsigned, DW_FORM_udata)
            }
            DW_FORM_flag_present if version < 4 => (Conversion::Flag, DW_FORM_flag),
            _ => (Conversion::Copy, spec.form),
        }
    }

    /// The form of an offset into another section.
    pub fn offset_form(&self) -> DwForm {
        match (self.encoding.version, self.encoding.offset_size) {
            (4.., _) => DW_FORM_sec_offset,
            (_, 4) => DW_FORM_data4,
            _ => DW_FORM_data8,
        }
    }

    /// Writes an attribute whose bytes are not copied.
    #[inline]
    pub fn attribute(
        &mut self,
        from: InputId,
        attribute: &Attribute<'_>,
        conversion: Conversion,
    ) -> Result<()> {
        let inputs = self.plan.inputs;
        let unit = inputs.unit(from);
        let offset_size = self.encoding.offset_size;
        let shifted = |section| attribute.value.saturating_add(inputs.shift(from, section));
        match conversion {
            Conversion::Copy | Conversion::Drop => {}
            Conversion::Signed => push_sleb(&mut self.info.bytes, attribute.value as i64),
            Conversion::Unsigned => push_uleb(&mut self.info.bytes, attribute.value),
            Conversion::Flag => self.info.bytes.push(attribute.value as u8),
            Conversion::File => {
                let number = self.files.number(self.plan, from, attribute.value)?;
                push_uleb(&mut self.info.bytes, number);
            }
            Conversion::String => self.string(from, attribute)?,
            Conversion::LineString => {
                unit.text(attribute)?;
                self.offset(SectionId::LineStr, shifted(SectionId::LineStr))?;
            }
            Conversion::NearReference => {
                if let Some(die) = inputs.target(from, attribute)? {
                    self.info.hole(Fill::UnitOffset(die), 4);
                }
            }
            Conversion::FarReference => {
                if let Some(die) = inputs.target(from, attribute)? {
                    self.info
                        .hole(Fill::InfoOffset(die), self.encoding.reference_size());
                }
            }
            Conversion::Address => {
                let address = unit.address(attribute)?;
                self.endian
                    .push(&mut self.info.bytes, address, self.encoding.address_size);
            }
            Conversion::Expression => {
                self.expression_attribute(from, &unit.expression(attribute))?
            }
            Conversion::LocationList => self.location_list(from, unit.list_offset(attribute)?)?,
            Conversion::RangeList => self.range_list(from, unit.list_offset(attribute)?)?,
            Conversion::Views => self.views(from, attribute.value)?,
            Conversion::LineTable => {
                self.files.require_table();
                self.info
                    .hole(Fill::LineTable(self.output.group), offset_size);
            }
            Conversion::Sequence => match unit.sequence_offset(attribute) {
                Some(offset) => self
                    .info
                    .hole(Fill::Sequence(self.output.group, offset), offset_size),
                None => self.offset(SectionId::Line, highest_offset(offset_size))?,
            },
            Conversion::Macros => self.info.hole(Fill::Macros, offset_size),
            Conversion::MacroInfo => self.info.hole(Fill::MacroInfo, offset_size),
            Conversion::Missing(kind) => {
                let oddity = Oddity::MissingList(kind.section(self.encoding.version));
                self.info.hole(Fill::Oddity(oddity), 0);
            }
            Conversion::Unsupported => {
                let Spec { name, form, .. } = attribute.spec;
                let cause = format_args!("attribute {:#x} as {form}", name.0);
                return Err(Error::unsupported(
                    unit.header.section,
                    attribute.position,
                    cause,
                ));
            }
        }
        Ok(())
    }

    #[inline]
    fn string(&mut self, from: InputId, attribute: &Attribute<'_>) -> Result<()> {
        let inputs = self.plan.inputs;
        let (source, text) = if attribute.spec.role == Role::Supplementary {
            let source = &inputs.sources[inputs.supplement(from, attribute.position)?.index()];
            (source, source.units.sections.pooled(attribute.value)?)
        } else {
            let source = &inputs.sources[inputs.source_of(from).index()];
            (source, inputs[from].text(attribute)?)
        };
        let Text::Pooled(offset) = text else {
            return Err(inputs[from].damaged(attribute.position, "no string here"));
        };
        self.offset(SectionId::Str, source.shifts[SectionId::Str] + offset)
    }

    /// Writes an offset into a section.
    #[inline]
    pub fn offset(&mut self, section: SectionId, offset: u64) -> Result<()> {
        let size = self.encoding.offset_size;
        if size == 4 && offset > u32::MAX.into() {
            return Err(too_large(section));
        }
        self.endian.push(&mut self.info.bytes, offset, size);
        Ok(())
    }
}

/// The error for an offset that its field has no room for.
#[cold]
pub fn too_large(section: SectionId) -> Error {
    Error::unsupported(
        section,
        0,
        "the section would outgrow the offsets that lead into it",
    )
}
