//! An ELF image as a [`Container`].

use super::image::{Content, Image, Section};
use super::{GNU_LINK, STANDARD_LINK};
use crate::collections::Output;
use crate::container::{
    Container, DebugLink, Id, IdKind, LinkForm, Part, Role, Selection, StoredSection,
    SupplementLink,
};
use crate::sections::{DebugSections, Endian, GroupedSections, Linkage, NewSections};
use crate::{Compression, Notice, Result, printable};
use object::elf;
use std::borrow::Cow;
use std::ops::Range;

impl Image<'_> {
    /// The id in the `.debug_sup` of a supplementary file, which names no other file.
    fn supplement_checksum(&self) -> Option<Vec<u8>> {
        let link = self.read_supplement_link().ok()??;
        (link.form == LinkForm::Standard && link.path.is_empty()).then_some(link.id)
    }

    /// The GNU form has no mark for a supplementary file. It is a relocatable file that no linker could use.
    fn is_gnu_supplement(&self) -> bool {
        let has_kind = |kind| self.sections.iter().any(|section| section.kind == kind);
        let is_code_or_data =
            |section: &Section<'_>| section.has(elf::SHF_ALLOC) && section.kind != elf::SHT_NOTE;
        self.is_relocatable
            && self.sections.iter().any(Section::is_debug)
            && !self.sections.iter().any(Section::is_relocations)
            && !self.sections.iter().any(is_code_or_data)
            && (!has_kind(elf::SHT_SYMTAB) || self.build_id().is_some())
    }

    fn is_split_dwarf(&self) -> bool {
        let is_dwo = |section: &Section<'_>| section.is_debug() && section.name.ends_with(b".dwo");
        self.sections.iter().any(is_dwo) && !self.has_dwarf()
    }
}

impl<'a> Container<'a> for Image<'a> {
    fn description(&self) -> &'static str {
        "an ELF file"
    }

    fn endian(&self) -> Endian {
        self.class.endian
    }

    fn role(&self) -> Role {
        if self.is_split_dwarf() {
            Role::SplitDwarf
        } else if self.supplement_checksum().is_some() || self.is_gnu_supplement() {
            Role::Supplementary
        } else if self.is_debug_only() {
            Role::DebugOnly
        } else {
            match self.linkage() {
                Linkage::Linked => Role::Program,
                Linkage::Module => Role::Module,
                Linkage::Object => Role::Object,
            }
        }
    }

    fn ids(&self) -> Vec<Id> {
        let mut ids = Vec::new();
        if let Some(bytes) = self.build_id() {
            let kind = IdKind::Build;
            ids.push(Id { kind, bytes });
        }
        if let Some(bytes) = self.supplement_checksum() {
            let kind = IdKind::Supplement;
            ids.push(Id { kind, bytes });
        }
        ids
    }

    fn debug_link(&self) -> Result<Option<DebugLink>> {
        self.read_debug_link()
    }

    fn supplement_link(&self) -> Result<Option<SupplementLink>> {
        let link = self.read_supplement_link()?;
        Ok(link.filter(|link| link.form == LinkForm::Gnu || !link.path.is_empty()))
    }

    fn stored_sections(&self) -> Vec<StoredSection> {
        let mut stored = Vec::new();
        for section in self.sections.iter().filter(|section| section.is_debug()) {
            // A header that cannot be read is reported when the section is.
            let packing = section.packing(self.class).ok();
            stored.push(StoredSection {
                name: printable(&section.plain_name()),
                stored_size: section.content.len() as u64,
                plain_size: packing.as_ref().map_or(0, |packing| packing.size),
                compression: packing.map_or(Compression::None, |packing| packing.compression),
            });
        }
        stored
    }

    fn debug_sections(&self) -> Result<DebugSections<'a>> {
        self.read_dwarf()
    }

    fn linked_sections(&self) -> Result<DebugSections<'a>> {
        let mut sections = self.read_dwarf()?;
        self.link_in_place(&mut sections)?;
        Ok(sections)
    }

    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>> {
        self.sections
            .iter()
            .filter(|section| section.has_bytes() && *section.plain_name() == *name.as_bytes())
            .map(|section| section.plain_content(self.class))
            .collect()
    }

    fn parts(&self) -> Result<Vec<Part<'a>>> {
        super::parts::parts(self)
    }

    fn check_can_change(&self) -> Result<()> {
        self.check_nothing_follows()
    }

    fn check_can_fold(&self) -> Result<()> {
        self.check_debug_sections()
    }

    fn check_can_compress(&self, _compression: Compression) -> Result<()> {
        Ok(())
    }

    fn check_can_share(&self) -> Result<()> {
        Ok(())
    }

    fn lost_by_replacing(&self) -> Option<Notice> {
        self.has_stale_relocations().then(|| Notice::Dropped {
            section: ".rela.debug_*".into(),
            reason: "the file is linked, and they would no longer match".into(),
        })
    }

    fn replace_sections(&mut self, old: &DebugSections<'_>, new: NewSections) -> Result<()> {
        self.install(old, new, &|_| None)
    }

    fn replace_by_groups(&mut self, old: &DebugSections<'_>, new: GroupedSections) -> Result<()> {
        self.install_groups(old, new)
    }

    fn compress(
        &mut self,
        compression: Compression,
        level: Option<u8>,
        selection: Selection,
    ) -> Result<()> {
        self.compress_debug_sections(compression, level, |section| {
            selection == Selection::All || section.debug_id().is_some()
        })
    }

    fn keep_only_debug(&mut self) -> Result<()> {
        self.drop_loaded_contents(&[])
    }

    fn keep_only_entry(&mut self) -> Result<()> {
        let spared = self.select(|section| self.is_relocatable && section.is_unwind_table());
        self.drop_loaded_contents(&spared)
    }

    fn code_ranges(&self) -> Vec<Range<u64>> {
        let code = self
            .loaded_sections()
            .filter(|section| section.has(elf::SHF_EXECINSTR));
        let mut ranges: Vec<Range<u64>> = code
            .map(|section| section.address..section.address.saturating_add(section.size))
            .collect();
        // patchelf sorts the headers.
        ranges.sort_by_key(|range| (range.start, range.end));
        ranges
    }

    fn symbol_count(&self) -> usize {
        self.count_symbols()
    }

    fn has_unwind_tables(&self) -> bool {
        self.sections.iter().any(Section::is_unwind_table)
    }

    fn take_tables(&mut self, donor: &'a [u8]) -> Result<bool> {
        self.take_tables_of(&Image::parse(donor)?)
    }

    fn strip_debug(&mut self) -> Result<()> {
        self.remove_debug_sections()
    }

    fn strip_symbols(&mut self) -> Result<()> {
        self.remove_symbol_table()
    }

    fn set_debug_link(&mut self, link: &DebugLink) -> Result<()> {
        self.write_debug_link(link)
    }

    fn set_supplement_link(&mut self, link: Option<&SupplementLink>) -> Result<()> {
        self.remove_named(&[GNU_LINK, STANDARD_LINK])?;
        if let Some(link) = link {
            self.add_supplement_link(link);
        }
        Ok(())
    }

    fn set_own_section(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.remove_named(&[name.as_bytes()])?;
        let content = Content::new(bytes);
        self.push(Section::new(name.as_bytes(), elf::SHT_PROGBITS, content));
        Ok(())
    }

    fn with_link_checksum(&self, checksum: u32) -> Result<Output<'a>> {
        self.patch_link_checksum(checksum)
    }

    fn lay_out(self: Box<Self>) -> Result<Output<'a>> {
        Image::lay_out(*self)
    }
}
