//! Decides what goes of one unit's functions without code.

use super::{Pruned, Repeats, describes_code, is_static_location};
use crate::Result;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::dwarf::entries::Entries;
use crate::dwarf::expression::{Operand, each_operand};
use crate::dwarf::lists::{AddressRange, List, ListKind};
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::dwarf::units::Units;
use crate::fold::ids::{DieIndex, GroupIndex};
use crate::fold::scan::{Traits, UnitTable, is_type};
use gimli::constants::*;
use std::ops::Range;

/// Prunes one unit. `repeats` has the first copy of each function that repeats one, by the function's index.
pub fn prune_unit(
    units: &Units<'_>,
    id: UnitId,
    table: &UnitTable,
    repeats: &Repeats,
) -> Result<Pruned> {
    let referenced = table.referenced.clone();
    Pruner {
        units,
        id,
        table,
        repeats,
        referenced,
        pending: Vec::new(),
        pruned: Pruned::default(),
    }
    .run()
}

struct Pruner<'p, 'a> {
    units: &'p Units<'a>,
    id: UnitId,
    table: &'p UnitTable,
    repeats: &'p Repeats,
    referenced: BitSet,
    /// Dropped DIEs that a function without code turned out to refer to.
    pending: Vec<DieIndex>,
    pruned: Pruned,
}

/// A DIE of a function without code.
struct Inner {
    die: u32,
    position: usize,
    /// Its parent's index in the same list.
    parent: usize,
    /// It is, or is inside, an inlined call or a call site.
    is_call: bool,
    is_needed: bool,
    /// It belongs to a nested function that has code.
    is_live: bool,
}

impl Pruner<'_, '_> {
    fn is_gone(&self, function: usize) -> bool {
        self.table.functions[function].is_discarded || self.repeats.contains_key(&function)
    }

    fn run(mut self) -> Result<Pruned> {
        let table = self.table;
        self.pruned.is_enabled = true;
        // Only the outermost functions are walked; a walk takes care of those inside.
        let mut outermost: Vec<usize> = Vec::new();
        for (index, function) in table.functions.iter().enumerate() {
            if self.is_gone(index)
                && outermost
                    .last()
                    .is_none_or(|&last| table.functions[last].dies.end <= function.dies.start)
            {
                outermost.push(index);
            }
        }
        let mut inner = Vec::new();
        for &function in &outermost {
            self.function(function, false, &mut inner)?;
        }
        while let Some(die) = self.pending.pop() {
            if self.pruned.dropped.contains(die.index()) {
                let after = outermost
                    .partition_point(|&function| table.functions[function].dies.start <= die.0);
                self.function(outermost[after - 1], true, &mut inner)?;
            }
        }
        if !outermost.is_empty() {
            self.drop_unused_abstract_instances();
            self.collect_repeated_code();
        }
        Ok(self.pruned)
    }

    fn function(&mut self, index: usize, keeps_all: bool, inner: &mut Vec<Inner>) -> Result<()> {
        let function = &self.table.functions[index];
        let first = DieIndex(function.dies.start);
        let (group, position) = self.table.place_of(first);
        // A function inside a type is one of its members. References to a copy can go to the first one.
        let stands_alone = position == 0 && !self.table.is_member(group);
        let redirect = self.repeats.get(&index).copied();
        self.pruned
            .redirects
            .extend(redirect.map(|redirect| (first, redirect)));
        self.list_inner(index, inner)?;
        inner[0].is_needed = keeps_all || !stands_alone || redirect.is_none() && inner[0].is_needed;
        for at in (1..inner.len()).rev() {
            let parent = inner[at].parent;
            inner[parent].is_needed |= inner[at].is_needed;
        }
        if !inner[0].is_needed {
            for die in function.dies.clone() {
                self.pruned.dropped.insert(die as usize);
            }
            return Ok(());
        }
        for die in inner.iter() {
            if die.is_call && !die.is_needed && !keeps_all {
                self.pruned.dropped.insert(die.die as usize);
                continue;
            }
            self.pruned.dropped.remove(die.die as usize);
            if !die.is_live {
                self.pruned.stripped.insert(die.die as usize);
                self.keep_targets(die.position)?;
            }
        }
        Ok(())
    }

