//! Lists what an image holds beside its DWARF, without the offsets and indices that a rewrite may change.

use super::image::{Image, Section, SectionIndex, Segment};
use super::links::DEBUG_LINK;
use super::symbols::{Home, Symbol};
use super::{GNU_LINK, STANDARD_LINK};
use crate::Result;
use crate::container::{Part, PartKind};
use crate::sections::bytes::{Cursor, push_string, push_uleb};
use object::elf;
use std::borrow::Cow;
use xxhash_rust::xxh3::xxh3_64;

/// See `Container::parts`.
pub fn parts<'a>(image: &Image<'a>) -> Result<Vec<Part<'a>>> {
    let mut parts = vec![header(image)];
    for segment in &image.segments {
        parts.push(program_header(image, segment));
    }
    let symbols = NamedSymbols::read(image)?;
    for index in image.indices() {
        parts.extend(section(image, index, &symbols)?);
    }
    for symbol in &symbols.list {
        parts.extend(symbol_part(image, symbol, &symbols.names));
    }
    if image.is_relocatable {
        let hash = image.link_in_place(&mut image.read_dwarf()?)?;
        parts.push(Part {
            kind: PartKind::DieRelocations,
            name: b"the relocations of .debug_info".into(),
            fields: vec![("hash", hash)],
            contents: None,
        });
    }
    Ok(parts)
}

fn header<'a>(image: &Image<'a>) -> Part<'a> {
    let word = image.class.word_size;
    let mut cursor = Cursor::new(image.file, elf::ELFMAG.len(), image.class.endian);
    let mut fields = vec![
        ("class", cursor.u8().into()),
        ("byte order", cursor.u8().into()),
    ];
    let _rest_of_identification = cursor.bytes(10);
    fields.push(("type", cursor.u16().into()));
    fields.push(("machine", cursor.u16().into()));
    let _version = cursor.u32();
    fields.push(("entry point", cursor.sized(word)));
    let _table_offsets = cursor.bytes((2 * word).into());
    fields.push(("flags", cursor.u32().into()));
    Part {
        kind: PartKind::Header,
        name: b"ELF header".into(),
        fields,
        contents: None,
    }
}

/// Its contents are the sections that the segment maps, each with its distance from the segment's start.
fn program_header<'a>(image: &Image<'a>, segment: &Segment) -> Part<'a> {
    let mut mapped = Vec::new();
    for section in &image.sections {
        if let Some(distance) = segment.distance_of(section)
            && !image.has_foreign_segments
        {
            push_string(&mut mapped, &section.name);
            push_uleb(&mut mapped, distance);
        }
    }
    let mut fields = vec![
        ("type", segment.kind.0.into()),
        ("flags", segment.flags.into()),
        ("address", segment.address),
        ("physical address", segment.physical_address),
        ("size in the file", segment.file_size),
        ("size in memory", segment.memory_size),
        ("alignment", segment.alignment),
    ];
    if segment.kind == elf::PT_LOAD && segment.file_size > 0 {
        let misalignment = segment.offset.wrapping_sub(segment.address) % segment.alignment.max(1);
        fields.push(("offset in its page", misalignment));
    }
    Part {
        kind: PartKind::ProgramOnly,
        name: b"program header".into(),
        fields,
        contents: Some(mapped.into()),
    }
}

struct NamedSymbols<'a> {
    list: Vec<Symbol>,
    names: Cow<'a, [u8]>,
    hashes: Vec<u64>,
}

impl<'a> NamedSymbols<'a> {
    fn read(image: &Image<'a>) -> Result<Self> {
        let list = image.symbol_list()?;
        let names = image.symbol_names();
        let mut hashes = Vec::with_capacity(list.len());
        for (symbol, name) in list.iter().zip(image.names_of(&list, &names)?) {
            hashes.push(match image.home_of(symbol) {
                Some(home) if symbol.is_section() => xxh3_64(&home.plain_name()),
                _ => xxh3_64(name),
            });
        }
        Ok(Self {
            list,
            names,
            hashes,
        })
    }

    /// Appends a hash of a symbol's name, which stands for its index.
    fn push_name(&self, index: u32, out: &mut Vec<u8>) {
        let hash = self.hashes.get(index as usize).copied();
        out.extend(hash.unwrap_or(index.into()).to_le_bytes());
    }
}

