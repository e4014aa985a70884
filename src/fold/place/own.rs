//! What is left of each input unit, in the order that makes its references shortest.

use super::choose::Choice;
use super::plan::{Import, Item};
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{Dialect, GroupKind, Traits};

/// Offsets below this take two bytes as LEB128.
const FRONT_SIZE: u32 = 1 << 14;

pub struct Remainder {
    /// The types that go before the imports.
    pub front: Vec<Item>,
    pub imports: Vec<Import>,
    pub rest: Vec<Item>,
    /// Groups that an equal one of the same unit stands for.
    pub twins: Vec<(GroupId, GroupId)>,
}

impl Remainder {
    /// gdb's index wants the imports before the functions that continue a declaration from one of them.
    pub fn into_items(mut self) -> Vec<Item> {
        self.imports.sort_unstable();
        self.imports.dedup();
        self.rest.splice(
            ..0,
            self.front
                .into_iter()
                .chain(self.imports.into_iter().map(Item::Import)),
        );
        self.rest
    }
}

/// `homes` gives the unit to import for each shared class that is no member.
pub fn remainder(
    analysis: &Analysis<'_>,
    choice: &Choice,
    homes: &[Option<Import>],
    unit: UnitId,
) -> Remainder {
    let (table, classes) = (&analysis.tables[unit], analysis.classes.of_unit(unit));
    let (staying, dropped) = (
        &choice.staying[unit.index()],
        &analysis.pruned[unit.index()].dropped,
    );
    let (mut kept, mut imports, mut twins) = (
        BitSet::with_capacity(table.groups.len()),
        Vec::new(),
        Vec::new(),
    );
    for index in table.indices().skip(1) {
        let (group, class, id) = (
            &table[index],
            classes[index.index()],
            GroupId { unit, group: index },
        );
        let is_kept = if table.is_member(index) {
            kept.contains(group.parent.index())
        } else if dropped.contains(group.first_die.index()) {
            false
        } else if staying.contains(index.index()) || class == ClassId::NONE {
            true
        } else if group.kind == GroupKind::Namespace {
            false
        } else if choice.shared.contains(class.index()) {
            imports.extend(homes[class.index()].filter(|home| imports.last() != Some(home)));
            false
        } else {
            let survivor = analysis.classes[class].survivor;
            let is_twin =
                survivor.unit == unit && survivor != id && group.kind == GroupKind::Subtree;
            twins.extend(is_twin.then_some((id, survivor)));
            !is_twin
        };
        let mut next = index;
        while is_kept && next != GroupIndex::ROOT && kept.insert(next.index()) {
            next = table[next].parent;
        }
    }
    let stubs = super::stubs::stubs(analysis, unit, &kept);
    let front = front(analysis, unit, &kept);
    front.iter().for_each(|group| kept.remove(group.index()));
    let at_top = |group: GroupIndex| Item::Group(GroupId { unit, group }, 1);
    let (types, functions): (Vec<_>, Vec<_>) = front
        .into_iter()
        .partition(|&group| table[group].traits.has(Traits::TYPE));
    let rest = functions
        .into_iter()
        .map(at_top)
        .chain(in_order(analysis, unit, |group| {
            kept.contains(group.index())
        }))
        .chain(stubs);
    Remainder {
        front: types.into_iter().map(at_top).collect(),
        imports,
        rest: rest.collect(),
        twins,
    }
}

/// The groups that `is_kept` picks, in the input's order. It has to pick the scopes around them too.
pub fn in_order(
    analysis: &Analysis<'_>,
    unit: UnitId,
    is_kept: impl Fn(GroupIndex) -> bool,
) -> Vec<Item> {
    let (table, mut path) = (&analysis.tables[unit], vec![GroupIndex::ROOT]);
    let item = |group: GroupIndex| {
        while path.last().is_some_and(|&open| open != table[group].parent) {
            path.pop();
        }
        path.push(group);
        Item::Group(GroupId { unit, group }, path.len() as u8 - 1)
    };
    table
        .indices()
        .skip(1)
        .filter(|&group| is_kept(group))
        .map(item)
        .collect()
}

/// The groups to put first: the base types that expressions name, then what is used most for its size.
fn front(analysis: &Analysis<'_>, unit: UnitId, kept: &BitSet) -> Vec<GroupIndex> {
    let table = &analysis.tables[unit];
    let may_reorder = Dialect::of(&analysis.units[unit]).is_some();
    let is_operand = |group: GroupIndex| {
        table[group].traits.has(Traits::OPERAND) && table[group].traits.has(Traits::BASE_TYPE)
    };
    // gdb 13 loses the scope of a function that stands before its declaration.
    let follows_declaration = |group: GroupIndex| {
        Some(table.declaration_of(group))
            .is_some_and(|first| first != group && kept.contains(first.index()))
    };
    let is_hot = |group: GroupIndex| {
        may_reorder
            && table[group].uses > 1
            && !follows_declaration(group)
            && table[group].traits.has(Traits::TYPE.or(Traits::ABSTRACT))
    };
    let at_top = |group: GroupIndex| {
        table[group].parent == GroupIndex::ROOT && table[group].kind == GroupKind::Subtree
    };
    let mut front: Vec<GroupIndex> = table
        .indices()
        .filter(|&group| {
            kept.contains(group.index()) && at_top(group) && (is_operand(group) || is_hot(group))
        })
        .collect();
    front.sort_by_cached_key(|&group| {
        (
            !is_operand(group),
            (u64::from(table.size_of(group)) << 8) / u64::from(table[group].uses.max(1)),
        )
    });
    let mut size = 0;
    front.retain(|&group| {
        size += table.size_of(group) * 3 / 4;
        size < FRONT_SIZE || is_operand(group)
    });
    front
}
