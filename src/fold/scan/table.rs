//! What the scan keeps of each unit. Attributes stay in the input's bytes.

use crate::collections::{BitSet, RankedSet, Spans};
use crate::dwarf::lists::AddressRange;
use crate::fold::ids::{DieIndex, GroupIndex};
use std::ops::Range;

/// Which DIEs a group holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GroupKind {
    /// The unit's own DIE.
    Root,
    /// A namespace's own DIE. Its children are groups.
    Namespace,
    /// A named C++ or Rust type's own DIE. Its children are groups, so that its variants can be united.
    Aggregate,
    /// A DIE with all its descendants.
    Subtree,
}

/// A run of DIEs that is kept, shared or dropped as one. A unit's groups cover it without gaps.
#[derive(Clone, Copy)]
pub struct Group {
    /// From the start of the unit.
    pub offset: u32,
    pub first_die: DieIndex,
    pub parent: GroupIndex,
    /// How often DIEs that stay in this unit refer to it, up to 255.
    pub uses: u8,
    pub kind: GroupKind,
    pub traits: Traits,
}

impl Group {
    /// Whether it is an enumeration whose source position is no part of its identity.
    #[inline]
    pub fn is_placeless_enumeration(&self) -> bool {
        self.is_placeless_type() && self.traits.has(Traits::HOLDS_AGGREGATE)
    }

    /// Whether it is a type whose source position is no part of its identity.
    #[inline]
    pub fn is_placeless_type(&self) -> bool {
        self.traits.has(Traits::PLACELESS) && self.traits.has(Traits::TYPE)
    }
}

/// The facts about a group, one bit each, since a large program has ten million groups.
#[derive(Clone, Copy, Default)]
pub struct Traits(u16);

impl Traits {
    pub const NONE: Self = Self(0);
    /// Describes a function or data of this unit, or is visible in it alone.
    pub const BOUND: Self = Self(1);
    /// Has to stand in this unit even if it is shared too, or unused: it has an address, or must be within reach.
    pub const PINNED: Self = Self(1 << 1);
    /// A structure, class, union or enumeration, or a group with one inside.
    pub const HOLDS_AGGREGATE: Self = Self(1 << 3);
    /// The abstract instance of an inline function.
    pub const ABSTRACT: Self = Self(1 << 4);
    /// A `DW_TAG_base_type`.
    pub const BASE_TYPE: Self = Self(1 << 5);
    /// An expression names it by a LEB128 offset.
    pub const OPERAND: Self = Self(1 << 6);
    /// Its source position varies by unit and is no part of its identity: it is the declaration of a member
    /// function, or outside a class a typedef or a named C++ enumeration.
    pub const PLACELESS: Self = Self(1 << 7);
    /// The description of discarded code refers to it.
    pub const USED_BY_DISCARDED: Self = Self(1 << 8);
    /// A type, or a group with one inside.
    pub const HOLDS_TYPE: Self = Self(1 << 9);
    /// A type of any kind.
    pub const TYPE: Self = Self(1 << 10);
    /// A child of an aggregate that is part of its layout and is no function.
    pub const FIELD: Self = Self(1 << 11);
    /// A function, or the declaration of one.
    pub const SUBPROGRAM: Self = Self(1 << 12);
    /// A structure, class, union or enumeration with a name.
    pub const NAMED_AGGREGATE: Self = Self(1 << 13);
    /// Another unit refers to it.
    pub const USED_ELSEWHERE: Self = Self(1 << 14);
    /// It has no name of its own, and is no enumeration.
    pub const NAMELESS: Self = Self(1 << 15);
    /// It has `DW_AT_declaration`.
    pub const DECLARATION: Self = Self(1 << 2);

    /// The traits of both.
    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has any of `other`.
    #[inline]
    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Takes `other` away.
    #[inline]
    pub fn remove(&mut self, other: Self) {
        self.0 &= !other.0;
    }

    /// Adds `other` if `condition` holds.
    #[inline]
    pub fn set(&mut self, other: Self, condition: bool) {
        self.0 |= if condition { other.0 } else { 0 };
    }
}

pub(super) const NO_FUNCTION: u32 = u32::MAX;

/// A subprogram with code.
pub struct Function {
    /// From the start of the unit.
    pub offset: u32,
    /// Itself and its descendants.
    pub dies: Range<u32>,
    /// The innermost function around it, or `NO_FUNCTION`.
    pub(super) outer: u32,
    /// Into `UnitTable::ranges`. None of them is discarded, so a discarded function has none.
    pub ranges: Range<u32>,
    pub is_discarded: bool,
}

/// The groups and functions of one unit, and which of its DIEs are referred to.
#[derive(Default)]
pub struct UnitTable {
    pub groups: Vec<Group>,
    pub die_count: u32,
    pub size: u32,
    /// The unit offsets at which DIEs start.
    pub(super) die_starts: RankedSet,
    /// The DIEs of each group.
    pub(super) group_dies: Spans,
    pub functions: Vec<Function>,
    pub ranges: Vec<AddressRange>,
    /// DIEs that something other than discarded code refers to from another group or function.
    pub referenced: BitSet,
    /// Each group whose first DIE inherits from that of another group, with that group. Sorted.
    pub origins: Vec<(GroupIndex, GroupIndex)>,
    /// Whether any address is given by index.
    pub indexes_addresses: bool,
}

