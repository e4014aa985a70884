//! Finds an image's debug sections and makes them ready to read.

use super::compress::{decompress, packing};
use super::image::{Image, Section, SectionIndex};
use super::relocation::Effect;
use super::symbols::{Home, Symbol};
use crate::collections::{HashMap, in_order};
use crate::sections::{CodeSpan, DebugSections, Linkage, PerSection, SectionId, Symbolic};
use crate::{Compression, Error, Result};
use object::elf;
use rayon::prelude::*;
use std::borrow::Cow;

/// Debug sections that point into none that dwfold rewrites.
const INDEPENDENT: [&[u8]; 5] = [
    b".debug_frame",
    b".debug_gdb_scripts",
    b".debug_sup",
    b".debug_cu_index",
    b".debug_tu_index",
];

impl Section<'_> {
    /// Its name without the mark of GNU compression.
    pub fn plain_name(&self) -> Cow<'_, [u8]> {
        self.name
            .strip_prefix(b".zdebug")
            .map_or(self.name.as_ref().into(), |rest| {
                [b".debug", rest].concat().into()
            })
    }

    /// Whether only debuggers read it.
    pub fn is_debug(&self) -> bool {
        self.has_bytes()
            && !self.has(elf::SHF_ALLOC)
            && (self.plain_name().starts_with(b".debug_") || *self.name == *b".gdb_index")
    }

    pub fn debug_id(&self) -> Option<SectionId> {
        SectionId::from_name(&self.plain_name()).filter(|_| self.has_bytes())
    }
}

impl<'a> Image<'a> {
    pub fn plain_content(&self, index: SectionIndex) -> Result<Cow<'a, [u8]>> {
        decompress(&self[index], self.class)
    }

    /// The stored size of each debug section, by its plain name. Sections of one name count as one.
    pub fn debug_sizes(&self) -> std::collections::BTreeMap<String, u64> {
        let mut sizes = std::collections::BTreeMap::new();
        for section in self.sections.iter().filter(|section| section.is_debug()) {
            *sizes
                .entry(crate::printable(&section.plain_name()))
                .or_default() += section.content.len() as u64;
        }
        sizes
    }

    /// The size of all debug sections once they are decompressed.
    pub fn plain_debug_size(&self) -> u64 {
        let sections = self.sections.iter().filter(|section| section.is_debug());
        sections.fold(0, |sum, section| {
            sum.saturating_add(packing(section, self.class).map_or(0, |packing| packing.size))
        })
    }

    /// That of the first debug section that is compressed. Tools leave out those that would not shrink.
    pub fn compression(&self) -> Compression {
        let kinds = self
            .sections
            .iter()
            .filter(|section| section.is_debug())
            .filter_map(|section| packing(section, self.class).ok());
        kinds
            .map(|packing| packing.compression)
            .find(|&kind| kind != Compression::None)
            .unwrap_or(Compression::None)
    }

    pub fn linkage(&self) -> Linkage {
        match self.is_relocatable {
            false => Linkage::Linked,
            true if self.find(b".gnu.linkonce.this_module").is_some() => Linkage::Module,
            true => Linkage::Object,
        }
    }

    pub fn has_dwarf(&self) -> bool {
        self.sections
            .iter()
            .any(|section| section.debug_id() == Some(SectionId::Info) && section.content.len() > 0)
    }

    /// Whether it has a supplementary file, or is one by the standard's mark.
    pub fn has_supplementary_link(&self) -> bool {
        self.find(super::GNU_LINK)
            .or(self.find(super::STANDARD_LINK))
            .is_some()
    }

    /// Whether it is a supplementary file in the GNU style: debug sections, a build-id and no more.
    pub fn is_bare_supplement(&self) -> bool {
        self.is_relocatable
            && self
                .sections
                .iter()
                .all(|section| section.kind != elf::SHT_SYMTAB)
    }

    /// Whether any debug section that is large enough to be compressed is stored another way.
    pub fn differs_in_compression(&self, compression: Compression) -> Result<bool> {
        let sections = self
            .sections
            .iter()
            .filter(|section| section.is_debug() && *section.name != *b".gdb_index");
        let kinds: Vec<Compression> = sections
            .map(|section| Ok(packing(section, self.class)?.compression))
            .collect::<Result<_>>()?;
        Ok(kinds
            .iter()
            .any(|&kind| kind != compression && kind != Compression::None)
            || !kinds.is_empty() && !kinds.contains(&compression))
    }

    /// Whether it is linked and still has relocations of its debug sections, as after `--emit-relocs`.
    pub fn has_stale_relocations(&self) -> bool {
        let is_stale = |section: &Section<'_>| {
            section.is_relocations()
                && self
                    .sections
                    .get(section.info as usize)
                    .is_some_and(Section::is_debug)
        };
        !self.is_relocatable && self.sections.iter().any(is_stale)
    }

    /// Fails on a debug section that may point into those that change.
    pub fn check_debug_sections(&self) -> Result<()> {
        for section in &self.sections {
            let (name, id) = (section.plain_name(), section.debug_id());
            let is_unknown =
                id.is_none() && !INDEPENDENT.contains(&&*name) && !name.ends_with(b".dwo");
            if section.is_debug() && is_unknown || name.starts_with(b".apple_") {
                return Err(Error::unsupported(
                    section.display_name(),
                    0,
                    "an unknown debug section, which may point into the others",
                ));
            } else if id.is_some() && section.has(elf::SHF_ALLOC) {
                return Err(Error::unsupported(
                    section.display_name(),
                    0,
                    "the section is loaded with the program",
                ));
            }
        }
        Ok(())
    }
}

