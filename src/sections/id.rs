//! The debug sections by name, and tables with a value for each.

use std::fmt;
use std::ops::{Index, IndexMut};

macro_rules! sections {
    ($($variant:ident $name:literal,)*) => {
        /// A section that dwfold rewrites or drops.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum SectionId { $($variant,)* }

        impl SectionId {
            /// Every one of them, in the order in which new ones are added to a file.
            pub const ALL: [Self; [$($name,)*].len()] = [$(Self::$variant,)*];

            /// The name that ELF gives the section.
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
    AppleNames ".apple_names",
    AppleTypes ".apple_types",
    AppleNamespaces ".apple_namespaces",
    AppleObjc ".apple_objc",
}

impl SectionId {
    /// Apple's accelerator tables, which a dSYM has in place of `.debug_names` before DWARF 5.
    pub const APPLE_TABLES: [Self; 4] = [
        Self::AppleNames,
        Self::AppleTypes,
        Self::AppleNamespaces,
        Self::AppleObjc,
    ];

    /// The reverse of `name`.
    pub fn from_name(name: &[u8]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|id| id.name().as_bytes() == name)
    }
}

/// Whether a debug section without a [`SectionId`] is known to point into none that has one, and so can stay as it is.
pub fn is_independent(name: &[u8]) -> bool {
    const INDEPENDENT: [&[u8]; 5] = [
        b".debug_frame",
        b".debug_gdb_scripts",
        b".debug_sup",
        b".debug_cu_index",
        b".debug_tu_index",
    ];
    INDEPENDENT.contains(&name) || name.ends_with(b".dwo")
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
    /// Calls `value` for each section.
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
