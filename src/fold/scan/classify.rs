//! What the abbreviation of a group's first DIE says about the group.

use super::Dialect;
use super::table::Traits;
use super::tags::{AggregateKind, DW_TAG_GNU_ANNOTATION, is_template_parameter, is_type};
use crate::dwarf::abbreviations::Abbreviation;
use gimli::constants::*;

/// Where a group stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Level {
    /// It is a child of the unit's root or of a namespace.
    Namespace,
    /// It is a child of an aggregate.
    Member,
}

/// What is known of a group before any of its attributes is read.
#[derive(Clone, Copy, Default)]
pub struct Classification {
    pub traits: Traits,
    /// It is a member that every unit's description of its aggregate has.
    pub decides_layout: bool,
    pub is_template_parameter: bool,
    /// This is set for an aggregate that has to be known by its own name.
    pub aggregate: Option<AggregateKind>,
}

impl Classification {
    fn of(abbreviation: &Abbreviation, level: Level, dialect: Option<Dialect>) -> Self {
        let tag = abbreviation.tag;
        let has = abbreviation.has;
        let is_member = level == Level::Member;
        let is_function = tag == DW_TAG_subprogram;
        let is_static_member = tag == DW_TAG_variable || tag == DW_TAG_member && has.declaration;
        let is_optional = is_type(tag)
            || is_static_member
            || matches!(
                tag,
                DW_TAG_subprogram | DW_TAG_imported_declaration | DW_TAG_friend
            );
        let decides_layout = is_member && (has.virtuality || !is_optional);
        // An annotation is part of the type that has it, and no lookup finds it.
        let is_annotation = tag == DW_TAG_GNU_ANNOTATION;
        // C++ repeats the constants and declarations of its headers. `place::markers` says what a unit keeps of one.
        let is_cxx_variable =
            tag == DW_TAG_variable && dialect == Some(Dialect::Cxx) && !has.origin;
        let may_move = is_member
            || is_type(tag)
            || is_function
            || tag == DW_TAG_namespace
            || is_annotation
            || is_cxx_variable;
        let has_address = has.code || has.location && tag == DW_TAG_variable;
        // gcc gives a member function's declaration the position of its definition, in the one unit that has that.
        // C and C++ let several headers repeat a typedef, and a unit describes the one that it read first. So does gcc
        // with the declarations of a C++ enumeration.
        let position_varies = match level {
            Level::Member => is_function && has.declaration,
            Level::Namespace => {
                let is_cxx_enumeration =
                    tag == DW_TAG_enumeration_type && dialect == Some(Dialect::Cxx);
                tag == DW_TAG_typedef || is_cxx_enumeration && has.name
            }
        };

        let mut traits = Traits::NONE;
        traits.set(Traits::BOUND, !may_move || has_address);
        traits.set(Traits::SUBPROGRAM, is_function);
        traits.set(
            Traits::NAMELESS,
            !has.name && tag != DW_TAG_enumeration_type || is_annotation,
        );
        traits.set(Traits::TYPE, is_type(tag) || is_annotation);
        traits.set(
            Traits::BASE_TYPE,
            tag == DW_TAG_base_type && !abbreviation.has_children,
        );
        traits.set(
            Traits::ABSTRACT,
            is_function && has.inline && !has.code && !is_member,
        );
        traits.set(Traits::DECLARATION, has.declaration);
        traits.set(Traits::PLACELESS, position_varies);
        Self {
            traits,
            decides_layout,
            is_template_parameter: is_template_parameter(tag),
            aggregate: AggregateKind::of(tag).filter(|_| !has.origin && !has.signature),
        }
    }
}

/// A unit seldom starts groups with more abbreviations than half of this.
const CACHE_SIZE: usize = 256;

/// A cache of the classifications that one unit has used lately.
pub struct Classifier {
    dialect: Option<Dialect>,
    /// Each key stands for an abbreviation's address and a level.
    entries: [(usize, Classification); CACHE_SIZE],
}

impl Classifier {
    /// Starts with nothing known.
    pub fn new(dialect: Option<Dialect>) -> Self {
        Self {
            dialect,
            entries: [Default::default(); CACHE_SIZE],
        }
    }

    /// Classifies a group that starts with this abbreviation.
    #[inline]
    pub fn classify(&mut self, abbreviation: &Abbreviation, level: Level) -> Classification {
        let number = std::ptr::from_ref(abbreviation).addr() / size_of::<Abbreviation>();
        let key = 2 * number + level as usize;
        let (known_key, known) = &mut self.entries[key % CACHE_SIZE];
        if *known_key != key {
            *known_key = key;
            *known = Classification::of(abbreviation, level, self.dialect);
        }
        *known
    }
}
