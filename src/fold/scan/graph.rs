//! A unit's groups as the nodes of a graph, which is what the scan hands to the identify phase.

use super::content::Use;
use crate::collections::Signature;
use crate::dwarf::UnitId;
use crate::fold::ids::GroupIndex;

/// Whether a named structure, class, union or enumeration has a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NameKind {
    Definition,
    Declaration,
}

/// A named aggregate. References to one are first hashed by its name alone.
#[derive(Clone, Copy)]
pub struct Name {
    /// The hash of the qualified name, mixed with the unit's compatibility key.
    pub key: Signature,
    pub group: GroupIndex,
    pub kind: NameKind,
}

/// A reference into another unit.
#[derive(Clone, Copy)]
pub struct FarReference {
    pub unit: UnitId,
    pub offset: u32,
    pub source: GroupIndex,
    /// Which of the unit's edges it is, if the source can be shared.
    pub edge: Option<u32>,
    pub how: Use,
}

/// The nodes and edges of one unit, by group.
#[derive(Default)]
pub struct UnitGraph {
    /// The hash of each group's content, less what it refers to.
    pub labels: Vec<Signature>,
    /// Where each group's edges end.
    pub edge_ends: Vec<u32>,
    /// Group indices: the parent aggregate, the references in order, then the children that decide the layout.
    pub edges: Vec<u32>,
    pub names: Vec<Name>,
    /// Each template parameter that is no part of its aggregate's identity, with that aggregate.
    pub arguments: Vec<(u32, u32)>,
    pub far: Vec<FarReference>,
    /// A hash of the source position of each `Traits::PLACELESS` group, else 0.
    pub places: Vec<u32>,
}
