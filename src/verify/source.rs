//! One side of a comparison: an ELF image's DWARF, opened with gimli.

use crate::container::elf::{DebugInput, Effect, Home, Image};
use crate::sections::{PerSection, SectionId};
use crate::{Error, Result};
use gimli::{Dwarf, EndianSlice, RunTimeEndian};
use object::elf;
use std::borrow::Cow;
use xxhash_rust::xxh3::xxh3_64;

pub type Slice<'a> = EndianSlice<'a, RunTimeEndian>;

pub struct Source<'a> {
    data: PerSection<Cow<'a, [u8]>>,
    endian: RunTimeEndian,
    /// Addresses below this are those of discarded code.
    pub lowest_code: u64,
    /// A hash of the relocations of `.debug_info` that could not be applied.
    pub unapplied: u64,
}

impl<'a> Source<'a> {
    /// In a relocatable file, each symbol gets a made-up address from its name.
    pub fn new(image: &Image<'_>, input: &'a DebugInput<'_>) -> Result<Self> {
        let sections = &input.sections;
        let code = image.sections.iter().filter(|section| {
            section.has(elf::SHF_EXECINSTR) && section.size > 0 && !image.is_relocatable
        });
        let mut source = Self {
            data: PerSection::from_fn(|id| Cow::Borrowed(&*sections.data[id])),
            endian: if image.class.endian == crate::sections::bytes::Endian::Big {
                RunTimeEndian::Big
            } else {
                RunTimeEndian::Little
            },
            lowest_code: code.map(|section| section.address).min().unwrap_or(0),
            unapplied: 0,
        };
        let Some(symbols) = image.symbols()?.filter(|_| image.is_relocatable) else {
            return Ok(source);
        };
        let names = image
            .sections
            .get(image[symbols.table].link as usize)
            .map(|names| names.content.joined())
            .unwrap_or_default();
        for id in SectionId::ALL {
            for relocation in sections.symbolic_in(id, 0..usize::MAX) {
                let symbol = &symbols.list[relocation.symbol as usize];
                let name = match symbol.home {
                    Home::Section(home) => image
                        .sections
                        .get(home.0 as usize)
                        .map(|section| &*section.name),
                    Home::Special(_) => names
                        .get(symbol.name as usize..)
                        .and_then(|rest| rest.split(|&byte| byte == 0).next()),
                };
                let address = (xxh3_64(name.unwrap_or_default()) & 0x3fff_f000 | 0x4000_0000)
                    .wrapping_add(symbol.value)
                    .wrapping_add_signed(relocation.addend);
                let Some(effect @ (Effect::Set(size) | Effect::Add(size) | Effect::Subtract(size))) =
                    image.effect(relocation.kind)
                else {
                    let hash = super::mix(address, relocation.kind.into());
                    source.unapplied =
                        source
                            .unapplied
                            .wrapping_add(if id == SectionId::Info { hash } else { 0 });
                    continue;
                };
                let field = source.data[id]
                    .to_mut()
                    .get_mut(relocation.offset..relocation.offset + usize::from(size));
                image.apply(
                    effect,
                    address,
                    field.ok_or_else(|| {
                        Error::damaged(id, relocation.offset, "a relocation outside its section")
                    })?,
                );
            }
        }
        Ok(source)
    }

    pub fn section(&self, id: SectionId) -> Slice<'_> {
        EndianSlice::new(&self.data[id], self.endian)
    }

    pub fn dwarf(&self) -> Dwarf<Slice<'_>> {
        let load = |id: gimli::SectionId| {
            let data = SectionId::from_name(id.name().as_bytes()).map(|id| self.section(id));
            Ok::<_, std::convert::Infallible>(data.unwrap_or(EndianSlice::new(&[], self.endian)))
        };
        let Ok(mut dwarf) = Dwarf::load(load);
        dwarf.populate_abbreviations_cache(gimli::AbbreviationsCacheStrategy::Duplicates);
        dwarf
    }
}
