//! What each format implements.

use super::facts::{DebugLink, Id, IdKind, Part, Role, Selection, StoredSection, SupplementLink};
use super::members::Members;
use crate::collections::Output;
use crate::sections::{DebugSections, Endian, GroupedSections, NewSections, SectionId};
use crate::{Compression, Error, Notice, Result};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

/// A file format: how to recognise it and how to read it.
pub struct Format {
    /// Whether a file is of this format. The first 4096 bytes are enough to tell.
    pub recognises: fn(&[u8]) -> bool,
    /// Reads the headers of a file that was recognised. It decompresses nothing and so is cheap.
    pub parse: for<'a> fn(&'a [u8]) -> Result<Parsed<'a>>,
}

/// A file whose headers have been read.
pub enum Parsed<'a> {
    Single(File<'a>),
    Several(Box<dyn Members + 'a>),
}

/// One program, object or debug file of any format.
pub type File<'a> = Box<dyn Container<'a> + 'a>;

/// A file with debug sections, which can be asked about, edited in memory and laid out anew.
///
/// Sections go by their ELF names in every format. A method with a default is one that some formats cannot do; the
/// default then refuses in one line.
pub trait Container<'a>: Send + Sync {
    /// What messages call it: "an ELF file".
    fn description(&self) -> &'static str;

    /// The byte order of the file and its DWARF.
    fn endian(&self) -> Endian;

    /// What the file is for.
    fn role(&self) -> Role;

    /// The ids of the file. A symbol store goes by the first.
    fn ids(&self) -> Vec<Id>;

    /// The link to the separate debug file, if there is one.
    fn debug_link(&self) -> Result<Option<DebugLink>> {
        Ok(None)
    }

    /// The link to the supplementary file, if there is one. A supplementary file has none itself.
    fn supplement_link(&self) -> Result<Option<SupplementLink>> {
        Ok(None)
    }

    /// All sections that only debuggers read, after the edits so far.
    fn stored_sections(&self) -> Vec<StoredSection>;

    /// The DWARF, decompressed, with the byte order and the place of the code.
    fn debug_sections(&self) -> Result<DebugSections<'a>>;

    /// The same as a linker would leave it. In an object, each symbol gets an address that is made up from its name.
    fn linked_sections(&self) -> Result<DebugSections<'a>> {
        self.debug_sections()
    }

    /// The decompressed bytes of each section of this name, such as `.debug_info.dwo`.
    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>>;

    /// Everything else in the file that a rewrite has to preserve.
    fn parts(&self) -> Result<Vec<Part<'a>>>;

    /// Fails if any change would break the file, as it would one that is signed.
    fn check_can_change(&self) -> Result<()>;

    /// Fails if the DWARF cannot be replaced, as when an unknown section may point into it.
    fn check_can_fold(&self) -> Result<()>;

    /// Fails if the format cannot store debug sections in this way.
    fn check_can_compress(&self, compression: Compression) -> Result<()> {
        if compression == Compression::None {
            return Ok(());
        }
        Err(self.cannot("have compressed debug sections"))
    }

    /// Fails if the format has no link to a supplementary file.
    fn check_can_share(&self) -> Result<()> {
        Err(self.cannot("share a supplementary file"))
    }

    /// What the user should know if `replace_sections` is called.
    fn lost_by_replacing(&self) -> Option<Notice> {
        None
    }

    /// Puts `new`, uncompressed, in place of the DWARF that `debug_sections` returned as `old`.
    fn replace_sections(&mut self, old: &DebugSections<'_>, new: NewSections) -> Result<()>;

    /// Like `replace_sections`, for an object whose shareable DWARF goes into COMDAT groups.
    fn replace_by_groups(&mut self, _old: &DebugSections<'_>, _new: GroupedSections) -> Result<()> {
        Err(self.cannot("be given groups"))
    }

    /// Changes how the selected debug sections are stored. With a level, none keeps its old stream.
    fn compress(
        &mut self,
        compression: Compression,
        _level: Option<u8>,
        _selection: Selection,
    ) -> Result<()> {
        self.check_can_compress(compression)
    }

    /// Why `keep_only_debug` refuses every file of this kind, if it does.
    fn why_no_debug_file(&self) -> Option<&'static str> {
        None
    }

    /// Drops what only the running program needs, which makes this a separate debug file.
    fn keep_only_debug(&mut self) -> Result<()>;

    /// The same for the entry of a store. It spares the unwind tables that `take_tables` could not bring back.
    fn keep_only_entry(&mut self) -> Result<()> {
        self.keep_only_debug()
    }

    /// The addresses of the code, which a program and its debug file have in common.
    fn code_ranges(&self) -> Vec<Range<u64>> {
        Vec::new()
    }

    /// A measure of how much of the program the symbols name. It is 0 for a file that is stripped.
    fn symbol_count(&self) -> usize {
        0
    }

    /// Whether the file holds tables by which a stack is walked.
    fn has_unwind_tables(&self) -> bool {
        false
    }

    /// Gives a debug file the unwind tables and the symbols that it lacks, from another file of its build and format.
    /// Returns whether there were any.
    fn take_tables(&mut self, _donor: &'a [u8]) -> Result<bool> {
        Ok(false)
    }

    /// Removes all debug sections and the link to a supplementary file.
    fn strip_debug(&mut self) -> Result<()> {
        Err(self.cannot("be split"))
    }

    /// Removes the symbols that the program does not need in order to run.
    fn strip_symbols(&mut self) -> Result<()> {
        Err(self.cannot("be stripped of its symbols"))
    }

    /// Adds the link to a separate debug file, in place of any earlier one.
    fn set_debug_link(&mut self, _link: &DebugLink) -> Result<()> {
        Err(self.cannot("link to a debug file"))
    }

    /// The size that the edited program will have in memory with this link, in the formats where it is part of an id.
    fn image_size_with(&mut self, _link: &DebugLink) -> Result<Option<u32>> {
        Ok(None)
    }

    /// Makes a debug file state that size, and so have the same id as its program.
    fn state_image_size(&mut self, _size: u32) {}

    /// Adds, replaces or removes the link to a supplementary file.
    fn set_supplement_link(&mut self, link: Option<&SupplementLink>) -> Result<()> {
        match link {
            Some(_) => self.check_can_share(),
            None => Ok(()),
        }
    }

    /// Adds or replaces a section of dwfold's own, whose name starts with `.dwfold.`. A format without room for one
    /// goes without it.
    fn set_own_section(&mut self, _name: &str, _bytes: Vec<u8>) -> Result<()> {
        Ok(())
    }

    /// The file as it was read, with only the checksum in its debug link changed.
    fn with_link_checksum(&self, _checksum: u32) -> Result<Output<'a>> {
        Err(self.cannot("hold the checksum of a debug file"))
    }

    /// The bytes of the edited file.
    fn lay_out(self: Box<Self>) -> Result<Output<'a>>;

    /// The error for something that the format cannot do.
    fn cannot(&self, what: &str) -> Error {
        Error::refused(format_args!("{} cannot {what}", self.description()))
    }
}