    fn list_inner(&self, index: usize, inner: &mut Vec<Inner>) -> Result<()> {
        let (unit, function) = (&self.units[self.id], &self.table.functions[index]);
        let mut entries = Entries::new(unit, unit.header.start + function.offset as usize);
        // Each open DIE's index in `inner`, and whether it is part of a type.
        let mut open: Vec<(usize, bool)> = Vec::new();
        let mut next_function = index;
        inner.clear();
        for die in function.dies.clone() {
            let (position, abbreviation) = loop {
                let position = entries.position();
                match entries.next()? {
                    Some(abbreviation) => break (position, abbreviation),
                    None => {
                        open.pop()
                            .ok_or_else(|| unit.damaged(position, "no DIE here"))?;
                    }
                }
            };
            let (parent, in_type) = open.last().copied().unwrap_or_default();
            let (mut is_call, mut is_live) = inner
                .get(parent)
                .map_or((false, false), |parent| (parent.is_call, parent.is_live));
            if self
                .table
                .functions
                .get(next_function)
                .is_some_and(|nested| nested.dies.start == die)
            {
                is_live = !self.is_gone(next_function);
                next_function += 1;
            }
            let starts_call = matches!(
                abbreviation.tag,
                DW_TAG_inlined_subroutine | DW_TAG_call_site | DW_TAG_GNU_call_site
            );
            is_call |= starts_call;
            let in_type = in_type && !starts_call || is_type(abbreviation.tag);
            let mut is_needed = is_live || in_type || self.referenced.contains(die as usize);
            entries.each_notable(abbreviation, |attribute| {
                is_needed |=
                    abbreviation.tag == DW_TAG_variable && is_static_location(unit, &attribute)?;
                Ok(())
            })?;
            if abbreviation.has_children {
                open.push((inner.len(), in_type));
            }
            inner.push(Inner {
                die,
                position,
                parent,
                is_call,
                is_needed,
                is_live,
            });
        }
        Ok(())
    }

    /// Marks what a DIE of a function without code refers to, which the scan left unmarked.
    fn keep_targets(&mut self, position: usize) -> Result<()> {
        let unit = &self.units[self.id];
        let (mut entries, abbreviation) = unit.entry(position)?;
        entries.each(abbreviation, |attribute| {
            let mut keep_operand = |operand: Operand| {
                if let Some(target) = operand.target() {
                    self.keep(target);
                }
            };
            match attribute.spec.role {
                _ if describes_code(unit, attribute)? => {}
                Role::Reference => self.keep(Target::of(attribute)),
                Role::Expression => {
                    each_operand(unit, &unit.expression(attribute), &mut keep_operand)?
                }
                Role::LocationList => {
                    let mut list =
                        List::new(unit, ListKind::Locations, unit.list_offset(attribute)?);
                    while let Some(entry) = list.next()? {
                        each_operand(unit, &entry.expression, &mut keep_operand)?;
                    }
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn keep(&mut self, target: Target) {
        let located = self
            .units
            .locate(self.id, target)
            .filter(|(unit, _)| *unit == self.id);
        if let Some(die) = located.and_then(|(_, offset)| self.table.die_at(offset))
            && self.referenced.insert(die.index())
        {
            self.pending.push(die);
        }
    }

    /// Drops the inline functions that only discarded code used.
    fn drop_unused_abstract_instances(&mut self) {
        let table = self.table;
        let is_unused = |&group: &GroupIndex| {
            let traits = table[group].traits;
            traits.has(Traits::ABSTRACT)
                && traits.has(Traits::USED_BY_DISCARDED)
                && !traits.has(Traits::PINNED.or(Traits::HOLDS_TYPE))
                && !table
                    .dies_of(group)
                    .any(|die| self.referenced.contains(die as usize))
        };
        let unused: Vec<Range<u32>> = table
            .indices()
            .filter(is_unused)
            .map(|group| table.dies_of(group))
            .collect();
        for die in unused.into_iter().flatten() {
            self.pruned.dropped.insert(die as usize);
        }
    }

    fn collect_repeated_code(&mut self) {
        let ranges_where = |is_repeat: bool| {
            let functions = self
                .table
                .functions
                .iter()
                .enumerate()
                .filter(|(index, _)| self.repeats.contains_key(index) == is_repeat);
            let mut ranges: Vec<AddressRange> = functions
                .flat_map(|(_, function)| self.table.ranges_of(function))
                .copied()
                .collect();
            ranges.sort_unstable();
            ranges
        };
        let (mut repeated, mut kept) = (ranges_where(true), ranges_where(false));
        // Each end becomes the furthest so far, so that one look back finds any overlap.
        for at in 1..kept.len() {
            kept[at].end = kept[at].end.max(kept[at - 1].end);
        }
        repeated.retain(|range| {
            kept[..kept.partition_point(|kept| kept.begin < range.end)]
                .last()
                .is_none_or(|kept| kept.end <= range.begin)
        });
        self.pruned.repeated_code = repeated;
    }
}
