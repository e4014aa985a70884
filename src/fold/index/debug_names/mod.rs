//! Rewrites `.debug_names`: a compiler's as what it is, and gdb's as names for `.gdb_index`.

mod by_gdb;
mod follow;
mod write;

pub use by_gdb::GdbName;
pub use follow::NameIndex;
pub use write::write;

use crate::dwarf::budget::Budget;
use crate::dwarf::names::{self, SECTION};
use crate::fold::analysis::Analysis;
use crate::fold::place::Plan;
use crate::sections::SectionId;
use crate::{Error, Result};

/// What the input's `.debug_names` holds.
pub enum Names<'a> {
    ByCompiler(NameIndex<'a>),
    ByGdb(Vec<GdbName>),
}

impl<'a> Names<'a> {
    /// Reads the section, and follows a compiler's entries to the output.
    pub fn read(analysis: &Analysis<'a>, plan: &Plan) -> Result<Self> {
        let sections = analysis.units.sections;
        if sections.is_relocatable() {
            let cause = "it is rewritten only in linked files";
            return Err(Error::unsupported(SECTION, 0, cause));
        }
        let tables = names::tables(&analysis.units)?;
        if (tables.iter()).any(|table| table.augmentation.starts_with(b"GDB")) {
            let size = sections.data[SECTION].len() + sections.data[SectionId::Str].len();
            by_gdb::qualified_names(&tables, &Budget::of(SECTION, size)).map(Self::ByGdb)
        } else {
            NameIndex::new(analysis, plan, &tables).map(Self::ByCompiler)
        }
    }
}
