//! A root, a namespace or an aggregate whose children the scan is reading.

use super::classify::{Classification, Level};
use super::table::{GroupKind, Traits};
use crate::collections::Signature;
use crate::fold::ids::GroupIndex;

/// Template parameters are numbered from here, apart from the fields.
const FIRST_PARAMETER: u32 = 1 << 31;

/// What a child is to the identity of its scope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// A base or a data member, or a template parameter that the name does not spell out.
    Field,
    /// A virtual function. It has no number, since a declaration of the class lists only some.
    VirtualFunction,
    /// A template parameter that the name spells out. gcc leaves those out in some units.
    SpelledParameter,
    /// Anything that one unit may describe and another not.
    Optional,
}

/// An open scope.
pub struct Scope {
    pub group: GroupIndex,
    pub kind: GroupKind,
    /// The hash of the qualified name.
    pub path: Signature,
    pub binds_children: bool,
    /// Its entry in `UnitGraph::names`.
    pub name: Option<usize>,
    /// Its name ends in template arguments.
    pub spells_arguments: bool,
    fields: u32,
    parameters: u32,
}

impl Scope {
    /// A scope none of whose children has been read.
    pub fn new(group: GroupIndex, kind: GroupKind, path: Signature) -> Self {
        Self {
            group,
            kind,
            path,
            binds_children: false,
            name: None,
            spells_arguments: false,
            fields: 0,
            parameters: 0,
        }
    }

    /// The level of its children.
    #[inline]
    pub fn level(&self) -> Level {
        match self.kind {
            GroupKind::Aggregate => Level::Member,
            _ => Level::Namespace,
        }
    }

    /// Takes the next child. Returns its part, and the number that keeps it apart from an equal sibling, or 0.
    #[inline]
    pub fn add(&mut self, child: &Classification) -> (Part, u32) {
        if !child.decides_layout {
            (Part::Optional, 0)
        } else if child.traits.has(Traits::SUBPROGRAM) {
            (Part::VirtualFunction, 0)
        } else if child.is_template_parameter && self.spells_arguments {
            self.parameters += 1;
            (Part::SpelledParameter, FIRST_PARAMETER | self.parameters)
        } else {
            self.fields += 1;
            (Part::Field, self.fields)
        }
    }
}
