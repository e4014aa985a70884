//! An ELF file of any class and byte order, as a list of sections.

use crate::error::printable;
use crate::sections::bytes::{Cursor, Endian};
use crate::{Error, ErrorKind, Result};
use object::Endianness;
use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use std::borrow::Cow;
use std::ops::Range;

/// What two files must have in common to share a supplementary file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    /// 4 or 8.
    pub word_size: u8,
    pub endian: Endian,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SectionIndex(pub u32);

/// A section's bytes, in pieces so that none has to be copied to join them.
#[derive(Clone, Default)]
pub struct Content<'a>(pub Vec<Cow<'a, [u8]>>);

impl<'a> Content<'a> {
    pub fn new(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        Self(vec![bytes.into()])
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|piece| piece.len()).sum()
    }

    pub fn joined(&self) -> Cow<'a, [u8]> {
        match &self.0[..] {
            [only] => only.clone(),
            pieces => pieces.concat().into(),
        }
    }
}

#[derive(Clone)]
pub struct Section<'a> {
    pub name: Cow<'a, [u8]>,
    /// Its name's offset in the input's name table; `None` for a new name.
    pub(super) name_offset: Option<u32>,
    pub kind: elf::SectionType,
    pub flags: u64,
    pub address: u64,
    /// In the input; `None` for a new section.
    pub(super) offset: Option<u64>,
    /// In the input, or in memory for `SHT_NOBITS`.
    pub size: u64,
    pub link: u32,
    pub info: u32,
    pub alignment: u64,
    pub entry_size: u64,
    pub content: Content<'a>,
}

impl<'a> Section<'a> {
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

    pub fn has(&self, flag: elf::SectionFlags) -> bool {
        self.flags & flag.0 != 0
    }

    pub fn rename(&mut self, name: Vec<u8>) {
        if *self.name != *name {
            (self.name, self.name_offset) = (name.into(), None);
        }
    }

    pub fn has_bytes(&self) -> bool {
        !matches!(self.kind, elf::SHT_NOBITS | elf::SHT_NULL)
    }

    pub fn is_relocations(&self) -> bool {
        matches!(self.kind, elf::SHT_REL | elf::SHT_RELA)
    }

    pub fn display_name(&self) -> String {
        printable(&self.name)
    }
}

#[derive(Clone)]
pub struct Image<'a> {
    pub file: &'a [u8],
    /// The mapping that the file lies in, if it does.
    pub pages: Option<&'a dyn crate::sections::Pages>,
    pub class: Class,
    pub machine: elf::Machine,
    pub is_relocatable: bool,
    pub sections: Vec<Section<'a>>,
    pub(super) names: SectionIndex,
    pub(super) program_headers: Range<usize>,
    /// The parts of the file that segments cover, as far as they are in it.
    pub(super) segments: Vec<Range<usize>>,
    /// The end of the last thing that any header describes.
    pub(super) end: usize,
}

