//! What the model holds of one DIE.

use crate::verify::hash::mix;
use crate::verify::read::Target;
use gimli::{DwAt, DwTag};
use std::ops::BitOr;

/// A set of facts about a DIE.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Flags(u32);

impl Flags {
    /// A child of a root, of a namespace or of an aggregate. Only entities move on their own.
    pub const ENTITY: Self = Self(1);
    /// An entity that is a namespace.
    pub const NAMESPACE: Self = Self(1 << 1);
    /// An entity that is a named structure, class, union or enumeration.
    pub const AGGREGATE: Self = Self(1 << 2);
    /// A member that other units' variants of its aggregate may lack.
    pub const OPTIONAL: Self = Self(1 << 3);
    pub const TYPE: Self = Self(1 << 4);
    pub const NAMED: Self = Self(1 << 5);
    pub const DECLARATION: Self = Self(1 << 6);
    /// A declaration whose `DW_AT_signature` leads to the definition.
    pub const SIGNATURE: Self = Self(1 << 7);
    /// It has `DW_AT_specification` or `DW_AT_abstract_origin`.
    pub const INHERITS: Self = Self(1 << 8);
    pub const VIRTUAL: Self = Self(1 << 9);
    pub const EXTERNAL: Self = Self(1 << 10);
    /// It has `DW_AT_const_value`.
    pub const CONSTANT: Self = Self(1 << 11);
    /// Its location is an address.
    pub const STATIC: Self = Self(1 << 12);
    /// An inline namespace.
    pub const EXPORTS: Self = Self(1 << 13);
    /// An `enum class`.
    pub const SCOPED: Self = Self(1 << 14);
    /// The abstract instance of an inline function.
    pub const ABSTRACT: Self = Self(1 << 15);
    /// A subprogram with addresses.
    pub const FUNCTION: Self = Self(1 << 16);
    /// A function whose addresses are all those of discarded code.
    pub const DISCARDED: Self = Self(1 << 17);
    /// It is, or is part of, an inlined call or a call site.
    pub const CALL: Self = Self(1 << 18);
    /// It is or holds a static variable, or a type with a name or with members.
    pub const HOLDS_DATA: Self = Self(1 << 19);
    /// An entity whose name ends in template arguments.
    pub const SPELLS_ARGUMENTS: Self = Self(1 << 20);
    /// An aggregate whose template arguments are only in its children, so that its name does not identify it.
    pub const HIDES_ARGUMENTS: Self = Self(1 << 21);
    /// An aggregate with a data member, a base or an enumerator.
    pub const HAS_FIELDS: Self = Self(1 << 22);
    pub const LINKAGE_NAME: Self = Self(1 << 23);
    pub const ARTIFICIAL: Self = Self(1 << 24);
    /// Its name starts with a tilde.
    pub const DESTRUCTOR: Self = Self(1 << 25);

    /// Whether it has any of these.
    #[inline]
    pub fn has(self, any: Self) -> bool {
        self.0 & any.0 != 0
    }

    /// Adds `flags` if the condition holds.
    #[inline]
    pub fn set(&mut self, flags: Self, condition: bool) {
        self.0 |= if condition { flags.0 } else { 0 };
    }
}

impl BitOr for Flags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// One DIE. A large program has millions, so it is kept small.
#[derive(Clone, Copy)]
pub struct Node {
    /// A hash of the attributes other than the source position and those in `code`.
    pub content: u64,
    /// A hash of the attributes that mean nothing once the function has no code, or 0 if it has none.
    pub code: u64,
    /// A hash of the name, or 0. That of an entity is qualified by its scope.
    pub name: u64,
    /// For a function, a hash of its linkage name. For any other DIE, a hash of its size or value
    /// that is the same for all compilers. It is 0 where there is none.
    pub detail: u64,
    /// The source position that the DIE states itself. A part that it lacks is [`Node::ABSENT`].
    pub file: u32,
    pub line: u32,
    pub column: u16,
    pub tag: DwTag,
    pub flags: Flags,
    /// The root is its own parent.
    pub parent: u32,
    /// The node after its last descendant.
    pub end: u32,
    /// Where its links end in those of the unit.
    pub links_end: u32,
}

impl Node {
    /// A part of the source position that a DIE does not state. The column has the low half of it.
    pub const ABSENT: u32 = u32::MAX;

    /// Whether it has any of these flags.
    #[inline]
    pub fn is(&self, any: Flags) -> bool {
        self.flags.has(any)
    }
}

/// The hash of `name` within the scope whose qualified name has the hash `scope`.
///
/// It is a sum, so that the name can be had back from it.
#[inline]
pub fn qualify(scope: u64, name: u64) -> u64 {
    mix(scope, 0).wrapping_add(name)
}

/// What a reference is for. A node's links are sorted by this, and then by attribute.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkKind {
    /// The DIE takes the attributes that it lacks from the target.
    Origin,
    Plain,
    /// The reference is in one of the attributes that make up `Node::code`.
    Code,
}

/// One reference, in an attribute or in one of its expressions.
#[derive(Clone, Copy)]
pub struct Link {
    pub kind: LinkKind,
    pub attribute: DwAt,
    pub target: Target,
}
