//! The order of a unit's own groups, which lets most of its references be short.

use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, DieIndex, GroupId, GroupIndex};
use crate::fold::names::Names;
use crate::fold::scan::{Dialect, GroupKind, Traits};

/// Two bytes reach the offsets below this.
const FRONT_SIZE: u32 = 1 << 16;

/// The groups to put first: the base types that expressions name, then what is used most for its size.
pub fn front(
    analysis: &Analysis<'_>,
    names: &Names,
    unit: UnitId,
    kept: &BitSet,
) -> Vec<GroupIndex> {
    let table = &analysis.tables[unit];
    let may_reorder = Dialect::of(&analysis.units[unit]).is_some();
    let is_operand = |group: GroupIndex| {
        table[group].traits.has(Traits::OPERAND) && table[group].traits.has(Traits::BASE_TYPE)
    };
    // lldb takes the first type of a name, so a function's local type must not overtake a namesake.
    let may_hold_namesake = |group: GroupIndex| {
        let class = analysis.classes.of(GroupId { unit, group });
        table[group].traits.has(Traits::HOLDS_TYPE)
            && (class == ClassId::NONE || names.restricted.contains(class.index()))
    };
    let is_often_used = |group: GroupIndex| {
        may_reorder
            && table[group].uses > 1
            && (table[group].traits.has(Traits::TYPE)
                || table[group].traits.has(Traits::ABSTRACT) && !may_hold_namesake(group))
            && !analysis.is_continuation(GroupId { unit, group })
    };
    let mut front = Vec::new();
    for group in table.indices() {
        if kept.contains(group.index())
            && table[group].parent == GroupIndex::ROOT
            && table[group].kind == GroupKind::Subtree
            && (is_operand(group) || is_often_used(group))
        {
            front.push(group);
        }
    }
    front.sort_by_cached_key(|&group| {
        let size_per_use =
            256 * u64::from(table.size_of(group)) / u64::from(table[group].uses.max(1));
        (!is_operand(group), size_per_use)
    });
    let mut size = 0;
    front.retain(|&group| {
        // The output takes about three quarters of the input's bytes.
        size += table.size_of(group) * 3 / 4;
        size < FRONT_SIZE || is_operand(group)
    });
    front
}

/// The functions with code that go last in a large unit, behind the declarations and abstract instances that they and
/// their inlined calls refer to.
pub fn back(analysis: &Analysis<'_>, unit: UnitId, kept: &BitSet) -> Vec<GroupIndex> {
    let table = &analysis.tables[unit];
    let mut back = Vec::new();
    if table.size < FRONT_SIZE || Dialect::of(&analysis.units[unit]).is_none() {
        return back;
    }
    // Where functions share an address, readers choose by their order.
    let mut ranges = table.ranges.clone();
    ranges.sort_unstable();
    if ranges.windows(2).any(|pair| pair[1].begin < pair[0].end) {
        return back;
    }
    // gdb gives a function its scope only behind a namespace, and lldb takes the first type of a name.
    let first = table.first_namespace().unwrap_or_default();
    for function in &table.functions {
        let (group, position) = table.place_of(DieIndex(function.dies.start));
        if position == 0
            && group > first
            && kept.contains(group.index())
            && table[group].parent == GroupIndex::ROOT
            && !table[group].traits.has(Traits::HOLDS_TYPE)
        {
            back.push(group);
        }
    }
    back
}
