//! Chooses the entities that each unit takes, by the rules in the module above.

use super::names::Ambiguity;
use super::pool::{EntityId, Pool, Taker};
use super::survey::Reach;
use crate::collections::{BitSet, HashMap, HashSet};
use crate::dwarf::unit::Unit;
use crate::sections::SectionId;
use crate::standalone::input::{InputId, Inputs};
use gimli::constants::*;
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering};

/// The copies that a unit could do without may take this many times the input's bytes. Undoing dwz takes less.
const SPARE_FACTOR: u64 = 2;
/// All units together may take so many bytes more, so that a small file is never short of room.
const SPARE_BYTES: u64 = 32 << 20;
/// The copies that units cannot do without may take this many times the input's bytes, which bounds time and memory.
pub const LARGEST_FACTOR: u64 = 32;

/// The copies that the units take.
#[derive(Default)]
pub struct Selection {
    /// The entities of each unit that takes any, in no order.
    pub copies: HashMap<InputId, Vec<EntityId>>,
    /// For each entity, the first unit of each language that has it.
    homes: Vec<[Option<InputId>; Language::COUNT]>,
    /// For each dissolved unit that is imported, the first unit that imports it.
    pub first_importers: HashMap<InputId, InputId>,
}

impl Selection {
    /// The first unit that has an entity, of this language if there is one.
    #[inline]
    pub fn home(&self, entity: EntityId, language: Language) -> Option<InputId> {
        let homes = &self.homes[entity.index()];
        homes[language as usize].or_else(|| homes.iter().flatten().next().copied())
    }
}

/// dwz shares entities among units of any languages, but a reader takes an entity's language from its unit.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Language {
    C,
    Cxx,
    Other,
}

impl Language {
    const COUNT: usize = 3;

    /// The language of a unit.
    pub fn of(unit: &Unit<'_>) -> Self {
        match unit.root.language {
            Some(DW_LANG_C89 | DW_LANG_C | DW_LANG_C99 | DW_LANG_C11 | DW_LANG_C17) => Self::C,
            Some(
                DW_LANG_C_plus_plus
                | DW_LANG_C_plus_plus_03
                | DW_LANG_C_plus_plus_11
                | DW_LANG_C_plus_plus_14
                | DW_LANG_C_plus_plus_17
                | DW_LANG_C_plus_plus_20,
            ) => Self::Cxx,
            _ => Self::Other,
        }
    }
}

/// The choice of one unit.
struct Chooser<'c> {
    pool: &'c Pool,
    taker: &'c Taker,
    /// The units that it imports, itself or through others.
    imported: Vec<InputId>,
    is_imported: BitSet,
    chosen: Vec<EntityId>,
    is_chosen: BitSet,
    size: u64,
    /// The part of `size` that the unit cannot do without.
    needed_size: u64,
}

/// Chooses the copies of every unit that stays.
///
/// Returns `None` if those that they need exceed `LARGEST_FACTOR` times the input by more than `allowance` bytes.
pub fn select(
    inputs: &Inputs<'_>,
    pool: &Pool,
    takers: &[Taker],
    allowance: u64,
) -> Option<Selection> {
    let mut input_size = 0;
    for source in &inputs.sources {
        input_size += source.units.sections.data[SectionId::Info].len() as u64;
    }
    let share = (SPARE_BYTES + SPARE_FACTOR * input_size) / takers.len().max(1) as u64;
    let limit = LARGEST_FACTOR * input_size + allowance;
    let spent = AtomicU64::new(0);
    // A type unit can hold nothing but its type, so its references lead to other units.
    let is_compile_unit = |taker: &&Taker| !inputs[taker.unit].is_type_unit();
    let choices = takers.par_iter().filter(is_compile_unit).map(|taker| {
        let header = &inputs[taker.unit].header;
        let room = share + SPARE_FACTOR * (header.end - header.start) as u64;
        let chooser = Chooser::choose(pool, taker, room);
        let cost = chooser.needed_size + chooser.imported.len() as u64;
        let fits = spent.fetch_add(cost, Ordering::Relaxed) + cost <= limit;
        fits.then_some((taker.unit, chooser.chosen, chooser.imported))
    });
    let choices: Vec<_> = choices.collect::<Option<_>>()?;

    let mut selection = Selection {
        homes: vec![[None; Language::COUNT]; pool.entity_count()],
        ..Selection::default()
    };
    let mut first_imports = Vec::new();
    let mut is_imported = HashSet::default();
    let first_unit = choices.first().map(|choice| choice.0);
    for (unit, chosen, imported) in choices {
        let language = Language::of(&inputs[unit]);
        for entity in &chosen {
            selection.homes[entity.index()][language as usize].get_or_insert(unit);
        }
        selection.copies.insert(unit, chosen);
        for import in imported {
            selection.first_importers.entry(import).or_insert(unit);
            if is_imported.insert((import, language)) {
                first_imports.push((unit, import));
            }
        }
    }
    let mut rest = Rest {
        inputs,
        pool,
        selection,
        held: HashMap::default(),
        unvisited: Vec::new(),
    };
    for (unit, import) in first_imports {
        rest.place_unit(import, unit);
    }
    for taker in takers {
        let holder = Some(taker.unit).filter(|&unit| !inputs[unit].is_type_unit());
        if let Some(unit) = holder.or(first_unit) {
            for &entity in &taker.targets {
                rest.place_target(entity, unit);
            }
        }
    }
    Some(rest.place_targets())
}