impl UnitTable {
    /// The DIE that starts at an offset from the start of the unit.
    #[inline]
    pub fn die_at(&self, offset: usize) -> Option<DieIndex> {
        self.die_starts.position(offset).map(DieIndex)
    }

    /// A DIE's group, and its position in that.
    #[inline]
    pub fn place_of(&self, die: DieIndex) -> (GroupIndex, u32) {
        let (group, position) = self.group_dies.find(die.0);
        (GroupIndex(group), position)
    }

    /// The indices of a group's DIEs.
    #[inline]
    pub fn dies_of(&self, group: GroupIndex) -> Range<u32> {
        self[group].first_die.0
            ..self
                .groups
                .get(group.index() + 1)
                .map_or(self.die_count, |next| next.first_die.0)
    }

    /// The group's bytes in the input.
    #[inline]
    pub fn size_of(&self, group: GroupIndex) -> u32 {
        self.groups
            .get(group.index() + 1)
            .map_or(self.size, |next| next.offset)
            - self[group].offset
    }

    /// All groups in the input's order, the root first.
    pub fn indices(&self) -> impl DoubleEndedIterator<Item = GroupIndex> + use<> {
        (0..self.groups.len()).map(GroupIndex::new)
    }

    /// Whether the group is a child of an aggregate.
    #[inline]
    pub fn is_member(&self, group: GroupIndex) -> bool {
        self[self[group].parent].kind == GroupKind::Aggregate
    }

    /// Whether a group that is not bound is a variable outside classes, and so a constant or a declaration.
    #[inline]
    pub fn is_variable(&self, group: GroupIndex) -> bool {
        self[group].kind == GroupKind::Subtree
            && !self[group].traits.has(Traits::TYPE.or(Traits::SUBPROGRAM))
            && !self.is_member(group)
    }

    /// The groups below a root, a namespace or an aggregate, at any depth.
    pub fn descendants(&self, scope: GroupIndex) -> impl Iterator<Item = GroupIndex> {
        (scope.index() + 1..self.groups.len())
            .map(GroupIndex::new)
            .take_while(move |&group| self[group].parent >= scope)
    }

    /// The members of an aggregate, in their order. Any other group has none.
    pub fn members(&self, aggregate: GroupIndex) -> impl Iterator<Item = GroupIndex> {
        let is_aggregate = self[aggregate].kind == GroupKind::Aggregate;
        self.descendants(aggregate)
            .take_while(move |_| is_aggregate)
            .filter(move |&group| self[group].parent == aggregate)
    }

    /// The namespace that opens first. gdb gives a function its scope only once it has met one in the unit.
    pub fn first_namespace(&self) -> Option<GroupIndex> {
        self.indices()
            .find(|&group| self[group].kind == GroupKind::Namespace)
    }

    /// The namespaces and aggregates around a group, innermost first.
    pub fn scopes_around(&self, group: GroupIndex) -> impl Iterator<Item = GroupIndex> {
        std::iter::successors(Some(self[group].parent), |&scope| Some(self[scope].parent))
            .take_while(|&scope| scope != GroupIndex::ROOT)
    }

    /// The group at the end of the chain that a group inherits from, which names it and gives it its scope.
    pub fn declaration_of(&self, group: GroupIndex) -> GroupIndex {
        let origin = |heir: &GroupIndex| {
            self.origins
                .binary_search_by_key(heir, |&(heir, _)| heir)
                .ok()
                .map(|at| self.origins[at].1)
        };
        std::iter::successors(Some(group), origin)
            .take(crate::dwarf::inherit::LONGEST_CHAIN)
            .last()
            .unwrap_or(group)
    }

    /// Whether `function`, which may be `NO_FUNCTION`, is the innermost one around a DIE.
    #[inline]
    pub(super) fn is_innermost(&self, function: u32, die: DieIndex) -> bool {
        let has_started = |function: &Function| function.dies.start <= die.0;
        let is_last_started = self
            .functions
            .get(function as usize)
            .is_some_and(has_started)
            && !self
                .functions
                .get(function as usize + 1)
                .is_some_and(has_started);
        let mut around = if is_last_started {
            function
        } else {
            (self.functions.partition_point(has_started) as u32).wrapping_sub(1)
        };
        while let Some(ended) = self
            .functions
            .get(around as usize)
            .filter(|around| around.dies.end <= die.0)
        {
            around = ended.outer;
        }
        around == function
    }

    /// Where a function's code is.
    pub fn ranges_of(&self, function: &Function) -> &[AddressRange] {
        &self.ranges[function.ranges.start as usize..function.ranges.end as usize]
    }
}

impl std::ops::Index<GroupIndex> for UnitTable {
    type Output = Group;

    #[inline]
    fn index(&self, group: GroupIndex) -> &Group {
        &self.groups[group.index()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_innermost_function() {
        const NONE: u32 = NO_FUNCTION;
        let function = |(dies, outer)| Function {
            offset: 0,
            dies,
            outer,
            ranges: 0..0,
            is_discarded: false,
        };
        let functions = [(1..6, NONE), (2..5, 0), (3..4, 1), (7..8, NONE)]
            .map(function)
            .into();
        let table = UnitTable {
            functions,
            ..UnitTable::default()
        };
        for (die, innermost) in (0..).zip([NONE, 0, 1, 2, 1, 0, NONE, 3, NONE]) {
            for function in [NONE, 0, 1, 2, 3] {
                assert_eq!(
                    table.is_innermost(function, DieIndex(die)),
                    function == innermost,
                    "DIE {die}"
                );
            }
        }
    }
}
