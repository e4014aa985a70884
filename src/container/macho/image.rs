//! Reads the header and the load commands of a Mach-O file.

use super::section::Section;
use super::tables::COMPACT_UNWIND;
use super::{HEADERS, bytes_at, in_headers};
use crate::collections::Output;
use crate::sections::Endian;
use crate::{Error, Result, printable};
use object::read::macho::{LoadCommandData, MachHeader, Section as _, Segment};
use object::{Endianness, FileKind, macho};
use std::borrow::Cow;
use std::mem::offset_of;
use std::ops::Range;

/// The segment of the debug sections.
pub const DWARF_SEGMENT: &[u8] = b"__DWARF";

/// The load commands of a dSYM that hold no file offset.
const WITHOUT_OFFSETS: [macho::LoadCommandType; 8] = [
    macho::LC_UUID,
    macho::LC_BUILD_VERSION,
    macho::LC_TARGET_TRIPLE,
    macho::LC_SOURCE_VERSION,
    macho::LC_VERSION_MIN_MACOSX,
    macho::LC_VERSION_MIN_IPHONEOS,
    macho::LC_VERSION_MIN_TVOS,
    macho::LC_VERSION_MIN_WATCHOS,
];

/// A Mach-O file in memory, with the edits so far.
#[derive(Default)]
pub struct Image<'a> {
    pub file: &'a [u8],
    pub endian: Endian,
    /// The size of an address: 4 or 8.
    pub word_size: u8,
    pub file_type: macho::FileType,
    pub uuid: Option<[u8; 16]>,
    pub is_signed: bool,
    /// Where the load commands lie.
    pub commands: Range<usize>,
    /// Where the load commands other than that of `__DWARF` hold a file offset.
    pub offset_fields: Vec<Range<usize>>,
    /// Whether a load command may hold a file offset that `offset_fields` lacks.
    pub has_unknown_command: bool,
    /// The places in the file of the symbols and of the other segments and their sections.
    pub other_contents: Vec<Range<u64>>,
    pub symbols: &'a [u8],
    pub symbol_names: &'a [u8],
    pub program_sections: Vec<Section<'a>>,
    /// Where the header of the compact unwind table holds its file offset.
    pub unwind_offset_field: Option<usize>,
    /// The bytes that this table is to get.
    pub added_unwind: Cow<'a, [u8]>,
    pub dwarf_segment: Option<DwarfSegment>,
    /// All sections that name `__DWARF` as their segment.
    pub dwarf_sections: Vec<Section<'a>>,
}

/// The input's segment `__DWARF`.
#[derive(Clone)]
pub struct DwarfSegment {
    /// Where its load command lies.
    pub command: Range<usize>,
    pub address: u64,
    pub offset: u64,
    pub largest_protection: u32,
    pub initial_protection: u32,
    pub flags: u32,
    /// Where its sections lie in the file, in the order of their headers.
    pub section_ranges: Vec<Range<u64>>,
    /// Whether its sections are the last ones, and are all that name it. Symbols refer to sections by number.
    pub has_last_sections: bool,
}

