//! The entities of all units that are dissolved, as one graph.

use super::names::{Ambiguity, Declared, ambiguities};
use super::survey::{Kind, Reach, Reference, Survey};
use crate::collections::{BitSet, HashMap, RankedSet, index_types};
use crate::standalone::input::{Die, InputId, Inputs};
use crate::{Error, Result};
use rayon::prelude::*;
use std::ops::{Index, Range};

index_types! {
    /// An entity of a dissolved unit, in input order.
    EntityId,
}

/// A child of a root or of a namespace with all below it, or the DIE of a namespace alone.
pub struct Entity {
    pub die: Die,
    /// The namespace around it.
    pub parent: Option<EntityId>,
    /// About how many bytes it takes.
    pub size: u32,
    pub(super) kind: Kind,
    pub(super) ambiguity: Ambiguity,
    first_die: u32,
    /// The entity that stands for it: itself, or the first DIE of the same namespace.
    representative: EntityId,
}

impl Entity {
    /// Whether its children are entities of their own.
    pub fn is_namespace(&self) -> bool {
        matches!(self.kind, Kind::Namespace { .. })
    }
}

/// A unit that is dissolved.
pub struct PooledUnit {
    pub entities: Range<u32>,
    pub imports: Vec<InputId>,
    /// The entities that every importer needs.
    pub essential: Vec<EntityId>,
    /// The entities whose names may mean something else in another unit.
    pub doubtful: Vec<EntityId>,
    die_starts: RankedSet,
    entity_of_die: Vec<EntityId>,
    /// What each of its entities refers to.
    targets: Vec<Vec<(EntityId, Reach)>>,
}

/// A unit that stays, and may take copies.
pub struct Taker {
    pub unit: InputId,
    pub imports: Vec<InputId>,
    /// The entities that it refers to.
    pub targets: Vec<EntityId>,
    /// The names that it declares itself, sorted.
    pub names: Vec<Declared>,
}

/// The entities of the dissolved units.
#[derive(Default)]
pub struct Pool {
    entities: Vec<Entity>,
    units: Vec<Option<PooledUnit>>,
    /// The name of each entity that is surely ambiguous and has only one.
    pub(super) sole_names: HashMap<EntityId, Option<Declared>>,
}

impl Pool {
    /// Pools the units in `going`, and returns the others too. `surveys` has the first units of `inputs`.
    pub(super) fn new(
        inputs: &Inputs<'_>,
        mut surveys: Vec<Survey>,
        going: &BitSet,
    ) -> Result<(Self, Vec<Taker>)> {
        let mut pool = Self::default();
        let mut namespaces = HashMap::default();
        let mut names = Vec::new();
        for (index, survey) in surveys.iter_mut().enumerate() {
            if !going.contains(index) {
                names.extend(survey.names.iter().map(|&(declared, _)| (declared, None)));
                pool.units.push(None);
                continue;
            }
            let unit =
                pool.add_unit(inputs, InputId::new(index), survey, going, &mut namespaces)?;
            for &(declared, entity) in &survey.names {
                names.push((declared, Some(unit.entities.start + entity)));
            }
            pool.units.push(Some(unit));
        }
        let ambiguities = ambiguities(names, pool.entities.len());
        for (entity, ambiguity) in pool.entities.iter_mut().zip(ambiguities) {
            entity.ambiguity = ambiguity;
        }

        let resolve = |(index, survey): (usize, &Survey)| {
            if going.contains(index) {
                pool.targets_by_entity(survey)
            } else {
                vec![pool.resolve(&survey.references)]
            }
        };
        let targets: Vec<_> = surveys.par_iter().enumerate().map(resolve).collect();
        let mut takers = Vec::new();
        for (index, (survey, targets)) in surveys.into_iter().zip(targets).enumerate() {
            if going.contains(index) {
                pool.finish_unit(index, &survey, targets);
                continue;
            }
            let mut names: Vec<Declared> = survey.names.iter().map(|name| name.0).collect();
            names.sort_unstable();
            takers.push(Taker {
                unit: InputId::new(index),
                imports: pooled_imports(&survey, going),
                targets: targets[0].iter().map(|&(entity, _)| entity).collect(),
                names,
            });
        }
        Ok((pool, takers))
    }

