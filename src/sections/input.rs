//! The debug sections that a container hands out.

use super::{Endian, PerSection, SectionId, Symbolic};
use crate::{Error, ErrorKind};
use std::borrow::Cow;
use std::ops::Range;

/// The DWARF of one file: decompressed, and with the relocations between debug sections applied.
#[derive(Default)]
pub struct DebugSections<'a> {
    pub data: PerSection<Cow<'a, [u8]>>,
    pub endian: Endian,
    pub code: CodeSpan,
    pub linkage: Linkage,
    /// For a relocatable file, what is left to the linker, by offset.
    pub symbolic: Option<PerSection<Vec<Symbolic>>>,
    /// If set, the fields that this kind of relocation fills hold `Symbolic::as_address`.
    pub address_relocation: Option<u32>,
    /// The offsets of `.debug_info` that symbols point at, as gcc's do after link-time optimization.
    pub labels: Vec<u64>,
    /// Whether the bytes from an unknown operation to the end of its expression were found to hold no reference.
    pub copies_unknown_operations: bool,
    /// The mapping that the data may lie in.
    pub pages: Option<&'a dyn Pages>,
}

impl DebugSections<'_> {
    /// An offset into a section that the file lacks is no damage: a tool has removed the section on request.
    pub fn explain(&self, error: Error) -> Error {
        if let ErrorKind::Damaged { place, .. } = error.kind()
            && let Some(id) = SectionId::from_name(place.section.as_bytes())
            && self.data[id].is_empty()
        {
            let cause = "the DWARF points into this section, which the file lacks";
            return Error::unsupported(id, place.offset as usize, cause);
        }
        error
    }

    /// The relocations that are left to the linker within `range` of a section.
    pub fn symbolic_in(&self, id: SectionId, range: Range<usize>) -> &[Symbolic] {
        self.symbolic
            .as_ref()
            .map_or(&[], |symbolic| symbolic_within(&symbolic[id], range))
    }

    /// How many relocations of a section have to stay where they are, which all do but those of made-up addresses.
    pub fn fixed_relocations(&self, id: SectionId) -> usize {
        let all = self.symbolic_in(id, 0..usize::MAX).iter();
        all.filter(|one| Some(one.kind) != self.address_relocation)
            .count()
    }
}

/// Those of a section's sorted relocations that apply within `range`.
#[inline]
pub fn symbolic_within(relocations: &[Symbolic], range: Range<usize>) -> &[Symbolic] {
    let first = relocations.partition_point(|relocation| relocation.offset < range.start);
    let rest = &relocations[first..];
    let inside = rest.iter().take_while(|one| one.offset < range.end);
    &rest[..inside.count()]
}

/// The pages of a mapped file. A pass says what it has read, so that it does not end up holding the whole file.
pub trait Pages: Sync {
    /// Says that a pass is done with so many more bytes.
    fn note_read(&self, bytes: usize);
    /// Says that a pass over the whole file has ended.
    fn note_pass(&self);
}

/// What will still happen to a file.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Linkage {
    #[default]
    Linked,
    /// It is relocated as it is, so its relocations count towards its size: a kernel module.
    Module,
    /// It will be linked with others, and the linker can merge only the strings that are not inline.
    Object,
}

/// Where a linked file has code, which tells real addresses from the marks that linkers leave for discarded ones.
#[derive(Clone, Copy, Default)]
pub struct CodeSpan {
    /// The lowest address of any executable section; 0 in firmware, and where there is none.
    pub lowest: u64,
}

impl CodeSpan {
    /// Whether an address is a mark for discarded code. Linkers write -1 or -2, or else 0 or 1 plus an addend.
    #[inline]
    pub fn is_discarded(self, address: u64, largest_address: u64) -> bool {
        address < self.lowest || address >= largest_address - 1
    }
}
