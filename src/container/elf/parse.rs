//! Reads the headers of an ELF file into an [`Image`].

use super::image::{Class, Content, Image, Section, SectionIndex, Segment};
use super::relocation::RelocationForm;
use crate::sections::Endian;
use crate::{Error, ErrorKind, Result};
use object::Endianness;
use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use std::ops::Range;

/// Sections may overlap a little, but those that add up to more than this many files would take runaway memory.
const LARGEST_OVERLAP: usize = 4;
/// Each segment is compared with each section. Linkers write about a dozen; only core files have this many.
const MOST_SEGMENTS: usize = 4096;

impl<'a> Image<'a> {
    /// Reads the headers. The sections' bytes are borrowed, and not looked at.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        match file.strip_prefix(&elf::ELFMAG) {
            Some([1, ..]) => Self::parse_as::<FileHeader32<Endianness>>(file),
            Some(_) => Self::parse_as::<FileHeader64<Endianness>>(file),
            None => Err(ErrorKind::NotElf.into()),
        }
    }

    fn parse_as<H: FileHeader<Endian = Endianness>>(file: &'a [u8]) -> Result<Self> {
        let header = H::parse(file).map_err(damaged("ELF header"))?;
        let order = header.endian().map_err(damaged("ELF header"))?;
        let sections = read_sections(header, order, file)?;
        let programs = header
            .program_headers(order, file)
            .map_err(damaged("program headers"))?;
        if programs.len() > MOST_SEGMENTS && !sections.is_empty() {
            let cause = format!("more than {MOST_SEGMENTS} segments");
            return Err(Error::unsupported("program headers", 0, cause));
        }
        let mut names = SectionIndex(0);
        if !sections.is_empty() {
            let index = header.shstrndx(order, file);
            names = SectionIndex(index.map_err(damaged("ELF header"))?);
        }
        let section_headers = span(
            header.e_shoff(order).into(),
            sections.len() * size_of::<H::SectionHeader>(),
        );
        let machine = header.e_machine(order);
        let endian = match order {
            Endianness::Little => Endian::Little,
            Endianness::Big => Endian::Big,
        };
        let word_size = if header.is_type_64() { 8 } else { 4 };
        let mut image = Self {
            file,
            class: Class { word_size, endian },
            machine,
            is_relocatable: header.e_type(order) == elf::ET_REL,
            relocation_form: RelocationForm::for_file(machine, &sections),
            sections,
            names,
            segments: programs.iter().map(|one| segment(one, order)).collect(),
            program_headers: span(header.e_phoff(order).into(), size_of_val(programs)),
            has_foreign_segments: false,
            fixed_end: 0,
            end: 0,
        };
        image.has_foreign_segments = image.segments_hold_missing_code();
        image.fixed_end = image.first_unloaded_offset();
        image.end = image.described_end().max(section_headers.end);
        Ok(image)
    }

    /// The part of the input that a segment covers, if that is in the file and is not empty.
    pub(super) fn span_of(&self, segment: &Segment) -> Option<Range<usize>> {
        let span = span(segment.offset, segment.file_size as usize);
        let is_real = !self.has_foreign_segments && span.end <= self.file.len();
        (is_real && !span.is_empty()).then_some(span)
    }

    fn segments_hold_missing_code(&self) -> bool {
        let is_in_file = |section: &Section<'_>| {
            self.segments.iter().any(|segment| {
                segment.kind == elf::PT_LOAD
                    && section.address.wrapping_sub(segment.address) < segment.file_size
            })
        };
        // `.tbss` takes no room, and so shares its address with the section behind it.
        let mut missing = self
            .loaded_sections()
            .filter(|section| section.kind == elf::SHT_NOBITS && !section.has(elf::SHF_TLS));
        self.is_debug_only() && missing.any(is_in_file)
    }

    fn first_unloaded_offset(&self) -> usize {
        let unloaded = self
            .sections
            .iter()
            .filter(|section| !section.has(elf::SHF_ALLOC) && section.content.len() > 0);
        let first = unloaded.filter_map(|section| section.offset).min();
        first.map_or(self.file.len(), |offset| offset as usize)
    }

    fn described_end(&self) -> usize {
        let mut end = self.class.header_size().max(self.program_headers.end);
        for section in &self.sections {
            end = end.max(span(section.offset.unwrap_or(0), section.content.len()).end);
        }
        for segment in &self.segments {
            end = end.max(self.span_of(segment).map_or(0, |span| span.end));
        }
        end
    }
}

fn damaged(place: &'static str) -> impl Fn(object::Error) -> Error {
    move |error| Error::damaged(place, 0, error)
}

/// The offset of something empty may be anywhere, and so does not count.
fn span(start: u64, size: usize) -> Range<usize> {
    if size == 0 {
        return 0..0;
    }
    start as usize..(start as usize).saturating_add(size)
}

fn read_sections<'a, H: FileHeader<Endian = Endianness>>(
    header: &H,
    order: Endianness,
    file: &'a [u8],
) -> Result<Vec<Section<'a>>> {
    let table = header
        .sections(order, file)
        .map_err(damaged("section headers"))?;
    let mut sections = Vec::with_capacity(table.len());
    let mut total_size = 0;
    for (index, section) in table.iter().enumerate() {
        let at = index * size_of::<H::SectionHeader>();
        let damaged = |error: object::Error| Error::damaged("section headers", at, error);
        let kind = section.sh_type(order);
        let data = match kind {
            elf::SHT_NULL => &[],
            _ => section.data(order, file).map_err(damaged)?,
        };
        let name = table.section_name(order, section).map_err(damaged)?;
        total_size += data.len() + name.len();
        if total_size / LARGEST_OVERLAP > file.len() {
            return Err(Error::damaged("section headers", 0, "the sections overlap"));
        }
        sections.push(Section {
            name: name.into(),
            name_offset: Some(section.sh_name(order)),
            kind,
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
    }
    Ok(sections)
}

fn segment<P: ProgramHeader<Endian = Endianness>>(header: &P, order: Endianness) -> Segment {
    Segment {
        kind: header.p_type(order),
        flags: header.p_flags(order).0,
        offset: header.p_offset(order).into(),
        address: header.p_vaddr(order).into(),
        physical_address: header.p_paddr(order).into(),
        file_size: header.p_filesz(order).into(),
        memory_size: header.p_memsz(order).into(),
        alignment: header.p_align(order).into(),
    }
}