impl<'c> Chooser<'c> {
    /// Chooses what a unit needs, and then what it can use for up to `room` bytes in all.
    fn choose(pool: &'c Pool, taker: &'c Taker, room: u64) -> Self {
        let mut chooser = Self {
            pool,
            taker,
            imported: Vec::new(),
            is_imported: BitSet::default(),
            chosen: Vec::new(),
            is_chosen: BitSet::default(),
            size: 0,
            needed_size: 0,
        };
        chooser.follow_imports();
        for &entity in &taker.targets {
            chooser.take_if_harmless(entity);
        }
        let imported = std::mem::take(&mut chooser.imported);
        let units = || imported.iter().filter_map(|&unit| pool.unit(unit));
        for &entity in units().flat_map(|unit| &unit.essential) {
            chooser.take_unless_hidden(entity);
        }
        chooser.needed_size = chooser.size;
        for &entity in units().flat_map(|unit| &unit.doubtful) {
            if chooser.size > room {
                break;
            }
            chooser.take_unless_hidden(entity);
        }
        let mut next = 0;
        while next < chooser.chosen.len() && chooser.size <= room {
            for &(target, _) in pool.targets(chooser.chosen[next]) {
                chooser.take_if_harmless(target);
            }
            next += 1;
        }
        chooser.imported = imported;
        chooser
    }

    fn follow_imports(&mut self) {
        let mut pending = self.taker.imports.clone();
        while let Some(unit) = pending.pop() {
            if self.is_imported.insert(unit.index())
                && let Some(pooled) = self.pool.unit(unit)
            {
                self.imported.push(unit);
                pending.extend(&pooled.imports);
            }
        }
        self.imported.sort_unstable();
    }

    /// A copy of something that the unit does not import must not give a name a new meaning there.
    fn take_if_harmless(&mut self, id: EntityId) {
        let entity = &self.pool[id];
        if entity.ambiguity == Ambiguity::None || self.is_imported.contains(entity.die.unit.index())
        {
            self.take(id);
        }
    }

    /// A unit's own declaration hides one that it imports.
    fn take_unless_hidden(&mut self, id: EntityId) {
        if let Some(Some(name)) = self.pool.sole_names.get(&id) {
            let key = (name.name, name.namespace);
            let names = &self.taker.names;
            if names
                .binary_search_by_key(&key, |own| (own.name, own.namespace))
                .is_ok()
            {
                return;
            }
        }
        self.take(id);
    }

    fn take(&mut self, id: EntityId) {
        let first = self.chosen.len();
        let is_chosen = &mut self.is_chosen;
        push_with_needs(self.pool, id, &mut self.chosen, |id| {
            is_chosen.insert(id.index())
        });
        for &id in &self.chosen[first..] {
            self.size += u64::from(self.pool[id].size);
        }
    }
}

/// Appends an entity with what has to be in the same unit: the namespaces around it, and the types of its operands.
/// `is_new` tells whether the unit lacks an entity, and notes that it has it now.
fn push_with_needs(
    pool: &Pool,
    id: EntityId,
    out: &mut Vec<EntityId>,
    mut is_new: impl FnMut(EntityId) -> bool,
) {
    if !is_new(id) {
        return;
    }
    let mut next = out.len();
    out.push(id);
    while let Some(&id) = out.get(next) {
        next += 1;
        out.extend(pool[id].parent.filter(|&parent| is_new(parent)));
        for &(target, reach) in pool.targets(id) {
            if reach == Reach::SameUnit && is_new(target) {
                out.push(target);
            }
        }
    }
}

/// Finds a unit for each entity that has to be somewhere and that no unit chose.
struct Rest<'r> {
    inputs: &'r Inputs<'r>,
    pool: &'r Pool,
    selection: Selection,
    /// The entities of the units that are given more.
    held: HashMap<InputId, HashSet<EntityId>>,
    /// The entities that got their first unit here, and whose targets may have none.
    unvisited: Vec<EntityId>,
}

impl Rest<'_> {
    fn place_unit(&mut self, dissolved: InputId, unit: InputId) {
        let Some(pooled) = self.pool.unit(dissolved) else {
            return;
        };
        for entity in pooled.entities.clone().map(EntityId) {
            if self.pool.is_content(entity) {
                self.place(entity, unit);
            }
        }
    }

    /// Places what a unit refers to and may not import. A copy could then give a name a new meaning there.
    fn place_target(&mut self, entity: EntityId, unit: InputId) {
        let has_home = self.selection.homes[entity.index()]
            .iter()
            .any(Option::is_some);
        if !has_home || self.pool[entity].ambiguity == Ambiguity::None {
            self.place(entity, unit);
        }
    }

    /// Adds an entity to a unit, unless some unit of that language has it.
    fn place(&mut self, entity: EntityId, unit: InputId) {
        let language = Language::of(&self.inputs[unit]) as usize;
        if self.selection.homes[entity.index()][language].is_some() {
            return;
        }
        let copies = self.selection.copies.entry(unit).or_default();
        let held = self.held.entry(unit);
        let held = held.or_insert_with(|| copies.iter().copied().collect());
        let first = copies.len();
        push_with_needs(self.pool, entity, copies, |id| held.insert(id));
        for &added in &copies[first..] {
            self.selection.homes[added.index()][language].get_or_insert(unit);
            self.unvisited.push(added);
        }
    }

    /// Places all that the placed entities refer to.
    fn place_targets(mut self) -> Selection {
        self.unvisited = (0..self.pool.entity_count())
            .rev()
            .map(EntityId::new)
            .collect();
        while let Some(entity) = self.unvisited.pop() {
            for unit in self.selection.homes[entity.index()].into_iter().flatten() {
                for &(target, _) in self.pool.targets(entity) {
                    self.place_target(target, unit);
                }
            }
        }
        self.selection
    }
}
