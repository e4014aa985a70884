//! What is left of each input unit.

use super::choose::Choice;
use super::items::Selection;
use super::sequence::{back, front};
use super::stay::Staying;
use super::unit::{Import, Item};
use crate::Result;
use crate::collections::HashSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, DieIndex, GroupId, GroupIndex};
use crate::fold::names::Names;
use crate::fold::scan::{Function, GroupKind, Traits};
use crate::fold::unite::each_claim;
use std::collections::BTreeSet;

/// The items of one input unit's continuation.
#[derive(Default)]
pub struct Remainder {
    /// The types that go before the imports.
    front: Vec<Item>,
    pub imports: Vec<Import>,
    rest: Vec<Item>,
    /// Groups that an equal one of the same unit stands for.
    pub twins: Vec<(GroupId, GroupId)>,
}

impl Remainder {
    /// Whether it holds nothing but imports.
    pub fn is_empty(&self) -> bool {
        self.front.is_empty() && self.rest.is_empty()
    }

    /// gdb's index wants the imports before the functions that continue a declaration from one of them.
    pub fn into_items(mut self) -> Vec<Item> {
        self.imports.sort_unstable();
        self.imports.dedup();
        let imports = self.imports.into_iter().map(Item::Import);
        self.rest.splice(..0, self.front.into_iter().chain(imports));
        self.rest
    }
}

/// What is left of one unit. `homes` gives the unit to import for each shared class that is no member.
pub fn remainder(
    analysis: &Analysis<'_>,
    choice: &Choice,
    names: &Names,
    homes: &[Option<Import>],
    unit: UnitId,
) -> Result<Remainder> {
    let table = &analysis.tables[unit];
    let mut remainder = Remainder::default();
    let mut selection = Selection::new(table.groups.len());
    let Staying {
        groups: staying,
        marked,
    } = &choice.staying[unit.index()];
    let mut parameters = Vec::new();
    for (index, &class) in table.indices().zip(analysis.classes.of_unit(unit)).skip(1) {
        let group = &table[index];
        let id = GroupId { unit, group: index };
        let is_kept = if table.is_member(index) {
            selection.kept.contains(group.parent.index()) || staying.contains(index.index())
        } else if analysis.is_dropped(id) {
            false
        } else if staying.contains(index.index()) {
            true
        } else if group.kind == GroupKind::Namespace {
            false
        } else if choice.shared.contains(class.index()) {
            let home = homes[class.index()];
            remainder
                .imports
                .extend(home.filter(|home| remainder.imports.last() != Some(home)));
            false
        } else {
            let survivor = analysis.classes[class].survivor;
            let is_twin =
                survivor.unit == unit && survivor != id && group.kind == GroupKind::Subtree;
            if is_twin {
                remainder.twins.push((id, survivor));
            }
            !is_twin
        };
        if is_kept {
            selection.kept.insert(index.index());
            selection.declare(analysis, analysis.parent(id), &mut parameters)?;
        } else if marked.contains(index.index()) && choice.shared.contains(class.index()) {
            selection.marked.insert(index.index());
            selection.declare(analysis, id, &mut parameters)?;
        }
    }
    for parameter in parameters {
        selection.kept.insert(parameter.index());
    }
    // gdb gives a function the scope of its class or namespace only once it has met some namespace in the unit.
    let is_kept = |function: &Function| {
        let (group, _) = table.place_of(DieIndex(function.dies.start));
        selection.kept.contains(group.index())
    };
    if table.functions.iter().any(is_kept)
        && let Some(first) = table.first_namespace()
    {
        selection.declared.insert(first.index());
    }

    for group in front(analysis, names, unit, &selection.kept) {
        selection.kept.remove(group.index());
        let item = Item::Group(GroupId { unit, group }, 1);
        if table[group].traits.has(Traits::TYPE) {
            remainder.front.push(item);
        } else {
            remainder.rest.push(item);
        }
    }
    let back = back(analysis, unit, &selection.kept);
    for group in &back {
        selection.kept.remove(group.index());
    }
    let additions =
        |group: GroupIndex| missing_members(analysis, choice, names, GroupId { unit, group });
    remainder
        .rest
        .extend(selection.items(analysis, unit, additions)?);
    let at_top = |group: GroupIndex| Item::Group(GroupId { unit, group }, 1);
    remainder.rest.extend(back.into_iter().map(at_top));
    Ok(remainder)
}

/// The members that other units have given up for a shared aggregate and that this copy of it lacks. Without imports,
/// a lookup from one of those units may come to this copy first.
fn missing_members(
    analysis: &Analysis<'_>,
    choice: &Choice,
    names: &Names,
    aggregate: GroupId,
) -> Result<Vec<GroupId>> {
    let classes = &analysis.classes;
    let class = classes.meant_by(aggregate);
    if !choice.completes_copies
        || !choice.shared.contains(class.index())
        || analysis.group(aggregate).traits.has(Traits::DECLARATION)
    {
        return Ok(Vec::new());
    }
    if names
        .restricted
        .contains(classes.meant_by(analysis.outermost(aggregate)).index())
    {
        return Ok(Vec::new());
    }
    let mut present = HashSet::default();
    // A bound member has no class, though other units may have described it too.
    let mut claimed = BTreeSet::new();
    for group in analysis.tables[aggregate.unit].members(aggregate.group) {
        let member = GroupId { group, ..aggregate };
        present.insert(classes.meant_by(member));
        if classes.meant_by(member) == ClassId::NONE && !analysis.is_dropped(member) {
            each_claim(analysis, member, |claim| {
                claimed.insert(claim);
            })?;
        }
    }
    // A nested aggregate is found by its own qualified name.
    let is_missing = |member: &ClassId| {
        choice.shared.contains(member.index())
            && !present.contains(member)
            && !classes[*member].has_namesakes
            && analysis.survivor(*member).kind == GroupKind::Subtree
    };
    let mut missing = Vec::new();
    for member in choice.members.optional(analysis, class).filter(is_missing) {
        let survivor = classes[member].survivor;
        let mut is_claimed = false;
        if !claimed.is_empty() {
            each_claim(analysis, survivor, |claim| {
                is_claimed |= claimed.contains(&claim)
            })?;
        }
        if !is_claimed {
            missing.push(survivor);
        }
    }
    Ok(missing)
}