fn section<'a>(
    image: &Image<'a>,
    index: SectionIndex,
    symbols: &NamedSymbols<'_>,
) -> Result<Option<Part<'a>>> {
    let section = &image[index];
    let name = section.plain_name().into_owned().into();
    let mut fields = Vec::new();
    let (kind, contents) = if section.has(elf::SHF_ALLOC) {
        fields.push(("address", section.address));
        fields.push(("size", section.size));
        fields.push(("flags", section.flags & !elf::SHF_INFO_LINK.0));
        (PartKind::Loaded, loaded_contents(image, index)?)
    } else if is_rewritten(image, index) {
        return Ok(None);
    } else if section.is_relocations() {
        let mut bytes = Vec::new();
        for relocation in image.relocations(index)? {
            push_uleb(&mut bytes, relocation.offset as u64);
            push_uleb(&mut bytes, relocation.kind.into());
            push_uleb(&mut bytes, relocation.addend as u64);
            symbols.push_name(relocation.symbol, &mut bytes);
        }
        let kind = if image.relocates_debug(section) {
            PartKind::Debug
        } else {
            PartKind::ProgramOnly
        };
        (kind, Some(bytes.into()))
    } else if section.kind == elf::SHT_GROUP {
        let mut bytes = Vec::new();
        symbols.push_name(section.info, &mut bytes);
        for member in group_contents(image, index) {
            push_string(&mut bytes, &member.name);
        }
        (PartKind::ProgramOnly, Some(bytes.into()))
    } else if section.kind == super::relocation::SHT_LLVM_ADDRSIG && section.link != 0 {
        // After `ld -r` it has no link, and its indices mean nothing.
        let indices = section.content.joined();
        let mut cursor = Cursor::new(&indices, 0, image.class.endian);
        let mut bytes = Vec::new();
        while !cursor.at_end() {
            symbols.push_name(cursor.uleb() as u32, &mut bytes);
        }
        (PartKind::ProgramOnly, Some(bytes.into()))
    } else if section.is_debug() {
        (PartKind::Debug, Some(image.plain_content(index)?))
    } else if section.has_bytes() {
        (PartKind::Other, Some(image.plain_content(index)?))
    } else if section.link != 0 {
        // These are the relocations of the code, in a debug file.
        (PartKind::ProgramOnly, None)
    } else {
        (PartKind::Other, None)
    };
    Ok(Some(Part {
        kind,
        name,
        fields,
        contents,
    }))
}

/// Whether a section is written anew, so that what it says is compared in another way or not at all.
fn is_rewritten(image: &Image<'_>, index: SectionIndex) -> bool {
    let section = &image[index];
    let relocates_dwarf = image.relocates_debug(section)
        && (!image.is_relocatable || image[SectionIndex(section.info)].debug_id().is_some());
    let names_symbols = section.kind == elf::SHT_STRTAB
        && image.symbol_table().map(|table| image[table].link) == Some(index.0);
    matches!(
        section.kind,
        elf::SHT_NULL | elf::SHT_SYMTAB | elf::SHT_SYMTAB_SHNDX
    ) || index == image.names
        || names_symbols
        || section.debug_id().is_some()
        || relocates_dwarf
        || section.kind == elf::SHT_GROUP && group_contents(image, index).is_empty()
        || [DEBUG_LINK, GNU_LINK, STANDARD_LINK].contains(&&*section.plain_name())
        || section.name.starts_with(b".dwfold.")
}

/// The members of a section group other than DWARF and relocations.
fn group_contents<'i, 'a>(image: &'i Image<'a>, group: SectionIndex) -> Vec<&'i Section<'a>> {
    let (_, members) = image.group_members(group);
    members
        .into_iter()
        .filter_map(|member| image.sections.get(member.0 as usize))
        .filter(|member| !member.is_debug() && !member.is_relocations())
        .collect()
}

/// `.dynsym` holds section indices, which change when a section before them is removed.
fn loaded_contents<'a>(image: &Image<'a>, index: SectionIndex) -> Result<Option<Cow<'a, [u8]>>> {
    let section = &image[index];
    if section.kind != elf::SHT_DYNSYM {
        return Ok(section.has_bytes().then(|| section.content.joined()));
    }
    let mut bytes = Vec::new();
    for symbol in image.read_symbols(index)?.list {
        let numbers = [symbol.name.into(), symbol.info.into(), symbol.other.into()];
        for number in numbers.into_iter().chain([symbol.value, symbol.size]) {
            push_uleb(&mut bytes, number);
        }
        push_string(&mut bytes, &home_name(image, &symbol));
    }
    Ok(Some(bytes.into()))
}

fn home_name<'a>(image: &Image<'a>, symbol: &Symbol) -> Cow<'a, [u8]> {
    match (symbol.home, image.home_of(symbol)) {
        (_, Some(home)) => home.name.clone(),
        (Home::Special(index), None) => index.to_le_bytes().to_vec().into(),
        (Home::Section(_), None) => Cow::Borrowed(&[]),
    }
}

/// A symbol without a name, one that points into the DWARF, or one that only names a group is no part of its own.
fn symbol_part<'a>(image: &Image<'a>, symbol: &Symbol, names: &[u8]) -> Option<Part<'a>> {
    let name = symbol.name_in(names);
    let is_rewritten = |home: &Section<'_>| home.is_debug() || home.kind == elf::SHT_GROUP;
    if name.is_empty() || symbol.is_section() || image.home_of(symbol).is_some_and(is_rewritten) {
        return None;
    }
    // A symbol in the DWARF becomes such a one if its DIE goes, or if dwz has left it pointing at none.
    let (kind, name) = if *symbol == Symbol::undefined(symbol.name, elf::STB_WEAK.0, symbol.other) {
        (PartKind::Other, [b"the symbol ", name].concat())
    } else {
        (PartKind::Symbol, name.to_vec())
    };
    Some(Part {
        kind,
        name: name.into(),
        fields: vec![
            ("value", symbol.value),
            ("size", symbol.size),
            ("type and binding", symbol.info.into()),
            ("visibility", symbol.other.into()),
        ],
        contents: Some(home_name(image, symbol)),
    })
}
