//! Finds the members that one aggregate must not have together, since they claim the same name.

use super::Members;
use crate::Result;
use crate::collections::{BitSet, HashMap, HashSet, Signature, in_order};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::layout::layout_key;
use crate::fold::scan::{GroupKind, Traits, is_template_parameter, path_key};
use gimli::constants::*;
use rayon::prelude::*;
use std::cmp::Reverse;

/// How a unit's description of an aggregate differs from the shared one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    /// It is the same type. It has a member more, or spells a function's declaration another way.
    Wording,
    /// A type in its scope is another. That changes what its qualified names mean, but no value of an object.
    Scope,
    /// A member of its objects is another: the program breaks the one-definition rule.
    Meaning,
}

/// A member that the shared copy of its aggregate leaves out.
#[derive(Clone, Copy)]
pub struct Loser {
    pub winner: ClassId,
    pub difference: Difference,
}

/// The outcome of all contests.
#[derive(Default)]
pub struct Rivals {
    pub losers: HashMap<ClassId, Loser>,
    /// The keys of `losers`, for a quick test.
    pub has_lost: BitSet,
    /// See `Class::is_alias_instance`. These are no rivals, and the shared copy has them all.
    pub alias_instances: Vec<ClassId>,
    /// Each member that only words the winner differently, with that. The winner can stand for it behind a pointer.
    pub joins: Vec<(ClassId, ClassId)>,
    /// The members that keep their aggregate in their unit, though nothing that leads to it: those of `joins`, and each
    /// instance of an alias template that is alone in its unit, where the name thus has a meaning.
    pub pinned: Vec<GroupId>,
}

/// What a member claims in its aggregate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claimed {
    /// The name of a type, an enumerator or a static member.
    Name(Signature),
    /// A function's linkage name, or else its name with its line or its types.
    Function(Signature),
    /// The name and the source position of a function that has a linkage name too.
    Declaration(Signature),
    /// A position in the list of template parameters.
    Parameter(usize),
}

/// The members of one aggregate that claim the same.
struct Contest {
    claimed: Claimed,
    members: Vec<ClassId>,
}

/// How the members of the contests occur in the units.
#[derive(Default)]
struct Occurrences {
    counts: HashMap<ClassId, u32>,
    /// The contests of which some unit has several members side by side.
    side_by_side: HashSet<usize>,
    /// Each member that is the only one of its contest in its unit, with that contest.
    alone: Vec<(GroupId, usize)>,
}

/// Holds all contests of a file.
pub fn find(analysis: &Analysis<'_>) -> Result<Rivals> {
    let members = Members::new(analysis);
    let contests = in_order(
        members
            .by_aggregate()
            .map(|pairs| contests_in(analysis, pairs)),
    )?;
    let contests: Vec<Contest> = contests.into_iter().flatten().collect();
    let mut rivals = Rivals::default();
    if contests.is_empty() {
        return Ok(rivals);
    }
    let occurrences = count_occurrences(analysis, &contests);

    // Only an alias template gives one unit several typedefs of one name, and then it is one in every aggregate.
    let mut sources = Vec::with_capacity(contests.len());
    let mut alias_templates = HashSet::default();
    for (index, contest) in contests.iter().enumerate() {
        let source = source_of_typedefs(analysis, contest)?;
        if occurrences.side_by_side.contains(&index) {
            alias_templates.extend(source);
        }
        sources.push(source);
    }
    let is_alias =
        |index: usize| sources[index].is_some_and(|source| alias_templates.contains(&source));
    let mut open = Vec::new();
    for (index, contest) in contests.iter().enumerate() {
        if is_alias(index) {
            rivals.alias_instances.extend(&contest.members);
        } else if !occurrences.side_by_side.contains(&index) {
            open.push(contest);
        }
    }
    let layouts = in_order(open.par_iter().map(|contest| layouts_of(analysis, contest)))?;
    for (contest, layouts) in open.iter().zip(layouts) {
        rivals.decide(analysis, contest, &layouts, &occurrences.counts);
    }
    // A member may have lost one contest and won another.
    let joined: HashSet<ClassId> = rivals.joins.iter().map(|&(member, _)| member).collect();
    rivals.joins.retain(|(_, winner)| !joined.contains(winner));
    for (group, contest) in occurrences.alone {
        if is_alias(contest) || joined.contains(&analysis.classes.of(group)) {
            rivals.pinned.push(group);
        }
    }
    Ok(rivals)
}

