//! Stubs that keep a unit in gdb's index under the names of its functions.
//!
//! gdb 13 indexes a shared unit for the first unit that imports it and no other, and it loses the scope of a
//! declaration in another unit. Without stubs, `break f` would stop in only some of the places where `f` is inlined.

use super::unit::Item;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::Traits;

/// The stubs of one unit, each inside its scopes. `kept` has the groups that the unit holds itself.
pub fn stubs(analysis: &Analysis<'_>, unit: UnitId, kept: &BitSet) -> Vec<Item> {
    let table = &analysis.tables[unit];
    let mut items = Vec::new();
    let mut open = Vec::new();
    let mut scopes = Vec::new();
    for group in declarations_elsewhere(analysis, unit, kept) {
        scopes.clear();
        scopes.extend(table.scopes_around(group));
        scopes.reverse();
        let common = scopes.iter().zip(&open).take_while(|(a, b)| a == b).count();
        for (depth, &group) in (1..).zip(&scopes).skip(common) {
            items.push(Item::Scope(GroupId { unit, group }, depth));
        }
        items.push(Item::Stub(GroupId { unit, group }, scopes.len() as u8 + 1));
        open.clone_from(&scopes);
    }
    items
}

/// The declarations of the unit's functions whose qualified name nothing in the unit states, sorted.
fn declarations_elsewhere(analysis: &Analysis<'_>, unit: UnitId, kept: &BitSet) -> Vec<GroupIndex> {
    let table = &analysis.tables[unit];
    let mut wanted = Vec::new();
    let mut named_here = Vec::new();
    for group in table.indices() {
        let traits = table[group].traits;
        if !traits.has(Traits::SUBPROGRAM) || table.is_member(group) {
            continue;
        }
        let is_inlined = traits.has(Traits::ABSTRACT)
            && table.referenced.contains(table[group].first_die.index());
        if !traits.has(Traits::BOUND) && !is_inlined || analysis.is_dropped(GroupId { unit, group })
        {
            continue;
        }
        let declaration = table.declaration_of(group);
        // A function that stays passes its name on, and its scope if that is here too or if it has none.
        let has_scope =
            kept.contains(declaration.index()) || table[declaration].parent == GroupIndex::ROOT;
        if kept.contains(group.index()) && has_scope {
            named_here.push(declaration);
        } else {
            wanted.push(declaration);
        }
    }
    named_here.sort_unstable();
    wanted.sort_unstable();
    wanted.dedup();
    wanted.retain(|&group| {
        named_here.binary_search(&group).is_err() && !analysis.is_dropped(GroupId { unit, group })
    });
    wanted
}
