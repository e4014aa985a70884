//! The placement of each named aggregate in a type unit, laid out as `-fdebug-types-section` does it.
//!
//! Only a type unit's own type can be reached from outside. So each unit has a copy of the pointers, typedefs and
//! members of other aggregates that it needs, the latter under a declaration that carries the aggregate's signature.

use super::choose::keep_aggregates_whole;
use super::content::{class_graph, content_signatures};
use super::members::Members;
use super::plan::{Item, Outline, OutputUnit, Plan, Purpose};
use crate::collections::{BitSet, HashMap, HashSet, in_order};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, Traits};
use crate::sections::SectionId;
use crate::{Error, Result};
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Bounds the copies that units keep for themselves, which a long chain of typedefs could make quadratic.
pub struct CopyBudget(AtomicUsize);

impl CopyBudget {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        Self(AtomicUsize::new(32 * analysis.classes.list.len() + 10_000))
    }

    pub fn spend(&self, copies: usize) -> Result<()> {
        let spent = self
            .0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| {
                left.checked_sub(copies)
            });
        spent.map(drop).map_err(|_| {
            Error::unsupported(
                SectionId::Info,
                0,
                "this placement would copy each type more than 32 times",
            )
        })
    }
}

struct Placer<'p, 'a> {
    analysis: &'p Analysis<'a>,
    members: Members,
    budget: CopyBudget,
}

/// One type unit before it is numbered.
struct TypeUnit {
    unit: OutputUnit,
    /// The classes that it has in full.
    held: HashSet<ClassId>,
    /// The classes whose signatures it uses.
    uses: Vec<ClassId>,
}

pub fn place_in_type_units(analysis: &Analysis<'_>, restricted: &BitSet) -> Result<Plan> {
    let placer = Placer {
        analysis,
        members: Members::new(analysis),
        budget: CopyBudget::new(analysis),
    };
    let content = content_signatures(
        analysis,
        &class_graph(analysis, &placer.members)?,
        &BitSet::default(),
        0,
    );
    let (mut outline, mut held) = (
        Outline {
            public: Some(BitSet::default()),
            ..Outline::default()
        },
        BitSet::default(),
    );
    // A name in a type unit is visible everywhere, so a restricted class gets one only if another needs it.
    let is_wanted = |&class: &ClassId| {
        placer.can_have_unit(class)
            && !restricted.contains(class.index())
            && !analysis.is_member(analysis.classes[class].survivor)
    };
    let mut frontier: Vec<ClassId> = analysis.classes.ids().filter(is_wanted).collect();
    while !frontier.is_empty() {
        frontier.retain(|&class| {
            outline
                .signatures
                .insert(class, content[class.index()].number() as u64)
                .is_none()
        });
        let built = in_order(frontier.par_iter().map(|&class| placer.type_unit(class)))?;
        frontier.clear();
        for built in built {
            built
                .held
                .iter()
                .for_each(|class| _ = held.insert(class.index()));
            frontier.extend(built.uses);
            outline.units.push(built.unit);
        }
    }
    let own = analysis
        .units
        .try_map(|unit| placer.remainder(unit, restricted, &outline.signatures, &held))?;
    outline.units.splice(..0, own);
    Plan::new(analysis, outline)
}

impl Placer<'_, '_> {
    fn can_have_unit(&self, class: ClassId) -> bool {
        let survivor = self.analysis.classes[class].survivor;
        let traits = self.analysis.group(survivor).traits;
        traits.has(Traits::NAMED_AGGREGATE)
            && !traits.has(Traits::DECLARATION)
            && self.analysis.units[survivor.unit].header.encoding.version >= 4
    }

