//! The second file, with the tables in which its entities, members, functions and names are looked up.

use super::catalog::Catalog;
use super::members::Repeats;
use crate::collections::HashMap;
use crate::verify::hash::mix;
use crate::verify::model::{Die, Flags, Model, Unit};
use crate::verify::names::Names;
use crate::verify::read::{Home, Role, UnitId};
use crate::verify::spans::Span;
use rayon::prelude::*;
use std::sync::OnceLock;

/// The file that is checked against its original.
pub struct Folded<'m> {
    pub model: &'m Model<'m>,
    /// By unit: whether readers load it, which they do not with a partial unit that nobody imports.
    pub is_reachable: Vec<bool>,
    /// By unit: its entities, members included.
    pub catalogs: Vec<Catalog>,
    /// By unit.
    pub repeats: Vec<Repeats>,
    /// The entities of all units that are not the program's, without members.
    pub shared: Catalog,
    /// The same for the program's units. Few files need it.
    in_program: OnceLock<Catalog>,
    /// The members that the program's units state in declarations of their aggregates. Few files need it.
    apart: OnceLock<Catalog>,
    /// The first unit that describes each range of each function.
    first_copies: HashMap<(Span, u64), UnitId>,
    pub names: Names<'m>,
}

impl<'m> Folded<'m> {
    /// Builds the tables of a model that has been read whole.
    pub fn new(model: &'m Model<'m>) -> Self {
        let is_reachable = reachable_units(model);
        let units: Vec<&Unit> = model.units().collect();
        let of_unit = |unit: &&'m Unit| {
            let root = model.root(unit);
            let entities = root.entities(Flags::NAMESPACE | Flags::AGGREGATE);
            (Catalog::new(model, entities), Repeats::new(root))
        };
        let (shared, ((catalogs, repeats), names)) = rayon::join(
            || catalog_where(model, |role| role != Role::Program),
            || {
                let by_unit = units.par_iter().map(of_unit).unzip();
                (by_unit, Names::new(model, &is_reachable))
            },
        );
        let mut first_copies = HashMap::default();
        for unit in &units {
            for &(index, span) in &unit.functions {
                let identity = identity(model.root(unit).at(index));
                first_copies.entry((span, identity)).or_insert(unit.id);
            }
        }
        Self {
            model,
            is_reachable,
            catalogs,
            repeats,
            shared,
            in_program: OnceLock::new(),
            apart: OnceLock::new(),
            first_copies,
            names,
        }
    }

    /// The entities of the program's units, without members.
    pub fn in_program(&self) -> &Catalog {
        let build = || catalog_where(self.model, |role| role == Role::Program);
        self.in_program.get_or_init(build)
    }

    /// The members in declarations of aggregates, in all units.
    pub fn apart(&self) -> &Catalog {
        self.apart.get_or_init(|| {
            let roots = self.model.units().map(|unit| self.model.root(unit));
            let entities =
                roots.flat_map(|root| root.entities(Flags::NAMESPACE | Flags::AGGREGATE));
            let members = entities.filter(|entity| entity.parent().is(Flags::DECLARATION));
            Catalog::new(self.model, members)
        })
    }

    /// Whether units before `own` describe all the code of a function of the original.
    pub fn describes_earlier(&self, function: Die<'_>, own: UnitId) -> bool {
        let identity = identity(function);
        function.spans().all(|span| {
            let first = self.first_copies.get(&(span, identity));
            first.is_some_and(|&first| first < own)
        })
    }
}

/// Tells apart the functions that identical code folding has given one address.
pub fn identity(function: Die<'_>) -> u64 {
    let name = match function.linkage_name() {
        0 => function.name_bearer().simple_name(),
        linkage_name => linkage_name,
    };
    mix(name, function.position().line.into())
}

fn catalog_where<'m>(model: &'m Model<'m>, wants: fn(Role) -> bool) -> Catalog {
    let units = model.units().filter(|unit| wants(unit.role));
    let entities = units.flat_map(|unit| model.root(unit).entities(Flags::NAMESPACE));
    Catalog::new(model, entities)
}

fn reachable_units(model: &Model<'_>) -> Vec<bool> {
    let mut is_reachable = vec![false; model.source.units.len()];
    let is_listed = |unit: &&Unit| {
        unit.role != Role::Partial && model.source.units[unit.id.index()].home != Home::Supplement
    };
    let mut pending: Vec<&Unit> = model.units().filter(is_listed).collect();
    while let Some(unit) = pending.pop() {
        if !std::mem::replace(&mut is_reachable[unit.id.index()], true) {
            pending.extend(unit.root.imports.iter().filter_map(|&id| model.unit(id)));
        }
    }
    is_reachable
}
