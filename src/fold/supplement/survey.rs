//! The first pass over a batch: what each file could share.

use crate::collections::{ConcurrentMap, HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::fold::analysis::Analysis;
use crate::fold::draft::macro_units;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::names::{Binding, Meaning, Names};
use crate::fold::place::{class_graph, content_signatures};
use crate::fold::scan::compatibility_key;
use crate::fold::unite::Members;
use crate::{Placement, Result};

/// A class of one file.
#[derive(Clone, Copy)]
pub struct Offer {
    /// Of its content, the same in any file.
    pub signature: Signature,
    pub class: ClassId,
    pub die_count: u32,
    pub is_member: bool,
    /// Part of the compatibility key of its units.
    pub compatibility: u64,
    /// No unit of the file may import it.
    pub is_restricted: bool,
}

/// What one file could share.
#[derive(Default)]
pub struct Survey {
    pub offers: Vec<Offer>,
    /// Its names, with types told apart by their content.
    pub names: Vec<Binding>,
    pub macros: Vec<Signature>,
}

/// What all files so far say about a string.
#[derive(Default)]
struct StringTally {
    /// Kept only once a second file has it.
    pub text: Option<Box<[u8]>>,
    /// What the files save if they refer to a copy elsewhere.
    pub saving: u64,
}

/// The strings of all files that have been surveyed.
pub struct SharedStrings(ConcurrentMap<Signature, StringTally>);

impl SharedStrings {
    /// Starts with no file surveyed.
    pub fn new() -> Self {
        Self(crate::collections::concurrent_map(0))
    }

    /// Those that save more than they take in a supplementary file, sorted.
    pub fn worth_sharing(self) -> Vec<Box<[u8]>> {
        let pays = |tally: StringTally| {
            tally
                .text
                .filter(|text| tally.saving > text.len() as u64 + 1)
        };
        let mut strings: Vec<Box<[u8]>> = self
            .0
            .into_iter()
            .filter_map(|(_, tally)| pays(tally))
            .collect();
        strings.sort_unstable();
        strings
    }
}

/// Surveys a file, and adds its strings to `strings`.
pub fn survey(analysis: &Analysis<'_>, strings: &SharedStrings) -> Result<Survey> {
    let classes = &analysis.classes;
    let graph = class_graph(analysis, &Members::new(analysis))?;
    let signatures = content_signatures(analysis, &graph);
    let Names {
        bindings: mut names,
        restricted,
        ..
    } = Names::new(analysis, Placement::PartialUnits)?;
    for binding in &mut names {
        if let Meaning::Type(class) = &mut binding.meaning {
            *class = signatures[*class as usize].number() as u64;
        }
    }
    let keys: Vec<Signature> = analysis.units.list.iter().map(compatibility_key).collect();
    let mut offers = Vec::new();
    for class in classes.ids() {
        let survivor = classes[class].survivor;
        if analysis.is_unreferable(class) {
            continue;
        }
        offers.push(Offer {
            signature: signatures[class.index()],
            class,
            die_count: analysis.tables[survivor.unit].dies_of(survivor.group).len() as u32,
            is_member: analysis.is_member(survivor),
            compatibility: keys[survivor.unit.index()].number() as u64,
            is_restricted: restricted.contains(class.index()),
        });
    }
    tally_strings(analysis, strings)?;
    let macros = macro_units(analysis)?;
    Ok(Survey {
        offers,
        names,
        macros: macros
            .iter()
            .filter_map(|(_, unit)| unit.signature())
            .collect(),
    })
}

/// The bytes of a reference to a string. A shorter string is better inline.
const OFFSET_SIZE: u64 = 4;

fn tally_strings(analysis: &Analysis<'_>, strings: &SharedStrings) -> Result<()> {
    let mut counts: HashMap<Signature, (&[u8], u64)> = HashMap::default();
    for texts in analysis.units.try_map(|unit| strings_of(analysis, unit))? {
        for (signature, text) in texts {
            counts.entry(signature).or_insert((text, 0)).1 += 1;
        }
    }
    for (signature, (text, count)) in counts {
        let size = text.len() as u64 + 1;
        let entry = strings.0.entry(signature).and_modify(|tally| {
            tally.text.get_or_insert_with(|| text.into());
        });
        entry.or_default().saving += ((size - OFFSET_SIZE) * count).min(size);
    }
    Ok(())
}

/// Each use of a string that could move, in what is written of one unit.
fn strings_of<'a>(analysis: &Analysis<'a>, id: UnitId) -> Result<Vec<(Signature, &'a [u8])>> {
    let unit = &analysis.units[id];
    let mut texts = Vec::new();
    for index in analysis.tables[id].indices() {
        let group = GroupId {
            unit: id,
            group: index,
        };
        let class = analysis.classes.of(group);
        let is_repeat = class != ClassId::NONE && analysis.classes[class].survivor != group;
        if is_repeat || analysis.is_dropped(group) {
            continue;
        }
        analysis.each_die(group, |entries, abbreviation, _, _| {
            entries.each(abbreviation, |attribute| {
                // Of the root's strings only this one may move.
                let may_move =
                    index != GroupIndex::ROOT || attribute.spec.name == gimli::DW_AT_producer;
                if attribute.spec.role == Role::String && may_move {
                    texts.push(unit.text(attribute)?);
                }
                Ok(())
            })
        })?;
    }
    let mut found = Vec::with_capacity(texts.len());
    let note = |_: &Text<'a>, text: &'a [u8], signature: Signature| {
        if text.len() as u64 >= OFFSET_SIZE {
            found.push((signature, text));
        }
    };
    unit.sections.each_string(&texts, |&text| text, note)?;
    Ok(found)
}