impl Rivals {
    /// The member that most units have wins. `layouts` has the layout key of each.
    fn decide(
        &mut self,
        analysis: &Analysis<'_>,
        contest: &Contest,
        layouts: &[Signature],
        counts: &HashMap<ClassId, u32>,
    ) {
        let members = || contest.members.iter().copied().zip(layouts);
        let rank = |&(member, _): &(ClassId, &Signature)| (Reverse(counts.get(&member)), member);
        let Some((winner, winners_layout)) = members().min_by_key(rank) else {
            return;
        };
        let classes = &analysis.classes;
        let die_count = |class: ClassId| {
            let GroupId { unit, group } = classes[class].survivor;
            analysis.tables[unit].dies_of(group).len()
        };
        for (member, layout) in members().filter(|&(member, _)| member != winner) {
            let is_unusual = classes[member].is_unusual || classes[winner].is_unusual;
            let is_nested_class = analysis.survivor(member).kind == GroupKind::Aggregate;
            let has_same_layout = layout == winners_layout;
            let difference = match contest.claimed {
                Claimed::Declaration(_) => Difference::Meaning,
                _ if has_same_layout && !is_unusual => Difference::Wording,
                // Functions of one linkage name take the same parameters, whatever their DIEs say.
                Claimed::Function(_) if !is_unusual => Difference::Wording,
                Claimed::Name(_) if !is_nested_class => Difference::Meaning,
                _ => Difference::Scope,
            };
            let can_join = difference == Difference::Wording
                && has_same_layout
                && die_count(member) == die_count(winner)
                && !analysis
                    .survivor(member)
                    .traits
                    .has(Traits::NAMED_AGGREGATE);
            if can_join {
                self.joins.push((member, winner));
            } else {
                self.has_lost.insert(member.index());
                self.losers.insert(member, Loser { winner, difference });
            }
        }
    }
}

fn layouts_of(analysis: &Analysis<'_>, contest: &Contest) -> Result<Vec<Signature>> {
    let survivors = contest
        .members
        .iter()
        .map(|&member| analysis.classes[member].survivor);
    survivors
        .map(|survivor| layout_key(&analysis.units, &analysis.tables, survivor))
        .collect()
}

/// `pairs` has one aggregate with each of its members.
fn contests_in(analysis: &Analysis<'_>, pairs: &[(ClassId, ClassId)]) -> Result<Vec<Contest>> {
    let holder =
        |&(_, member): &(ClassId, ClassId)| analysis.parent(analysis.classes[member].survivor);
    let is_from_one_unit = pairs.iter().all(|pair| holder(pair) == holder(&pairs[0]));
    let mut claims = Vec::new();
    for &(_, member) in pairs {
        let traits = analysis.survivor(member).traits;
        let is_type_declaration = traits.has(Traits::DECLARATION) && traits.has(Traits::TYPE);
        // What one unit has side by side is no contest, but for the instances of an alias template.
        let may_compete =
            !is_from_one_unit || traits.has(Traits::TYPE) && !traits.has(Traits::HOLDS_AGGREGATE);
        if may_compete && !is_type_declaration && !traits.has(Traits::FIELD) {
            let survivor = analysis.classes[member].survivor;
            each_claim(analysis, survivor, |claimed| claims.push((claimed, member)))?;
        }
    }
    claims.sort_unstable();
    claims.dedup();
    let mut contests = Vec::new();
    for same in claims
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|same| same.len() > 1)
    {
        if matches!(same[0].0, Claimed::Declaration(_)) && have_one_linkage_name(analysis, same)? {
            continue;
        }
        contests.push(Contest {
            claimed: same[0].0,
            members: same.iter().map(|&(_, member)| member).collect(),
        });
    }
    Ok(contests)
}

/// Whether the claimants are wordings of one function, which have their contest already.
fn have_one_linkage_name(analysis: &Analysis<'_>, claims: &[(Claimed, ClassId)]) -> Result<bool> {
    let mut names = HashSet::default();
    for &(_, member) in claims {
        if let Some(name) = analysis
            .summary(analysis.classes[member].survivor)?
            .linkage_name
        {
            names.insert(analysis.units.sections.signature(name)?);
        }
    }
    Ok(names.len() == 1)
}