    fn type_unit(&self, main: ClassId) -> Result<TypeUnit> {
        let (analysis, classes) = (self.analysis, &self.analysis.classes);
        let (mut held, mut uses) = (HashSet::default(), Vec::new());
        // Everything that stands in the unit, by its parent, in the order to write.
        let (mut children, mut listed): (HashMap<ClassId, Vec<ClassId>>, HashSet<ClassId>) =
            Default::default();
        // Each class with whether it is needed in full, and whether its members are.
        let mut pending = std::collections::VecDeque::from([(main, true, true)]);
        while let Some((class, is_full, has_members)) = pending.pop_front() {
            let (parent, is_full) = (
                analysis.parent_class(class),
                is_full || !self.can_have_unit(class),
            );
            if listed.insert(class) {
                children.entry(parent).or_default().push(class);
                pending.extend((parent != ClassId::NONE).then_some((parent, false, false)));
                uses.extend(self.can_have_unit(class).then_some(class));
            }
            if has_members && is_full {
                // At the front, so that the members are listed in their order before anything refers to one.
                self.members
                    .united(analysis, class)
                    .into_iter()
                    .rev()
                    .for_each(|member| pending.push_front((member, false, true)));
            }
            if is_full && held.insert(class) {
                analysis.each_target(classes[class].survivor, |target, position| match classes
                    .of(target)
                {
                    target if position == 0 && self.can_have_unit(target) => uses.push(target),
                    target => pending.push_back((target, true, false)),
                })?;
            }
        }
        self.budget.spend(listed.len())?;
        let mut items = Vec::new();
        let mut open: Vec<(ClassId, u8)> = children
            .remove(&ClassId::NONE)
            .into_iter()
            .flatten()
            .rev()
            .map(|class| (class, 1))
            .collect();
        while let Some((class, depth)) = open.pop() {
            items.push(if held.contains(&class) {
                Item::Group
            } else {
                Item::Scope
            }(classes[class].survivor, depth));
            open.extend(
                children
                    .remove(&class)
                    .into_iter()
                    .flatten()
                    .rev()
                    .map(|child| (child, depth + 1)),
            );
        }
        Ok(TypeUnit {
            unit: OutputUnit::new(
                analysis,
                Purpose::Type(main),
                classes[main].survivor.unit,
                items,
            ),
            held,
            uses,
        })
    }

    /// A unit keeps all that is in no type unit, and what that refers to.
    fn remainder(
        &self,
        unit: UnitId,
        restricted: &BitSet,
        signatures: &HashMap<ClassId, u64>,
        held: &BitSet,
    ) -> Result<OutputUnit> {
        let analysis = self.analysis;
        let (table, classes, dropped) = (
            &analysis.tables[unit],
            analysis.classes.of_unit(unit),
            &analysis.pruned[unit.index()].dropped,
        );
        let is_present = |group: &GroupIndex| {
            *group != GroupIndex::ROOT && !dropped.contains(table[*group].first_die.index())
        };
        let mut kept = BitSet::with_capacity(table.groups.len());
        for group in table.indices().filter(is_present) {
            let (class, traits) = (classes[group.index()], table[group].traits);
            let is_elsewhere = class != ClassId::NONE
                && (held.contains(class.index()) || traits.has(Traits::FIELD))
                && table[group].kind != GroupKind::Namespace;
            let is_declaration = traits.has(Traits::DECLARATION)
                && !signatures.contains_key(&class)
                && !table.is_member(group);
            if !is_elsewhere
                || is_declaration
                || traits.has(Traits::PINNED.or(Traits::USED_ELSEWHERE))
                || restricted.contains(class.index()) && !table.is_member(group)
            {
                kept.insert(group.index());
            }
        }
        keep_aggregates_whole(table, &mut kept);
        let mut pending: Vec<GroupIndex> = table
            .indices()
            .filter(|group| is_present(group) && kept.contains(group.index()))
            .collect();
        let mut scopes = BitSet::with_capacity(table.groups.len());
        while let Some(group) = pending.pop() {
            let mut need = |group: GroupIndex| {
                pending.extend((is_present(&group) && kept.insert(group.index())).then_some(group))
            };
            let parent = table[group].parent;
            if !signatures.contains_key(&classes[parent.index()]) {
                need(parent);
            } else if scopes.insert(parent.index()) {
                let outer = std::iter::successors(Some(parent), |&scope| Some(table[scope].parent))
                    .take_while(|&scope| scope != GroupIndex::ROOT);
                outer.for_each(|scope| {
                    if signatures.contains_key(&classes[scope.index()]) {
                        _ = scopes.insert(scope.index())
                    } else {
                        need(scope)
                    }
                });
            }
            analysis.each_target(GroupId { unit, group }, |target, position| {
                if target.unit == unit
                    && (position != 0 || !signatures.contains_key(&classes[target.group.index()]))
                {
                    need(target.group);
                }
            })?;
        }
        let mut items = super::own::in_order(analysis, unit, |group| {
            is_present(&group) && (kept.contains(group.index()) || scopes.contains(group.index()))
        });
        for item in &mut items {
            if let Item::Group(id, depth) = *item
                && !kept.contains(id.group.index())
            {
                *item = Item::Scope(id, depth);
            }
        }
        Ok(OutputUnit::new(analysis, Purpose::Own, unit, items))
    }
}