/// The DWARF of an image. Several sections of one name are joined, as a linker would.
pub struct DebugInput<'a> {
    pub sections: DebugSections<'a>,
    /// Each section's kind, and where it starts in `data`.
    pub(super) members: HashMap<SectionIndex, (SectionId, usize)>,
    /// The targets of all symbols that have one.
    pub(super) pointed_at: Vec<(SectionId, u64)>,
    pub compression: Compression,
}

impl<'a> DebugInput<'a> {
    pub fn load(image: &Image<'a>) -> Result<Self> {
        let found: Vec<(SectionIndex, SectionId)> = image
            .indices()
            .filter_map(|index| Some((index, image[index].debug_id()?)))
            .collect();
        let contents = in_order(
            found
                .par_iter()
                .with_max_len(1)
                .map(|&(index, _)| decompress(&image[index], image.class)),
        )?;
        let code = image.sections.iter().filter(|section| {
            section.has(elf::SHF_ALLOC) && section.has(elf::SHF_EXECINSTR) && section.size > 0
        });
        let code = CodeSpan {
            lowest: code
                .map(|section| section.address)
                .min()
                .filter(|_| !image.is_relocatable)
                .unwrap_or(0),
        };
        let mut input = Self {
            sections: DebugSections {
                endian: image.class.endian,
                code,
                linkage: image.linkage(),
                pages: image.pages,
                ..DebugSections::default()
            },
            members: HashMap::default(),
            pointed_at: Vec::new(),
            compression: image.compression(),
        };
        for ((index, id), content) in found.into_iter().zip(contents) {
            input
                .members
                .insert(index, (id, input.sections.data[id].len()));
            if input.sections.data[id].is_empty() {
                input.sections.data[id] = content;
            } else if image.is_relocatable {
                input.sections.data[id].to_mut().extend_from_slice(&content);
            } else if !content.is_empty() {
                return Err(Error::unsupported(
                    id,
                    0,
                    "several sections of this name in a linked file",
                ));
            }
        }
        if image.is_relocatable {
            input.relocate(image)?;
        }
        Ok(input)
    }

    /// Like `load`, with what only a rewrite needs: the targets of symbols.
    pub fn load_for_rewriting(image: &Image<'a>) -> Result<Self> {
        let mut input = Self::load(image)?;
        let symbols = image
            .symbols()?
            .map(|symbols| symbols.list)
            .unwrap_or_default();
        input.pointed_at = symbols
            .iter()
            .filter_map(|symbol| input.target(symbol))
            .collect();
        let in_info = input
            .pointed_at
            .iter()
            .filter(|(id, _)| *id == SectionId::Info);
        input.sections.labels = in_info.map(|&(_, offset)| offset).collect();
        Ok(input)
    }

    /// Where a symbol points, if that is into a debug section and it is not the section's own.
    pub(super) fn target(&self, symbol: &Symbol) -> Option<(SectionId, u64)> {
        let Home::Section(home) = symbol.home else {
            return None;
        };
        let &(id, start) = self.members.get(&home).filter(|_| !symbol.is_section())?;
        Some((id, symbol.value.wrapping_add(start as u64)))
    }

