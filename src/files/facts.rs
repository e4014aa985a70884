//! What the headers of a file say about its role and its links.

use super::input::{Holder, Input, Opened};
use crate::Result;
use crate::container::{self, Bond, DebugLink, File, Id, IdKind, Role, SupplementLink};
use crate::disk::Mapped;
use std::path::Path;

/// Each entry of a store has this section, with a digest of the DWARF that it was made from. That tells the same input
/// from another at little cost.
pub const ORIGIN: &str = ".dwfold.origin";

/// An entry also has this section, by which damage to any of its bytes shows.
pub const STAMP: &str = ".dwfold.stamp";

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

/// What a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File(Role),
    Archive,
    /// It holds files with paths, and messages call it this.
    Tree(&'static str),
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
            Self::Tree(description) => description,
        }
    }
}

impl Facts {
    /// Reads the headers of a file of any known format.
    pub fn of(bytes: &[u8]) -> Result<Self> {
        Ok(match Input::from(bytes).open()? {
            Opened::Single(file) => Self::of_single(&file),
            Opened::Several(holder) => Self::of_several(&holder),
        })
    }

    /// The facts of the file at `path`, if it can be read and is of a known format.
    pub fn at(path: &Path) -> Option<Self> {
        Self::of(&Mapped::open(path).ok()?).ok()
    }

    fn of_several(holder: &Holder<'_>) -> Self {
        let members = &holder.members;
        let indices = 0..members.members().len();
        let sizes = indices.clone().map(|index| holder.debug_size(index));
        let mut facts = Self {
            kind: Kind::Archive,
            has_dwarf: false,
            plain_debug_size: sizes.fold(0, u64::saturating_add),
            id: None,
            debug_link: None,
            supplement_link: None,
            is_store_entry: false,
            cannot_share: None,
        };
        if holder.is_tree() {
            let description = members.description();
            facts.kind = Kind::Tree(description);
            facts.has_dwarf = true;
            facts.cannot_share = Some(format!("{description} cannot share a supplementary file"));
            return facts;
        }
        for bytes in indices.filter_map(|index| members.read(index).ok()) {
            let Ok(file) = container::parse_single(&bytes) else {
                continue;
            };
            facts.has_dwarf |= file.has_dwarf();
            if members.bond() == Bond::Forms {
                facts.kind = Kind::File(file.role());
                facts.cannot_share = Self::of_single(&file).cannot_share;
            }
        }
        facts
    }

    /// Whether the file holds others with paths.
    pub fn is_tree(&self) -> bool {
        matches!(self.kind, Kind::Tree(_))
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
