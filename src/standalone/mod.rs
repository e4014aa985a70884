//! Makes DWARF stand alone: the debug sections of one file or of several in, one set of ordinary units out.
//!
//! The result has no partial unit that the input imports, no skeleton and no reference to a supplementary file. It is
//! meant for the fold, which takes out the duplicates that this makes. This module knows no container and no path.
//!
//! | Module | Job |
//! |---|---|
//! | `input` | numbers the units of all files, and follows references between them |
//! | `partial` | decides which unit takes a copy of which entities of the partial units |
//! | `split` | reads `.dwo` and `.dwp` files, and matches their units with the skeletons |
//! | `plan` | lists the units of the result |
//! | `write` | writes each unit, with holes for offsets |
//! | `assemble` | puts the sections together |
//! | `layout` | fills the holes |
//! | `oddities` | reports what was carried over without being understood |
//! | `indexes`, `names` | point the sections that list units at the new ones |

mod assemble;
mod indexes;
mod input;
mod layout;
mod names;
mod oddities;
mod partial;
mod plan;
mod split;
mod write;

pub use split::{Skeleton, SplitFile};

use crate::collections::{HashMap, in_order};
use crate::dwarf::section::{FileKind, Sections};
use crate::dwarf::units::Units;
use crate::sections::{DebugSections, NewSections, PerSection, SectionId};
use crate::{Error, Notice, Result};
use input::{Inputs, SourceId};
use layout::Layout;
use partial::Dissolved;
use plan::Plan;
use rayon::prelude::*;
use split::Completions;
use std::borrow::Cow;

/// The DWARF of a supplementary file.
pub struct Supplement<'a> {
    /// What errors call the file.
    pub name: Vec<u8>,
    pub sections: DebugSections<'a>,
}

/// DWARF that needs no other file and no partial unit.
pub struct Whole<'a> {
    pub sections: DebugSections<'a>,
    /// What was lost on the way.
    pub notices: Vec<Notice>,
    pub relation: Relation,
    /// Whether the input had partial units that are gone now.
    pub had_partial_units: bool,
}

impl Whole<'_> {
    /// The same without a tie to the main file's sections.
    pub fn into_owned(self) -> Whole<'static> {
        let mut sections = self.sections;
        let data =
            PerSection::from_fn(|id| std::mem::take(&mut sections.data[id]).into_owned().into());
        Whole {
            sections: DebugSections {
                data,
                endian: sections.endian,
                code: sections.code,
                linkage: sections.linkage,
                symbolic: sections.symbolic,
                address_relocation: sections.address_relocation,
                labels: sections.labels,
                copies_unknown_operations: sections.copies_unknown_operations,
                pages: None,
            },
            notices: self.notices,
            relation: self.relation,
            had_partial_units: self.had_partial_units,
        }
    }
}

/// How the sections of a [`Whole`] relate to those of the main file.
pub struct Relation {
    /// The new offset of each label of the main file whose target is still there.
    moved_labels: HashMap<u64, u64>,
    is_unchanged: PerSection<bool>,
}

impl Relation {
    /// Turns what replaces the sections `whole` into what replaces those of the main file.
    pub fn in_place_of_main(&self, whole: &DebugSections<'_>, mut new: NewSections) -> NewSections {
        let mut moved_labels = HashMap::default();
        for (&old, between) in &self.moved_labels {
            if let Some(&offset) = new.moved_labels.get(between) {
                moved_labels.insert(old, offset);
            }
        }
        new.moved_labels = moved_labels;
        for id in std::mem::take(&mut new.kept) {
            if self.is_unchanged[id] {
                new.kept.push(id);
            } else if !whole.data[id].is_empty() {
                new.pieces[id].insert(0, whole.data[id].to_vec().into());
            }
        }
        new
    }
}

/// Gives each unit of a file what it imports from the file's partial units.
///
/// Returns `None` if there is no partial unit to do away with, which is quick to tell.
pub fn without_partial_units<'a>(main: &'a DebugSections<'_>) -> Result<Option<Whole<'a>>> {
    if !partial::may_have_any(main) {
        return Ok(None);
    }
    join(main, None, &[])
}

/// Rewrites a file so that the fold can carry over its dangling references and its unknown operations.
///
/// Returns `None` if it has none, and an error if one of them cannot be carried over safely.
pub fn with_oddities_settled<'a>(main: &'a DebugSections<'_>) -> Result<Option<Whole<'a>>> {
    let whole = with_inputs(main, None, |inputs| {
        let dissolved = partial::dissolve(&inputs)?;
        build(main, inputs, dissolved, &Completions::default())
    })?;
    let is_oddity = |notice: &Notice| matches!(notice, Notice::NotUnderstood(_));
    Ok(whole.notices.iter().any(is_oddity).then_some(whole))
}

/// The split units that a file needs, in the order of their skeletons.
pub fn skeletons(
    main: &DebugSections<'_>,
    supplement: Option<&Supplement<'_>>,
) -> Result<Vec<Skeleton>> {
    with_inputs(main, supplement, |inputs| {
        let skeletons = split::skeletons(&inputs)?;
        Ok(skeletons
            .into_iter()
            .map(|(_, skeleton)| skeleton)
            .collect())
    })
}

