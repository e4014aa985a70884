//! The placement of each named aggregate in a type unit, laid out as `-fdebug-types-section` does it.
//!
//! Only a type unit's own type can be reached from outside. So each unit has a copy of the pointers, typedefs and
//! members of other aggregates that it needs, the latter under a declaration that carries the aggregate's signature.

use super::content::{class_graph, content_signatures};
use super::items::Selection;
use super::plan::{Outline, Plan};
use super::stay::{add_whole_aggregates, modules_with_code};
use super::unit::{Item, OutputUnit, Purpose};
use crate::collections::{BitSet, HashMap, HashSet, in_order};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, Traits};
use crate::fold::unite::Members;
use crate::sections::SectionId;
use crate::{Error, Result};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Bounds the copies that units keep for themselves, which a long chain of typedefs could make quadratic.
pub struct CopyBudget(AtomicUsize);

impl CopyBudget {
    const COPIES_PER_CLASS: usize = 32;
    /// So many copies are cheap in a file of any size.
    const FREE_COPIES: usize = 10_000;

    /// The whole budget of a file.
    pub fn new(analysis: &Analysis<'_>) -> Self {
        Self((Self::COPIES_PER_CLASS * analysis.classes.list.len() + Self::FREE_COPIES).into())
    }

    /// Fails once the budget is spent.
    pub fn spend(&self, copies: usize) -> Result<()> {
        let take = |left: usize| left.checked_sub(copies);
        if self
            .0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, take)
            .is_ok()
        {
            return Ok(());
        }
        let cause = format!(
            "this placement would copy each type more than {} times",
            Self::COPIES_PER_CLASS
        );
        Err(Error::unsupported(SectionId::Info, 0, cause))
    }
}

struct Placer<'p, 'a> {
    analysis: &'p Analysis<'a>,
    restricted: &'p BitSet,
    members: Members,
    budget: CopyBudget,
    /// The classes that have a type unit so far.
    signatures: HashMap<ClassId, u64>,
    /// The classes that some type unit has in full.
    held: BitSet,
}

/// One type unit before it is numbered.
struct TypeUnit {
    unit: OutputUnit,
    /// The classes that it has in full.
    held: HashSet<ClassId>,
    /// The classes whose signatures it uses.
    uses: Vec<ClassId>,
}

/// Why a class stands in a type unit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    /// It is the unit's type.
    Main,
    /// It is a member of an aggregate that the unit has with its members.
    Member,
    /// Something in the unit refers to it or into it.
    Target,
    /// It is a scope around something in the unit.
    Scope,
}

