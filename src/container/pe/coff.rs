//! COFF objects. The `.dwo` and `.dwp` files of a PE file are read, and any change is refused.

use crate::collections::Output;
use crate::container::{Container, Id, Part, Role, StoredSection};
use crate::sections::{DebugSections, Endian, NewSections};
use crate::{Compression, Error, Result, printable};
use object::read::coff::CoffHeader;
use object::{FileKind, pe};
use std::borrow::Cow;

const REFUSAL: &str = "a COFF object cannot be folded; fold the linked program or DLL";

/// The debug sections of an object.
pub struct Object<'a> {
    sections: Vec<Section<'a>>,
}

struct Section<'a> {
    name: &'a [u8],
    /// It is `None` if the section ends outside the file.
    bytes: Option<&'a [u8]>,
}

impl<'a> Object<'a> {
    /// Returns `None` for anything but a COFF object with DWARF.
    pub fn parse(file: &'a [u8]) -> Option<Self> {
        let object = match FileKind::parse(file).ok()? {
            FileKind::Coff => Self::parse_as::<pe::ImageFileHeader>(file).ok()?,
            FileKind::CoffBig => Self::parse_as::<pe::AnonObjectHeaderBigobj>(file).ok()?,
            _ => return None,
        };
        (object.has(".debug_info") || object.has(".debug_info.dwo")).then_some(object)
    }

    fn parse_as<Header: CoffHeader>(file: &'a [u8]) -> object::Result<Self> {
        let mut offset = 0;
        let header = Header::parse(file, &mut offset)?;
        let strings = header.symbols(file)?.strings();
        let mut sections = Vec::new();
        for section in header.sections(file, offset)?.iter() {
            let name = section.name(strings)?;
            if name.starts_with(b".debug_") {
                let bytes = section.coff_data(file).ok();
                sections.push(Section { name, bytes });
            }
        }
        Ok(Self { sections })
    }

    fn has(&self, name: &str) -> bool {
        self.sections.iter().any(|it| it.name == name.as_bytes())
    }
}

impl<'a> Container<'a> for Object<'a> {
    fn description(&self) -> &'static str {
        "a COFF object"
    }

    fn endian(&self) -> Endian {
        Endian::Little
    }

    fn role(&self) -> Role {
        if self.has(".debug_info") {
            Role::Object
        } else {
            Role::SplitDwarf
        }
    }

    fn ids(&self) -> Vec<Id> {
        Vec::new()
    }

    fn stored_sections(&self) -> Vec<StoredSection> {
        let stored = |section: &Section<'_>| {
            let size = section.bytes.unwrap_or_default().len() as u64;
            StoredSection {
                name: printable(section.name),
                stored_size: size,
                plain_size: size,
                compression: Compression::None,
            }
        };
        self.sections.iter().map(stored).collect()
    }

    fn sections_named(&self, name: &str) -> Result<Vec<Cow<'a, [u8]>>> {
        let outside = || Error::damaged(name, 0, "it ends outside the file");
        let named = self.sections.iter().filter(|it| it.name == name.as_bytes());
        named
            .map(|section| section.bytes.map(Cow::from).ok_or_else(outside))
            .collect()
    }

    fn debug_sections(&self) -> Result<DebugSections<'a>> {
        Err(Error::refused(REFUSAL))
    }

    fn parts(&self) -> Result<Vec<Part<'a>>> {
        Err(Error::refused(REFUSAL))
    }

    fn check_can_change(&self) -> Result<()> {
        Err(Error::refused(REFUSAL))
    }

    fn check_can_fold(&self) -> Result<()> {
        Err(Error::refused(REFUSAL))
    }

    fn replace_sections(&mut self, _old: &DebugSections<'_>, _new: NewSections) -> Result<()> {
        Err(Error::refused(REFUSAL))
    }

    fn keep_only_debug(&mut self) -> Result<()> {
        Err(Error::refused(REFUSAL))
    }

    fn lay_out(self: Box<Self>) -> Result<Output<'a>> {
        Err(Error::refused(REFUSAL))
    }
}
