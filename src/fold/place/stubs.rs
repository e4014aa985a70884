//! Stubs that keep a unit in gdb's index under the names of its functions.
//!
//! gdb 13 indexes a shared unit for the first unit that imports it and no other, and it loses the scope of a
//! declaration in another unit. Without stubs, `break f` would stop in only some of the places where `f` is inlined.

use super::plan::Item;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::Traits;

/// `kept` has the groups that the unit holds itself.
pub fn stubs(analysis: &Analysis<'_>, unit: UnitId, kept: &BitSet) -> Vec<Item> {
    let (table, dropped) = (
        &analysis.tables[unit],
        &analysis.pruned[unit.index()].dropped,
    );
    let (mut wanted, mut named_here) = (Vec::new(), Vec::new());
    for group in table
        .indices()
        .filter(|&group| table[group].traits.has(Traits::SUBPROGRAM) && !table.is_member(group))
    {
        let (traits, die) = (table[group].traits, table[group].first_die.index());
        let has_code = traits.has(Traits::BOUND)
            || traits.has(Traits::ABSTRACT) && table.referenced.contains(die);
        if !has_code || dropped.contains(die) {
            continue;
        }
        let declaration = table.declaration_of(group);
        // A function that stays passes its name on, and its scope if that is here too or if it has none.
        let is_named_here = kept.contains(group.index())
            && (kept.contains(declaration.index())
                || table[declaration].parent == GroupIndex::ROOT);
        if is_named_here {
            &mut named_here
        } else {
            &mut wanted
        }
        .push(declaration);
    }
    named_here.sort_unstable();
    wanted.sort_unstable();
    wanted.dedup();
    wanted.retain(|declaration| {
        named_here.binary_search(declaration).is_err()
            && !dropped.contains(table[*declaration].first_die.index())
    });

    let (mut items, mut open, mut path) = (Vec::new(), Vec::new(), Vec::new());
    for declaration in wanted {
        path.clear();
        path.extend(
            std::iter::successors(Some(table[declaration].parent), |&scope| {
                Some(table[scope].parent)
            })
            .take_while(|&scope| scope != GroupIndex::ROOT),
        );
        path.reverse();
        let common = path.iter().zip(&open).take_while(|(a, b)| a == b).count();
        items.extend(
            path.iter()
                .enumerate()
                .skip(common)
                .map(|(depth, &group)| Item::Scope(GroupId { unit, group }, depth as u8 + 1)),
        );
        items.push(Item::Stub(
            GroupId {
                unit,
                group: declaration,
            },
            path.len() as u8 + 1,
        ));
        open.clone_from(&path);
    }
    items
}
