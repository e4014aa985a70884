//! Decides which groups have to stay in their unit, and which classes get a shared copy.

use super::plan::SharedKind;
use super::users::{Users, users_of_restricted};
use crate::Result;
use crate::collections::{BitSet, HashMap, in_order};
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, Slot};
use crate::fold::names::{Binding, contested_classes};
use crate::fold::scan::{Dialect, Group, GroupKind, Traits, UnitTable};
use crate::fold::unite::Members;
use crate::sections::Linkage;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// About what a shared unit costs before it holds anything: header, root and file table.
const UNIT_OVERHEAD: u64 = 70;
/// The bytes of a `DW_TAG_imported_unit`.
const IMPORT_SIZE: u64 = 5;

/// What stays and what is shared.
pub struct Choice {
    /// An aggregate that stays although its class is shared gets the members that it lacks.
    pub completes_copies: bool,
    /// By unit: the groups that stand in it whether or not their class is shared.
    pub staying: Vec<BitSet>,
    pub shared: BitSet,
    pub restricted: BitSet,
    pub members: Members,
    /// The users of each restricted class that some of them give up, if shared units are partial.
    pub users: HashMap<ClassId, Users>,
}

/// For each class, the units that could do without their own copy of it.
struct Movers(Vec<AtomicU32>);

impl Movers {
    const NONE: u32 = u32::MAX;
    /// Any other value is the one unit.
    const SEVERAL: u32 = u32::MAX - 1;

    fn add(&self, class: ClassId, unit: UnitId) {
        let movers = &self.0[class.index()];
        let mut known = movers.load(Ordering::Relaxed);
        if known == Self::NONE {
            match movers.compare_exchange(known, unit.0, Ordering::Relaxed, Ordering::Relaxed) {
                Ok(_) => return,
                Err(other) => known = other,
            }
        }
        if known != unit.0 && known != Self::SEVERAL {
            movers.store(Self::SEVERAL, Ordering::Relaxed);
        }
    }

    fn of(&self, class: ClassId) -> u32 {
        self.0[class.index()].load(Ordering::Relaxed)
    }
}

/// The restricted classes that stay in their units. The others may go into a partial unit of their users.
pub fn immovable_classes(
    analysis: &Analysis<'_>,
    bindings: &[Binding],
    restricted: &BitSet,
    kind: SharedKind,
) -> BitSet {
    match kind {
        SharedKind::Compile => restricted.clone(),
        SharedKind::Partial => {
            let mut immovable = contested_classes(analysis, bindings);
            // A function's unit could come before that of its declaration, which misleads addr2line.
            for class in analysis.classes.ids() {
                if restricted.contains(class.index())
                    && analysis.survivor(class).traits.has(Traits::SUBPROGRAM)
                {
                    immovable.insert(class.index());
                }
            }
            immovable
        }
    }
}

/// Chooses for one file. `external` has the slots of the classes that a supplementary file holds, if there is one.
pub fn choose(
    analysis: &Analysis<'_>,
    restricted: BitSet,
    immovable: &BitSet,
    external: &[Slot],
    kind: SharedKind,
) -> Result<Choice> {
    let classes = &analysis.classes;
    let movers = Movers(classes.ids().map(|_| Movers::NONE.into()).collect());
    let staying = analysis.units.try_map(|unit| {
        let staying = staying_groups(analysis, unit, immovable, kind)?;
        for (group, &class) in classes.of_unit(unit).iter().enumerate() {
            if class != ClassId::NONE && !staying.contains(group) {
                movers.add(class, unit);
            }
        }
        Ok(staying)
    })?;
    let (members, mut users) = rayon::join(
        || Members::new(analysis),
        || match kind {
            SharedKind::Partial => users_of_restricted(analysis, &restricted),
            SharedKind::Compile => HashMap::default(),
        },
    );
    // A class that no unit gives up needs no import, and so no place among the program's units.
    users.retain(|&class, _| movers.of(class) != Movers::NONE);

    let mut shared = BitSet::with_capacity(classes.list.len());
    for (class, &slot) in external.iter().enumerate() {
        if slot != Slot::NONE {
            shared.insert(class);
        }
    }
    let worthwhile = worth_sharing(analysis, &movers, &users);
    share_with_all_they_need(analysis, worthwhile, &members, &mut shared)?;
    Ok(Choice {
        completes_copies: kind == SharedKind::Compile,
        staying,
        shared,
        restricted,
        members,
        users,
    })
}