    fn add_unit(
        &mut self,
        inputs: &Inputs<'_>,
        id: InputId,
        survey: &mut Survey,
        going: &BitSet,
        namespaces: &mut HashMap<u64, EntityId>,
    ) -> Result<PooledUnit> {
        let header = &inputs[id].header;
        let first = self.entities.len();
        if u32::try_from(first + survey.entities.len()).is_err() {
            let cause = "partial units with more than 4 billion entries";
            return Err(Error::unsupported(header.section, header.start, cause));
        }
        let mut entity_of_die = Vec::with_capacity(survey.die_count as usize);
        let mut imports = survey.imports.iter();
        for (index, found) in survey.entities.iter().enumerate() {
            let own = EntityId::new(first + index);
            let mut kind = found.kind;
            let mut representative = own;
            match kind {
                Kind::Namespace { key } => representative = *namespaces.entry(key).or_insert(own),
                Kind::Import => {
                    // The import of a unit that stays has to stay too.
                    if imports
                        .next()
                        .is_some_and(|root| !going.contains(root.unit.index()))
                    {
                        kind = Kind::Directive;
                    }
                }
                Kind::Directive | Kind::Variable | Kind::Plain => {}
            }
            let (end, end_die) = match survey.entities.get(index + 1) {
                Some(next) => (next.offset, next.first_die),
                None => ((header.end - header.start) as u32, survey.die_count),
            };
            entity_of_die.resize(end_die as usize, representative);
            let parent = found.parent.map(|parent| first + parent as usize);
            self.entities.push(Entity {
                die: Die {
                    unit: id,
                    offset: found.offset,
                },
                parent: parent.map(|parent| self.entities[parent].representative),
                size: end - found.offset,
                kind,
                ambiguity: Ambiguity::None,
                first_die: found.first_die,
                representative,
            });
        }
        Ok(PooledUnit {
            entities: first as u32..self.entities.len() as u32,
            imports: pooled_imports(survey, going),
            essential: Vec::new(),
            doubtful: Vec::new(),
            die_starts: std::mem::take(&mut survey.die_starts),
            entity_of_die,
            targets: Vec::new(),
        })
    }

    /// Adds what could not be known before all units were pooled.
    fn finish_unit(&mut self, index: usize, survey: &Survey, targets: Vec<Vec<(EntityId, Reach)>>) {
        let Some(unit) = &mut self.units[index] else {
            return;
        };
        unit.targets = targets;
        for id in unit.entities.clone().map(EntityId) {
            let entity = &self.entities[id.index()];
            if matches!(entity.kind, Kind::Directive | Kind::Variable)
                || entity.ambiguity == Ambiguity::Certain
            {
                unit.essential.push(id);
            } else if entity.ambiguity == Ambiguity::Possible {
                unit.doubtful.push(id);
            }
        }
        for &(declared, entity) in &survey.names {
            let id = EntityId(unit.entities.start + entity);
            if self.entities[id.index()].ambiguity != Ambiguity::None {
                let sole_name = self.sole_names.entry(id);
                sole_name
                    .and_modify(|name| *name = None)
                    .or_insert(Some(declared));
            }
        }
    }

    fn targets_by_entity(&self, survey: &Survey) -> Vec<Vec<(EntityId, Reach)>> {
        let mut targets = Vec::with_capacity(survey.entities.len());
        for (index, found) in survey.entities.iter().enumerate() {
            let end = match survey.entities.get(index + 1) {
                Some(next) => next.first_reference as usize,
                None => survey.references.len(),
            };
            let references = &survey.references[found.first_reference as usize..end];
            targets.push(self.resolve(references));
        }
        targets
    }

    /// The entities that some references lead to, each once.
    fn resolve(&self, references: &[Reference]) -> Vec<(EntityId, Reach)> {
        let mut targets = Vec::with_capacity(references.len());
        for &Reference { target, reach } in references {
            if let Some((entity, _)) = self.find(target) {
                targets.push((entity, reach));
            }
        }
        targets.sort_unstable();
        targets.dedup_by_key(|&mut (entity, _)| entity);
        targets
    }

    /// Whether no unit is dissolved.
    pub fn is_empty(&self) -> bool {
        self.units.iter().all(Option::is_none)
    }

    /// The number of entities.
    pub fn entity_count(&self) -> usize {
        self.entities.len()
    }

    /// Whether a unit is dissolved.
    #[inline]
    pub fn holds(&self, unit: InputId) -> bool {
        self.unit(unit).is_some()
    }

    #[inline]
    pub(super) fn unit(&self, unit: InputId) -> Option<&PooledUnit> {
        self.units.get(unit.index())?.as_ref()
    }

    /// The entity that holds a DIE, and the number of DIEs before that one in it.
    #[inline]
    pub fn find(&self, die: Die) -> Option<(EntityId, u32)> {
        let unit = self.unit(die.unit)?;
        let index = unit.die_starts.position(die.offset as usize)?;
        let id = unit.entity_of_die[index as usize];
        match self[id].kind {
            Kind::Import => None,
            Kind::Namespace { .. } => Some((id, 0)),
            Kind::Directive | Kind::Variable | Kind::Plain => {
                Some((id, index - self[id].first_die))
            }
        }
    }

    /// The entities that an entity refers to.
    pub(super) fn targets(&self, id: EntityId) -> &[(EntityId, Reach)] {
        match self.unit(self[id].die.unit) {
            Some(unit) => &unit.targets[(id.0 - unit.entities.start) as usize],
            None => &[],
        }
    }

    /// Whether an entity is to be in the result if its unit is imported.
    pub(super) fn is_content(&self, id: EntityId) -> bool {
        self[id].kind != Kind::Import && self[id].representative == id
    }
}

impl Index<EntityId> for Pool {
    type Output = Entity;

    #[inline]
    fn index(&self, id: EntityId) -> &Entity {
        &self.entities[id.index()]
    }
}

fn pooled_imports(survey: &Survey, going: &BitSet) -> Vec<InputId> {
    let units = survey.imports.iter().map(|root| root.unit);
    units.filter(|unit| going.contains(unit.index())).collect()
}
