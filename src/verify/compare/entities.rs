//! Finds the counterpart of each entity of a unit, where the unit's readers would find it.

use super::Mismatch;
use super::catalog::is_findable;
use super::members::stand_in;
use super::pairs::Pairs;
use super::rules::same_position;
use super::wording::may_be_elsewhere;
use crate::collections::{HashMap, HashSet};
use crate::verify::model::{Die, DieId, Flags, Node};
use crate::verify::names::{Contest, Lookup, check_imports};
use crate::verify::read::{Role, UnitId};
use gimli::constants::*;
use std::cell::OnceCell;

/// Where the counterpart of an entity has to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Demand {
    /// It needs none, unless something refers to it.
    Nothing,
    /// In the unit itself, or nowhere.
    OwnUnitIfAny,
    OwnUnit,
    /// Wherever a lookup of its name from the unit finds it.
    InSight,
}

/// The search for the entities of one unit of the original.
pub struct Search<'m> {
    pub pairs: Pairs<'m>,
    /// The units that the unit's counterpart imports.
    imports: HashSet<UnitId>,
    /// The counterparts that were found in those.
    described: HashSet<DieId>,
    /// The roots of the unit and of the partial units that it imported.
    roots: &'m [Die<'m>],
    /// How many typedefs those have of each name. Few units need it.
    typedefs: OnceCell<HashMap<u64, usize>>,
}

/// Why the candidates so far were no good, the most telling reason first.
#[derive(Default)]
struct Refusals<'m> {
    /// Those that a lookup may not find. They have not been tried.
    out_of_sight: Vec<(Die<'m>, Contest)>,
    mismatch: Option<Mismatch<'m>>,
}

