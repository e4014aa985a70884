//! Judges the variants of a name that has several: which is the usual one, and how the others differ from it.

use crate::Result;
use crate::collections::{HashMap, Signature, Ticket};
use crate::dwarf::inherit::Summary;
use crate::dwarf::units::Units;
use crate::fold::ids::GroupId;
use crate::fold::layout::LayoutKey;
use crate::fold::scan::{NameKind, Tables, source_key};
use std::cmp::Reverse;

/// One shape of one name.
#[derive(Clone, Copy)]
pub struct Variant {
    pub key: Signature,
    pub shape: Signature,
    pub count: u32,
    pub first: GroupId,
    pub kind: NameKind,
}

/// What a variant is among those of its name.
#[derive(Clone, Copy)]
pub enum Verdict {
    /// The name means one type. This is its usual definition, if any, which declarations may stand for.
    Single(Ticket),
    /// The name means several types, and this is its most frequent shape.
    Usual,
    /// Its objects are read like the usual variant's, or it is a definition where that is a declaration.
    Alike,
    /// It is another type than the usual variant.
    Unusual,
    /// It is a declaration and the usual variant the name's only definition, or the reverse, and only what is exactly
    /// equal may merge. What reaches it is a class of its own, which means the same by its name.
    Opposite,
}

/// Whether a declaration may stand for a definition at all.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Resolving {
    Allowed,
    Forbidden,
}

/// Where a definition stands in the source, and its size.
#[derive(PartialEq, Eq, Hash)]
pub struct Source {
    file: Option<Signature>,
    line: Option<u64>,
    size: Option<u64>,
}

impl Source {
    /// Reads it from the definition's DIE.
    pub fn of(units: &Units<'_>, tables: &Tables, id: GroupId) -> Result<Self> {
        let summary = Summary::own(units, (id.unit, tables[id.unit][id.group].offset as usize))?;
        Ok(Self {
            file: summary
                .file
                .and_then(|(unit, number)| source_key(&units[unit], number)),
            line: summary.line,
            size: summary.size,
        })
    }
}

/// The variants of one name, once those that differ only in their wording are one.
pub struct Joined {
    pub distinct: Vec<(Ticket, Variant)>,
    /// Each variant of a type with several wordings, with the one that stands for them all.
    pub wordings: Vec<(Ticket, Ticket)>,
}

/// Joins the definitions of one name that differ only in their wording.
pub fn join_wordings(
    units: &Units<'_>,
    tables: &Tables,
    variants: &[(Ticket, &Variant)],
) -> Result<Joined> {
    let mut distinct: Vec<(Ticket, Variant)> = Vec::new();
    let mut wordings = Vec::new();
    let mut by_key: HashMap<LayoutKey, usize> = HashMap::default();
    for &(ticket, variant) in variants {
        let mut index = distinct.len();
        if variant.kind == NameKind::Definition {
            let key = LayoutKey::of(units, tables, variant.first)?;
            index = *by_key.entry(key).or_insert(index);
        }
        match distinct.get_mut(index) {
            Some((first, joined)) => {
                joined.count += variant.count;
                wordings.extend([(*first, *first), (ticket, *first)]);
            }
            None => distinct.push((ticket, *variant)),
        }
    }
    Ok(Joined { distinct, wordings })
}

/// Judges the distinct variants of one name.
pub fn judge(
    units: &Units<'_>,
    tables: &Tables,
    mut variants: Vec<(Ticket, Variant)>,
    resolving: Resolving,
) -> Result<Vec<(Ticket, Verdict)>> {
    variants.sort_unstable_by_key(|(_, variant)| (Reverse(variant.count), variant.first));
    let mut definitions = Vec::new();
    for &(ticket, variant) in &variants {
        if variant.kind == NameKind::Definition {
            let layout = LayoutKey::of(units, tables, variant.first)?.layout;
            definitions.push((ticket, layout, Source::of(units, tables, variant.first)?));
        }
    }
    let Some((first_definition, usual_layout, usual_source)) = definitions.first() else {
        return Ok(declarations_only(&variants));
    };
    let has_one_layout = definitions
        .iter()
        .all(|(_, layout, _)| layout == usual_layout);
    let has_one_source = definitions
        .iter()
        .all(|(_, _, source)| source == usual_source);
    let means_one_type = has_one_layout && has_one_source && resolving == Resolving::Allowed;

    let (usual, usual_variant) = variants[0];
    let mut verdicts = Vec::new();
    let mut layouts = definitions.iter().map(|(_, layout, _)| layout);
    for (ticket, variant) in variants {
        let layout = match variant.kind {
            NameKind::Definition => layouts.next(),
            NameKind::Declaration => None,
        };
        let verdict = if means_one_type && (layout.is_none() || ticket == *first_definition) {
            Verdict::Single(*first_definition)
        } else if ticket == usual {
            Verdict::Usual
        } else if usual_variant.kind == NameKind::Declaration
            || layout == Some(usual_layout)
            || layout.is_none() && has_one_layout && resolving == Resolving::Allowed
        {
            Verdict::Alike
        } else {
            Verdict::Unusual
        };
        verdicts.push((ticket, verdict));
    }
    Ok(verdicts)
}

/// Judges all variants of one name, where none may stand for another. A declaration of a doubtful name may mean a
/// definition from another compiler.
pub fn judge_exactly(variants: &[(Ticket, &Variant)], is_doubtful: bool) -> Vec<(Ticket, Verdict)> {
    let is_definition = |(_, variant): &&(Ticket, &Variant)| variant.kind == NameKind::Definition;
    let rarer = if is_doubtful || variants.iter().filter(is_definition).count() > 1 {
        Verdict::Unusual
    } else {
        Verdict::Opposite
    };
    let mut variants = variants.to_vec();
    variants.sort_unstable_by_key(|(_, variant)| (Reverse(variant.count), variant.first));
    let mut verdicts: Vec<_> = variants
        .iter()
        .map(|&(ticket, _)| (ticket, rarer))
        .collect();
    verdicts[0].1 = Verdict::Usual;
    verdicts
}

/// The most frequent comes first.
fn declarations_only(variants: &[(Ticket, Variant)]) -> Vec<(Ticket, Verdict)> {
    let mut verdicts: Vec<_> = variants
        .iter()
        .map(|&(ticket, _)| (ticket, Verdict::Alike))
        .collect();
    verdicts[0].1 = Verdict::Usual;
    verdicts
}
