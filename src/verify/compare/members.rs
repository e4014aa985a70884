//! Pairs the members that the variants of an aggregate do not all have.

use super::catalog::is_findable;
use super::pairs::Pairs;
use super::rules::same_position;
use super::{Fault, Mismatch};
use crate::collections::HashMap;
use crate::verify::hash::mix;
use crate::verify::model::{Die, Flags, Typedefs, is_template_parameter};
use crate::verify::names::own_bindings;
use crate::verify::read::Role;
use gimli::constants::*;

/// For each aggregate of a unit that has a member more than once: that member's identity, once for each time.
pub struct Repeats(HashMap<u32, Vec<(u64, u32)>>);

impl Repeats {
    /// Looks through all aggregates below a root.
    pub fn new(root: Die<'_>) -> Self {
        let mut repeats: HashMap<u32, Vec<(u64, u32)>> = HashMap::default();
        for aggregate in root.entities(Flags::NAMESPACE | Flags::AGGREGATE) {
            if !aggregate.is(Flags::AGGREGATE) {
                continue;
            }
            for same in identities(aggregate).chunk_by(|one, other| one.0 == other.0) {
                // gcc describes the instances of an alias template as typedefs of one name, and the class has all.
                let is_alias_instance = |&(_, index): &(u64, u32)| {
                    let [first, member] = [same[0].1, index].map(|index| root.at(index));
                    member.tag == DW_TAG_typedef && same_position(first, member)
                };
                if same.len() > 1 && !same.iter().all(is_alias_instance) {
                    repeats.entry(aggregate.index).or_default().extend(same);
                }
            }
        }
        Self(repeats)
    }
}

/// A unit may hold a member itself, in a declaration of the aggregate: a static one, or any beside a type unit.
fn may_be_kept_apart(member: Die<'_>, aggregate: Die<'_>) -> bool {
    matches!(member.tag, DW_TAG_member | DW_TAG_variable) || aggregate.unit.role == Role::Type
}

/// What stands for `old` where a search has found `new`: the type in a type unit, unless `old` only led to one too.
pub fn stand_in<'m>(old: Die<'_>, new: Die<'m>) -> Die<'m> {
    if old.is(Flags::SIGNATURE) {
        return new;
    }
    new.definition()
}

/// What a user calls each optional member and each enumerator in it, with its node. Sorted.
fn identities(aggregate: Die<'_>) -> Vec<(u64, u32)> {
    let mut identities = Vec::new();
    for member in aggregate
        .children()
        .filter(|member| member.is(Flags::OPTIONAL))
    {
        let mut add = |identity: u64| identities.push((identity, member.index));
        match member.tag {
            DW_TAG_subprogram if member.detail != 0 => add(mix(member.name, member.detail.into())),
            // Overloads may differ only in a qualifier such as `&&`, which is among the attributes.
            DW_TAG_subprogram if member.is(Flags::DECLARATION) => {
                add(mix(member.content, member.shape(Typedefs::Stripped)));
            }
            // A static member of a variable template has its arguments only in its linkage name or its children.
            DW_TAG_member | DW_TAG_variable if member.end == member.index + 1 => add(member.name),
            _ if member.is(Flags::TYPE) && !member.is(Flags::HIDES_ARGUMENTS) => {
                own_bindings(member, &mut |binding| add(binding.name));
            }
            _ => {}
        }
    }
    identities.sort_unstable();
    identities
}

impl<'m> Pairs<'m> {
    /// Pairs each optional member of `old` with one of `new`, which may have more but none of them twice.
    pub(super) fn members(&mut self, old: Die<'m>, new: Die<'m>) -> Result<(), Mismatch<'m>> {
        let mut taken = Vec::new();
        let mut last_virtual = 0;
        for member in old.children() {
            if !member.is(Flags::OPTIONAL) || !is_findable(member) {
                continue;
            }
            let Some(found) = self.member(member, new, &mut taken) else {
                if is_template_parameter(member.tag) && !old.is(Flags::DECLARATION) {
                    // The name of the aggregate spells it out.
                    self.note_reworded(member, new);
                } else if !is_template_parameter(member.tag) && !self.may_lack(member, new) {
                    return Err(Mismatch::new(member, new, Fault::LostMember));
                }
                continue;
            };
            self.assume(member, stand_in(member, found))?;
            // lldb numbers the virtual functions by their order.
            if member.is(Flags::VIRTUAL)
                && !old.is(Flags::DECLARATION)
                && found.unit.id == new.unit.id
            {
                let is_in_order = last_virtual < found.index;
                Mismatch::unless(is_in_order, old, new, "order of virtual functions")?;
                last_virtual = found.index;
            }
        }
        self.none_twice(old, new)
    }

    /// Chooses a member's counterpart. `taken` has those that were chosen from several for its siblings.
    fn member(&self, old: Die<'m>, aggregate: Die<'m>, taken: &mut Vec<u32>) -> Option<Die<'m>> {
        let catalog = &self.folded.catalogs[aggregate.unit.id.index()];
        let mut candidates = catalog.members(old, aggregate);
        if is_template_parameter(old.tag) {
            let shape = old.shape(Typedefs::Kept);
            return candidates.find(|new| new.shape(Typedefs::Kept) == shape);
        }
        let Some(first) = candidates.next() else {
            return self.member_kept_apart(old, aggregate);
        };
        let mut others = candidates.peekable();
        if others.peek().is_none() {
            return Some(first);
        }
        let types = old.shape(Typedefs::Stripped);
        let rank = |&new: &Die<'m>| {
            let has_types = new.shape(Typedefs::Stripped) == types;
            let is_alike = old.content == new.content;
            let is_free = !taken.contains(&new.index);
            let merits = [
                has_types,
                is_alike,
                self.is_known(old, new),
                is_free,
                same_position(old, new),
            ];
            std::cmp::Reverse(merits)
        };
        let best = [first].into_iter().chain(others).min_by_key(rank)?;
        taken.push(best.index);
        Some(best)
    }

    /// Whether the member describes only code that is gone, or is left to the check of the other unit that had it.
    fn may_lack(&self, member: Die<'m>, aggregate: Die<'m>) -> bool {
        let is_of_other_unit = member.unit.id != self.unit && member.unit.role == Role::Program;
        is_of_other_unit && may_be_kept_apart(member, aggregate) || self.may_go(member)
    }

    /// Finds a member that the unit holds itself.
    fn member_kept_apart(&self, old: Die<'m>, aggregate: Die<'m>) -> Option<Die<'m>> {
        let own = self.own.filter(|_| may_be_kept_apart(old, aggregate))?;
        let candidates = self.folded.catalogs[own.id.index()].candidates(old);
        let mut candidates = candidates.map(|id| self.folded.model.die(id));
        candidates.find(|new| new.parent().is(Flags::DECLARATION))
    }

    fn none_twice(&self, old: Die<'m>, new: Die<'m>) -> Result<(), Mismatch<'m>> {
        let Some(repeats) = self.folded.repeats[new.unit.id.index()].0.get(&new.index) else {
            return Ok(());
        };
        let had = identities(old);
        for same in repeats.chunk_by(|one, other| one.0 == other.0) {
            let rest = &had[had.partition_point(|entry| entry.0 < same[0].0)..];
            let count = rest.partition_point(|entry| entry.0 == same[0].0);
            if (1..same.len()).contains(&count) {
                return Err(Mismatch::new(old.at(rest[0].1), new, Fault::Twice));
            }
        }
        Ok(())
    }
}