    /// Applies the relocations between debug sections, and collects the others.
    fn relocate(&mut self, image: &Image<'a>) -> Result<()> {
        let symbols = image
            .symbols()?
            .map(|symbols| symbols.list)
            .unwrap_or_default();
        let mut symbolic = PerSection::<Vec<Symbolic>>::default();
        for index in image.indices() {
            let section = &image[index];
            let target = self.members.get(&SectionIndex(section.info)).copied();
            if !section.is_relocations() {
                if target.is_some() && section.has(elf::SHF_INFO_LINK) {
                    return Err(Error::unsupported(
                        section.display_name(),
                        0,
                        "relocations in an unknown format",
                    ));
                }
                continue;
            }
            for relocation in image.relocations(index)? {
                let place = |cause: &dyn std::fmt::Display| {
                    Error::unsupported(section.display_name(), relocation.offset, cause)
                };
                let symbol = symbols.get(relocation.symbol as usize).ok_or_else(|| {
                    Error::damaged(section.display_name(), relocation.offset, "no such symbol")
                })?;
                let home = if let Home::Section(home) = symbol.home {
                    self.members.get(&home)
                } else {
                    None
                };
                let Some((id, start)) = target else {
                    home.map_or(Ok(()), |(id, _)| {
                        Err(place(&format_args!("a relocation against {id}")))
                    })?;
                    continue;
                };
                let effect = image
                    .effect(relocation.kind)
                    .filter(|_| (section.kind == elf::SHT_RELA) == image.has_explicit_addends());
                let unknown = || {
                    place(&format_args!(
                        "relocation type {} for machine {}",
                        relocation.kind, image.machine.0
                    ))
                };
                let offset = start.saturating_add(relocation.offset);
                match (effect.ok_or_else(unknown)?, home) {
                    (Effect::None, _) => {}
                    (_, None) if offset < self.sections.data[id].len() => {
                        symbolic[id].push(Symbolic {
                            offset,
                            ..relocation
                        })
                    }
                    (
                        effect @ (Effect::Set(size) | Effect::Add(size) | Effect::Subtract(size)),
                        Some(&(_, base)),
                    ) if offset.saturating_add(size.into()) <= self.sections.data[id].len() => {
                        let value = symbol
                            .value
                            .wrapping_add(base as u64)
                            .wrapping_add_signed(relocation.addend);
                        image.apply(
                            effect,
                            value,
                            &mut self.sections.data[id].to_mut()[offset..][..size.into()],
                        );
                    }
                    (Effect::Opaque, Some(_)) => return Err(unknown()),
                    _ => {
                        return Err(Error::damaged(
                            section.display_name(),
                            relocation.offset,
                            "a relocation outside its section",
                        ));
                    }
                }
            }
        }
        SectionId::ALL
            .into_iter()
            .for_each(|id| symbolic[id].sort_by_key(|relocation| relocation.offset));
        self.make_up_addresses(image, &symbolic);
        self.sections.symbolic = Some(symbolic);
        Ok(())
    }

    /// Works where the linker moves each section as a whole, and an address has room for a symbol and an addend.
    fn make_up_addresses(&mut self, image: &Image<'a>, symbolic: &PerSection<Vec<Symbolic>>) {
        let is_rigid = image.machine != elf::EM_RISCV
            && image.class.word_size == 8
            && image.has_explicit_addends();
        let Some(kind) = image.absolute_relocation(8).ok().filter(|_| is_rigid) else {
            return;
        };
        let all = || {
            SectionId::ALL.into_iter().flat_map(|id| {
                symbolic[id]
                    .iter()
                    .filter(move |relocation| relocation.kind == kind)
                    .map(move |relocation| (id, relocation))
            })
        };
        let is_whole = |(id, relocation): (SectionId, &Symbolic)| {
            self.sections.data[id].get(relocation.offset..relocation.offset + 8) == Some(&[0; 8])
        };
        // An expression can have a negative addend, and is copied anyway.
        let is_in_range = |(id, relocation): (SectionId, &Symbolic)| {
            relocation.as_address().is_some()
                || matches!(id, SectionId::Info | SectionId::LocLists | SectionId::Loc)
        };
        if all().all(|field| is_whole(field) && is_in_range(field)) {
            for (id, relocation) in all() {
                self.sections.endian.store(
                    &mut self.sections.data[id].to_mut()[relocation.offset..][..8],
                    relocation.as_address().unwrap_or(0),
                );
            }
            self.sections.address_relocation = Some(kind);
        }
    }
}
