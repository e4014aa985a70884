//! A unit: its header, its root DIE, and the resolution of what is relative to it.

pub use super::encoding::Encoding;
pub use super::header::{Header, UnitKind};

use super::abbreviations::{Abbreviation, Abbreviations};
use super::budget::Budget;
use super::entries::{Attribute, Entries};
use super::line::LineHeader;
use super::lists::{AddressRange, CodeAttributes};
use super::section::{FileKind, Sections};
use super::spec::{DW_FORM_LLVM_ADDRX_OFFSET, Role, Storage};
use super::strings::Text;
use crate::sections::{CodeSpan, SectionId};
use crate::{Error, Result};
use gimli::constants::*;
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

/// What the root DIE says about the whole unit.
#[derive(Clone, Default)]
pub struct Root<'a> {
    pub tag: Option<DwTag>,
    pub language: Option<DwLang>,
    pub producer: Option<&'a [u8]>,
    pub name: &'a [u8],
    pub directory: &'a [u8],
    pub base_address: u64,
    pub has_entry_pc: bool,
    /// Where the unit's real addresses start.
    code: CodeSpan,
    pub line_program: Option<usize>,
    pub macros: Option<usize>,
    pub has_macro_info: bool,
    /// The rest of the unit is in a `.dwo` file, which counts on this file's tables staying as they are.
    pub is_skeleton: bool,
    pub addr_base: Option<u64>,
    str_offsets_base: Option<u64>,
    /// The size of a string offset, where the table's own header gives it.
    str_offset_size: Option<u8>,
    loclists_base: Option<u64>,
    pub rnglists_base: Option<u64>,
}

/// A unit of the input, with the tables that it is read by.
#[derive(Clone)]
pub struct Unit<'a> {
    pub sections: &'a Sections<'a>,
    pub header: Header,
    pub abbreviations: Arc<Abbreviations>,
    pub root: Root<'a>,
    pub lines: Option<Arc<LineHeader<'a>>>,
}

/// Where a reference points.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// An offset from the start of the same unit.
    Near(u64),
    /// An offset into `.debug_info`.
    Far(u64),
    Signature(u64),
}

impl Target {
    /// Where an attribute of `Role::Reference` points.
    #[inline]
    pub fn of(attribute: &Attribute<'_>) -> Self {
        match attribute.spec.form {
            DW_FORM_ref_addr => Self::Far(attribute.value),
            DW_FORM_ref_sig8 => Self::Signature(attribute.value),
            _ => Self::Near(attribute.value),
        }
    }
}

/// The highest offset that a field of this size holds. No section reaches it.
#[inline]
pub fn highest_offset(size: u8) -> u64 {
    u64::MAX >> (64 - 8 * u32::from(size))
}

impl<'u, 'a> Entries<'u, 'a> {
    /// Starts at the DIE of `unit` that has this section offset.
    #[inline]
    pub fn new(unit: &'u Unit<'a>, position: usize) -> Self {
        let section = unit.header.section;
        let cursor = unit.sections.cursor(section, position);
        Self::within(section, cursor.until(unit.header.end), &unit.abbreviations)
    }
}

impl<'a> Unit<'a> {
    /// Without its line table.
    pub(super) fn new(
        sections: &'a Sections<'a>,
        header: Header,
        abbreviations: Arc<Abbreviations>,
    ) -> Result<Self> {
        let mut unit = Self {
            sections,
            header,
            abbreviations,
            root: Root::default(),
            lines: None,
        };
        unit.read_root().map(|()| unit)
    }

    /// Says that a pass is done with the unit's bytes.
    pub fn note_read(&self) {
        if let Some(pages) = self.sections.pages {
            pages.note_read(self.header.end - self.header.start);
        }
    }

    /// Whether the unit holds one type that is reached by signature.
    pub fn is_type_unit(&self) -> bool {
        matches!(self.header.kind, UnitKind::Type { .. })
    }

    /// Whether it is the skeleton of a split unit before DWARF 5, which has its ranges in this file's `.debug_ranges`.
    pub fn is_dwarf4_skeleton(&self) -> bool {
        self.root.is_skeleton && self.header.encoding.version < 5
    }

    /// Whether a reference is one that leads nowhere on purpose: to the first or second byte of a unit's header, or to
    /// the highest offset that there is.
    ///
    /// It stands for one that dangled, and is copied. Before the link it may yet get a value, and in DWARF 2 an upgrade
    /// would change the size of a far one.
    #[inline]
    pub fn is_null(&self, target: Target) -> bool {
        let encoding = self.header.encoding;
        let is_nowhere = match target {
            Target::Near(offset) => offset <= 1,
            Target::Far(offset) => {
                (offset == 0 || offset == highest_offset(encoding.offset_size))
                    && encoding.version > 2
            }
            Target::Signature(_) => false,
        };
        is_nowhere && !self.sections.is_relocatable()
    }

