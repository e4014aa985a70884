//! The seal by which a file says how it was folded, so that folding it again changes nothing.
//!
//! A second fold would see other input than the first, and could often save a few bytes more. The seal is the last
//! table of `.debug_abbrev`, which no unit uses: one abbreviation whose code is the size of the units, and whose tag
//! says how they were folded. Linking or rewriting the DWARF breaks it; moving or compressing the sections does not.

use crate::dwarf::section::Sections;
use crate::sections::bytes::push_uleb;
use crate::sections::{DebugSections, Linkage, PerSection, Piece, SectionId};
use crate::{Keep, Options, Placement};

/// The tags of a seal, in the range for vendors. A release that folds better takes the next 256.
const FIRST_TAG: u64 = 0xe100;
/// Those of earlier releases, which wrote encodings and shapes that some readers do not take.
const FIRST_OUTDATED_TAG: u64 = 0xdf00;
/// From here on a tag says whether the file holds only traces.
const FIRST_TAG_WITH_TRACES: u64 = 0xe000;
const TAG_COUNT: u64 = 0x100;

/// The bits of a tag.
const LINKED: u64 = 1;
const TYPE_UNITS: u64 = 1 << 1;
const COMPILE_UNITS: u64 = 1 << 2;
const UPGRADED: u64 = 1 << 3;
const KEEPS_DISCARDED: u64 = 1 << 4;
const EXACT_ONLY: u64 = 1 << 5;
const TRACES_ONLY: u64 = 1 << 6;

/// After its tag the abbreviation has no children and no attributes, and then the table ends.
const ENDING: [u8; 4] = [0; 4];
/// A tag of 16 bits takes so many as LEB128.
const TAG_SIZE: usize = 3;

/// How a file was folded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Seal {
    tag: u64,
}

impl Seal {
    /// The seal that folding these sections gives. Those that hold only traces stay so, whatever the options say.
    pub fn after_folding(input: &PerSection<&[u8]>, linkage: Linkage, options: &Options) -> Self {
        let was_reduced = Self::read(input).is_some_and(Self::holds_only_traces);
        let mut tag = FIRST_TAG;
        for (bit, is_set) in [
            (LINKED, linkage == Linkage::Linked),
            (UPGRADED, options.upgrade_dwarf),
            (KEEPS_DISCARDED, options.keep_discarded),
            (EXACT_ONLY, options.exact_only),
            (TRACES_ONLY, was_reduced || options.keep == Keep::Traces),
        ] {
            if is_set {
                tag |= bit;
            }
        }
        tag |= match options.placement {
            Placement::CompileUnits | Placement::Automatic => COMPILE_UNITS,
            Placement::TypeUnits => TYPE_UNITS,
            Placement::PartialUnits => 0,
        };
        Self { tag }
    }

    /// The seal that sections have, if it is whole.
    fn read(data: &PerSection<&[u8]>) -> Option<Self> {
        let rest = data[SectionId::Abbrev].strip_suffix(&ENDING)?;
        let (_, digits) = rest.split_last_chunk::<TAG_SIZE>()?;
        let mut tag = 0;
        for digit in digits.iter().rev() {
            tag = tag << 7 | u64::from(digit & 0x7f);
        }
        let seal = Self { tag };
        let size = data[SectionId::Info].len() + data[SectionId::Types].len();
        let is_ours = (FIRST_OUTDATED_TAG..FIRST_TAG + TAG_COUNT).contains(&tag);
        (is_ours && data[SectionId::Abbrev].ends_with(&seal.bytes(size))).then_some(seal)
    }

    fn is_outdated(self) -> bool {
        self.tag < FIRST_TAG
    }

    fn holds_only_traces(self) -> bool {
        self.tag >= FIRST_TAG_WITH_TRACES && self.tag & TRACES_ONLY != 0
    }

    /// Appends the seal to the sections that it is for.
    pub fn add_to(self, sections: &mut PerSection<Vec<Piece>>) {
        let units = sections[SectionId::Info]
            .iter()
            .chain(&sections[SectionId::Types]);
        let size = units.map(|piece| piece.bytes.len()).sum();
        sections[SectionId::Abbrev].push(self.bytes(size).into());
    }

    fn bytes(self, size_of_units: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        push_uleb(&mut bytes, size_of_units as u64);
        push_uleb(&mut bytes, self.tag);
        bytes.extend(ENDING);
        bytes
    }
}

/// Whether these sections were reduced to what stack traces need, by [`Keep::Traces`].
pub fn is_reduced(sections: &DebugSections<'_>) -> bool {
    let data = PerSection::from_fn(|id| &*sections.data[id]);
    Seal::read(&data).is_some_and(Seal::holds_only_traces)
}

/// Whether folding these sections with these options has been done already.
pub fn is_sealed(sections: &Sections<'_>, options: &Options) -> bool {
    let wanted = Seal::after_folding(&sections.data, sections.linkage, options);
    Seal::read(&sections.data) == Some(wanted)
}

/// Whether these sections have to be folded again for every reader to take them, even if they grow.
pub fn is_outdated(sections: &Sections<'_>) -> bool {
    Seal::read(&sections.data).is_some_and(Seal::is_outdated)
}
