//! A Mach-O file as a [`Container`].

use super::image::Image;
use super::section::Section;
use crate::collections::Output;
use crate::container::{Container, Id, IdKind, Part, Role, StoredSection};
use crate::sections::{CodeSpan, DebugSections, Endian, NewSections, SectionId};
use crate::{Compression, Error, Result, printable};
use object::macho;
use std::borrow::Cow;
use std::ops::Range;

impl<'a> Container<'a> for Image<'a> {
    fn description(&self) -> &'static str {
        if self.is_dsym() {
            "a dSYM"
        } else {
            "a Mach-O file"
        }
    }

    fn endian(&self) -> Endian {
        self.endian
    }

    fn role(&self) -> Role {
        match self.file_type {
            macho::MH_DSYM => Role::DebugOnly,
            macho::MH_OBJECT => Role::Object,
            _ => Role::Program,
        }
    }

    fn ids(&self) -> Vec<Id> {
        let id = self.uuid.map(|uuid| Id {
            kind: IdKind::Build,
            bytes: uuid.to_vec(),
        });
        Vec::from_iter(id)
    }

    fn stored_sections(&self) -> Vec<StoredSection> {
        let stored = |section: &Section<'_>| StoredSection {
            name: section.elf_name(),
            stored_size: section.content.len() as u64,
            plain_size: section.content.len() as u64,
            compression: Compression::None,
        };
        let sections = self.dwarf_sections.iter();
        sections
            .filter(|section| section.is_debug())
            .map(stored)
            .collect()
    }

    fn debug_sections(&self) -> Result<DebugSections<'a>> {
        if !self.dwarf_sections.is_empty() {
            self.check_is_dsym()?;
        }
        let code = self.program_sections.iter().filter(|code| code.is_code());
        let mut sections = DebugSections {
            endian: self.endian,
            code: CodeSpan {
                lowest: code.map(|code| code.address).min().unwrap_or(0),
            },
            ..DebugSections::default()
        };
        for section in &self.dwarf_sections {
            let Some(id) = section.debug_id() else {
                continue;
            };
            if !sections.data[id].is_empty() {
                return Err(Error::unsupported(id, 0, "several sections of this name"));
            }
            sections.data[id] = section.content.joined();
        }
        Ok(sections)
    }

    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>> {
        let sections = self.dwarf_sections.iter();
        Ok(sections
            .filter(|section| section.is_named(name) || section.elf_name() == name)
            .map(|section| section.content.joined())
            .collect())
    }

    fn parts(&self) -> Result<Vec<Part<'a>>> {
        Ok(self.list_parts())
    }

    fn check_can_change(&self) -> Result<()> {
        self.replaceable_segment()?;
        Ok(())
    }

    fn check_can_fold(&self) -> Result<()> {
        self.check_is_dsym()?;
        match self.dwarf_sections.iter().find(|found| found.is_unknown()) {
            Some(section) => Err(Error::unsupported(
                printable(&section.name),
                0,
                "an unknown debug section, which may point into the others",
            )),
            None => Ok(()),
        }
    }

    fn replace_sections(&mut self, _old: &DebugSections<'_>, mut new: NewSections) -> Result<()> {
        for id in SectionId::ALL {
            if new.kept.contains(&id) {
                continue;
            }
            let mut content = Output::default();
            for piece in std::mem::take(&mut new.pieces[id]) {
                content.put(content.len(), piece.bytes.into());
            }
            self.set_section(id.name(), content);
        }
        Ok(())
    }

    fn why_no_debug_file(&self) -> Option<&'static str> {
        self.why_not_a_dsym()
    }

    fn keep_only_debug(&mut self) -> Result<()> {
        self.check_is_dsym()
    }

    fn code_ranges(&self) -> Vec<Range<u64>> {
        let code = self.program_sections.iter().filter(|code| code.is_code());
        code.map(|code| code.address..code.address.saturating_add(code.size))
            .collect()
    }

    fn symbol_count(&self) -> usize {
        self.count_symbols()
    }

    fn has_unwind_tables(&self) -> bool {
        self.has_unwind_section()
            || self
                .stored_sections()
                .iter()
                .any(|section| section.name == ".debug_frame")
    }

    fn take_tables(&mut self, donor: &'a [u8]) -> Result<bool> {
        Ok(self.take_tables_of(&Image::parse(donor)?))
    }

    fn set_own_section(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.set_section(name, Output::of(bytes));
        Ok(())
    }

    fn lay_out(self: Box<Self>) -> Result<Output<'a>> {
        self.write()
    }
}

impl<'a> Image<'a> {
    /// Replaces, adds or, if `content` is empty, removes a section of `__DWARF`.
    fn set_section(&mut self, elf_name: &str, content: Output<'a>) {
        let sections = &mut self.dwarf_sections;
        let mut new = Section::new(elf_name, content);
        let place = sections.iter().position(|old| old.name == new.name);
        if let Some(place) = place {
            new.flags = sections[place].flags;
        }
        sections.retain(|old| old.name != new.name);
        if new.size != 0 {
            sections.insert(place.unwrap_or(sections.len()), new);
        }
    }
}
