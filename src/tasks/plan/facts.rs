//! What the headers of a file say about its role and its links.

use crate::Result;
use crate::container::wheel::Wheel;
use crate::container::{self, DebugLink, File, Id, IdKind, Parsed, Role, SupplementLink};
use crate::disk::Mapped;
use crate::tasks::rewrite::ORIGIN;
use std::path::Path;

/// All that a plan needs to know of a file's contents.
#[derive(Clone, Debug)]
pub struct Facts {
    pub kind: Kind,
    pub has_dwarf: bool,
    /// The size of the debug sections after decompression.
    pub plain_debug_size: u64,
    /// Its build-id, or the checksum by which files link to it as their supplementary file.
    pub id: Option<Vec<u8>>,
    pub debug_link: Option<DebugLink>,
    pub supplement_link: Option<SupplementLink>,
    /// Whether `store` has made it.
    pub is_store_entry: bool,
    /// Why its format cannot have such a link, if it cannot.
    pub cannot_share: Option<String>,
}

/// What a file is. An output replaces only a file of its own kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File(Role),
    Archive,
    Wheel,
}

impl Kind {
    /// What messages call a file of this kind.
    pub fn description(self) -> &'static str {
        match self {
            Self::File(Role::Program) => "a program or a library",
            Self::File(Role::Module) => "a kernel module",
            Self::File(Role::Object) => "an object",
            Self::File(Role::DebugOnly) => "a debug file",
            Self::File(Role::Supplementary) => "a supplementary file",
            Self::File(Role::SplitDwarf) => "a file of split DWARF",
            Self::Archive => "a static archive",
            Self::Wheel => "a wheel",
        }
    }
}

impl Facts {
    /// Reads the headers of a file of any known format.
    pub fn of(bytes: &[u8]) -> Result<Self> {
        if let Some(wheel) = Wheel::parse(bytes)? {
            return Ok(Self::of_wheel(&wheel));
        }
        let several = match container::parse(bytes)? {
            Parsed::Single(file) => return Ok(Self::of_single(&file)),
            Parsed::Several(several) => several,
        };
        let mut facts = Self {
            kind: Kind::Archive,
            has_dwarf: false,
            plain_debug_size: 0,
            id: None,
            debug_link: None,
            supplement_link: None,
            is_store_entry: false,
            cannot_share: None,
        };
        for member in several.members() {
            let Ok(file) = container::parse_single(member.bytes) else {
                continue;
            };
            facts.has_dwarf |= file.has_dwarf();
            facts.plain_debug_size = facts
                .plain_debug_size
                .saturating_add(file.plain_debug_size());
            // A universal file is what its members are.
            if !bytes.starts_with(&object::archive::MAGIC) {
                facts.kind = Kind::File(file.role());
                facts.cannot_share = Self::of_single(&file).cannot_share;
            }
        }
        Ok(facts)
    }

    /// The facts of the file at `path`, if it can be read and is of a known format.
    pub fn at(path: &Path) -> Option<Self> {
        Self::of(&Mapped::open(path).ok()?).ok()
    }

    /// Only unpacking would tell how much of a wheel is DWARF, so all of it may be.
    fn of_wheel(wheel: &Wheel<'_>) -> Self {
        Self {
            kind: Kind::Wheel,
            has_dwarf: true,
            plain_debug_size: wheel.unpacked_size(),
            id: None,
            debug_link: None,
            supplement_link: None,
            is_store_entry: false,
            cannot_share: Some("a wheel cannot share a supplementary file".into()),
        }
    }

    /// A damaged link counts as none. It is reported if the file is rewritten.
    fn of_single(file: &File<'_>) -> Self {
        let is_lasting = |id: &Id| matches!(id.kind, IdKind::Build | IdKind::Supplement);
        Self {
            kind: Kind::File(file.role()),
            has_dwarf: file.has_dwarf(),
            plain_debug_size: file.plain_debug_size(),
            id: file.ids().into_iter().find(is_lasting).map(|id| id.bytes),
            debug_link: file.debug_link().ok().flatten(),
            supplement_link: file.supplement_link().ok().flatten(),
            is_store_entry: file
                .sections_named(ORIGIN)
                .is_ok_and(|found| !found.is_empty()),
            cannot_share: file.check_can_share().err().map(|error| error.to_string()),
        }
    }
}
