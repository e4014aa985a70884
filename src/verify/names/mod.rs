//! What each name means in the second file, and from where.
//!
//! A reader looks a name up in the current unit and its imports, and then in all units. So an entity that has left
//! its unit's sight is still found if nothing else of its name means anything else, and an import does no harm if it
//! brings in no other meaning for a name. This module knows nothing of how the folder decides either.

mod binding;
mod imports;
mod meaning;

pub use binding::{Binding, own_bindings};
pub use imports::check_imports;

use super::hash::mix;
use super::model::{Die, DieId, Flags, Model, Unit, kind_of};
use super::read::{Role, UnitId};
use crate::collections::{ConcurrentMap, HashSet, concurrent_map};
use binding::{Domain, each_binding};
use meaning::same_meaning;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// A binding, with another of its name that means something else.
#[derive(Clone, Copy)]
pub struct Contest {
    pub binding: Binding,
    pub rival: Binding,
}

/// How far a reader has to look for an entity that has left its unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lookup {
    /// Into the units that it imports.
    Imports,
    /// Into all units.
    Global,
}

/// All names that readers can find in a file.
pub struct Names<'m> {
    model: &'m Model<'m>,
    /// Sorted by name.
    bindings: Vec<Binding>,
    /// The names of aggregates that have definitions at several source positions.
    scattered: HashSet<u64>,
    /// The types that each unit names by a declaration which leads to them.
    marked: HashSet<(UnitId, DieId)>,
    /// What [`Names::contests`] has found, by entity.
    by_entity: ConcurrentMap<DieId, Arc<[Contest]>>,
    /// What [`Names::contests_in`] has found, by unit.
    by_unit: Vec<OnceLock<Vec<(DieId, Contest)>>>,
}

