//! Decides which groups have to stay in their unit, and which classes get a shared copy.

use crate::analysis::Analysis;
use crate::bits::BitSet;
use crate::error::in_order;
use crate::ids::{ClassId, GroupId, GroupIndex, HashMap, UnitId};
use crate::scan::{GroupKind, Traits};
use crate::{Options, Placement, Result};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// About what a shared unit costs before it holds anything: header, root and file table.
const UNIT_OVERHEAD: u64 = 70;
const IMPORT_SIZE: u64 = 5;

/// The member classes of each aggregate class.
pub struct Members {
    /// Pairs of an aggregate and a member, sorted.
    pairs: Vec<(ClassId, ClassId)>,
}

impl Members {
    fn new(analysis: &Analysis<'_>) -> Self {
        let members = (0..analysis.classes.list.len()).into_par_iter().map(ClassId::new);
        let members = members.filter(|&class| analysis.is_member(analysis.classes[class].survivor));
        let mut pairs: Vec<_> = members.map(|class| (analysis.parent_class(class), class)).collect();
        pairs.par_sort_unstable();
        Self { pairs }
    }

    /// The survivor's members in their order, which tells readers the layout.
    pub fn own(analysis: &Analysis<'_>, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let GroupId { unit, group } = analysis.classes[aggregate].survivor;
        let table = &analysis.tables[unit];
        let children = table.descendants(group).filter(move |&child| table[child].parent == group);
        children.map(move |group| analysis.classes.of(GroupId { unit, group })).filter(|&class| class != ClassId::NONE)
    }

    /// The members of all its variants.
    pub fn all(&self, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let first = self.pairs.partition_point(|&(parent, _)| parent < aggregate);
        self.pairs[first..].iter().take_while(move |&&(parent, _)| parent == aggregate).map(|&(_, member)| member)
    }
}

pub struct Choice {
    /// By unit: the groups that stand in it whether or not their class is shared.
    pub staying: Vec<BitSet>,
    pub shared: BitSet,
    pub members: Members,
}

pub fn choose(analysis: &Analysis<'_>, restricted: &BitSet, options: &Options) -> Result<Choice> {
    let classes = &analysis.classes;
    let stay_counts: Vec<AtomicU32> = classes.ids().map(|_| AtomicU32::new(0)).collect();
    let staying = in_order(analysis.units.ids().map(|unit| {
        let staying = staying_groups(analysis, unit, restricted, options)?;
        for (group, class) in classes.of_unit(unit).iter().enumerate() {
            if *class != ClassId::NONE && staying.contains(group) {
                stay_counts[class.index()].fetch_add(1, Ordering::Relaxed);
            }
        }
        Ok(staying)
    }))?;
    let movable = |class: ClassId| classes[class].count - stay_counts[class.index()].load(Ordering::Relaxed);
    let members = Members::new(analysis);

    let is_candidate = |&class: &ClassId| {
        let survivor = classes[class].survivor;
        classes[class].spans_units && movable(class) > 1 && !analysis.is_member(survivor) && analysis.group(survivor).kind != GroupKind::Namespace
    };
    let mut candidates: Vec<ClassId> = (0..classes.list.len()).into_par_iter().map(ClassId::new).filter(is_candidate).collect();
    // Restricted classes get a unit for each set of users, which a few small ones do not pay for.
    let mut savings: HashMap<u128, u64> = HashMap::default();
    for &class in candidates.iter().filter(|class| restricted.contains(class.index())) {
        *savings.entry(classes[class].users).or_default() += whole_size(analysis, classes[class].survivor) * u64::from(movable(class) - 1) * 2 / 3;
    }
    candidates.retain(|&class| {
        !restricted.contains(class.index()) || savings[&classes[class].users] > UNIT_OVERHEAD + IMPORT_SIZE * u64::from(classes[class].count)
    });

    // Shared units refer to no unit of the program, or gdb would read all of those to read one.
    let mut shared = BitSet::with_capacity(classes.list.len());
    let mut frontier = candidates;
    frontier.iter().for_each(|class| _ = shared.insert(class.index()));
    while !frontier.is_empty() {
        let needed = in_order(frontier.par_chunks(256).map(|frontier| {
            let mut needed = Vec::new();
            let mut need = |class: ClassId| needed.extend((!shared.contains(class.index())).then_some(class));
            for &class in frontier {
                let survivor = classes[class].survivor;
                analysis.each_target(survivor, |target| need(classes.of(target)))?;
                if analysis.is_member(survivor) {
                    need(analysis.parent_class(class));
                }
                if analysis.group(survivor).kind == GroupKind::Aggregate {
                    // The survivor has all fields; others are a declaration's template parameters.
                    let is_addition = |&member: &ClassId| movable(member) > 0 && !analysis.survivor(member).traits.has(Traits::FIELD);
                    Members::own(analysis, class).chain(members.all(class).filter(is_addition)).for_each(&mut need);
                }
            }
            Ok(needed)
        }))?;
        frontier = needed.into_iter().flatten().filter(|&class| class != ClassId::NONE && shared.insert(class.index())).collect();
    }
    Ok(Choice { staying, shared, members })
}