impl<'a> Image<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match file.strip_prefix(&elf::ELFMAG) {
            Some([1, ..]) => Self::parse_as::<FileHeader32<Endianness>>(file),
            Some(_) => Self::parse_as::<FileHeader64<Endianness>>(file),
            None => Err(ErrorKind::NotElf.into()),
        }
    }

    fn parse_as<H: FileHeader<Endian = Endianness>>(file: &'a [u8]) -> Result<Self> {
        let damaged =
            |place: &'static str| move |error: object::Error| Error::damaged(place, 0, error);
        let header = H::parse(file).map_err(damaged("ELF header"))?;
        let order = header.endian().map_err(damaged("ELF header"))?;
        let table = header
            .sections(order, file)
            .map_err(damaged("section headers"))?;
        let programs = header
            .program_headers(order, file)
            .map_err(damaged("program headers"))?;
        let mut sections = Vec::with_capacity(table.len());
        let mut total = 0;
        for (index, section) in table.iter().enumerate() {
            let damaged = |error: object::Error| {
                Error::damaged(
                    "section headers",
                    index * size_of::<H::SectionHeader>(),
                    error,
                )
            };
            let data = if section.sh_type(order) == elf::SHT_NULL {
                &[]
            } else {
                section.data(order, file).map_err(damaged)?
            };
            let name = table.section_name(order, section).map_err(damaged)?;
            total += data.len() + name.len();
            sections.push(Section {
                name: name.into(),
                name_offset: Some(section.sh_name(order)),
                kind: section.sh_type(order),
                flags: section.sh_flags(order).0,
                address: section.sh_addr(order).into(),
                offset: Some(section.sh_offset(order).into()),
                size: section.sh_size(order).into(),
                link: section.sh_link(order),
                info: section.sh_info(order),
                alignment: section.sh_addralign(order).into(),
                entry_size: section.sh_entsize(order).into(),
                content: Content::new(data),
            });
            if total / 4 > file.len() {
                return Err(Error::damaged("section headers", 0, "the sections overlap"));
            }
        }
        let span = |start: u64, length: usize| {
            if length == 0 {
                0..0
            } else {
                start as usize..(start as usize).saturating_add(length)
            }
        };
        let program_headers = span(header.e_phoff(order).into(), size_of_val(programs));
        let segments = programs
            .iter()
            .map(|segment| segment.file_range(order))
            .map(|(start, size)| span(start, size as usize));
        // eu-strip leaves a debug file the program's headers, whose offsets mean nothing there.
        let is_debug_only = sections
            .iter()
            .any(|section| section.kind == elf::SHT_NOBITS && section.has(elf::SHF_EXECINSTR));
        let segments: Vec<_> = segments
            .filter(|segment| segment.end <= file.len() && !is_debug_only)
            .collect();
        let section_headers = span(
            header.e_shoff(order).into(),
            table.len() * size_of::<H::SectionHeader>(),
        );
        let ends = sections
            .iter()
            .map(|section| span(section.offset.unwrap_or(0), section.content.len()));
        let end = ends
            .chain(segments.iter().cloned())
            .chain([program_headers.clone(), section_headers])
            .map(|span| span.end)
            .max();
        Ok(Self {
            file,
            pages: None,
            class: Class {
                word_size: if header.is_type_64() { 8 } else { 4 },
                endian: if header.is_big_endian() {
                    Endian::Big
                } else {
                    Endian::Little
                },
            },
            machine: header.e_machine(order),
            is_relocatable: header.e_type(order) == elf::ET_REL,
            names: SectionIndex(if sections.is_empty() {
                0
            } else {
                header
                    .shstrndx(order, file)
                    .map_err(damaged("ELF header"))?
            }),
            sections,
            program_headers,
            segments,
            end: end.unwrap_or(0).max(size_of::<H>()),
        })
    }

    pub fn indices(&self) -> impl Iterator<Item = SectionIndex> + use<> {
        (0..self.sections.len() as u32).map(SectionIndex)
    }

    pub fn find(&self, name: &[u8]) -> Option<SectionIndex> {
        self.indices()
            .find(|&index| *self[index].name == *name && self[index].has_bytes())
    }

    pub fn loaded_sections(&self) -> impl Iterator<Item = &Section<'a>> {
        self.sections
            .iter()
            .filter(|section| section.has(elf::SHF_ALLOC))
    }

    pub fn push(&mut self, section: Section<'a>) -> SectionIndex {
        self.sections.push(section);
        SectionIndex(self.sections.len() as u32 - 1)
    }

    pub fn build_id(&self) -> Option<Vec<u8>> {
        self.sections
            .iter()
            .filter(|section| section.kind == elf::SHT_NOTE)
            .find_map(|section| {
                let (notes, alignment) = (
                    section.content.joined(),
                    if section.alignment == 8 { 8 } else { 4 },
                );
                let mut cursor = Cursor::new(&notes, 0, self.class.endian);
                while !cursor.at_end() {
                    let (name_size, size, kind) = (cursor.u32(), cursor.u32(), cursor.u32());
                    let [name, value] = [name_size, size].map(|size| {
                        let bytes = cursor.bytes(size.into());
                        cursor.bytes(
                            (cursor.position().next_multiple_of(alignment) - cursor.position())
                                as u64,
                        );
                        bytes
                    });
                    if name == b"GNU\0" && kind == NT_GNU_BUILD_ID && !value.is_empty() {
                        return Some(value.to_vec());
                    }
                }
                None
            })
    }

    pub fn forget_appended_data(&mut self) {
        self.end = self.file.len();
    }

    /// Fails if the file has more than its headers describe. Whatever reads that may count on its offset, or it may
    /// be a signature over the rest.
    pub fn check_nothing_follows(&self) -> Result<()> {
        let rest = &self.file[self.end.min(self.file.len())..];
        if rest.ends_with(b"~Module signature appended~\n") {
            Err(Error::unsupported(
                "file",
                self.end,
                "the module is signed; fold it before signing",
            ))
        } else if rest.iter().any(|&byte| byte != 0) {
            Err(Error::unsupported(
                "file",
                self.end,
                format_args!(
                    "{} bytes are appended to the ELF image; fold it before appending",
                    rest.len()
                ),
            ))
        } else {
            Ok(())
        }
    }
}

pub const NT_GNU_BUILD_ID: u32 = 3;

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
