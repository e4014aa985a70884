//! The first pass over a batch: what each file could share.

use crate::Result;
use crate::collections::{BitSet, ConcurrentMap, HashMap, Signature};
use crate::dwarf::spec::Role;
use crate::fold::analysis::Analysis;
use crate::fold::draft::macro_units;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::place::{
    Members, class_graph, content_signatures, declared_names, restricted_classes,
    users_of_restricted,
};
use crate::fold::scan::{GroupKind, Traits, family};

/// A class of one file.
#[derive(Clone, Copy)]
pub struct Offer {
    /// Of its content, the same in any file.
    pub signature: Signature,
    pub class: ClassId,
    pub die_count: u32,
    pub is_member: bool,
    pub family: u64,
    /// If only its own users may see it, a hash of those.
    pub users: Option<u128>,
}

#[derive(Default)]
pub struct Survey {
    pub offers: Vec<Offer>,
    /// Each name, what it means, and the class that brings it in.
    pub names: Vec<(u64, u32, ClassId)>,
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
    pub fn new() -> Self {
        Self(crate::collections::concurrent_map())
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

pub fn survey(analysis: &Analysis<'_>, file: usize, strings: &SharedStrings) -> Result<Survey> {
    let classes = &analysis.classes;
    let (signatures, declared) = (
        content_signatures(
            analysis,
            &class_graph(analysis, &Members::new(analysis))?,
            &origins(analysis),
            file as u128,
        ),
        declared_names(analysis)?,
    );
    let users = users_of_restricted(analysis, &restricted_classes(analysis, &declared));
    let families: Vec<u64> = analysis
        .units
        .list
        .iter()
        .map(|unit| family(unit).number() as u64)
        .collect();
    let offer = |class: ClassId| {
        let survivor = classes[class].survivor;
        Offer {
            signature: signatures[class.index()],
            class,
            die_count: analysis.tables[survivor.unit].dies_of(survivor.group).len() as u32,
            is_member: analysis.is_member(survivor),
            family: families[survivor.unit.index()],
            users: users.get(&class).map(|users| users.key),
        }
    };
    let meaning = |class: ClassId, own: u32| {
        signatures
            .get(class.index())
            .filter(|_| own > 1)
            .map_or(own, |signature| signature.number() as u32 | 2)
    };
    tally_strings(analysis, strings)?;
    Ok(Survey {
        offers: classes
            .ids()
            .filter(|&class| analysis.survivor(class).kind != GroupKind::Namespace)
            .map(offer)
            .collect(),
        names: declared
            .iter()
            .map(|name| (name.key, meaning(name.class, name.meaning), name.class))
            .collect(),
        macros: macro_units(analysis)?
            .iter()
            .filter_map(|(_, unit)| unit.signature())
            .collect(),
    })
}

/// The classes that other DIEs inherit from. They stay in their file: addr2line 2.40 gives up on a unit with an
/// origin in a supplementary file.
fn origins(analysis: &Analysis<'_>) -> BitSet {
    let mut origins = BitSet::default();
    for unit in analysis.units.ids() {
        let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
        let may_be_origin = |traits: Traits| {
            traits.has(Traits::ABSTRACT.or(Traits::USED_ELSEWHERE)) && !traits.has(Traits::TYPE)
        };
        let groups = table.origins.iter().map(|&(_, origin)| origin).chain(
            table
                .indices()
                .filter(|&group| may_be_origin(table[group].traits)),
        );
        groups
            .map(|group| classes[group.index()])
            .filter(|&class| class != ClassId::NONE)
            .for_each(|class| _ = origins.insert(class.index()));
    }
    origins
}

fn tally_strings(analysis: &Analysis<'_>, strings: &SharedStrings) -> Result<()> {
    let by_unit = analysis.units.try_map(|id| {
        let (unit, dropped, mut texts) = (
            &analysis.units[id],
            &analysis.pruned[id.index()].dropped,
            Vec::new(),
        );
        for group in analysis.tables[id]
            .indices()
            .map(|group| GroupId { unit: id, group })
        {
            let class = analysis.classes.of(group);
            if class != ClassId::NONE && analysis.classes[class].survivor != group
                || dropped.contains(analysis.group(group).first_die.index())
            {
                continue;
            }
            analysis.each_die(group, |entries, abbreviation, _, _| {
                // Of the root's strings only this one may move.
                let may_move = |name| group.group.0 != 0 || name == gimli::DW_AT_producer;
                entries.each(abbreviation, |attribute| {
                    if attribute.spec.role == Role::String && may_move(attribute.spec.name) {
                        texts.push(unit.text(attribute)?);
                    }
                    Ok(())
                })
            })?;
        }
        let mut found = Vec::with_capacity(texts.len());
        let note = |_: &_, text, signature| {
            found.extend(Some((signature, text)).filter(|(_, text): &(_, &[u8])| text.len() >= 4))
        };
        unit.sections
            .each_string(&texts, |&text| text, note)
            .map(|()| found)
    })?;
    let mut counts: HashMap<Signature, (&[u8], u64)> = HashMap::default();
    by_unit
        .into_iter()
        .flatten()
        .for_each(|(signature, text)| counts.entry(signature).or_insert((text, 0)).1 += 1);
    for (signature, (text, count)) in counts {
        let size = text.len() as u64 + 1;
        let entry = strings
            .0
            .entry(signature)
            .and_modify(|tally| _ = tally.text.get_or_insert_with(|| text.into()));
        entry.or_default().saving += ((size - 4) * count).min(size);
    }
    Ok(())
}
