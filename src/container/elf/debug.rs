//! Finds an image's debug sections and makes them ready to read.

use super::image::{Image, Section, SectionIndex};
use super::symbols::{Home, Symbol};
use crate::collections::{HashMap, in_order};
use crate::sections::{CodeSpan, DebugSections, Linkage, PerSection, SectionId, is_independent};
use crate::{Error, Result};
use object::elf;
use rayon::prelude::*;
use std::borrow::Cow;

impl Section<'_> {
    /// The section's name without the mark of GNU compression.
    pub fn plain_name(&self) -> Cow<'_, [u8]> {
        match self.name.strip_prefix(b".zdebug") {
            Some(rest) => [b".debug", rest].concat().into(),
            None => Cow::Borrowed(&self.name),
        }
    }

    /// Whether only debuggers read the section.
    pub fn is_debug(&self) -> bool {
        self.has_bytes()
            && !self.has(elf::SHF_ALLOC)
            && (self.plain_name().starts_with(b".debug_") || *self.name == *b".gdb_index")
    }

    /// Which section this is, if it is one that a fold rewrites.
    pub fn debug_id(&self) -> Option<SectionId> {
        SectionId::from_name(&self.plain_name()).filter(|_| self.has_bytes())
    }
}

/// A place in the joined debug sections.
#[derive(Clone, Copy)]
pub(super) struct DebugOffset {
    pub id: SectionId,
    pub offset: usize,
}

/// Where each debug section of an image starts when those of one name are joined, as a linker would join them.
pub(super) struct Joined(HashMap<SectionIndex, DebugOffset>);

impl Joined {
    /// Goes by the sizes that the headers give, and so decompresses nothing.
    pub fn of(image: &Image<'_>) -> Result<Self> {
        let mut starts = HashMap::default();
        let mut sizes = PerSection::<usize>::default();
        for index in image.indices() {
            if let Some(id) = image[index].debug_id() {
                let offset = sizes[id];
                starts.insert(index, DebugOffset { id, offset });
                let size = image[index].packing(image.class)?.size;
                sizes[id] = offset.saturating_add(size as usize);
            }
        }
        Ok(Self(starts))
    }

    /// Where a section starts, if it is one that a fold rewrites.
    pub fn start(&self, section: SectionIndex) -> Option<DebugOffset> {
        self.0.get(&section).copied()
    }

    /// Where a symbol points, if that is into a section that a fold rewrites.
    pub fn target(&self, symbol: &Symbol) -> Option<DebugOffset> {
        let Home::Section(home) = symbol.home else {
            return None;
        };
        let mut target = self.start(home)?;
        target.offset = target.offset.wrapping_add(symbol.value as usize);
        Some(target)
    }

    /// Like `target`, but not for a section's own symbol, which stays at its start.
    pub fn label(&self, symbol: &Symbol) -> Option<DebugOffset> {
        self.target(symbol).filter(|_| !symbol.is_section())
    }
}

impl<'a> Image<'a> {
    /// The bytes of a section, decompressed.
    pub(super) fn plain_content(&self, index: SectionIndex) -> Result<Cow<'a, [u8]>> {
        self[index].plain_content(self.class)
    }

    /// What will still happen to the file.
    pub fn linkage(&self) -> Linkage {
        if !self.is_relocatable {
            Linkage::Linked
        } else if self.find(b".gnu.linkonce.this_module").is_some() {
            Linkage::Module
        } else {
            Linkage::Object
        }
    }

    /// Whether the file has a `.debug_info` that is not empty.
    pub fn has_dwarf(&self) -> bool {
        self.sections
            .iter()
            .any(|section| section.debug_id() == Some(SectionId::Info) && section.content.len() > 0)
    }

    /// Whether a section holds the relocations of a debug section.
    pub(super) fn relocates_debug(&self, section: &Section<'_>) -> bool {
        let target = self.sections.get(section.info as usize);
        section.is_relocations() && target.is_some_and(Section::is_debug)
    }

    /// Whether the file is linked and still has relocations of its debug sections, as after `--emit-relocs`.
    pub(super) fn has_stale_relocations(&self) -> bool {
        let mut sections = self.sections.iter();
        !self.is_relocatable && sections.any(|section| self.relocates_debug(section))
    }

    /// Fails on a debug section that may point into those that change.
    pub(super) fn check_debug_sections(&self) -> Result<()> {
        for section in &self.sections {
            let name = section.plain_name();
            let is_rewritten = section.debug_id().is_some();
            let is_known = is_rewritten || is_independent(&name);
            let cause = if section.is_debug() && !is_known || name.starts_with(b".apple_") {
                "an unknown debug section, which may point into the others"
            } else if is_rewritten && section.has(elf::SHF_ALLOC) {
                "the section is loaded with the program"
            } else {
                continue;
            };
            return Err(Error::unsupported(section.display_name(), 0, cause));
        }
        self.check_references_are_inside()
    }

    /// Decompresses and joins the debug sections, and applies the relocations between them.
    pub(super) fn read_dwarf(&self) -> Result<DebugSections<'a>> {
        let mut sections = DebugSections {
            data: self.joined_contents()?,
            endian: self.class.endian,
            code: self.code_span(),
            linkage: self.linkage(),
            ..DebugSections::default()
        };
        let joined = Joined::of(self)?;
        let symbols = self.symbol_list()?;
        if self.is_relocatable {
            self.relocate(&mut sections, &joined, &symbols)?;
        }
        for label in symbols.iter().filter_map(|symbol| joined.label(symbol)) {
            if label.id == SectionId::Info {
                sections.labels.push(label.offset as u64);
            }
        }
        Ok(sections)
    }

    fn joined_contents(&self) -> Result<PerSection<Cow<'a, [u8]>>> {
        let found: Vec<(&Section<'a>, SectionId)> = self
            .sections
            .iter()
            .filter_map(|section| Some((section, section.debug_id()?)))
            .collect();
        let each = found.par_iter().with_max_len(1);
        let contents = in_order(each.map(|(section, _)| section.plain_content(self.class)))?;
        let mut data = PerSection::<Cow<'a, [u8]>>::default();
        for ((_, id), content) in found.into_iter().zip(contents) {
            if data[id].is_empty() {
                data[id] = content;
            } else if self.is_relocatable {
                data[id].to_mut().extend_from_slice(&content);
            } else if !content.is_empty() {
                let cause = "several sections of this name in a linked file";
                return Err(Error::unsupported(id, 0, cause));
            }
        }
        Ok(data)
    }

    fn code_span(&self) -> CodeSpan {
        if self.is_relocatable {
            return CodeSpan::default();
        }
        let code = self
            .loaded_sections()
            .filter(|section| section.has(elf::SHF_EXECINSTR) && section.size > 0);
        CodeSpan {
            lowest: code.map(|section| section.address).min().unwrap_or(0),
        }
    }
}
