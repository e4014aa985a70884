//! Finds the names that may mean different things in different units.

use crate::Result;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Attribute;
use crate::dwarf::spec::Role;
use crate::standalone::input::{InputId, Inputs};
use gimli::constants::*;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// All external functions and variables of one name are one thing, or overloads, whatever their DIEs say.
const EXTERNAL: u64 = 0;

/// C keeps the tags of structures, unions and enumerations apart from all other names.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Namespace {
    /// Typedefs, functions, variables and enumerators.
    Ordinary,
    /// Structures, classes, unions and enumerations.
    Tag,
}

/// One declaration of a name.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Declared {
    /// A hash of the qualified name.
    pub name: u64,
    pub namespace: Namespace,
    /// A hash of the DIE's tag, line, size and value. Declarations that differ in it are surely different things.
    outline: u64,
    /// A function without code makes no symbol, so it can hide another unit's name but needs no copy itself.
    is_function: bool,
}

/// What the attributes of an entity's first DIE say about its name.
#[derive(Default)]
pub struct Description {
    name: Option<u64>,
    outline: u64,
    /// Whether it imports a partial unit at the top of its own.
    pub imports_partial_unit: bool,
}

impl Description {
    /// Takes one attribute into account.
    pub fn note(
        &mut self,
        inputs: &Inputs<'_>,
        unit: InputId,
        attribute: &Attribute<'_>,
    ) -> Result<()> {
        match attribute.spec.name {
            DW_AT_name => {
                let name = inputs.string(unit, attribute)?;
                self.name = name.map(|name| xxh3_64_with_seed(name, 0));
            }
            name @ (DW_AT_decl_line | DW_AT_byte_size | DW_AT_const_value
            | DW_AT_export_symbols)
                if matches!(
                    attribute.spec.role,
                    Role::Unsigned | Role::Constant | Role::Flag
                ) =>
            {
                // A sum does not depend on the order of the attributes.
                let hash = mix(name.0.into(), attribute.value);
                self.outline = self.outline.wrapping_add(hash);
            }
            _ => {}
        }
        Ok(())
    }

    /// A hash of the name within a scope.
    pub fn qualified_name(&self, scope: u64) -> u64 {
        mix(scope, self.name.unwrap_or(0))
    }

    /// A hash that is equal for the DIEs of one namespace.
    pub fn namespace_key(&self, scope_key: u64) -> u64 {
        mix(self.qualified_name(scope_key), self.outline)
    }

    /// The name that the DIE brings into its scope, if it brings one.
    pub fn declared(&self, abbreviation: &Abbreviation, scope: u64) -> Option<Declared> {
        self.name?;
        let own = mix(abbreviation.tag.0.into(), self.outline);
        let (namespace, outline) = match abbreviation.tag {
            DW_TAG_namespace | DW_TAG_module => return None,
            DW_TAG_subprogram => (Namespace::Ordinary, EXTERNAL),
            DW_TAG_variable if abbreviation.has.external => (Namespace::Ordinary, EXTERNAL),
            DW_TAG_structure_type
            | DW_TAG_class_type
            | DW_TAG_union_type
            | DW_TAG_enumeration_type => {
                if abbreviation.has.declaration {
                    return None;
                }
                (Namespace::Tag, own)
            }
            _ => (Namespace::Ordinary, own),
        };
        Some(Declared {
            name: self.qualified_name(scope),
            namespace,
            outline,
            is_function: abbreviation.tag == DW_TAG_subprogram,
        })
    }
}

fn mix(one: u64, other: u64) -> u64 {
    xxh3_64_with_seed(&other.to_le_bytes(), one)
}

/// Whether an entity's names mean something else in another unit.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ambiguity {
    /// Nothing else has its names.
    #[default]
    None,
    /// Something else has one, which looks alike and is mostly a copy.
    Possible,
    /// Something else has one, and is not a copy.
    Certain,
}

/// Judges each entity of the partial units. A declaration without an entity is one in a unit that stays.
pub fn ambiguities(mut all: Vec<(Declared, Option<u32>)>, entity_count: usize) -> Vec<Ambiguity> {
    all.par_sort_unstable();
    all.dedup();
    let mut ambiguities = vec![Ambiguity::None; entity_count];
    for namesakes in all.chunk_by(|one, other| one.0.name == other.0.name) {
        let is_external = |(declared, _): &(Declared, _)| declared.outline == EXTERNAL;
        if namesakes.len() == 1 || namesakes.iter().all(is_external) {
            continue;
        }
        for rivals in namesakes.chunk_by(|one, other| one.0.namespace == other.0.namespace) {
            let outlines_differ = rivals[0].0.outline != rivals[rivals.len() - 1].0.outline;
            // The tool that made the partial units would have merged two that are the same.
            let were_kept_apart = rivals.iter().filter(|rival| rival.1.is_some()).count() > 1;
            let ambiguity = if outlines_differ || were_kept_apart {
                Ambiguity::Certain
            } else {
                Ambiguity::Possible
            };
            for &(declared, entity) in rivals {
                if let Some(entity) = entity
                    && !declared.is_function
                {
                    let known = &mut ambiguities[entity as usize];
                    *known = ambiguity.max(*known);
                }
            }
        }
    }
    ambiguities
}
