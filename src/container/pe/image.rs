//! Reads the headers of a PE file.

use super::in_headers;
use super::section::{DEBUG_LINK, FILLER, Kind, OWN_PREFIX, Section, file_range};
use super::symbols::SymbolTable;
use crate::collections::Output;
use crate::{Error, Result, printable};
use object::read::pe::{ImageNtHeaders, ImageOptionalHeader};
use object::{FileKind, LittleEndian as LE, pe};
use std::ops::Range;

/// What errors call the start of the file.
pub const HEADERS: &str = "PE header";

/// A PE file in memory, with the edits so far.
pub struct Image<'a> {
    pub file: &'a [u8],
    pub headers: Headers,
    /// Where the loader finds its tables, by `IMAGE_DIRECTORY_ENTRY_*`.
    pub directories: Vec<pe::ImageDataDirectory>,
    pub sections: Vec<Section<'a>>,
    /// The input's section headers.
    pub input_sections: &'a [pe::ImageSectionHeader],
    pub symbols: SymbolTable<'a>,
    /// The `SizeOfImage` to write in place of the true one. A debug-only file states its program's, since that is part
    /// of the key by which both are looked up.
    pub stated_size: Option<u32>,
}

/// The fields of the input's headers that a rewrite needs, and their places in the file.
#[derive(Clone, Copy)]
pub struct Headers {
    pub file_header: pe::ImageFileHeader,
    pub file_header_offset: usize,
    pub directories_offset: usize,
    pub section_table_offset: usize,
    pub image_base: u64,
    pub entry_point: u32,
    pub section_alignment: u32,
    pub file_alignment: u32,
    pub size_of_image: u32,
    pub size_of_headers: u32,
    pub checksum: u32,
}

impl Headers {
    /// Where the optional header starts.
    pub fn optional_offset(&self) -> usize {
        self.file_header_offset + size_of::<pe::ImageFileHeader>()
    }

    /// Where a section table with so many headers ends.
    pub fn section_table_end(&self, count: usize) -> usize {
        self.section_table_offset + count * size_of::<pe::ImageSectionHeader>()
    }
}

impl<'a> Image<'a> {
    /// Reads the headers of a file of 32 or 64 bits.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match in_headers(FileKind::parse(file))? {
            FileKind::Pe32 => Self::parse_as::<pe::ImageNtHeaders32>(file),
            _ => Self::parse_as::<pe::ImageNtHeaders64>(file),
        }
    }

    fn parse_as<Nt: ImageNtHeaders>(file: &'a [u8]) -> Result<Self> {
        let start = in_headers(pe::ImageDosHeader::parse(file))?.nt_headers_offset();
        let mut offset = u64::from(start);
        let (nt, directories) = in_headers(Nt::parse(file, &mut offset))?;
        let input_sections = in_headers(nt.sections(file, offset))?.iter().as_slice();
        let optional = nt.optional_header();
        let headers = Headers {
            file_header: *nt.file_header(),
            file_header_offset: start as usize + size_of_val(&pe::IMAGE_NT_SIGNATURE),
            directories_offset: start as usize + size_of::<Nt>(),
            section_table_offset: offset as usize,
            image_base: optional.image_base(),
            entry_point: optional.address_of_entry_point(),
            section_alignment: optional.section_alignment(),
            file_alignment: optional.file_alignment(),
            size_of_image: optional.size_of_image(),
            size_of_headers: optional.size_of_headers(),
            checksum: optional.check_sum(),
        };
        let symbols = SymbolTable::parse(file, &headers.file_header)?;
        let mut sections = Vec::new();
        for (header, number) in input_sections.iter().zip(1..=u16::MAX) {
            sections.push(read_section(file, header, number, &symbols)?);
        }
        let mut image = Self {
            file,
            headers,
            directories: directories.iter().copied().collect(),
            sections,
            input_sections,
            symbols,
            stated_size: None,
        };
        if image.is_debug_only() {
            image.stated_size = Some(headers.size_of_image);
        }
        Ok(image)
    }

    /// Whether the file has the headers of code, but not its bytes.
    pub fn is_debug_only(&self) -> bool {
        let mut code = self.code_sections().peekable();
        code.peek().is_some() && code.all(|section| section.content.len() == 0)
    }

    /// The sections that have code.
    pub fn code_sections(&self) -> impl Iterator<Item = &Section<'a>> {
        self.sections
            .iter()
            .filter(|section| section.is_executable() && !section.addresses().is_empty())
    }

    /// The sections of one kind.
    pub fn sections_of(&self, kind: Kind) -> impl Iterator<Item = &Section<'a>> {
        self.sections
            .iter()
            .filter(move |section| section.kind == kind)
    }

    /// The addresses of one of the loader's tables, if the file has it.
    pub fn directory(&self, index: usize) -> Option<Range<u64>> {
        let (start, size) = self.directories.get(index)?.address_range();
        (start != 0 && size != 0).then(|| u64::from(start)..u64::from(start) + u64::from(size))
    }

    /// Where the input has the bytes at these addresses, if they lie in one loaded section.
    pub fn locate(&self, addresses: Range<u64>) -> Option<Range<usize>> {
        let section = self
            .sections_of(Kind::Loaded)
            .find(|section| section.addresses().contains(&addresses.start))?;
        let start = addresses.start - section.addresses().start;
        let end = addresses.end - section.addresses().start;
        let base = section.file_range().start;
        (end <= section.content.len() as u64).then(|| base + start as usize..base + end as usize)
    }
}

fn read_section<'a>(
    file: &'a [u8],
    header: &'a pe::ImageSectionHeader,
    number: u16,
    symbols: &SymbolTable<'a>,
) -> Result<Section<'a>> {
    // A file that was stripped carelessly keeps the offsets of names that are gone.
    let long_name = header.name_offset().ok().flatten();
    let name = long_name
        .and_then(|offset| symbols.section_name(offset))
        .unwrap_or(header.raw_name());
    let range = file_range(header);
    let Some(mut bytes) = file.get(range.clone()) else {
        let cause = "the section ends outside the file";
        return Err(Error::damaged(printable(name), 0, cause));
    };
    let kind = if name.starts_with(b".debug_") || name.starts_with(b".zdebug_") {
        Kind::Debug
    } else if name == DEBUG_LINK || name.starts_with(OWN_PREFIX) {
        Kind::Note
    } else if name == FILLER && range.is_empty() {
        Kind::Filler
    } else if name == b".symtab" && !range.is_empty() && range.start == symbols.file_range.start {
        Kind::Symbols
    } else {
        Kind::Loaded
    };
    let size = header.virtual_size.get(LE) as usize;
    if kind != Kind::Loaded && size != 0 && size < bytes.len() {
        bytes = &bytes[..size];
    }
    Ok(Section {
        name: name.into(),
        kind,
        header: *header,
        number: Some(number),
        content: Output::of(bytes),
    })
}
