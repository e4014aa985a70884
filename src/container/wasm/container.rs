//! A module as a [`Container`].

use super::module::{Module, Section};
use super::url;
use crate::collections::Output;
use crate::container::{Container, DebugLink, Id, IdKind, Part, PartKind, Role, StoredSection};
use crate::sections::bytes::push_uleb;
use crate::sections::{CodeSpan, DebugSections, Endian, NewSections, SectionId, is_independent};
use crate::{Compression, Error, Result, printable};
use std::borrow::Cow;
use std::ops::Range;
use wasmparser::BinaryReader;

/// Holds the URL of the separate debug file.
const DEBUG_LINK: &str = "external_debug_info";
const BUILD_ID: &str = "build_id";
/// Holds the names of functions and globals, as a symbol table does.
const NAMES: &str = "name";
/// Objects have it, and modules that were linked with `--emit-relocs`.
const LINKING: &str = "linking";
const SIGNATURE: &str = "signature";
/// A debug file is a whole module. This empty section tells it from the program, so that it is not split again.
const DEBUG_FILE_MARK: &str = ".dwfold.debug_file";
/// The Code section starts with the number of functions, so no code has the address 0. That is what binaryen writes
/// for code that it has removed; wasm-ld writes -1 and -2.
const CODE: CodeSpan = CodeSpan { lowest: 1 };

impl Section<'_> {
    /// Which section this is, if it is one that a fold rewrites.
    fn debug_id(&self) -> Option<SectionId> {
        SectionId::from_name(self.name.as_bytes()).filter(|_| self.is_debug())
    }
}

