//! Finds the members of one aggregate that claim the same, and decides which of them the shared copy has.

use super::Members;
use super::claims::{Claimed, each_claim};
use super::local::LocalNames;
use crate::Result;
use crate::collections::{BitSet, HashMap, HashSet, Signature, in_order};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::layout::LayoutKey;
use crate::fold::scan::{GroupKind, Traits};
use rayon::prelude::*;
use std::cmp::Reverse;

/// How a unit's description of an aggregate differs from the shared one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    /// It is the same type, with a member or a detail that the shared copy lacks.
    Detail,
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
    /// See `Class::has_namesakes`. The shared copy has them all.
    pub namesakes: Vec<ClassId>,
    /// Each member that only words another differently, with that.
    pub joins: Vec<(ClassId, ClassId)>,
    /// The members that their unit states itself: a namesake that is alone there, where the name thus has a meaning,
    /// and a method whose types the shared copy gives otherwise.
    pub pinned: Vec<GroupId>,
}

/// The members of one aggregate that claim the same.
struct Contest {
    claimed: Claimed,
    members: Vec<ClassId>,
    /// Some unit has a bound member with that claim too.
    has_local_rival: bool,
}

/// How the members of the contests occur in the units.
#[derive(Default)]
struct Occurrences {
    counts: HashMap<ClassId, u32>,
    /// The contests of which some unit has several members side by side.
    side_by_side: HashSet<usize>,
    list: Vec<Occurrence>,
}

/// One unit's member in a contest.
struct Occurrence {
    group: GroupId,
    contest: usize,
    /// Its aggregate has no other member of that contest.
    is_alone: bool,
}

/// The outcome of one contest.
#[derive(Default)]
struct Outcome {
    joins: Vec<(ClassId, ClassId)>,
    losers: Vec<(ClassId, Loser)>,
    /// The name has several meanings, all of which stay.
    is_ambiguous: bool,
    /// Those of `joins` that say something else of the same function.
    dissenters: Vec<ClassId>,
}

/// Holds all contests of a file.
pub fn find(analysis: &Analysis<'_>, local_names: &LocalNames) -> Result<Rivals> {
    let members = Members::new(analysis);
    let contests = members.by_aggregate();
    let contests = in_order(contests.map(|pairs| contests_in(analysis, pairs, local_names)))?;
    let contests: Vec<Contest> = contests.into_iter().flatten().collect();
    let mut rivals = Rivals::default();
    if contests.is_empty() {
        return Ok(rivals);
    }
    let occurrences = count_occurrences(analysis, &contests);
    let decide = |(index, contest): (usize, &Contest)| {
        let is_side_by_side = occurrences.side_by_side.contains(&index);
        decide(analysis, contest, &occurrences.counts, is_side_by_side)
    };
    let outcomes = in_order(contests.par_iter().enumerate().map(decide))?;
    for &Occurrence {
        group,
        contest,
        is_alone,
    } in &occurrences.list
    {
        let outcome = &outcomes[contest];
        if outcome.is_ambiguous && is_alone
            || outcome.dissenters.contains(&analysis.classes.of(group))
        {
            rivals.pinned.push(group);
        }
    }
    for (contest, outcome) in contests.iter().zip(outcomes) {
        if outcome.is_ambiguous {
            rivals.namesakes.extend(&contest.members);
        }
        rivals.joins.extend(outcome.joins);
        for (member, loser) in outcome.losers {
            rivals.has_lost.insert(member.index());
            rivals.losers.insert(member, loser);
        }
    }
    // A member may have lost one contest and won another.
    let joined: HashSet<ClassId> = rivals.joins.iter().map(|&(member, _)| member).collect();
    rivals.joins.retain(|(_, winner)| !joined.contains(winner));
    Ok(rivals)
}