/// Joins a file with what it uses of its supplementary file and of its split DWARF.
///
/// Without split files, skeleton units stay. Returns `None` if there is nothing to take in and no partial unit.
pub fn join<'a>(
    main: &'a DebugSections<'_>,
    supplement: Option<&Supplement<'_>>,
    split_files: &[SplitFile<'_>],
) -> Result<Option<Whole<'a>>> {
    if main.symbolic.is_some() && !split_files.is_empty() {
        let cause = "split DWARF is taken in only after the link, which settles its addresses";
        return Err(Error::refused(cause));
    }
    let mut names = Vec::new();
    let mut compilations = Vec::new();
    for file in split_files {
        for compilation in file.compilations() {
            names.push(&file.name[..]);
            compilations.push(compilation);
        }
    }
    let mut views = Vec::new();
    for compilation in &compilations {
        let mut sections = view(compilation, FileKind::Split);
        sections.data[SectionId::Addr] = &main.data[SectionId::Addr];
        views.push(sections);
    }
    let mut split_units = in_order(
        (views.par_iter().zip(&names))
            .map(|(view, name)| Units::parse(view).map_err(|error| error.in_member(name))),
    )?;
    with_inputs(main, supplement, |inputs| {
        let dissolved = partial::dissolve(&inputs)?;
        let mut connected = Vec::new();
        if !split_files.is_empty() {
            connected = split::connect(&inputs, &mut split_units)?;
        } else if supplement.is_none() && dissolved.is_empty() {
            return Ok(None);
        }
        let mut inputs = inputs;
        let mut sources = Vec::new();
        for (units, name) in split_units.iter().zip(&names) {
            sources.push(inputs.add(units, Some(name)));
        }
        let completions = split::completions(&inputs, &sources, &connected);
        build(main, inputs, dissolved, &completions).map(Some)
    })
}

/// Calls `work` with the units of a file and of its supplementary file.
fn with_inputs<T>(
    main: &DebugSections<'_>,
    supplement: Option<&Supplement<'_>>,
    work: impl FnOnce(Inputs<'_>) -> Result<T>,
) -> Result<T> {
    let sections = view(main, FileKind::Ordinary);
    let units = Units::parse(&sections)?;
    let mut inputs = Inputs::new(&units);
    let Some(Supplement { name, sections }) = supplement else {
        return work(inputs);
    };
    let sections = view(sections, FileKind::Ordinary);
    let units = Units::parse(&sections).map_err(|error| error.in_member(name))?;
    inputs.supplement = Some(inputs.add(&units, Some(name)));
    work(inputs)
}

/// A view that reads past unknown operations, since the writer checks each of those itself.
fn view<'a>(sections: &'a DebugSections<'_>, kind: FileKind) -> Sections<'a> {
    Sections {
        copies_unknown_operations: true,
        ..Sections::unindexed(sections, kind)
    }
}

fn build<'a>(
    main: &'a DebugSections<'_>,
    mut inputs: Inputs<'_>,
    dissolved: Dissolved,
    completions: &Completions,
) -> Result<Whole<'a>> {
    let mut new = assemble::carry_over(&mut inputs);
    let plan = Plan::new(&inputs, dissolved, completions);
    let (layout, oddities) = assemble::assemble(&plan, &mut new)?;
    let mut notices = oddities::notices(&inputs, oddities);
    indexes::update(&layout, &mut new, &mut notices)?;
    let mut labels = Vec::new();
    let mut moved_labels = HashMap::default();
    for &label in &main.labels {
        if let Some(offset) = moved_label(&layout, label) {
            labels.push(offset);
            moved_labels.insert(label, offset);
        }
    }
    let symbolic = PerSection::from_fn(|id| std::mem::take(&mut new[id].symbolic));
    let data = PerSection::from_fn(|id| {
        if new[id].is_unchanged {
            Cow::Borrowed(&*main.data[id])
        } else {
            Cow::Owned(new[id].join())
        }
    });
    let sections = DebugSections {
        data,
        symbolic: main.symbolic.as_ref().map(|_| symbolic),
        labels,
        copies_unknown_operations: true,
        ..*main
    };
    Ok(Whole {
        sections,
        notices,
        had_partial_units: !plan.dissolved.is_empty(),
        relation: Relation {
            moved_labels,
            is_unchanged: PerSection::from_fn(|id| new[id].is_unchanged),
        },
    })
}

/// Where a symbol that points at a unit or a DIE has to point in the result.
fn moved_label(layout: &Layout<'_, '_>, label: u64) -> Option<u64> {
    let die = layout.plan.inputs.locate_offset(SourceId::MAIN, label)?;
    if die.offset == 0 {
        return Some(layout.start(layout.plan.continuation(die.unit)?));
    }
    let (output, offset) = layout.find(die, None)?;
    Some(layout.start(output) + u64::from(offset))
}
