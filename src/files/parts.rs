//! The files that hold the rest of a file's DWARF.

use super::facts::Facts;
use super::input::Input;
use super::memory::memory_needed;
use super::search::{Linked, Scope, Search};
use crate::collections::in_order;
use crate::container::{self, File};
use crate::disk::path_to_bytes;
use crate::sections::{DebugSections, SectionId};
use crate::standalone::{self, Supplement, Whole};
use crate::{Notice, Options, Result};
use rayon::prelude::*;

/// A package holds about this many times its size.
const USUAL_EXPANSION: u64 = 5;

/// Which of the files that a file links to are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Only the supplementary file. Skeleton units stay what they are.
    Supplement,
    /// The supplementary file and the split DWARF.
    All,
}

impl Wanted {
    /// What a fold with these options takes in.
    pub fn by(options: &Options) -> Option<Self> {
        let supplement = options.leaves_supplement.then_some(Self::Supplement);
        options.standalone.then_some(Self::All).or(supplement)
    }
}

/// The files that hold the rest of a file's DWARF. Each has the id that the file asks for.
#[derive(Default)]
pub struct Parts {
    pub supplement: Option<Linked>,
    /// The `.dwp` file, and the `.dwo` file of each unit that it lacks.
    pub split: Vec<Linked>,
}

impl Parts {
    /// Finds the parts of `file`, whose DWARF is `sections`. A missing part is an error.
    pub fn find(
        file: &File<'_>,
        sections: &DebugSections<'_>,
        search: &Search<'_>,
        wanted: Wanted,
    ) -> Result<Self> {
        let mut parts = Self::default();
        if let Some(link) = file.supplement_link()? {
            parts.supplement = Some(search.supplement(file, &link)?);
        }
        if wanted == Wanted::All {
            let skeletons = standalone::skeletons(sections, parts.read_supplement()?.as_ref())?;
            parts.split = search.split_files(&skeletons)?;
        }
        Ok(parts)
    }

    /// Like `find`, for a file whose DWARF has not been read. That is done only if it may have skeletons.
    pub fn of(file: &File<'_>, search: &Search<'_>, wanted: Wanted) -> Result<Self> {
        if wanted == Wanted::All && may_have_skeletons(file) {
            return Self::find(file, &file.debug_sections()?, search, wanted);
        }
        Self::find(file, &DebugSections::default(), search, Wanted::Supplement)
    }

    /// Whether the file needs no other.
    pub fn is_empty(&self) -> bool {
        self.supplement.is_none() && self.split.is_empty()
    }

    /// The file's DWARF with what it uses of the parts, or `None` if it has neither parts nor partial units.
    pub fn join(&self, sections: &DebugSections<'_>) -> Result<Option<Whole<'static>>> {
        let split = in_order(self.split.par_iter().map(Linked::as_split_dwarf))?;
        let whole = standalone::join(sections, self.read_supplement()?.as_ref(), &split)?;
        Ok(whole.map(Whole::into_owned))
    }

    fn read_supplement(&self) -> Result<Option<Supplement<'_>>> {
        let Some(file) = &self.supplement else {
            return Ok(None);
        };
        let name = path_to_bytes(&file.path);
        let sections = container::parse_single(file).and_then(|file| file.debug_sections());
        let sections = sections.map_err(|error| error.in_member(&name))?;
        Ok(Some(Supplement { name, sections }))
    }
}

/// Whether some of a file's DWARF lies in `.dwo` files. DWARF that cannot be read counts as having none there.
pub fn has_skeletons(file: &File<'_>) -> bool {
    if !may_have_skeletons(file) {
        return false;
    }
    let skeletons = file
        .debug_sections()
        .and_then(|sections| standalone::skeletons(&sections, None));
    skeletons.is_ok_and(|skeletons| !skeletons.is_empty())
}

/// A skeleton needs an address table, and most other files have none.
fn may_have_skeletons(file: &File<'_>) -> bool {
    file.debug_sizes().contains_key(SectionId::Addr.name())
}

/// What to tell a user who may take a debug file that is made from `file` for all of its debug info, if it is not.
pub fn split_dwarf_notice(file: &File<'_>) -> Option<Notice> {
    let advice = "the debug file still needs the .dwo or .dwp files; --standalone takes them in";
    has_skeletons(file).then(|| Notice::Link(advice.into()))
}

/// About the memory that a fold of a file takes, with the parts that it takes in.
pub fn weight_of(input: Input<'_>, wanted: Option<Wanted>, options: &Options) -> u64 {
    let size_of = |bytes: &[u8]| match Facts::of(bytes) {
        Ok(facts) => facts.plain_debug_size,
        Err(_) if container::package::is_package(bytes) => bytes.len() as u64 * USUAL_EXPANSION,
        Err(_) => 0,
    };
    let search = Search::new(input, Scope::Anywhere, options.supplement.as_deref());
    let find = |wanted: Wanted| Parts::of(&container::parse_single(input.bytes)?, &search, wanted);
    // A part that is missing is reported when the file is folded.
    let parts = wanted
        .and_then(|wanted| find(wanted).ok())
        .unwrap_or_default();
    let sizes = parts
        .supplement
        .iter()
        .chain(&parts.split)
        .map(|part| size_of(part));
    memory_needed(sizes.fold(size_of(input.bytes), u64::saturating_add))
}