/// The member that most units have wins, and the wordings of one meaning join.
fn decide(
    analysis: &Analysis<'_>,
    contest: &Contest,
    counts: &HashMap<ClassId, u32>,
    is_side_by_side: bool,
) -> Result<Outcome> {
    let classes = &analysis.classes;
    let is_function = matches!(contest.claimed, Claimed::Function(_));
    let is_name = matches!(contest.claimed, Claimed::Name(_));
    let mut members = contest.members.clone();
    // clang says less of a member in a class that it only declares.
    let is_in_declaration = |member: ClassId| {
        let aggregate = analysis.group(analysis.parent(classes[member].survivor));
        aggregate.traits.has(Traits::DECLARATION)
    };
    // gcc leaves out all parameters of some functions, and the value of a constant where a unit does not use it.
    let is_bare = |member: ClassId| {
        let survivor = classes[member].survivor;
        if is_function {
            analysis.tables[survivor.unit].dies_of(survivor.group).len() == 1
        } else {
            !analysis.has_value(survivor).unwrap_or(false)
        }
    };
    members.sort_by_cached_key(|&member| {
        let says_less = (is_in_declaration(member), is_bare(member));
        (says_less, Reverse(counts.get(&member)))
    });
    let winner = members[0];
    let are_typedefs = members.iter().all(|&member| is_typedef(analysis, member));
    // What one unit has side by side can stand so in the shared copy. So can typedefs, which no object depends on.
    let all_stay = is_side_by_side && !is_function || are_typedefs;
    let may_join = are_typedefs || is_function || !is_side_by_side;

    let mut outcome = Outcome::default();
    let mut meanings: HashMap<Signature, ClassId> = HashMap::default();
    for &member in &members {
        let meaning = if may_join {
            meaning_of(analysis, member, contest.claimed)?
        } else {
            classes[member].signature
        };
        let first = *meanings.entry(meaning).or_insert(member);
        if first != member && (all_stay || first == winner) {
            outcome.joins.push((member, first));
        } else if member == winner || all_stay {
            continue;
        } else if is_name && is_bare(member) && is_same_object(analysis, member, winner)? {
            outcome.joins.push((member, winner));
        } else if is_function && !classes[member].is_unusual && !classes[winner].is_unusual {
            // Functions of one linkage name take the same parameters, whatever their DIEs say.
            outcome.joins.push((member, winner));
            outcome.dissenters.push(member);
        } else {
            let difference = difference(analysis, contest.claimed, member, winner)?;
            outcome.losers.push((member, Loser { winner, difference }));
        }
    }
    outcome.is_ambiguous = contest.has_local_rival || are_typedefs && meanings.len() > 1;
    Ok(outcome)
}

/// Whether two static members of one name have one type, and one linkage name or none.
fn is_same_object(analysis: &Analysis<'_>, one: ClassId, other: ClassId) -> Result<bool> {
    let describe = |member: ClassId| {
        let survivor = analysis.classes[member].survivor;
        let name = analysis.summary(survivor)?.linkage_name;
        let name = name.map(|name| analysis.units.sections.signature(name));
        let mut types = Vec::new();
        analysis.each_target(survivor, |target, _| {
            types.push(analysis.classes.of(target))
        })?;
        Ok::<_, crate::Error>((name.transpose()?, types))
    };
    let is_type = analysis.survivor(one).traits.has(Traits::TYPE);
    Ok(!is_type && describe(one)? == describe(other)?)
}

fn is_typedef(analysis: &Analysis<'_>, member: ClassId) -> bool {
    let traits = analysis.survivor(member).traits;
    traits.has(Traits::TYPE) && !traits.has(Traits::HOLDS_AGGREGATE)
}

