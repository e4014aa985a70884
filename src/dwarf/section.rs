//! The debug sections of one file, ready to be decoded.

use super::budget::Budget;
use super::string_index::StringIndex;
use crate::sections::bytes::Cursor;
use crate::sections::{
    CodeSpan, DebugSections, Endian, Linkage, Pages, PerSection, SectionId, Symbolic,
    symbolic_within,
};
use std::ops::Range;

/// The kind of file that debug sections come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    /// A program, an object or a supplementary file.
    Ordinary,
    /// A `.dwo` file, or its share of a `.dwp` file.
    Split,
}

/// A view of `DebugSections`, with an index of their strings.
pub struct Sections<'a> {
    pub data: PerSection<&'a [u8]>,
    pub kind: FileKind,
    /// Whether an unknown operation is taken to fill the rest of its expression, and not refused.
    pub copies_unknown_operations: bool,
    pub strings: StringIndex,
    /// For references into the middle of long strings, each of which has to be read anew.
    pub tail_budget: Budget,
    pub endian: Endian,
    pub code: CodeSpan,
    pub linkage: Linkage,
    pub address_relocation: Option<u32>,
    pub pages: Option<&'a dyn Pages>,
    pub symbolic: Option<&'a PerSection<Vec<Symbolic>>>,
    pub labels: &'a [u64],
}

impl<'a> Sections<'a> {
    /// Hashes every string of `.debug_str`.
    pub fn new(input: &'a DebugSections<'_>) -> Self {
        Self {
            strings: StringIndex::new(&input.data[SectionId::Str]),
            ..Self::unindexed(input, FileKind::Ordinary)
        }
    }

    /// The view without an index of the strings, for a pass that reads few of them.
    pub fn unindexed(input: &'a DebugSections<'_>, kind: FileKind) -> Self {
        let string_bytes = input.data[SectionId::Str].len() + input.data[SectionId::LineStr].len();
        Self {
            data: PerSection::from_fn(|id| &*input.data[id]),
            kind,
            copies_unknown_operations: input.copies_unknown_operations,
            strings: StringIndex::default(),
            tail_budget: Budget::of(SectionId::Str, string_bytes),
            endian: input.endian,
            code: input.code,
            linkage: input.linkage,
            address_relocation: input.address_relocation,
            pages: input.pages,
            symbolic: input.symbolic.as_ref(),
            labels: &input.labels,
        }
    }

    /// Starts to read a section at an offset.
    #[inline]
    pub fn cursor(&self, id: SectionId, position: usize) -> Cursor<'a> {
        Cursor::new(self.data[id], position, self.endian)
    }

    /// Whether a linker or a loader has yet to fill in addresses.
    pub fn is_relocatable(&self) -> bool {
        self.symbolic.is_some()
    }

    /// The symbolic relocations that apply within `range`.
    #[inline]
    pub fn symbolic_in(&self, id: SectionId, range: Range<usize>) -> &'a [Symbolic] {
        self.symbolic
            .map_or(&[], |symbolic| symbolic_within(&symbolic[id], range))
    }
}

impl Budget {
    /// Makes the budget for sections that hold one kind of table.
    pub fn new(sections: &Sections<'_>, ids: &[SectionId]) -> Self {
        let section = ids
            .iter()
            .copied()
            .max_by_key(|&id| sections.data[id].len())
            .unwrap_or(SectionId::Info);
        Self::of(section, sections.data[section].len())
    }
}
