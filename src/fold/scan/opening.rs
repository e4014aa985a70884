//! What the abbreviation of a group's first DIE says about the group.

use super::Dialect;
use super::table::Traits;
use super::tags::{aggregate_domain, is_type};
use crate::dwarf::abbreviations::Abbreviation;
use gimli::constants::*;

#[derive(Clone, Copy, Default)]
pub struct Opening {
    pub traits: Traits,
    /// It is a member that all variants of its aggregate have.
    pub decides_layout: bool,
    /// A typedef or a static member of an aggregate.
    pub is_named_member: bool,
    pub is_template_parameter: bool,
    /// See `aggregate_domain`. Set for an aggregate that has to be known by its own name.
    pub domain: Option<u8>,
}

impl Opening {
    fn of(abbreviation: &Abbreviation, is_member: bool, dialect: Option<Dialect>) -> Self {
        let (tag, has, mut traits) = (abbreviation.tag, abbreviation.has, Traits::default());
        let is_function = tag == DW_TAG_subprogram;
        let is_static_member = tag == DW_TAG_variable || tag == DW_TAG_member && has.declaration;
        let is_optional = is_type(tag)
            || is_static_member
            || matches!(
                tag,
                DW_TAG_subprogram | DW_TAG_imported_declaration | DW_TAG_friend
            );
        let decides_layout = is_member && (has.virtuality || !is_optional);
        let may_move = is_member
            || is_type(tag)
            || matches!(tag, DW_TAG_subprogram | DW_TAG_variable | DW_TAG_namespace);
        // One that `place::stubs` has made, in a file that was folded before.
        let is_stub = is_function
            && has.origin
            && abbreviation.attribute_count() == 1
            && !abbreviation.has_children;
        traits.set(
            Traits::BOUND,
            !may_move || has.code || has.location && tag == DW_TAG_variable || is_stub,
        );
        traits.set(Traits::SUBPROGRAM, is_function);
        traits.set(
            Traits::NAMELESS,
            !has.name
                && tag != DW_TAG_enumeration_type
                && !(has.origin && dialect == Some(Dialect::C)),
        );
        traits.set(Traits::TYPE, is_type(tag));
        traits.set(
            Traits::BASE_TYPE,
            tag == DW_TAG_base_type && !abbreviation.has_children,
        );
        traits.set(
            Traits::ABSTRACT,
            is_function && has.inline && !has.code && !is_member,
        );
        traits.set(Traits::DECLARATION, has.declaration);
        // gcc gives a member function's declaration the position of its definition, in the one unit that has that.
        traits.set(
            Traits::PLACELESS,
            is_member && is_function && has.declaration,
        );
        traits.set(Traits::FIELD, decides_layout && !is_function);
        Self {
            traits,
            decides_layout,
            is_named_member: is_member && (is_static_member || tag == DW_TAG_typedef),
            is_template_parameter: matches!(
                tag,
                DW_TAG_template_type_parameter
                    | DW_TAG_template_value_parameter
                    | DW_TAG_GNU_template_template_param
                    | DW_TAG_GNU_template_parameter_pack
            ),
            domain: aggregate_domain(tag).filter(|_| !has.origin && !has.signature),
        }
    }
}

/// The openings that one unit has used lately, each with the abbreviation and the kind of scope that it is for.
pub struct Openings([(usize, Opening); 256]);

impl Openings {
    pub fn new() -> Self {
        Self([Default::default(); 256])
    }

    #[inline(always)]
    pub fn get(
        &mut self,
        abbreviation: &Abbreviation,
        is_member: bool,
        dialect: Option<Dialect>,
    ) -> Opening {
        let key = 2 * (std::ptr::from_ref(abbreviation).addr() / size_of::<Abbreviation>())
            + usize::from(is_member);
        let known = &mut self.0[key % 256];
        if known.0 != key {
            *known = (key, Opening::of(abbreviation, is_member, dialect));
        }
        known.1
    }
}