/// A hash that is equal for the members that can stand for each other.
fn meaning_of(analysis: &Analysis<'_>, member: ClassId, claimed: Claimed) -> Result<Signature> {
    let class = &analysis.classes[member];
    let traits = analysis.survivor(member).traits;
    // `identify` has joined the wordings of an aggregate, and a key does not tell the variants of a name apart.
    if class.is_unusual
        || traits.has(Traits::NAMED_AGGREGATE)
        || matches!(claimed, Claimed::Declaration(_))
    {
        return Ok(class.signature);
    }
    let key = LayoutKey::of(&analysis.units, &analysis.tables, class.survivor)?;
    // A call finds its target by the linkage name, which differs among the declarations of a destructor.
    let linkage_name = analysis.summary(class.survivor)?.linkage_name;
    let more = match linkage_name {
        _ if traits.has(Traits::HOLDS_AGGREGATE) => key.details,
        Some(name) if traits.has(Traits::SUBPROGRAM) => analysis.units.sections.signature(name)?,
        _ => Signature::default(),
    };
    let types = key.details_of_types.number();
    Ok(key.layout.and(types).and(more.number()))
}

/// What it means for a unit to have `loser` where the shared copy has `winner`.
fn difference(
    analysis: &Analysis<'_>,
    claimed: Claimed,
    loser: ClassId,
    winner: ClassId,
) -> Result<Difference> {
    let [one, other] = [loser, winner].map(|member| &analysis.classes[member]);
    let layout = |survivor: GroupId| LayoutKey::of(&analysis.units, &analysis.tables, survivor);
    let is_unusual = one.is_unusual || other.is_unusual;
    let is_nested_class = analysis.survivor(loser).kind == GroupKind::Aggregate;
    let has_same_layout = layout(one.survivor)?.layout == layout(other.survivor)?.layout;
    Ok(match claimed {
        Claimed::Declaration(_) => Difference::Meaning,
        _ if has_same_layout && !is_unusual => Difference::Detail,
        Claimed::Name(_) if !is_nested_class => Difference::Meaning,
        _ => Difference::Scope,
    })
}

/// `pairs` has one aggregate with each of its members.
fn contests_in(
    analysis: &Analysis<'_>,
    pairs: &[(ClassId, ClassId)],
    local_names: &LocalNames,
) -> Result<Vec<Contest>> {
    let holder =
        |&(_, member): &(ClassId, ClassId)| analysis.parent(analysis.classes[member].survivor);
    let is_from_one_unit = pairs.iter().all(|pair| holder(pair) == holder(&pairs[0]));
    let mut claims = Vec::new();
    for &(_, member) in pairs {
        let traits = analysis.survivor(member).traits;
        let is_type_declaration = traits.has(Traits::DECLARATION) && traits.has(Traits::TYPE);
        // What one unit has side by side is no contest, but another unit may know just one of those types.
        let may_compete = !is_from_one_unit || traits.has(Traits::TYPE);
        if may_compete && !is_type_declaration && !traits.has(Traits::FIELD) {
            let survivor = analysis.classes[member].survivor;
            each_claim(analysis, survivor, |claimed| claims.push((claimed, member)))?;
        }
    }
    claims.sort_unstable();
    claims.dedup();
    let mut contests = Vec::new();
    for same in claims.chunk_by(|a, b| a.0 == b.0) {
        let claimed = same[0].0;
        let has_local_rival = local_names.contains(&(pairs[0].0, claimed));
        let is_contest = match claimed {
            _ if same.len() == 1 => has_local_rival,
            Claimed::Declaration(_) => !have_one_linkage_name(analysis, same)?,
            _ => true,
        };
        if is_contest {
            contests.push(Contest {
                claimed,
                members: same.iter().map(|&(_, member)| member).collect(),
                has_local_rival,
            });
        }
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
            let is_alone = same.len() == 1;
            if !is_alone {
                occurrences.side_by_side.insert(same[0].1);
            }
            for &(_, contest, group) in same {
                let group = GroupId { unit, group };
                occurrences.list.push(Occurrence {
                    group,
                    contest,
                    is_alone,
                });
                let class = analysis.classes.of(group);
                *occurrences.counts.entry(class).or_default() += 1;
            }
        }
    }
    occurrences
}
