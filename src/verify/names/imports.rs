//! Checks that the units which a unit imports give none of its names another meaning.

use super::binding::own_bindings;
use super::meaning::same_meaning;
use super::{Binding, Contest, Domain, Names};
use crate::collections::{HashMap, HashSet};
use crate::verify::model::{Die, DieId, Flags, Unit, qualify};
use crate::verify::read::UnitId;
use gimli::constants::*;

/// What one unit of the second file sees without a global lookup.
struct Sight<'s, 'm> {
    names: &'s Names<'m>,
    own: &'m Unit,
    imports: &'s HashSet<UnitId>,
    /// The imported entities that stand for what the unit described itself.
    described: &'s HashSet<DieId>,
}

/// Finds an imported entity that the unit did not describe, and what it hides.
///
/// `described` has the counterparts of the unit's entities that lie in `imports`.
pub fn check_imports<'m>(
    names: &Names<'m>,
    own: &'m Unit,
    imports: &HashSet<UnitId>,
    described: &HashSet<DieId>,
) -> Option<(Die<'m>, Die<'m>)> {
    if imports.is_empty() {
        return None;
    }
    let sight = Sight {
        names,
        own,
        imports,
        described,
    };
    let mut in_order: Vec<UnitId> = imports.iter().copied().collect();
    in_order.sort_unstable();
    for unit in in_order.into_iter().filter_map(|id| names.model.unit(id)) {
        for &(entity, contest) in names.contests_in(unit) {
            if !described.contains(&entity)
                && let Some(hidden) = sight.hidden_by(contest)
            {
                return Some((names.model.die(contest.binding.die), hidden));
            }
        }
    }
    sight.hidden_behind_using()
}

impl<'m> Sight<'_, 'm> {
    /// Whether the unit had the binding before.
    fn had(&self, binding: Binding) -> bool {
        let mut entity = self.names.model.die(binding.die);
        while entity.index != 0 && entity.parent != 0 && !entity.parent().is(Flags::NAMESPACE) {
            entity = entity.parent();
        }
        binding.die.unit == self.own.id || self.described.contains(&entity.id())
    }

    /// Whether a binding is new to the unit and can hide something, as a function without code cannot.
    fn is_added(&self, binding: Binding) -> bool {
        self.imports.contains(&binding.die.unit)
            && self.names.model.die(binding.die).tag != DW_TAG_subprogram
            && !self.had(binding)
    }

    /// What the name of a contested binding meant before the binding was imported, if that was something else.
    fn hidden_by(&self, Contest { binding, .. }: Contest) -> Option<Die<'m>> {
        if !self.is_added(binding) {
            return None;
        }
        let model = self.names.model;
        let namesakes = self.names.namesakes(binding.name).iter().copied();
        let competitors = namesakes.filter(|&other| binding.competes_with(other));
        let mut hidden = None;
        for other in competitors.clone().filter(|&other| self.had(other)) {
            // Among things of one kind, a reader takes the unit's own before an imported one.
            let comes_first = other.die.unit == self.own.id
                && model.die(other.die).tag == model.die(binding.die).tag;
            if comes_first || !self.names.conflict(binding, other) {
                return None;
            }
            hidden = Some(model.die(other.die));
        }
        // Of the things that a unit does not describe, a reader prefers a global variable or function.
        let is_preferred = |&other: &Binding| {
            let die = model.die(other.die);
            other.domain == Domain::Ordinary
                && (die.has_code() || die.is(Flags::STATIC))
                && die.chain().any(|die| die.is(Flags::EXTERNAL))
                && self.names.conflict(binding, other)
        };
        hidden.or_else(|| Some(model.die(competitors.clone().find(is_preferred)?.die)))
    }

    /// A reader tries a name as it stands before it applies `using`, so an import can hide what that leads to.
    fn hidden_behind_using(&self) -> Option<(Die<'m>, Die<'m>)> {
        let model = self.names.model;
        // The scopes into which each namespace is opened.
        let mut opened: HashMap<u64, Vec<u64>> = HashMap::default();
        let mut aliases: Vec<(u64, Die<'m>)> = Vec::new();
        let own_entities = || model.root(self.own).entities(Flags::NAMESPACE);
        for entity in own_entities() {
            let scope = entity.parent().name;
            let is_open = entity.is(Flags::EXPORTS) || !entity.is(Flags::NAMED);
            let target = match entity.tag {
                DW_TAG_namespace if is_open => Some(entity),
                DW_TAG_imported_module | DW_TAG_imported_declaration => {
                    entity.follow_attribute(DW_AT_import)
                }
                _ => None,
            };
            let Some(target) = target else {
                continue;
            };
            if entity.tag != DW_TAG_imported_declaration {
                let scopes = opened.entry(target.name).or_default();
                if !scopes.contains(&scope) {
                    scopes.push(scope);
                }
            } else if !entity.is(Flags::NAMED) {
                aliases.push((qualify(scope, target.name_bearer().simple_name()), target));
            }
        }
        let mut described: Vec<DieId> = self.described.iter().copied().collect();
        described.sort_unstable();
        for entity in own_entities().chain(described.into_iter().map(|id| model.die(id))) {
            let Some(scopes) = opened.get(&entity.name_bearer().parent().name) else {
                continue;
            };
            own_bindings(entity, &mut |binding| {
                let die = model.die(binding.die);
                let name = die.name_bearer().simple_name();
                aliases.extend(scopes.iter().map(|&scope| (qualify(scope, name), die)));
            });
        }
        for (name, meant) in aliases {
            let namesakes = self.names.namesakes(name);
            // A name that the unit had in the scope itself never reached the `using`.
            if namesakes.iter().any(|&binding| self.had(binding)) {
                continue;
            }
            for &binding in namesakes {
                let added = model.die(binding.die);
                if self.is_added(binding) && !same_meaning(added, meant) {
                    return Some((added, meant));
                }
            }
        }
        None
    }
}
