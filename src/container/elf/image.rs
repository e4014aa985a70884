//! An ELF file of any class and byte order, as a list of sections and a list of segments.

use super::relocation::RelocationForm;
use crate::error::printable;
use crate::sections::Endian;
use crate::{Error, Result};
use object::elf;
use std::borrow::Cow;
use std::ops::Range;

/// What two files must have in common to share a supplementary file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    /// The size of an address or an offset: 4 or 8.
    pub word_size: u8,
    pub endian: Endian,
}

impl Class {
    /// Whether this is `ELFCLASS64`.
    pub fn is_64(self) -> bool {
        self.word_size == 8
    }

    /// The size of the ELF header.
    pub fn header_size(self) -> usize {
        if self.is_64() { 64 } else { 52 }
    }

    /// The size of one section header.
    pub fn section_header_size(self) -> usize {
        if self.is_64() { 64 } else { 40 }
    }

    /// Appends an address, an offset or a size.
    pub fn push_word(self, out: &mut Vec<u8>, value: u64) {
        self.endian.push(out, value, self.word_size);
    }
}

/// A section's place in the table of section headers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SectionIndex(pub u32);

/// A section's bytes, in pieces so that none has to be copied to join them.
#[derive(Clone, Default)]
pub struct Content<'a>(pub Vec<Cow<'a, [u8]>>);

impl<'a> Content<'a> {
    /// Content in one piece.
    pub fn new(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self(vec![bytes.into()])
    }

    /// The size of all pieces.
    pub fn len(&self) -> usize {
        self.0.iter().map(|piece| piece.len()).sum()
    }

    /// The bytes in one piece. Those of the input are not copied.
    pub fn joined(&self) -> Cow<'a, [u8]> {
        match &self.0[..] {
            [only] => only.clone(),
            pieces => pieces.concat().into(),
        }
    }
}

/// A section header, with the section's name and bytes.
#[derive(Clone)]
pub struct Section<'a> {
    pub name: Cow<'a, [u8]>,
    /// The name's offset in the name table; `None` for a name that is not there yet.
    pub(super) name_offset: Option<u32>,
    pub kind: elf::SectionType,
    pub flags: u64,
    pub address: u64,
    /// The offset in the input; `None` for a new section.
    pub(super) offset: Option<u64>,
    /// The size in the input, or in memory for `SHT_NOBITS`.
    pub size: u64,
    pub link: u32,
    pub info: u32,
    pub alignment: u64,
    pub entry_size: u64,
    pub content: Content<'a>,
}

impl<'a> Section<'a> {
    /// A section that is not loaded and needs no alignment.
    pub fn new(name: &[u8], kind: elf::SectionType, content: Content<'a>) -> Self {
        Self {
            name: name.to_vec().into(),
            name_offset: None,
            kind,
            flags: 0,
            address: 0,
            offset: None,
            size: 0,
            link: 0,
            info: 0,
            alignment: 1,
            entry_size: 0,
            content,
        }
    }

    /// A header that stands for no section, as the first one does.
    pub(super) fn inactive() -> Self {
        Self {
            name_offset: Some(0),
            alignment: 0,
            ..Self::new(b"", elf::SHT_NULL, Content::default())
        }
    }

    /// Whether a flag is set.
    pub fn has(&self, flag: elf::SectionFlags) -> bool {
        self.flags & flag.0 != 0
    }

    /// Gives the section a name, which the layout adds to the name table if it is new.
    pub fn rename(&mut self, name: Vec<u8>) {
        if *self.name != *name {
            self.name = name.into();
            self.name_offset = None;
        }
    }

    /// Whether the section is of a type that takes room in the file.
    pub fn has_bytes(&self) -> bool {
        !matches!(self.kind, elf::SHT_NOBITS | elf::SHT_NULL)
    }

    /// Whether the section holds relocations in a form that dwfold reads.
    pub fn is_relocations(&self) -> bool {
        RelocationForm::of(self).is_some()
    }

    /// The section's name, for a message.
    pub fn display_name(&self) -> String {
        printable(&self.name)
    }
}

/// A program header.
#[derive(Clone)]
pub struct Segment {
    pub kind: elf::ProgramType,
    pub flags: u32,
    /// The offset in the input.
    pub offset: u64,
    pub address: u64,
    pub physical_address: u64,
    pub file_size: u64,
    pub memory_size: u64,
    pub alignment: u64,
}