/// The input size of a group with its members.
pub fn whole_size(analysis: &Analysis<'_>, id: GroupId) -> u64 {
    let table = &analysis.tables[id.unit];
    let members = table.descendants(id.group).filter(|_| table[id.group].kind == GroupKind::Aggregate);
    u64::from(table.size_of(id.group)) + members.map(|member| u64::from(table.size_of(member))).sum::<u64>()
}

fn staying_groups(analysis: &Analysis<'_>, unit: UnitId, restricted: &BitSet, options: &Options) -> Result<BitSet> {
    let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
    let dropped = &analysis.pruned[unit.index()].dropped;
    let mut staying = BitSet::with_capacity(table.groups.len());
    for index in table.indices().rev() {
        let (group, class) = (&table[index], classes[index.index()]);
        if dropped.contains(group.first_die.index()) {
            continue;
        }
        let is_member = table.is_member(index);
        let is_namespace_in_use = group.kind == GroupKind::Namespace && table.referenced.contains(group.first_die.index());
        let mut stays = class == ClassId::NONE || group.traits.has(Traits::PINNED) || is_namespace_in_use;
        if !stays && !is_member && group.kind != GroupKind::Namespace {
            stays = is_cheaper_here(analysis, GroupId { unit, group: index })
                || options.placement == Placement::CompileUnits && (restricted.contains(class.index()) || is_internal(analysis, GroupId { unit, group: index })?);
        }
        if stays || staying.contains(index.index()) {
            staying.insert(index.index());
            staying.insert(group.parent.index());
        }
    }
    // An aggregate that has to stay for the sake of one member stays whole, as the unit knew it.
    for index in table.indices() {
        if table.is_member(index) && staying.contains(table[index].parent.index()) {
            staying.insert(index.index());
        }
    }
    staying.insert(GroupIndex::ROOT.index());
    Ok(staying)
}

/// A reference to another unit takes about two bytes more, so a small group that is used often is best copied.
#[inline]
fn is_cheaper_here(analysis: &Analysis<'_>, id: GroupId) -> bool {
    let group = analysis.group(id);
    group.kind == GroupKind::Subtree && !group.traits.has(Traits::HOLDS_AGGREGATE) && 2 * u32::from(group.uses) > analysis.size_of(id)
}

/// Whether it is a `static` function or variable.
fn is_internal(analysis: &Analysis<'_>, id: GroupId) -> Result<bool> {
    if analysis.group(id).traits.has(Traits::TYPE) {
        return Ok(false);
    }
    Ok(!crate::inherit::Summary::inherited(&analysis.units, analysis.position(id))?.is_external)
}