impl<'a> dyn Container<'a> + 'a {
    /// Whether the file has a `.debug_info` that is not empty.
    pub fn has_dwarf(&self) -> bool {
        let is_info = |section: &StoredSection| section.name == SectionId::Info.name();
        self.stored_sections()
            .iter()
            .any(|section| is_info(section) && section.stored_size > 0)
    }

    /// The link to the supplementary file that its DWARF needs. Debian leaves one in stripped programs too.
    pub fn needed_supplement(&self) -> Result<Option<SupplementLink>> {
        Ok(self.supplement_link()?.filter(|_| self.has_dwarf()))
    }

    /// The file's build-id, if it has one.
    pub fn build_id(&self) -> Option<Vec<u8>> {
        let id = self.ids().into_iter().find(|id| id.kind == IdKind::Build)?;
        Some(id.bytes)
    }

    /// The stored size of each debug section, by name. Sections of one name count as one.
    pub fn debug_sizes(&self) -> BTreeMap<String, u64> {
        let mut sizes = BTreeMap::new();
        for section in self.stored_sections() {
            *sizes.entry(section.name).or_default() += section.stored_size;
        }
        sizes
    }

    /// The size of all debug sections after decompression.
    pub fn plain_debug_size(&self) -> u64 {
        let mut total: u64 = 0;
        for section in self.stored_sections() {
            total = total.saturating_add(section.plain_size);
        }
        total
    }

    /// The file's compression: that of its first compressed debug section. Tools leave a section that would not
    /// shrink uncompressed.
    pub fn compression(&self) -> Compression {
        self.stored_sections()
            .iter()
            .map(|section| section.compression)
            .find(|&compression| compression != Compression::None)
            .unwrap_or(Compression::None)
    }
}
