//! Pairs the members that the variants of an aggregate do not all have.

use super::catalog::is_findable;
use super::pairs::Pairs;
use super::rules::same_position;
use super::wording::meaning;
use super::{Fault, Mismatch};
use crate::collections::{HashMap, HashSet};
use crate::verify::hash::mix;
use crate::verify::model::{Die, DieId, Flags, Language, Typedefs, is_template_parameter};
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
                let mut meanings = HashSet::default();
                let means_more = |&(_, index): &(u64, u32)| {
                    let member = root.at(index);
                    member.tag == DW_TAG_typedef && meanings.insert(meaning(member))
                };
                if same.len() > 1
                    && !same.iter().all(is_alias_instance)
                    && !same.iter().all(means_more)
                {
                    repeats.entry(aggregate.index).or_default().extend(same);
                }
            }
        }
        Self(repeats)
    }
}

/// Whether a unit may state a member in a declaration of the aggregate, in place of the definition. A debugger finds
/// a type or a Rust method there, but no other method. That costs only the listing of an instance for a local type.
fn may_stand_apart(member: Die<'_>, aggregate: Die<'_>) -> bool {
    let is_instance = || {
        member.is(Flags::SPELLS_ARGUMENTS)
            || member
                .children()
                .any(|child| is_template_parameter(child.tag))
    };
    member.tag != DW_TAG_subprogram
        || member.unit.root.language != Language::Cxx
        || member.parent().is(Flags::DECLARATION)
        || aggregate.unit.role == Role::Type
        || is_instance()
}

/// Whether a method that stands apart has a parameter or an argument whose type is its unit's own.
fn takes_own_type(method: Die<'_>) -> bool {
    let inner = (method.index + 1..method.end).map(|index| method.at(index));
    let mut links = inner.flat_map(Die::links);
    links.any(|link| {
        method
            .follow(link)
            .is_some_and(|it| it.unit.role == Role::Program)
    })
}

/// The attributes of the aggregate that a member's type ends at. They tell apart what a shape takes by its name.
fn aggregate_at_end(member: Die<'_>) -> Option<u64> {
    const LONGEST_TYPE: usize = 32;
    let types = std::iter::successors(Some(member), |die| die.follow_attribute(DW_AT_type));
    let mut types = types.skip(1).take(LONGEST_TYPE);
    let aggregate = types.find(|die| die.is(Flags::AGGREGATE))?;
    Some(aggregate.definition().content)
}

fn is_spelled_parameter(member: Die<'_>) -> bool {
    member.is(Flags::OPTIONAL) && is_template_parameter(member.tag)
}