impl Segment {
    /// How far into the segment a section's bytes lie, if they are part of it.
    pub fn distance_of(&self, section: &Section<'_>) -> Option<u64> {
        let distance = section.offset?.checked_sub(self.offset)?;
        let size = section.content.len() as u64;
        let is_inside = size > 0 && distance.saturating_add(size) <= self.file_size;
        let belongs = if section.has(elf::SHF_ALLOC) {
            section.address.wrapping_sub(self.address) == distance
        } else {
            // `PT_RISCV_ATTRIBUTES` points at a section that is not loaded.
            self.kind != elf::PT_LOAD && !section.is_debug()
        };
        (is_inside && belongs).then_some(distance)
    }
}

/// An ELF file in memory, with the edits made so far.
#[derive(Clone)]
pub struct Image<'a> {
    /// The input.
    pub file: &'a [u8],
    pub class: Class,
    pub machine: elf::Machine,
    pub is_relocatable: bool,
    pub sections: Vec<Section<'a>>,
    /// The section that holds the names of the sections.
    pub(super) names: SectionIndex,
    pub(super) segments: Vec<Segment>,
    /// Where the program headers lie in the input.
    pub(super) program_headers: Range<usize>,
    /// eu-strip copies a program's headers into its debug file, where their offsets and sizes mean nothing.
    pub(super) has_foreign_segments: bool,
    /// What is loaded keeps its offset up to here, where the first section that is not loaded starts.
    pub(super) fixed_end: usize,
    /// The form of the relocation sections that are added.
    pub(super) relocation_form: RelocationForm,
    /// The end of the last thing that any header describes.
    pub(super) end: usize,
}

impl<'a> Image<'a> {
    /// The indices of all sections.
    pub fn indices(&self) -> impl Iterator<Item = SectionIndex> + use<> {
        (0..self.sections.len() as u32).map(SectionIndex)
    }

    /// The first section of this name that has bytes.
    pub fn find(&self, name: &[u8]) -> Option<SectionIndex> {
        self.indices()
            .find(|&index| *self[index].name == *name && self[index].has_bytes())
    }

    /// The indices of the sections that `selects` picks.
    pub(super) fn select(&self, selects: impl Fn(&Section<'a>) -> bool) -> Vec<SectionIndex> {
        self.indices()
            .filter(|&index| selects(&self[index]))
            .collect()
    }

    /// The sections that take room in memory.
    pub fn loaded_sections(&self) -> impl Iterator<Item = &Section<'a>> {
        self.sections
            .iter()
            .filter(|section| section.has(elf::SHF_ALLOC))
    }

    /// Adds a section behind the others.
    pub fn push(&mut self, section: Section<'a>) -> SectionIndex {
        self.sections.push(section);
        SectionIndex(self.sections.len() as u32 - 1)
    }

    /// Whether the file has the headers of code or data, but not the bytes.
    pub(super) fn is_debug_only(&self) -> bool {
        let kinds = || {
            let loaded = self.loaded_sections();
            loaded.filter(|section| section.kind != elf::SHT_NOTE)
        };
        let is_dropped = |section: &Section<'_>| section.kind == elf::SHT_NOBITS;
        let mut code = kinds().filter(|section| section.has(elf::SHF_EXECINSTR));
        match code.next() {
            Some(first) => is_dropped(first) && code.all(is_dropped),
            None => kinds().next().is_some() && kinds().all(is_dropped),
        }
    }

    /// Lets the file be rewritten without whatever is appended to it.
    pub fn forget_appended_data(&mut self) {
        self.end = self.file.len();
    }

    /// Fails if the file has more than its headers describe. Whatever reads that may count on its offset, or it may
    /// be a signature over the rest.
    pub fn check_nothing_follows(&self) -> Result<()> {
        let rest = &self.file[self.end.min(self.file.len())..];
        let cause = if rest.ends_with(b"~Module signature appended~\n") {
            "the module is signed; fold it before signing".to_owned()
        } else if rest.iter().any(|&byte| byte != 0) {
            let size = rest.len();
            format!("{size} bytes are appended to the ELF image; fold it before appending")
        } else {
            return Ok(());
        };
        Err(Error::unsupported("file", self.end, cause))
    }
}

impl<'a> std::ops::Index<SectionIndex> for Image<'a> {
    type Output = Section<'a>;

    fn index(&self, index: SectionIndex) -> &Section<'a> {
        &self.sections[index.0 as usize]
    }
}

impl std::ops::IndexMut<SectionIndex> for Image<'_> {
    fn index_mut(&mut self, index: SectionIndex) -> &mut Self::Output {
        &mut self.sections[index.0 as usize]
    }
}