/// Calls `claim` with each thing that a member claims in its aggregate.
pub fn each_claim(
    analysis: &Analysis<'_>,
    member: GroupId,
    mut claim: impl FnMut(Claimed),
) -> Result<()> {
    let sections = analysis.units.sections;
    let summary = analysis.summary(member)?;
    if summary.tag.is_some_and(is_template_parameter) {
        claim(Claimed::Parameter(parameters_before(analysis, member)?));
    } else if summary.tag == Some(DW_TAG_subprogram) {
        if let Some(linkage_name) = summary.linkage_name {
            claim(Claimed::Function(sections.signature(linkage_name)?));
            if let Some(declaration) = declaration_key(analysis, member, &summary)? {
                claim(Claimed::Declaration(declaration));
            }
        } else if let (Some(name), Some(line)) = (summary.name, summary.line) {
            claim(Claimed::Function(
                sections.signature(name)?.and(line.into()),
            ));
        } else if summary.name.is_some() {
            let layout = layout_key(&analysis.units, &analysis.tables, member)?;
            claim(Claimed::Function(layout));
        }
    } else {
        if let Some(name) = summary.name {
            claim(Claimed::Name(sections.signature(name)?));
        }
        if analysis.group(member).traits.has(Traits::HOLDS_AGGREGATE) {
            for (tag, name) in analysis.inner_names(member)? {
                if tag == DW_TAG_enumerator {
                    claim(Claimed::Name(sections.signature(name)?));
                }
            }
        }
    }
    Ok(())
}

/// A hash of a method's name and source position, if one declaration gives just one such method in a legal program.
/// That is not so for a template, nor for a constructor or destructor, whose variants differ by unit.
fn declaration_key(
    analysis: &Analysis<'_>,
    method: GroupId,
    summary: &Summary<'_>,
) -> Result<Option<Signature>> {
    let (Some(name), Some(line)) = (summary.name(&analysis.units)?, summary.line) else {
        return Ok(None);
    };
    if name.starts_with(b"~") || name.ends_with(b">") {
        return Ok(None);
    }
    let class = analysis
        .summary(analysis.parent(method))?
        .name(&analysis.units)?;
    let after_name = class.and_then(|class| class.strip_prefix(name));
    if matches!(after_name, Some([] | [b'<', ..])) {
        return Ok(None);
    }
    let column = summary.column.unwrap_or(0);
    Ok(Some(
        Signature::of(name).and(line.into()).and(column.into()),
    ))
}

/// How many template parameters stand before one in its aggregate.
fn parameters_before(analysis: &Analysis<'_>, parameter: GroupId) -> Result<usize> {
    let GroupId { unit, group } = parameter;
    let table = &analysis.tables[unit];
    let mut count = 0;
    for sibling in table
        .members(table[group].parent)
        .take_while(|&sibling| sibling < group)
    {
        let is_other = table[sibling]
            .traits
            .has(Traits::FIELD.or(Traits::SUBPROGRAM).or(Traits::TYPE));
        if !is_other
            && is_template_parameter(analysis.tag(GroupId {
                unit,
                group: sibling,
            })?)
        {
            count += 1;
        }
    }
    Ok(count)
}

fn count_occurrences(analysis: &Analysis<'_>, contests: &[Contest]) -> Occurrences {
    let mut contests_of: HashMap<ClassId, Vec<usize>> = HashMap::default();
    let mut competes = BitSet::with_capacity(analysis.classes.list.len());
    for (index, contest) in contests.iter().enumerate() {
        for &member in &contest.members {
            contests_of.entry(member).or_default().push(index);
            competes.insert(member.index());
        }
    }
    let by_unit = analysis.units.map(|unit| {
        let table = &analysis.tables[unit];
        let mut entries: Vec<(GroupIndex, usize, GroupIndex)> = Vec::new();
        for (group, class) in table.indices().zip(analysis.classes.of_unit(unit)) {
            if competes.contains(class.index()) {
                for &contest in &contests_of[class] {
                    entries.push((table[group].parent, contest, group));
                }
            }
        }
        entries.sort_unstable();
        entries
    });

    let mut occurrences = Occurrences::default();
    for (unit, entries) in by_unit.into_iter().enumerate() {
        let unit = UnitId::new(unit);
        for same in entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            if let &[(_, contest, group)] = same {
                occurrences.alone.push((GroupId { unit, group }, contest));
            } else {
                occurrences.side_by_side.insert(same[0].1);
            }
            for &(_, _, group) in same {
                let class = analysis.classes.of(GroupId { unit, group });
                *occurrences.counts.entry(class).or_default() += 1;
            }
        }
    }
    occurrences
}

/// The file and the line of a contest's members, if all are typedefs and from one line.
fn source_of_typedefs(
    analysis: &Analysis<'_>,
    contest: &Contest,
) -> Result<Option<(Signature, u64)>> {
    let source = |summary: Summary<'_>| {
        let (unit, file) = summary
            .file
            .filter(|_| summary.tag == Some(DW_TAG_typedef))?;
        Some((path_key(&analysis.units[unit], file)?, summary.line?))
    };
    let mut common = None;
    for &member in &contest.members {
        let found = source(analysis.summary(analysis.classes[member].survivor)?);
        if found.is_none() || common.is_some() && common != found {
            return Ok(None);
        }
        common = found;
    }
    Ok(common)
}
