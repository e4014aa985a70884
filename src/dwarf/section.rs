//! The debug sections of one file, as the pipeline sees them.

use super::budget::Budget;
use super::bytes::{Cursor, Endian};
use super::strings::StringIndex;
use std::fmt;
use std::ops::{Index, IndexMut, Range};

macro_rules! sections {
    ($($variant:ident $name:literal,)*) => {
        /// A section that dwfold rewrites or drops.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum SectionId { $($variant,)* }

        impl SectionId {
            pub const ALL: [Self; [$($name,)*].len()] = [$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

sections! {
    Info ".debug_info",
    Types ".debug_types",
    Abbrev ".debug_abbrev",
    Str ".debug_str",
    LineStr ".debug_line_str",
    StrOffsets ".debug_str_offsets",
    Addr ".debug_addr",
    Line ".debug_line",
    Loc ".debug_loc",
    LocLists ".debug_loclists",
    Ranges ".debug_ranges",
    RngLists ".debug_rnglists",
    Aranges ".debug_aranges",
    Macro ".debug_macro",
    Macinfo ".debug_macinfo",
    Names ".debug_names",
    GdbIndex ".gdb_index",
    PubNames ".debug_pubnames",
    PubTypes ".debug_pubtypes",
    GnuPubNames ".debug_gnu_pubnames",
    GnuPubTypes ".debug_gnu_pubtypes",
}

impl SectionId {
    pub fn from_name(name: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|id| id.name().as_bytes() == name)
    }
}

impl fmt::Display for SectionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One value for each [`SectionId`].
#[derive(Clone, Default)]
pub struct PerSection<T>([T; SectionId::ALL.len()]);

impl<T> PerSection<T> {
    pub fn from_fn(value: impl FnMut(SectionId) -> T) -> Self {
        Self(SectionId::ALL.map(value))
    }
}

impl<T> Index<SectionId> for PerSection<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: SectionId) -> &T {
        &self.0[id as usize]
    }
}

impl<T> IndexMut<SectionId> for PerSection<T> {
    #[inline]
    fn index_mut(&mut self, id: SectionId) -> &mut T {
        &mut self.0[id as usize]
    }
}

/// A relocation whose value only the linker knows. It travels with the bytes that it applies to.
#[derive(Clone, Copy, Debug)]
pub struct Symbolic {
    pub offset: usize,
    pub kind: u32,
    pub symbol: u32,
    pub addend: i64,
}

impl Symbolic {
    /// A made-up address that holds the symbol and the addend, so that a list can be encoded anew before the link.
    pub fn as_address(&self) -> Option<u64> {
        Some(
            (u64::from(self.symbol) + 1) << 32
                | u64::from(u32::try_from(self.addend).ok().filter(|addend| addend >> 31 == 0)?),
        )
    }

    /// The reverse, for an address that is made up.
    pub fn from_address(address: u64, kind: u32) -> Option<Self> {
        Some(Self {
            offset: 0,
            kind,
            symbol: ((address >> 32) as u32).checked_sub(1)?,
            addend: (address as u32).into(),
        })
    }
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

/// Of one with an addend, in a 64-bit file.
pub const RELOCATION_SIZE: u64 = 24;

/// Where a linked file has code, which tells real addresses from the marks that linkers leave for discarded ones.
#[derive(Clone, Copy, Default)]
pub struct CodeSpan {
    /// The lowest address of any executable section; 0 in firmware, and where there is none.
    pub lowest: u64,
}

impl CodeSpan {
    /// Linkers write -1 or -2, or else 0 or 1 plus an addend.
    #[inline]
    pub fn is_discarded(self, address: u64, largest_address: u64) -> bool {
        address < self.lowest || address >= largest_address - 1
    }
}

/// The DWARF of one file: decompressed, and with references between debug sections resolved.
pub struct Sections<'a> {
    pub data: PerSection<&'a [u8]>,
    pub strings: &'a StringIndex,
    /// For references into the middle of long strings, each of which has to be read anew.
    pub tail_budget: Budget,
    pub endian: Endian,
    pub code: CodeSpan,
    pub linkage: Linkage,
    /// If set, the fields that this kind of relocation fills hold `Symbolic::as_address`.
    pub address_relocation: Option<u32>,
    /// The mapping that the data may lie in.
    pub file: Option<&'a crate::files::Mapped>,
    /// For a relocatable file, what is left to the linker, by offset.
    pub symbolic: Option<&'a PerSection<Vec<Symbolic>>>,
}

impl<'a> Sections<'a> {
    #[inline]
    pub fn cursor(&self, id: SectionId, position: usize) -> Cursor<'a> {
        Cursor::new(self.data[id], position, self.endian)
    }

    pub fn is_relocatable(&self) -> bool {
        self.symbolic.is_some()
    }

    /// The symbolic relocations that apply within `range`.
    #[inline]
    pub fn symbolic_in(&self, id: SectionId, range: Range<usize>) -> &'a [Symbolic] {
        let Some(symbolic) = self.symbolic else { return &[] };
        let rest = &symbolic[id][symbolic[id].partition_point(|r| r.offset < range.start)..];
        &rest[..rest.iter().take_while(|r| r.offset < range.end).count()]
    }
}