/// The classes outside aggregates that save bytes if they are shared, or whose type unit is dissolved.
fn worth_sharing(
    analysis: &Analysis<'_>,
    movers: &Movers,
    users: &HashMap<ClassId, Users>,
) -> Vec<ClassId> {
    let classes = &analysis.classes;
    let has_to_move = |class: ClassId| analysis.units.is_dissolved(classes[class].survivor.unit);
    let is_candidate = |&class: &ClassId| {
        (movers.of(class) == Movers::SEVERAL || has_to_move(class))
            && !analysis.is_member_class(class)
            && analysis.survivor(class).kind != GroupKind::Namespace
    };
    let mut candidates: Vec<ClassId> = classes.par_ids().filter(is_candidate).collect();

    // Restricted classes get a partial unit for each set of users, which a few small ones do not pay for.
    let mut savings: HashMap<u128, u64> = HashMap::default();
    for class in &candidates {
        if let Some(users) = users.get(class) {
            // A DIE takes about two thirds of its input bytes in the output.
            let size = whole_size(analysis, classes[*class].survivor) * 2 / 3;
            *savings.entry(users.key).or_default() += size * (users.count - 1);
        }
    }
    let pays = |users: &Users| savings[&users.key] > UNIT_OVERHEAD + IMPORT_SIZE * users.count;
    candidates.retain(|class| has_to_move(*class) || users.get(class).is_none_or(pays));
    candidates
}

/// Shared units refer to no unit of the program, or gdb would read all of those to read one.
fn share_with_all_they_need(
    analysis: &Analysis<'_>,
    mut frontier: Vec<ClassId>,
    members: &Members,
    shared: &mut BitSet,
) -> Result<()> {
    const CLASSES_PER_TASK: usize = 256;
    let classes = &analysis.classes;
    loop {
        frontier.retain(|&class| class != ClassId::NONE && shared.insert(class.index()));
        if frontier.is_empty() {
            return Ok(());
        }
        // Classes are numbered in the input's order, so their survivors are then read front to back.
        frontier.sort_unstable();
        let needs = |some: &[ClassId]| {
            let mut needed = Vec::new();
            for &class in some {
                let survivor = classes[class].survivor;
                analysis.each_target(survivor, |target, _| needed.push(classes.of(target)))?;
                if analysis.is_member(survivor) {
                    needed.push(analysis.parent_class(class));
                }
                if analysis.group(survivor).kind == GroupKind::Aggregate {
                    // Also those of copies that stay, since shared pointers lead here from their units too.
                    needed.extend(Members::own(analysis, class));
                    needed.extend(members.optional(analysis, class));
                }
            }
            needed.retain(|class| !shared.contains(class.index()));
            Ok(needed)
        };
        frontier = in_order(frontier.par_chunks(CLASSES_PER_TASK).map(needs))?.concat();
    }
}

/// The input size of a group with its members.
pub fn whole_size(analysis: &Analysis<'_>, id: GroupId) -> u64 {
    let table = &analysis.tables[id.unit];
    let mut size = u64::from(table.size_of(id.group));
    if table[id.group].kind == GroupKind::Aggregate {
        for member in table.descendants(id.group) {
            size += u64::from(table.size_of(member));
        }
    }
    size
}

/// The groups of a unit that stand in it whether or not their class is shared.
pub fn staying_groups(
    analysis: &Analysis<'_>,
    unit: UnitId,
    immovable: &BitSet,
    kind: SharedKind,
) -> Result<BitSet> {
    let table = &analysis.tables[unit];
    // Nobody is ever stopped in a type unit, so what a name means there does not matter.
    let has_viewpoint = !analysis.units.is_dissolved(unit);
    let searched = modules_with_code(analysis, unit);
    let mut staying = BitSet::with_capacity(table.groups.len());
    for (index, &class) in table.indices().zip(analysis.classes.of_unit(unit)) {
        let id = GroupId { unit, group: index };
        let group = &table[index];
        let stays = if analysis.is_dropped(id) {
            false
        } else if class == ClassId::NONE || analysis.units.keeps_type_units {
            true
        } else if group.kind == GroupKind::Namespace {
            group.traits.has(Traits::PINNED) && has_viewpoint
                || table.referenced.contains(group.first_die.index())
        } else if group.traits.has(Traits::PINNED) {
            true
        } else if table.is_member(index) {
            false
        } else {
            is_cheaper_here(analysis, id)
                || group.is_placeless_type()
                    && analysis.classes[class].has_several_positions
                    && has_viewpoint
                || immovable.contains(class.index()) && has_viewpoint
                || is_continued_elsewhere(group)
                || kind == SharedKind::Compile
                    && (searched.contains(group.parent.index()) && group.traits.has(Traits::TYPE)
                        || is_local_function(analysis, id)?)
        };
        if stays {
            staying.insert(index.index());
        }
    }
    keep_enumerations_with_code(analysis, unit, &mut staying)?;
    keep_aggregates_whole(table, &mut staying);
    Ok(staying)
}