impl<'m> Names<'m> {
    /// Collects the names of those units that readers load.
    pub fn new(model: &'m Model<'m>, is_reachable: &[bool]) -> Self {
        let units: Vec<&Unit> = model.units().collect();
        let of_unit = |unit: &&'m Unit| {
            let mut bindings = Vec::new();
            if is_reachable[unit.id.index()] {
                for entity in model.root(unit).entities(Flags::NAMESPACE) {
                    each_binding(entity, &mut |binding| bindings.push(binding));
                }
            }
            bindings
        };
        let mut bindings: Vec<Binding> = units.par_iter().flat_map_iter(of_unit).collect();
        bindings.par_sort_unstable_by_key(|binding| (binding.name, binding.die));
        let scattered = bindings
            .par_chunk_by(|one, other| one.name == other.name)
            .filter(|namesakes| is_scattered(model, namesakes))
            .map(|namesakes| namesakes[0].name)
            .collect();
        let markers_of = |unit: &&'m Unit| {
            let entities = model
                .root(unit)
                .entities(Flags::NAMESPACE | Flags::AGGREGATE);
            let markers = entities
                .filter(|entity| entity.is(Flags::SIGNATURE) && entity.is(Flags::AGGREGATE));
            markers.filter_map(|marker| {
                let definition = marker.definition();
                (marker.name == definition.name).then_some((marker.unit.id, definition.id()))
            })
        };
        Self {
            model,
            marked: units.par_iter().flat_map_iter(markers_of).collect(),
            bindings,
            scattered,
            by_entity: concurrent_map(0),
            by_unit: model.source.ids().map(|_| OnceLock::new()).collect(),
        }
    }

    /// All bindings of a qualified name, by unit.
    pub fn namesakes(&self, name: u64) -> &[Binding] {
        let rest = &self.bindings[self.bindings.partition_point(|binding| binding.name < name)..];
        &rest[..rest.partition_point(|binding| binding.name == name)]
    }

    /// Whether a function has this qualified name.
    pub fn is_function(&self, name: u64) -> bool {
        let mut dies = self
            .namesakes(name)
            .iter()
            .map(|binding| self.model.die(binding.die));
        dies.any(|die| die.tag == gimli::DW_TAG_subprogram)
    }

    /// Whether an aggregate's name has definitions at several source positions.
    pub fn is_scattered(&self, aggregate: Die<'_>) -> bool {
        self.scattered.contains(&aggregate.name)
    }

    /// Whether a lookup of a name can find both bindings, and they differ in meaning.
    fn conflict(&self, one: Binding, other: Binding) -> bool {
        one.competes_with(other)
            && !same_meaning(self.model.die(one.die), self.model.die(other.die))
    }

    /// The bindings in an entity that have a rival. A class may have one among tags and one among ordinary names.
    pub fn contests(&self, entity: Die<'m>) -> Arc<[Contest]> {
        if let Some(known) = self.by_entity.get(&entity.id()) {
            return known.clone();
        }
        let mut contests = Vec::new();
        each_binding(entity, &mut |binding| {
            for among_ordinary in [false, true] {
                // A rival inside the entity comes first, since it is one wherever the entity is.
                let namesakes = self.namesakes(binding.name).iter().copied();
                let inside = namesakes.clone().filter(|other| entity.holds(other.die));
                let mut rivals = inside.chain(namesakes).filter(|&other| {
                    (other.domain == Domain::Ordinary) == among_ordinary
                        && self.conflict(binding, other)
                });
                contests.extend(rivals.next().map(|rival| Contest { binding, rival }));
            }
        });
        let contests: Arc<[Contest]> = contests.into();
        self.by_entity.insert(entity.id(), contests.clone());
        contests
    }

    /// The contests of all entities of a unit, each with its entity.
    fn contests_in(&self, unit: &'m Unit) -> &[(DieId, Contest)] {
        self.by_unit[unit.id.index()].get_or_init(|| {
            let mut all = Vec::new();
            for entity in self.model.root(unit).entities(Flags::NAMESPACE) {
                for &contest in self.contests(entity).iter() {
                    all.push((entity.id(), contest));
                }
            }
            all
        })
    }

    /// Whether any name that an entity of either file binds has several meanings in this one.
    pub fn is_ambiguous(&self, entity: Die<'_>) -> bool {
        let mut is_ambiguous = false;
        each_binding(entity, &mut |binding| {
            let namesakes = self.namesakes(binding.name);
            let mut competitors = namesakes
                .iter()
                .filter(|other| binding.competes_with(**other));
            if let Some(first) = competitors.next() {
                let first = self.model.die(first.die);
                is_ambiguous |=
                    competitors.any(|other| !same_meaning(first, self.model.die(other.die)));
            }
        });
        is_ambiguous
    }

    /// Why a lookup from the unit `own` may not find `new`, which stands for what the unit had as `old`.
    pub fn lookup_fails(
        &self,
        old: Die<'_>,
        new: Die<'m>,
        own: UnitId,
        lookup: Lookup,
    ) -> Option<Contest> {
        if !new.is(Flags::TYPE) && new.tag != gimli::DW_TAG_variable
            || old.is(Flags::AGGREGATE) && old.is(Flags::DECLARATION)
        {
            return None;
        }
        // A unit that had a variable only by an import may find any description of the same object.
        let is_same_object = |other: &Binding| {
            let other = self.model.die(other.die);
            other.tag == new.tag && other.chain().any(|die| die.is(Flags::EXTERNAL))
        };
        if old.unit.role == Role::Partial
            && old.is(Flags::EXTERNAL)
            && self.namesakes(new.name).iter().all(is_same_object)
        {
            return None;
        }
        let matters = |contest: &Contest| {
            let Contest { binding, rival } = *contest;
            if lookup == Lookup::Imports && !new.holds(rival.die) {
                return false;
            }
            // A shared class may have members that the unit never knew, or whose name was ambiguous in it too.
            let mut descriptions = 0;
            each_binding(old, &mut |described| {
                descriptions += usize::from(described.name == binding.name);
            });
            // An ordinary name that the unit holds itself hid the class before, too.
            let hides = |other: &Binding| other.die.unit == own && other.domain == Domain::Ordinary;
            let was_hidden = binding.domain == Domain::Class
                && rival.domain == Domain::Ordinary
                && self.namesakes(binding.name).iter().any(hides);
            // The unit may state its meaning of a member's name in a declaration of the class.
            let is_stated = |other: &Binding| other.die.unit == own;
            let is_settled = self.model.die(binding.die).is_member()
                && self.namesakes(binding.name).iter().any(is_stated);
            let is_marked = self.marked.contains(&(own, binding.die));
            descriptions == 1 && !was_hidden && !is_settled && !is_marked
        };
        self.contests(new).iter().copied().find(matters)
    }
}

/// Columns do not count, since only some compilers give them. An enumeration goes by its enumerators, since gcc gives
/// it the position of whichever declaration came first.
fn is_scattered(model: &Model<'_>, namesakes: &[Binding]) -> bool {
    let definitions = namesakes
        .iter()
        .filter(|binding| binding.domain != Domain::Ordinary);
    let mut places = definitions.map(|binding| {
        let die = model.die(binding.die);
        if die.tag == gimli::DW_TAG_enumeration_type {
            let enumerators = die
                .children()
                .map(|child| mix(child.simple_name(), child.detail));
            return (die.tag, enumerators.fold(0, mix), 0);
        }
        let position = die.own_position();
        (kind_of(die.tag), position.file.identity, position.line)
    });
    let Some(first) = places.next() else {
        return false;
    };
    places.any(|place| place.0 == first.0 && place != first)
}