impl<'a> Image<'a> {
    /// Reads a file of 32 or 64 bits.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match in_headers(FileKind::parse(file))? {
            FileKind::MachO32 => Self::parse_as::<macho::MachHeader32<Endianness>>(file),
            _ => Self::parse_as::<macho::MachHeader64<Endianness>>(file),
        }
    }

    fn parse_as<Header: MachHeader<Endian = Endianness>>(file: &'a [u8]) -> Result<Self> {
        let header = in_headers(Header::parse(file, 0))?;
        let endian = in_headers(header.endian())?;
        let mut image = Self {
            file,
            endian: match endian {
                Endianness::Little => Endian::Little,
                Endianness::Big => Endian::Big,
            },
            word_size: Header::pointer_size(),
            file_type: header.filetype(endian),
            commands: size_of::<Header>()..size_of::<Header>(),
            ..Self::default()
        };
        let mut commands = in_headers(header.load_commands(endian, file, 0))?;
        while let Some(command) = in_headers(commands.next())? {
            let place = image.commands.end..image.commands.end + command.raw_data().len();
            image.commands.end = place.end;
            image.read_command::<Header>(command, place, endian)?;
        }
        if image.commands.len() != header.sizeofcmds(endian) as usize {
            let cause = "the size of the load commands is wrong";
            return Err(Error::damaged(HEADERS, 0, cause));
        }
        let sections = image.program_sections.iter().chain(&image.dwarf_sections);
        let total: u64 = sections.map(|section| section.content.len() as u64).sum();
        if total > file.len() as u64 {
            return Err(Error::damaged(HEADERS, 0, "sections overlap"));
        }
        Ok(image)
    }

    fn read_command<Header: MachHeader<Endian = Endianness>>(
        &mut self,
        command: LoadCommandData<'a, Endianness>,
        place: Range<usize>,
        endian: Endianness,
    ) -> Result<()> {
        if let Some((segment, headers)) = in_headers(Header::Segment::from_command(command))? {
            return self.read_segment(segment, headers, place, endian);
        }
        if let Some(table) = in_headers(command.symtab())? {
            type Command = macho::SymtabCommand<Endianness>;
            let size = u64::from(table.nsyms.get(endian)) * size_of::<Header::Nlist>() as u64;
            self.symbols = self.claim(table.symoff.get(endian).into(), size, "symbol table")?;
            let size = table.strsize.get(endian).into();
            self.symbol_names =
                self.claim(table.stroff.get(endian).into(), size, "string table")?;
            for field in [offset_of!(Command, symoff), offset_of!(Command, stroff)] {
                self.note_offset_field(place.start + field, size_of::<u32>());
            }
            return Ok(());
        }
        if let Some(command) = in_headers(command.uuid())? {
            self.uuid = Some(command.uuid);
        }
        self.is_signed |= command.cmd() == macho::LC_CODE_SIGNATURE;
        self.has_unknown_command |= !WITHOUT_OFFSETS.contains(&command.cmd());
        Ok(())
    }

    fn read_segment<S: Segment<Endian = Endianness>>(
        &mut self,
        segment: &S,
        headers: &'a [u8],
        place: Range<usize>,
        endian: Endianness,
    ) -> Result<()> {
        let is_dwarf = segment.name() == DWARF_SEGMENT && self.dwarf_segment.is_none();
        let (offset, size) = segment.file_range(endian);
        let word = usize::from(self.word_size);
        if !is_dwarf {
            self.claim(offset, size, &printable(segment.name()))?;
            let field = offset_of!(macho::SegmentCommand64<Endianness>, vmaddr) + 2 * word;
            self.note_offset_field(place.start + field, word);
        }

        let headers = in_headers(segment.sections(endian, headers))?;
        let mut header_start = place.start + size_of::<S>();
        let mut section_ranges = Vec::new();
        let mut has_last_sections = self.dwarf_sections.is_empty();
        // Offsets have 32 bits. In a larger file the iterator works out the rest from the order of the sections.
        for found in segment.section_offsets(endian, headers) {
            let (header, offset) = in_headers(found)?;
            let name = printable(header.name());
            let size = header.file_size(endian).filter(|_| offset != 0);
            let size = size.unwrap_or(0);
            let bytes = if is_dwarf {
                section_ranges.push(offset..offset.saturating_add(size));
                bytes_at(self.file, offset, size, &name)?
            } else {
                let field = offset_of!(macho::Section64<Endianness>, addr) + 2 * word;
                self.note_offset_field(header_start + field, size_of::<u32>());
                if header.name() == COMPACT_UNWIND {
                    self.unwind_offset_field.get_or_insert(header_start + field);
                }
                self.claim(offset, size, &name)?
            };
            header_start += size_of::<S::Section>();
            let section = Section {
                name: header.name().to_vec(),
                address: header.addr(endian).into(),
                size: header.size(endian).into(),
                offset,
                alignment: header.align(endian),
                flags: header.flags(endian).0,
                content: Output::of(bytes),
            };
            if header.segment_name() == DWARF_SEGMENT {
                self.dwarf_sections.push(section);
            } else {
                has_last_sections = false;
                self.program_sections.push(section);
            }
        }

        if is_dwarf {
            self.dwarf_segment = Some(DwarfSegment {
                command: place,
                address: segment.vmaddr(endian).into(),
                offset,
                largest_protection: segment.maxprot(endian).0,
                initial_protection: segment.initprot(endian).0,
                flags: segment.flags(endian).0,
                section_ranges,
                has_last_sections,
            });
        } else if let Some(earlier) = &mut self.dwarf_segment {
            earlier.has_last_sections &= headers.is_empty();
        }
        Ok(())
    }

    /// The bytes of something outside `__DWARF`, whose place is remembered.
    fn claim(&mut self, offset: u64, size: u64, what: &str) -> Result<&'a [u8]> {
        if size == 0 {
            return Ok(&[]);
        }
        let bytes = bytes_at(self.file, offset, size, what)?;
        self.other_contents.push(offset..offset + size);
        Ok(bytes)
    }

    fn note_offset_field(&mut self, start: usize, size: usize) {
        self.offset_fields.push(start..start + size);
    }

    /// Whether it is the file of a dSYM bundle.
    pub fn is_dsym(&self) -> bool {
        self.file_type == macho::MH_DSYM
    }
}