    /// An error at this offset of the unit's section.
    pub fn damaged(&self, position: usize, cause: impl Display) -> Error {
        Error::damaged(self.header.section, position, cause)
    }

    /// The DIE at a section offset, ready for its attributes to be read.
    pub fn entry(&self, position: usize) -> Result<(Entries<'_, 'a>, &Abbreviation)> {
        let mut entries = Entries::new(self, position);
        let abbreviation = entries
            .next()?
            .ok_or_else(|| self.damaged(position, "no DIE here"))?;
        Ok((entries, abbreviation))
    }

    fn read_root(&mut self) -> Result<()> {
        let mut attributes = Vec::new();
        let bare = self.clone();
        let (mut entries, abbreviation) = bare.entry(self.header.entries)?;
        let tag = abbreviation.tag;
        entries.each(abbreviation, |attribute| {
            attributes.push(*attribute);
            Ok(())
        })?;
        self.root.tag = Some(tag);
        self.root.is_skeleton = matches!(self.header.kind, UnitKind::Skeleton { .. });
        if self.sections.kind == FileKind::Split {
            self.set_split_bases();
        }
        // The bases may follow the attributes that need them.
        attributes.sort_by_key(|attribute| attribute.spec.role != Role::Layout);
        for attribute in &attributes {
            let value = attribute.value;
            match (attribute.spec.name, attribute.spec.role) {
                (DW_AT_str_offsets_base, _) => self.root.str_offsets_base = Some(value),
                (DW_AT_addr_base | DW_AT_GNU_addr_base, _) => self.root.addr_base = Some(value),
                (DW_AT_loclists_base, _) => self.root.loclists_base = Some(value),
                (DW_AT_rnglists_base, _) => self.root.rnglists_base = Some(value),
                (DW_AT_GNU_dwo_name | DW_AT_dwo_name, _) => self.root.is_skeleton = true,
                (DW_AT_language, _) => self.root.language = Some(DwLang(value as u16)),
                (DW_AT_producer, Role::String) => {
                    self.root.producer = Some(self.string(attribute)?)
                }
                (DW_AT_name, Role::String) => self.root.name = self.string(attribute)?,
                (DW_AT_comp_dir, Role::String) => self.root.directory = self.string(attribute)?,
                (DW_AT_low_pc, Role::Address) => {
                    self.root.base_address = self.address(attribute)?
                }
                (DW_AT_entry_pc, _) => self.root.has_entry_pc = true,
                (_, Role::LineProgram) => self.root.line_program = Some(value as usize),
                (_, Role::Macros) => self.root.macros = Some(value as usize),
                (_, Role::MacroInfo) => self.root.has_macro_info = true,
                _ => {}
            }
        }
        Ok(())
    }

    /// Decides whether the unit's addresses below the file's code are those of discarded code.
    ///
    /// A linker puts a discarded section at 0 or 1. Without such a range in the unit, a low address is one of code
    /// that the file does not hold, as in a ROM.
    pub(super) fn find_discarded_sections(&mut self, budget: &Budget) -> Result<()> {
        const LOWEST_REAL_ADDRESS: u64 = 2;
        self.root.code = self.sections.code;
        if self.root.code.lowest <= LOWEST_REAL_ADDRESS {
            return Ok(());
        }
        let mut ranges = Vec::new();
        // Whoever needs the ranges reports what is wrong with them.
        let is_read = CodeAttributes::of_root(self)?
            .ranges(self, &mut ranges)
            .is_ok();
        budget.spend_if_long(2 * ranges.len())?;
        let is_discarded =
            |range: &AddressRange| range.begin < LOWEST_REAL_ADDRESS && range.end != 0;
        if is_read && !ranges.iter().any(is_discarded) {
            self.root.code.lowest = LOWEST_REAL_ADDRESS;
        }
        Ok(())
    }

    /// A split unit states no bases. Its tables start right after the headers of their sections.
    fn set_split_bases(&mut self) {
        /// What follows the length in a header: the version and padding.
        const STRING_OFFSETS_HEADER: u64 = 4;
        /// The version, two sizes and the number of offsets.
        const LISTS_HEADER: u64 = 8;
        let encoding = self.header.encoding;
        if encoding.version < 5 {
            self.root.str_offsets_base = Some(0);
            return;
        }
        // llvm-dwp can give a unit of 32-bit DWARF a table of 64-bit string offsets.
        let mut section = self.sections.cursor(SectionId::StrOffsets, 0);
        let (table, offset_size) = section.contribution();
        self.root.str_offsets_base = Some(table.position() as u64 + STRING_OFFSETS_HEADER);
        self.root.str_offset_size = Some(offset_size);
        let length_size = encoding.length_size() as u64;
        self.root.loclists_base = Some(length_size + LISTS_HEADER);
        self.root.rnglists_base = Some(length_size + LISTS_HEADER);
    }

