//! What the draft hands to the encoder.

use super::part::{Fill, Part};
use super::shape::ShapeList;
use super::strings::StringUse;
use crate::dwarf::unit::{Encoding, UnitKind};
use crate::fold::ids::Slot;
use crate::sections::SectionId;

/// The drafts of all units, and of the sections that belong to none.
#[derive(Default)]
pub struct Draft<'a> {
    pub units: Vec<UnitDraft<'a>>,
    pub aranges: Part,
    pub macros: Part,
    pub macro_strings: Vec<StringUse<'a>>,
    /// The input sections that stay as they are, since offsets into them do.
    pub kept: Vec<SectionId>,
}

/// One output unit, with holes for its offsets.
pub struct UnitDraft<'a> {
    pub encoding: Encoding,
    pub kind: UnitKind,
    /// The slot of a type unit's type.
    pub type_slot: Option<Slot>,
    /// It holds shared entries, and continues no unit of the input.
    pub is_shared: bool,
    /// Its source positions may move into its abbreviations.
    pub has_implicit_constants: bool,
    pub first_slot: Slot,
    pub slot_count: u32,
    pub parts: Parts,
    pub shapes: ShapeList,
    /// The strings that its holes name, for `.debug_str` or inline.
    pub strings: Vec<StringUse<'a>>,
    /// The same for `.debug_line_str`.
    pub line_strings: Vec<StringUse<'a>>,
}

/// An output unit's part of each section.
pub struct Parts {
    /// Its DIEs, without a header.
    pub info: Part,
    pub lines: Part,
    pub locations: Part,
    /// Where the lists start in `locations`, after the header.
    pub locations_start: u32,
    pub ranges: Part,
    /// Where the lists start in `ranges`.
    pub ranges_start: u32,
    pub addresses: Part,
}

impl UnitDraft<'_> {
    /// Moves it into another draft, behind `units_before` units and with its slots numbered anew.
    pub fn renumber(&mut self, units_before: u32, slot: impl Fn(Slot) -> Slot) {
        self.first_slot = slot(self.first_slot);
        for hole in &mut self.parts.info.holes {
            match hole.fill {
                Fill::Near | Fill::Far => hole.value = slot(Slot(hole.value)).0,
                Fill::LineTable => hole.value += units_before,
                _ => {}
            }
        }
    }

    /// Copies its strings, so that it can outlive the input.
    pub fn into_owned(self) -> UnitDraft<'static> {
        let owned =
            |strings: Vec<StringUse<'_>>| strings.into_iter().map(StringUse::into_owned).collect();
        UnitDraft {
            encoding: self.encoding,
            kind: self.kind,
            type_slot: self.type_slot,
            is_shared: self.is_shared,
            has_implicit_constants: self.has_implicit_constants,
            first_slot: self.first_slot,
            slot_count: self.slot_count,
            parts: self.parts,
            shapes: self.shapes,
            strings: owned(self.strings),
            line_strings: owned(self.line_strings),
        }
    }
}