/// What stands for `old` where a search has found `new`: the type that a signature leads to, unless `old` only led to one too.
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
            DW_TAG_subprogram if member.declares_destructor() => add(member.name),
            DW_TAG_subprogram if member.detail != 0 => add(mix(member.name, member.detail)),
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
        let mut parameters = new.children().filter(|&child| is_spelled_parameter(child));
        for member in old.children() {
            if !member.is(Flags::OPTIONAL) || !is_findable(member) {
                continue;
            }
            let found = if !is_spelled_parameter(member) {
                self.member(member, new, &mut taken)
            } else if old.is(Flags::DECLARATION) {
                // The name of the aggregate spells it out.
                continue;
            } else {
                parameters.next()
            };
            let Some(found) = found else {
                if self.may_lack(member, new) {
                    continue;
                }
                return Err(Mismatch::new(member, new, Fault::LostMember));
            };
            match self.dissenting(member, found) {
                Some(own) => self.assume(member, own)?,
                // The unit that has the destructor finds out whether it is lost.
                None if member.declares_destructor() && self.is_of_other_unit(member) => {}
                None => self.assume(member, stand_in(member, found))?,
            }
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
    fn member(&self, old: Die<'m>, aggregate: Die<'m>, taken: &mut Vec<DieId>) -> Option<Die<'m>> {
        let catalog = &self.folded.catalogs[aggregate.unit.id.index()];
        let mut inside = catalog.members(old, aggregate).peekable();
        // A lookup of a type's name finds the unit's own first.
        let is_missing = inside.peek().is_none();
        let looks_apart = is_missing || old.is(Flags::TYPE) && !old.is(Flags::DECLARATION);
        let apart = looks_apart.then(|| self.members_apart(old, aggregate));
        // Another unit finds out whether its typedef is lost, and the namesakes of that may stand for others.
        let is_foreign_typedef = old.tag == DW_TAG_typedef && self.is_of_other_unit(old);
        let may_be = |&new: &Die<'m>| !is_foreign_typedef || meaning(new) == meaning(old);
        let mut candidates = apart.into_iter().flatten().chain(inside).filter(may_be);
        let first = candidates.next()?;
        let mut others = candidates.peekable();
        if others.peek().is_none() {
            return Some(first);
        }
        let types = old.shape(Typedefs::Stripped);
        let is_in_sight = old.unit.id == self.unit || old.unit.role == Role::Partial;
        let rank = |&new: &Die<'m>| {
            let has_types = new.shape(Typedefs::Stripped) == types;
            let is_alike = old.content == new.content;
            let is_free = !taken.contains(&new.id());
            let merits = [
                has_types,
                aggregate_at_end(old) == aggregate_at_end(new),
                is_in_sight && self.is_own(new),
                new.parent().id() == aggregate.id(),
                is_alike,
                self.is_known(old, new),
                is_free,
                same_position(old, new),
            ];
            std::cmp::Reverse(merits)
        };
        let best = [first].into_iter().chain(others).min_by_key(rank)?;
        taken.push(best.id());
        Some(best)
    }

    /// Whether the member describes only code that is gone, or is left to the check of the other unit that had it.
    fn may_lack(&self, member: Die<'m>, aggregate: Die<'m>) -> bool {
        self.is_of_other_unit(member) && may_stand_apart(member, aggregate) || self.may_go(member)
    }

    fn is_of_other_unit(&self, old: Die<'m>) -> bool {
        old.unit.id != self.unit && old.unit.role == Role::Program
    }

    /// The namesakes of a member that stand in declarations of its aggregate: in the unit's counterpart, or for a
    /// member of a shared unit in any.
    fn members_apart(&self, old: Die<'m>, aggregate: Die<'m>) -> impl Iterator<Item = Die<'m>> {
        let folded = self.folded;
        let catalog = match self.own {
            _ if self.is_of_other_unit(old) || !may_stand_apart(old, aggregate) => None,
            Some(own) if old.unit.id == self.unit => Some(&folded.catalogs[own.id.index()]),
            _ => Some(folded.apart()),
        };
        let candidates = catalog.into_iter().flat_map(move |it| it.candidates(old));
        let needs_local_type = old.tag == DW_TAG_subprogram
            && old.unit.root.language == Language::Cxx
            && !old.parent().is(Flags::DECLARATION)
            && aggregate.unit.role != Role::Type;
        candidates
            .map(|id| folded.model.die(id))
            .filter(move |&new| {
                // The unit may have a whole copy of the class for its name's sake.
                (new.parent().is(Flags::DECLARATION) || needs_local_type)
                    && new.parent().id() != aggregate.id()
                    && (old.is(Flags::DECLARATION) || !new.is(Flags::DECLARATION))
                    && (!needs_local_type || takes_own_type(new))
            })
    }

    /// The unit's own declaration of a method, if `shared` gives the same function other types, or a destructor
    /// another linkage name.
    pub(super) fn dissenting(&self, old: Die<'m>, shared: Die<'m>) -> Option<Die<'m>> {
        let folded = self.folded;
        let is_same_function =
            old.declares_destructor() || old.detail != 0 && old.detail == shared.detail;
        if old.tag != DW_TAG_subprogram || !is_same_function {
            return None;
        }
        let own = self.own.filter(|_| old.unit.id == self.unit);
        let own = own.map(|own| &folded.catalogs[own.id.index()]);
        // After `group` the unit's class lay in a unit of its own, and so does the declaration.
        let needs_any = own.is_none() || old.detail != shared.detail;
        let any = needs_any.then(|| folded.apart());
        let candidates = own.into_iter().chain(any).flat_map(|it| it.candidates(old));
        let candidates = candidates.map(|id| folded.model.die(id));
        let mut candidates = candidates.filter(|new| new.id() != shared.id()).peekable();
        candidates.peek()?;
        let gist = |method: Die<'_>| (method.detail, meaning(method));
        let meant = gist(old);
        if meant == gist(shared) {
            return None;
        }
        candidates.find(|&new| gist(new) == meant)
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