impl<'m> Search<'m> {
    /// Starts with no entity found. `roots` are those of the unit and of the partial units that it imported.
    pub fn new(pairs: Pairs<'m>, roots: &'m [Die<'m>]) -> Self {
        let imports = pairs.own.map(|own| pairs.folded.model.imports(own));
        Self {
            pairs,
            imports: imports.into_iter().flatten().collect(),
            described: HashSet::default(),
            roots,
            typedefs: OnceCell::new(),
        }
    }

    /// Finds all entities below the root of the unit.
    pub fn find_all(&mut self, root: Die<'m>) -> Result<(), String> {
        // What stays comes first, since its references lead straight to the counterparts of most types.
        let mut movable = Vec::new();
        for entity in root.entities(Flags::NAMESPACE) {
            match self.demand(entity) {
                Demand::Nothing => {}
                Demand::InSight => movable.push(entity),
                Demand::OwnUnit => self.find_in_own_unit(entity)?,
                // A copy that is there and does not match is found by `check_nothing_added`.
                Demand::OwnUnitIfAny => drop(self.try_own_unit(entity)),
            }
        }
        for entity in movable {
            self.find_in_sight(entity)?;
        }
        Ok(())
    }

    /// Finds an entity that the unit had by an import.
    pub fn find_imported(&mut self, entity: Die<'m>) -> Result<(), String> {
        if self.demand(entity) == Demand::Nothing {
            return Ok(());
        }
        self.find_in_sight(entity)
    }

    /// Fails if the unit has gained code, data, or an import that hides one of its names.
    pub fn check_nothing_added(&self) -> Result<(), String> {
        let Some(own) = self.pairs.own else {
            return Ok(());
        };
        let folded = self.pairs.folded;
        let root = folded.model.root(own);
        let variables = root
            .entities(Flags::NAMESPACE)
            .filter(|entity| entity.is(Flags::STATIC));
        for new in root.inner_functions().chain(variables) {
            if !self.pairs.claimed.contains(new.index as usize) {
                return Err(format!("{new} is new or changed"));
            }
        }
        match check_imports(&folded.names, own, &self.imports, &self.described) {
            Some((added, hidden)) => Err(format!("it imports {added}, which hides {hidden}")),
            None => Ok(()),
        }
    }

    fn demand(&self, entity: Die<'m>) -> Demand {
        let stays = match entity.tag {
            DW_TAG_imported_unit => return Demand::Nothing,
            // gdb opens an inline namespace only in the unit that holds it.
            DW_TAG_namespace if entity.is(Flags::EXPORTS) => true,
            DW_TAG_namespace if entity.children().next().is_some() => return Demand::Nothing,
            DW_TAG_namespace => false,
            DW_TAG_subprogram if entity.is(Flags::FUNCTION) => {
                if !self.pairs.may_go(entity) {
                    !self.pairs.is_codeless(entity)
                } else if entity.has_code() {
                    return Demand::OwnUnitIfAny;
                } else {
                    return Demand::Nothing;
                }
            }
            // Readers come upon an abstract instance only through its uses.
            DW_TAG_subprogram if entity.is(Flags::ABSTRACT | Flags::INHERITS) => {
                if !self.pairs.is_precious(entity) && entity.inner_functions().next().is_none() {
                    return Demand::Nothing;
                }
                false
            }
            DW_TAG_subprogram => false,
            // lldb looks for a unit's variables and constants in no other.
            DW_TAG_variable => !entity.is(Flags::DECLARATION) || entity.is(Flags::CONSTANT),
            _ if !is_findable(entity) => return Demand::Nothing,
            _ => !entity.is(Flags::TYPE),
        };
        if stays && entity.unit.role == Role::Program {
            Demand::OwnUnit
        } else {
            Demand::InSight
        }
    }

    fn own_candidates(&self, old: Die<'m>) -> impl Iterator<Item = DieId> + Clone + use<'m> {
        let catalogs = &self.pairs.folded.catalogs;
        let own = self
            .pairs
            .own
            .map(|own| catalogs[own.id.index()].candidates(old));
        own.into_iter().flatten()
    }

    fn try_own_unit(&mut self, old: Die<'m>) -> Result<Die<'m>, Option<Mismatch<'m>>> {
        let model = self.pairs.folded.model;
        let candidates = self.own_candidates(old).map(|id| model.die(id));
        // Many functions may have one name, but not one address.
        let likely = candidates.clone().filter(|new| new.code == old.code);
        let mut first_mismatch = None;
        for new in likely.chain(candidates.filter(|new| new.code != old.code)) {
            // Equal entities, such as the copies of a function under identical code folding, go one to one.
            if (new.has_code() || new.is(Flags::STATIC))
                && self.pairs.claimed.contains(new.index as usize)
                && !self.pairs.is_known(old, new)
            {
                continue;
            }
            match self.prove(old, new) {
                Ok(()) => return Ok(new),
                Err(mismatch) => first_mismatch = first_mismatch.or(Some(mismatch)),
            }
        }
        Err(first_mismatch)
    }

    fn find_in_own_unit(&mut self, old: Die<'m>) -> Result<(), String> {
        let new = match self.try_own_unit(old) {
            Ok(new) => new,
            Err(None) if self.pairs.folded.shared.candidates(old).next().is_some() => {
                return Err(format!("{old} has left its unit"));
            }
            Err(mismatch) => return Err(not_found(old, mismatch)),
        };
        // gdb indexes a variable under the scope of its declaration only if that is in the same unit.
        let is_scoped_here = |die: Die<'_>| {
            let origin = die.origin();
            origin.is_some_and(|origin| origin.unit.id == die.unit.id && origin.parent != 0)
        };
        if old.is(Flags::STATIC)
            && !old.is(Flags::LINKAGE_NAME)
            && is_scoped_here(old)
            && !is_scoped_here(new)
        {
            return Err(format!(
                "{new} is parted from its declaration, so gdb does not index it"
            ));
        }
        Ok(())
    }

    fn find_in_sight(&mut self, old: Die<'m>) -> Result<(), String> {
        let folded = self.pairs.folded;
        let mut refusals = Refusals::default();
        let partner = self.pairs.partner(old);
        let is_found = self.try_each(old, partner.into_iter(), &mut refusals)
            || self.try_each(old, self.own_candidates(old), &mut refusals)
            || self.try_each(old, folded.shared.candidates(old), &mut refusals)
            || self.try_each(old, folded.in_program().candidates(old), &mut refusals);
        if is_found {
            return Ok(());
        }
        for (new, Contest { binding, rival }) in refusals.out_of_sight {
            if self.prove(old, new).is_ok() {
                // Of several typedefs of one name, as for the instances of an alias template, a lookup found any one
                // before too.
                if self.was_ambiguous(old) {
                    return Ok(());
                }
                let [meant, rival] = [binding, rival].map(|binding| folded.model.die(binding.die));
                return Err(format!(
                    "{old} has left the unit's sight, and a lookup of {meant} may find {rival}"
                ));
            }
        }
        Err(not_found(old, refusals.mismatch))
    }

    /// Whether `old` is a typedef, and the unit had another of its name.
    fn was_ambiguous(&self, old: Die<'m>) -> bool {
        let count_typedefs = || {
            let mut counts = HashMap::default();
            for entity in self
                .roots
                .iter()
                .flat_map(|root| root.entities(Flags::NAMESPACE))
            {
                if entity.tag == DW_TAG_typedef {
                    *counts.entry(entity.name).or_default() += 1;
                }
            }
            counts
        };
        old.tag == DW_TAG_typedef
            && self.typedefs.get_or_init(count_typedefs).get(&old.name) > Some(&1)
    }

    fn try_each(
        &mut self,
        old: Die<'m>,
        candidates: impl Iterator<Item = DieId>,
        refusals: &mut Refusals<'m>,
    ) -> bool {
        let folded = self.pairs.folded;
        for id in candidates {
            let found = folded.model.die(id);
            let new = stand_in(old, found);
            // A unit may hold a declaration as a scope, beside the definition elsewhere.
            if new.is(Flags::DECLARATION) && !old.is(Flags::DECLARATION) {
                continue;
            }
            let is_imported = self.imports.contains(&new.unit.id);
            if let Some(own) = self.pairs.own.filter(|own| own.id != new.unit.id) {
                if !folded.is_reachable[new.unit.id.index()] {
                    continue;
                }
                // gdb 18 finds a variable that is only declared, or is a constant, in no other unit.
                if old.tag == DW_TAG_variable
                    && old.unit.role == Role::Partial
                    && !is_imported
                    && !folded.names.is_ambiguous(old)
                {
                    refusals
                        .mismatch
                        .get_or_insert(Mismatch::differs(old, new, "unit"));
                    continue;
                }
                let lookup = if is_imported {
                    Lookup::Imports
                } else {
                    Lookup::Global
                };
                if let Some(contest) = folded.names.lookup_fails(old, new, own.id, lookup) {
                    refusals.out_of_sight.push((new, contest));
                    continue;
                }
            }
            // A reference may lead to an enumeration from another header, but a lookup by name may not.
            let [was, is] = [old, found].map(|die| die.own_position());
            let is_moved = may_be_elsewhere(old)
                && old.unit.id == self.pairs.unit
                && !old.is(Flags::DECLARATION)
                && (was.file.base_name, was.line) != (is.file.base_name, is.line)
                && (found.line != Node::ABSENT || !same_position(old, new));
            let proof = Mismatch::unless(!is_moved, old, new, "source position");
            match proof.and_then(|()| self.prove(old, new)) {
                Ok(()) => {
                    self.described.extend(is_imported.then_some(new.id()));
                    // A variable of a partial unit may have returned to its importer.
                    if self.pairs.is_own(new) {
                        self.pairs.claimed.insert(new.index as usize);
                    }
                    return true;
                }
                Err(mismatch) => {
                    refusals.mismatch.get_or_insert(mismatch);
                }
            }
        }
        false
    }

    /// Proves a pair without the liberties that only a reference may take.
    fn prove(&mut self, old: Die<'m>, new: Die<'m>) -> Result<(), Mismatch<'m>> {
        let require = |holds: bool, aspect| Mismatch::unless(holds, old, new, aspect);
        require(
            self.pairs.own.is_none()
                || !old.has_code()
                || !new.has_code()
                || self.pairs.is_own(new),
            "unit",
        )?;
        require(
            new.is(Flags::EXPORTS) || !old.is(Flags::EXPORTS),
            "attributes",
        )?;
        self.pairs.prove(old, new)
    }
}

fn not_found(old: Die<'_>, mismatch: Option<Mismatch<'_>>) -> String {
    match mismatch {
        None => format!("{old} is lost or changed"),
        Some(mismatch) if mismatch.old.id() == old.id() => mismatch.to_string(),
        Some(mismatch) => format!("{mismatch}, as reached from {old}"),
    }
}