/// Adds each Rust enumeration that the unit has a method of. A declaration of it would have to stand around the
/// method's stub, and gdb 13 takes that for an enumeration without values.
fn keep_enumerations_with_code(
    analysis: &Analysis<'_>,
    unit: UnitId,
    staying: &mut BitSet,
) -> Result<()> {
    if Dialect::of(&analysis.units[unit]) != Some(Dialect::Rust) {
        return Ok(());
    }
    let table = &analysis.tables[unit];
    for &(heir, origin) in &table.origins {
        let group = table[origin].parent;
        if table.is_member(origin)
            && !analysis.is_dropped(GroupId { unit, group: heir })
            && analysis.tag(GroupId { unit, group })? == gimli::DW_TAG_enumeration_type
        {
            staying.insert(group.index());
        }
    }
    Ok(())
}

/// The Rust modules that a unit has functions of. In one of those, gdb finds a type of the module by its bare name only
/// if the unit or its imports have it.
pub fn modules_with_code(analysis: &Analysis<'_>, unit: UnitId) -> BitSet {
    let table = &analysis.tables[unit];
    let mut modules = BitSet::default();
    if Dialect::of(&analysis.units[unit]) != Some(Dialect::Rust) {
        return modules;
    }
    for group in table.indices() {
        let parent = table[group].parent;
        if table[group].traits.has(Traits::SUBPROGRAM)
            && table[parent].kind == GroupKind::Namespace
            && !analysis.is_dropped(GroupId { unit, group })
        {
            modules.insert(parent.index());
        }
    }
    modules
}

/// Adds the scopes around the groups. An aggregate that stays for the sake of one member stays as the unit knew it.
pub fn keep_aggregates_whole(table: &UnitTable, groups: &mut BitSet) {
    for index in table.indices().rev() {
        if groups.contains(index.index()) {
            groups.insert(table[index].parent.index());
        }
    }
    for index in table.indices() {
        if table.is_member(index) && groups.contains(table[index].parent.index()) {
            groups.insert(index.index());
        }
    }
}

/// A reference to another unit takes about two bytes more, so a small group that is used often is best copied.
#[inline]
fn is_cheaper_here(analysis: &Analysis<'_>, id: GroupId) -> bool {
    // These count halves of a byte of input, which shrinks by a fifth. In a module a far reference takes a relocation
    // too, but so may the copy's own strings and references.
    const FAR_COST: u32 = 5;
    const FAR_COST_IN_MODULE: u32 = 16;
    let far_cost = match analysis.units.sections.linkage {
        Linkage::Module => FAR_COST_IN_MODULE,
        Linkage::Linked | Linkage::Object => FAR_COST,
    };
    let group = analysis.group(id);
    group.kind == GroupKind::Subtree
        && !group.traits.has(Traits::HOLDS_AGGREGATE)
        && far_cost * u32::from(group.uses) > 2 * analysis.size_of(id)
}

/// Whether it is a function that readers look for only where the compiler put it: a `static` one, and for
/// elfutils an inline one.
fn is_local_function(analysis: &Analysis<'_>, id: GroupId) -> Result<bool> {
    let traits = analysis.group(id).traits;
    if !traits.has(Traits::SUBPROGRAM) {
        return Ok(false);
    }
    if traits.has(Traits::ABSTRACT) {
        return Ok(true);
    }
    Ok(!Summary::inherited(&analysis.units, analysis.position(id))?.is_external)
}

/// Whether it is a function whose code another unit describes, as after gcc's link-time optimisation. Unless such a
/// function is inline, Breakpad takes its name only if it comes after that unit.
fn is_continued_elsewhere(group: &Group) -> bool {
    let traits = group.traits;
    traits.has(Traits::SUBPROGRAM)
        && traits.has(Traits::USED_ELSEWHERE)
        && !traits.has(Traits::ABSTRACT.or(Traits::DECLARATION))
}
