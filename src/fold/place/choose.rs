//! Decides which classes get a shared copy.

use super::plan::SharedKind;
use super::stay::{Demands, Reasons, Staying};
use crate::Result;
use crate::collections::{BitSet, in_order};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, Slot};
use crate::fold::names::{Predecessor, Predecessors};
use crate::fold::scan::GroupKind;
use crate::fold::unite::Members;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU32, Ordering};

/// What stays and what is shared.
pub struct Choice {
    /// An aggregate that stays although its class is shared gets the members that it lacks.
    pub completes_copies: bool,
    /// By unit.
    pub staying: Vec<Staying>,
    pub shared: BitSet,
    /// Each shared class with each class that has to stand before it or beside it.
    pub needs: Vec<(ClassId, ClassId)>,
    pub members: Members,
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

/// Chooses for one file. `external` has the slots of the classes that a supplementary file holds, if there is one.
pub fn choose(
    analysis: &Analysis<'_>,
    demands: Demands<'_>,
    members: Members,
    external: &[Slot],
) -> Result<Choice> {
    let classes = &analysis.classes;
    let movers = Movers(classes.ids().map(|_| Movers::NONE.into()).collect());
    let staying = analysis.units.try_map(|unit| {
        let staying = Reasons::new(analysis, unit, demands).staying()?;
        for (group, &class) in classes.of_unit(unit).iter().enumerate() {
            if class != ClassId::NONE && !staying.groups.contains(group) {
                movers.add(class, unit);
            }
        }
        Ok(staying)
    })?;
    let mut shared = BitSet::with_capacity(classes.list.len());
    for (class, &slot) in external.iter().enumerate() {
        if slot != Slot::NONE {
            shared.insert(class);
        }
    }
    let worthwhile = worth_sharing(analysis, &movers);
    let predecessors = &demands.names.predecessors;
    let needs = share_with_needs(analysis, worthwhile, &members, predecessors, &mut shared)?;
    Ok(Choice {
        completes_copies: demands.kind == SharedKind::Compile,
        staying,
        shared,
        needs,
        members,
    })
}

/// The classes outside aggregates that save bytes if they are shared, or whose type unit is dissolved.
fn worth_sharing(analysis: &Analysis<'_>, movers: &Movers) -> Vec<ClassId> {
    let classes = &analysis.classes;
    let has_to_move = |class: ClassId| analysis.units.is_dissolved(classes[class].survivor.unit);
    let is_candidate = |&class: &ClassId| {
        (movers.of(class) == Movers::SEVERAL || has_to_move(class))
            && !analysis.is_member_class(class)
            && analysis.survivor(class).kind != GroupKind::Namespace
    };
    classes.par_ids().filter(is_candidate).collect()
}

/// Adds classes to `shared` with all that they need, and returns those needs. Shared units refer to no unit of the
/// program, or gdb would read all of those to read one.
fn share_with_needs(
    analysis: &Analysis<'_>,
    mut frontier: Vec<ClassId>,
    members: &Members,
    predecessors: &Predecessors,
    shared: &mut BitSet,
) -> Result<Vec<(ClassId, ClassId)>> {
    const CLASSES_PER_TASK: usize = 256;
    let classes = &analysis.classes;
    let mut all_needs = Vec::new();
    loop {
        frontier.retain(|&class| class != ClassId::NONE && shared.insert(class.index()));
        if frontier.is_empty() {
            return Ok(all_needs);
        }
        // Classes are numbered in the input's order, so their survivors are then read front to back.
        frontier.sort_unstable();
        let needs_of = |some: &[ClassId]| {
            let mut needs = Vec::new();
            let mut relatives = Vec::new();
            for &class in some {
                let survivor = classes[class].survivor;
                analysis.each_target(survivor, |target, _| {
                    needs.push((class, classes.of(target)))
                })?;
                for predecessor in predecessors.get(&class).into_iter().flatten() {
                    if let &Predecessor::Class(first) = predecessor {
                        needs.push((class, first));
                    }
                }
                if analysis.is_member(survivor) {
                    relatives.push(analysis.parent_class(class));
                }
                if analysis.group(survivor).kind == GroupKind::Aggregate {
                    // Also those of copies that stay, since shared pointers lead here from their units too.
                    relatives.extend(Members::own(analysis, class));
                    relatives.extend(members.optional(analysis, class));
                }
            }
            relatives.extend(needs.iter().map(|&(_, needed)| needed));
            relatives.retain(|class| !shared.contains(class.index()));
            Ok((needs, relatives))
        };
        let found = in_order(frontier.par_chunks(CLASSES_PER_TASK).map(needs_of))?;
        frontier.clear();
        for (needs, relatives) in found {
            all_needs.extend(needs);
            frontier.extend(relatives);
        }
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
