//! The debug sections that a container takes back.

use super::{DebugSections, ForeignDie, PerSection, Relocation, SectionId};
use crate::collections::HashMap;

/// A run of bytes of a new section.
#[derive(Default)]
pub struct Piece {
    pub bytes: Vec<u8>,
    /// Only the pieces of a relocatable file have any.
    pub relocations: Vec<Relocation>,
}

impl From<Vec<u8>> for Piece {
    fn from(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            relocations: Vec::new(),
        }
    }
}

/// What replaces a file's debug sections. One that has no piece and is not kept is removed.
#[derive(Default)]
pub struct NewSections {
    pub pieces: PerSection<Vec<Piece>>,
    /// The input sections that stay as they are.
    pub kept: Vec<SectionId>,
    /// The new offset of each of `DebugSections::labels` whose target is still there.
    pub moved_labels: HashMap<u64, u64>,
    /// Whether they mend what an earlier release wrote, and so are wanted even if they are larger.
    pub is_repair: bool,
    /// How many relocations of `.debug_info` went on purpose, with the DIEs that stack traces do not need.
    pub filtered_relocations: usize,
}

impl NewSections {
    /// What leaves the sections of a linked file as they are.
    pub fn keeping(old: &DebugSections<'_>) -> Self {
        Self {
            kept: SectionId::ALL.to_vec(),
            moved_labels: old.labels.iter().map(|&label| (label, label)).collect(),
            ..Self::default()
        }
    }
}

/// The debug sections of one COMDAT group. Its symbol stands at the start of its `.debug_info`, and is the only way in.
pub struct SectionGroup {
    pub name: String,
    pub pieces: PerSection<Vec<Piece>>,
}

/// What replaces an object's debug sections when its shareable DWARF goes into COMDAT groups.
pub struct GroupedSections {
    pub groups: Vec<SectionGroup>,
    pub rest: NewSections,
    /// For each DIE that is reached from outside its group, that group's index and the DIE's offset there.
    pub targets: HashMap<ForeignDie, (usize, u64)>,
}