    /// Entry `index` of the table at `base`.
    #[inline]
    fn indexed(&self, section: SectionId, base: Option<u64>, index: u64, size: u8) -> Result<u64> {
        let base = base.ok_or_else(|| {
            self.damaged(
                self.header.start,
                format_args!("no base for an index into {section}"),
            )
        })?;
        let position = base.saturating_add(index.saturating_mul(size.into())) as usize;
        let mut cursor = self.sections.cursor(section, position);
        let value = cursor.sized(size);
        cursor.check(section, position).map(|()| value)
    }

    /// The content of a block or an inline string.
    #[inline]
    pub fn bytes(&self, attribute: &Attribute<'_>) -> &'a [u8] {
        &self.sections.data[self.header.section][attribute.content()]
    }

    /// Where an attribute's value lies in the section, without the length of a block or the NUL of a string.
    pub fn value_bytes(&self, attribute: &Attribute<'_>) -> Range<usize> {
        let start = attribute.position;
        match attribute.spec.storage {
            Storage::Fixed | Storage::Implicit => start..start + usize::from(attribute.spec.size),
            Storage::Uleb | Storage::Sleb => {
                let mut cursor = self.sections.cursor(self.header.section, start);
                cursor.uleb();
                start..cursor.position()
            }
            Storage::IndexAndOffset => {
                let mut cursor = self.sections.cursor(self.header.section, start);
                cursor.uleb();
                cursor.u32();
                start..cursor.position()
            }
            _ => attribute.content(),
        }
    }

    /// The value of a string attribute, which may not have been looked up yet.
    #[inline(always)]
    pub fn text(&self, attribute: &Attribute<'_>) -> Result<Text<'a>> {
        match attribute.spec.form {
            DW_FORM_strp => self.sections.pooled(attribute.value),
            DW_FORM_string => Ok(Text::Found(self.bytes(attribute))),
            DW_FORM_line_strp => self
                .sections
                .string(SectionId::LineStr, attribute.value)
                .map(Text::Found),
            _ => self.indexed_text(attribute.value),
        }
    }

    /// The bytes of a string attribute.
    pub fn string(&self, attribute: &Attribute<'_>) -> Result<&'a [u8]> {
        self.sections.resolve(self.text(attribute)?)
    }

    /// The string at an index of the unit's part of `.debug_str_offsets`.
    pub fn indexed_text(&self, index: u64) -> Result<Text<'a>> {
        let size = (self.root.str_offset_size).unwrap_or(self.header.encoding.offset_size);
        self.sections.pooled(self.indexed(
            SectionId::StrOffsets,
            self.root.str_offsets_base,
            index,
            size,
        )?)
    }

    /// The value of an address attribute, in any form.
    #[inline]
    pub fn address(&self, attribute: &Attribute<'_>) -> Result<u64> {
        match attribute.spec.form {
            DW_FORM_addr => Ok(attribute.value),
            DW_FORM_LLVM_ADDRX_OFFSET => {
                let base = self.indexed_address(attribute.value >> 32)?;
                let offset = attribute.value & u64::from(u32::MAX);
                let offset = if self.is_discarded(base) { 0 } else { offset };
                Ok(base.wrapping_add(offset) & self.header.encoding.largest_address())
            }
            _ => self.indexed_address(attribute.value),
        }
    }

    /// The address at an index of the unit's part of `.debug_addr`.
    pub fn indexed_address(&self, index: u64) -> Result<u64> {
        self.indexed(
            SectionId::Addr,
            self.root.addr_base,
            index,
            self.header.encoding.address_size,
        )
    }

    /// The section offset of the location or range list that an attribute names.
    #[inline]
    pub fn list_offset(&self, attribute: &Attribute<'_>) -> Result<usize> {
        let (section, base) = match attribute.spec.form {
            DW_FORM_loclistx => (SectionId::LocLists, self.root.loclists_base),
            DW_FORM_rnglistx => (SectionId::RngLists, self.root.rnglists_base),
            _ => return Ok(attribute.value as usize),
        };
        let offset = self.indexed(
            section,
            base,
            attribute.value,
            self.header.encoding.offset_size,
        )?;
        Ok(base.unwrap_or(0).saturating_add(offset) as usize)
    }

    /// How far into the unit's line program an attribute of `Role::Sequence` points, unless it points outside.
    pub fn sequence_offset(&self, attribute: &Attribute<'_>) -> Option<u32> {
        let program = &self.lines.as_ref()?.program;
        let offset = usize::try_from(attribute.value).ok()?;
        let within = program.contains(&offset).then(|| offset - program.start)?;
        within.try_into().ok()
    }

    /// Whether an address is a linker's mark for code that it left out.
    #[inline]
    pub fn is_discarded(&self, address: u64) -> bool {
        self.root
            .code
            .is_discarded(address, self.header.encoding.largest_address())
    }

    /// Whether a file number names a file: 0 means none before DWARF 5, and some producers number files that no table
    /// has.
    pub fn has_file(&self, number: u64) -> bool {
        self.lines
            .as_ref()
            .is_some_and(|lines| lines.file(number).is_some())
    }
}
