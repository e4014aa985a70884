//! The DWARF in the files that a file links to, as the verifier reads it.

use crate::Result;
use crate::container;
use crate::files::Linked;
use crate::sections::DebugSections;
use crate::verify::{Input, SplitFile};

/// The DWARF in the files that a file links to.
pub struct LinkedDwarf<'a> {
    supplement: Option<DebugSections<'a>>,
    split: Vec<SplitFile<'a>>,
}

impl<'a> LinkedDwarf<'a> {
    /// Reads the sections of a supplementary file and of `.dwo` or `.dwp` files.
    pub fn read(supplement: Option<&'a [u8]>, split: &'a [Linked]) -> Result<Self> {
        let read_supplement = |bytes| container::parse_single(bytes)?.debug_sections();
        let read_split = |linked: &'a Linked| {
            let file = container::parse_single(linked)?;
            SplitFile::read(|name| file.sections_named(name))
        };
        let named =
            |linked: &'a Linked| read_split(linked).map_err(|error| error.in_file(&linked.path));
        Ok(Self {
            supplement: supplement.map(read_supplement).transpose()?,
            split: split.iter().map(named).collect::<Result<_>>()?,
        })
    }

    /// Joins them with the sections of the file itself.
    pub fn with<'s>(&'s self, sections: &'s DebugSections<'s>) -> Input<'s> {
        Input {
            sections,
            supplement: self.supplement.as_ref(),
            split: &self.split,
        }
    }
}