impl<'a> Container<'a> for Module<'a> {
    fn description(&self) -> &'static str {
        "a WebAssembly module"
    }

    fn endian(&self) -> Endian {
        Endian::Little
    }

    fn role(&self) -> Role {
        let has_only_dwarf = self.sections.iter().all(Section::is_custom);
        if self.find(LINKING).is_some() {
            Role::Object
        } else if self.find(".debug_info.dwo").is_some() && self.code().is_none() {
            Role::SplitDwarf
        } else if self.find(DEBUG_FILE_MARK).is_some() || has_only_dwarf {
            Role::DebugOnly
        } else {
            Role::Program
        }
    }

    fn ids(&self) -> Vec<Id> {
        let Some(contents) = self.find(BUILD_ID).map(Section::contents) else {
            return Vec::new();
        };
        // Tools from before the convention wrote the id without its length.
        let bytes = read_vector(&contents).unwrap_or(&contents).to_vec();
        if bytes.is_empty() {
            return Vec::new();
        }
        let ids = [(IdKind::Build, bytes), (IdKind::Section, contents.to_vec())];
        ids.map(|(kind, bytes)| Id { kind, bytes }).into()
    }

    fn debug_link(&self) -> Result<Option<DebugLink>> {
        let Some(contents) = self.find(DEBUG_LINK).map(Section::contents) else {
            return Ok(None);
        };
        let Some(link) = read_vector(&contents) else {
            let cause = "the length of the URL is not that of the section";
            return Err(Error::damaged(DEBUG_LINK, 0, cause));
        };
        Ok(Some(DebugLink {
            name: url::to_file_name(link),
            checksum: None,
        }))
    }

    fn stored_sections(&self) -> Vec<StoredSection> {
        let debug = self.sections.iter().filter(|section| section.is_debug());
        let stored = debug.map(|section| StoredSection {
            name: printable(section.name.as_bytes()),
            stored_size: section.size() as u64,
            plain_size: section.size() as u64,
            compression: Compression::None,
        });
        stored.collect()
    }

    fn debug_sections(&self) -> Result<DebugSections<'a>> {
        self.check_is_linked()?;
        let mut sections = DebugSections {
            code: CODE,
            ..DebugSections::default()
        };
        for section in self.sections.iter().filter(|section| section.size() > 0) {
            if let Some(id) = section.debug_id() {
                if !sections.data[id].is_empty() {
                    return Err(section.unsupported("several sections of this name"));
                }
                sections.data[id] = section.contents();
            }
        }
        Ok(sections)
    }

    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>> {
        let named = self.sections.iter().filter(|one| one.is_named(name));
        Ok(named.map(Section::contents).collect())
    }

    fn parts(&self) -> Result<Vec<Part<'a>>> {
        let fixed_count = self.fixed_sections().len();
        let mut parts = Vec::new();
        for (index, section) in self.sections.iter().enumerate() {
            let kind = match &*section.name {
                _ if !section.is_custom() => PartKind::Loaded,
                _ if section.debug_id().is_some() => continue,
                _ if section.is_debug() => PartKind::Debug,
                name if name == DEBUG_LINK || name.starts_with(".dwfold.") => continue,
                NAMES => PartKind::Symbol,
                _ => PartKind::Other,
            };
            let mut fields = Vec::new();
            if index < fixed_count {
                fields.push(("offset", section.offset as u64));
            }
            parts.push(Part {
                kind,
                name: section.name.as_bytes().to_vec().into(),
                fields,
                contents: Some(section.contents()),
            });
        }
        Ok(parts)
    }

    fn check_can_change(&self) -> Result<()> {
        self.check_is_linked()?;
        if let Some(section) = self.find(SIGNATURE) {
            return Err(section.unsupported("the module is signed; fold it before signing"));
        }
        match self.fixed_sections().iter().find(|one| one.is_debug()) {
            Some(section) => Err(section.unsupported("it lies before the code, which would move")),
            None => Ok(()),
        }
    }

    fn check_can_fold(&self) -> Result<()> {
        for section in self.sections.iter().filter(|section| section.is_debug()) {
            if section.debug_id().is_none() && !is_independent(section.name.as_bytes()) {
                let cause = "an unknown debug section, which may point into the others";
                return Err(section.unsupported(cause));
            }
        }
        Ok(())
    }

    fn replace_sections(&mut self, _old: &DebugSections<'_>, new: NewSections) -> Result<()> {
        let NewSections {
            mut pieces, kept, ..
        } = new;
        // They go where the old ones were, since older readers want `name` and `producers` to come last.
        let first = self.sections.iter().position(Section::is_debug);
        let first = first.unwrap_or(self.sections.len());
        self.remove(|section| section.debug_id().is_some_and(|id| !kept.contains(&id)));
        let mut added = Vec::new();
        for id in SectionId::ALL {
            let pieces = std::mem::take(&mut pieces[id]);
            if !pieces.is_empty() {
                let bytes = pieces.into_iter().map(|piece| piece.bytes);
                added.push(Section::custom(id.name(), bytes));
            }
        }
        self.sections.splice(first..first, added);
        Ok(())
    }

    /// The code and the data stay: readers validate the debug file, and take the offset of the code from it.
    fn keep_only_debug(&mut self) -> Result<()> {
        self.remove(|section| section.is_named(DEBUG_LINK));
        self.set(DEBUG_FILE_MARK, Vec::new());
        Ok(())
    }

    fn code_ranges(&self) -> Vec<Range<u64>> {
        Vec::from_iter(self.code().map(|code| 0..code.size() as u64))
    }

    fn symbol_count(&self) -> usize {
        self.find(NAMES).map_or(0, Section::size)
    }

    fn take_tables(&mut self, donor: &'a [u8]) -> Result<bool> {
        let donor = Module::parse(donor)?;
        let Some(names) = donor
            .find(NAMES)
            .filter(|names| names.size() > self.symbol_count())
        else {
            return Ok(false);
        };
        self.set(NAMES, names.contents().into_owned());
        Ok(true)
    }

    fn strip_debug(&mut self) -> Result<()> {
        self.remove(Section::is_debug);
        Ok(())
    }

    fn strip_symbols(&mut self) -> Result<()> {
        self.remove(|section| section.is_named(NAMES));
        Ok(())
    }

    fn set_debug_link(&mut self, link: &DebugLink) -> Result<()> {
        let url = url::from_file_name(&link.name);
        let mut contents = Vec::new();
        push_uleb(&mut contents, url.len() as u64);
        contents.extend_from_slice(url.as_bytes());
        self.set(DEBUG_LINK, contents);
        Ok(())
    }

    fn set_own_section(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.set(name, bytes);
        Ok(())
    }

    fn lay_out(self: Box<Self>) -> Result<Output<'a>> {
        self.encode()
    }
}

impl Module<'_> {
    /// Relocations name sections by their index and debug info by its offset.
    fn check_is_linked(&self) -> Result<()> {
        let cause =
            "a WebAssembly object, or a module with relocations; fold what is linked from it";
        match self.find(LINKING) {
            Some(section) => Err(section.unsupported(cause)),
            None => Ok(()),
        }
    }
}

/// The bytes of a section that holds their number and then nothing but them.
fn read_vector(contents: &[u8]) -> Option<&[u8]> {
    let mut reader = BinaryReader::new(contents, 0);
    let size = reader.read_var_u32().ok()?;
    let bytes = reader.read_bytes(size as usize).ok()?;
    reader.eof().then_some(bytes)
}