/// Plans a file with type units.
pub fn place_in_type_units(analysis: &Analysis<'_>, restricted: &BitSet) -> Result<Plan> {
    let mut placer = Placer {
        analysis,
        restricted,
        members: Members::new(analysis),
        budget: CopyBudget::new(analysis),
        signatures: HashMap::default(),
        held: BitSet::default(),
    };
    let graph = class_graph(analysis, &placer.members)?;
    let content = content_signatures(analysis, &graph);
    // A name in a type unit is visible everywhere, so a restricted class gets one only if another needs it.
    let is_wanted = |&class: &ClassId| {
        placer.can_have_unit(class)
            && !restricted.contains(class.index())
            && !analysis.is_member_class(class)
    };
    let mut frontier: Vec<ClassId> = analysis.classes.ids().filter(is_wanted).collect();
    let mut type_units = Vec::new();
    while !frontier.is_empty() {
        frontier.retain(|&class| {
            let signature = content[class.index()].number() as u64;
            placer.signatures.insert(class, signature).is_none()
        });
        let built = in_order(frontier.par_iter().map(|&class| placer.type_unit(class)))?;
        frontier.clear();
        for built in built {
            for class in built.held {
                placer.held.insert(class.index());
            }
            frontier.extend(built.uses);
            type_units.push(built.unit);
        }
    }
    let mut units = analysis.units.try_map(|unit| placer.remainder(unit))?;
    units.append(&mut type_units);
    let outline = Outline {
        units,
        signatures: placer.signatures,
        public: Some(BitSet::default()),
        ..Outline::default()
    };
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
        let analysis = self.analysis;
        let classes = &analysis.classes;
        let mut held = HashSet::default();
        let mut uses = Vec::new();
        let mut listed = HashSet::default();
        // Everything that stands in the unit, by its parent, in the order to write.
        let mut children: HashMap<ClassId, Vec<ClassId>> = HashMap::default();
        let mut pending = VecDeque::from([(main, Need::Main)]);
        while let Some((class, need)) = pending.pop_front() {
            let is_full = matches!(need, Need::Main | Need::Target) || !self.can_have_unit(class);
            let survivor = classes[class].survivor;
            if listed.insert(class) {
                let parent = analysis.parent_class(class);
                children.entry(parent).or_default().push(class);
                if parent != ClassId::NONE {
                    pending.push_back((parent, Need::Scope));
                }
                if self.can_have_unit(class) {
                    uses.push(class);
                }
                for parameter in analysis.unspelled_parameters(survivor)?.into_iter().rev() {
                    if need != Need::Main {
                        pending.push_front((classes.of(parameter), Need::Target));
                    }
                }
            }
            if is_full && matches!(need, Need::Main | Need::Member) {
                // They go to the front, so that they are listed in their order before anything refers to one.
                for member in self.members.united(analysis, class).into_iter().rev() {
                    pending.push_front((member, Need::Member));
                }
            }
            if is_full && held.insert(class) {
                analysis.each_target(survivor, |target, position| {
                    let target = classes.of(target);
                    if position == 0 && self.can_have_unit(target) {
                        uses.push(target);
                    } else {
                        pending.push_back((target, Need::Target));
                    }
                })?;
            }
        }
        self.budget.spend(listed.len())?;

        let mut items = Vec::new();
        let mut open = vec![(ClassId::NONE, 0u8)];
        while let Some((class, depth)) = open.pop() {
            if held.contains(&class) {
                items.push(Item::Group(classes[class].survivor, depth));
            } else if class != ClassId::NONE {
                items.push(Item::Scope(classes[class].survivor, depth));
            }
            for child in children
                .remove(&class)
                .unwrap_or_default()
                .into_iter()
                .rev()
            {
                open.push((child, depth + 1));
            }
        }
        let model = classes[main].survivor.unit;
        let unit = OutputUnit::new(analysis, Purpose::Type(main), model, items);
        Ok(TypeUnit { unit, held, uses })
    }

    fn has_unit(&self, id: GroupId) -> bool {
        self.signatures.contains_key(&self.analysis.classes.of(id))
    }

    /// Whether a group stands in its unit even if nothing there refers to it.
    fn stays(&self, id: GroupId) -> bool {
        let group = self.analysis.group(id);
        let class = self.analysis.classes.of(id);
        if class == ClassId::NONE || group.traits.has(Traits::PINNED.or(Traits::USED_ELSEWHERE)) {
            return true;
        }
        if self.analysis.is_member(id) {
            return !self.held.contains(class.index()) && !group.traits.has(Traits::FIELD);
        }
        // As with a compiler's type units, all that has none of its own stays where its name is looked up first.
        let has_name =
            !group.traits.has(Traits::NAMELESS) || group.traits.has(Traits::HOLDS_AGGREGATE);
        group.kind == GroupKind::Namespace
            || self.restricted.contains(class.index())
            || !self.has_unit(id) && (has_name || !self.held.contains(class.index()))
    }

    /// lldb finds a class's constants only in a compile unit, so one of those declares each static member too.
    fn is_first_static_member(&self, id: GroupId) -> bool {
        let traits = self.analysis.group(id).traits;
        let class = self.analysis.classes.of(id);
        traits.has(Traits::DECLARATION)
            && !traits.has(Traits::TYPE.or(Traits::SUBPROGRAM))
            && class != ClassId::NONE
            && self.analysis.classes[class].survivor == id
    }

    /// A unit keeps all that is in no type unit, and what that refers to.
    fn remainder(&self, unit: UnitId) -> Result<OutputUnit> {
        let analysis = self.analysis;
        let table = &analysis.tables[unit];
        let id = |group: GroupIndex| GroupId { unit, group };
        let is_present =
            |group: GroupIndex| group != GroupIndex::ROOT && !analysis.is_dropped(id(group));
        let searched = modules_with_code(analysis, unit);
        let mut staying = BitSet::with_capacity(table.groups.len());
        for group in table.indices() {
            if is_present(group)
                && (self.stays(id(group)) || searched.contains(table[group].parent.index()))
            {
                staying.insert(group.index());
            }
        }
        // An aggregate without a type unit is found nowhere else, so it stays whole for the sake of one member.
        for group in table.indices().rev() {
            let parent = table[group].parent;
            let is_in_type_unit =
                self.has_unit(id(parent)) && analysis.classes.of(id(group)) == ClassId::NONE;
            if staying.contains(group.index()) && !is_in_type_unit {
                staying.insert(parent.index());
            }
        }
        add_whole_aggregates(analysis, unit, &mut staying)?;

        let mut selection = Selection::new(table.groups.len());
        let mut pending: Vec<GroupIndex> = table
            .indices()
            .filter(|group| staying.contains(group.index()))
            .collect();
        pending.extend(
            table
                .indices()
                .filter(|&group| self.is_first_static_member(id(group))),
        );
        while let Some(group) = pending.pop() {
            if !is_present(group) || !selection.kept.insert(group.index()) {
                continue;
            }
            for scope in table.scopes_around(group) {
                if !self.has_unit(id(scope)) {
                    pending.push(scope);
                    break;
                }
                if !selection.declared.insert(scope.index()) {
                    break;
                }
                let parameters = analysis.unspelled_parameters(id(scope))?;
                pending.extend(parameters.iter().map(|parameter| parameter.group));
            }
            if table[group].traits.has(Traits::DECLARATION) {
                let parameters = analysis.unspelled_parameters(id(group))?;
                pending.extend(parameters.iter().map(|parameter| parameter.group));
            }
            analysis.each_target(id(group), |target, position| {
                if target.unit == unit && (position != 0 || !self.has_unit(target)) {
                    pending.push(target.group);
                }
            })?;
        }
        let items = selection.items(analysis, unit, |_| Ok(Vec::new()))?;
        Ok(OutputUnit::new(analysis, Purpose::Own, unit, items))
    }
}
