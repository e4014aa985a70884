//! What a tag says about a DIE.

use gimli::constants::*;

/// Whether it is a structure, a class, a union or an enumeration.
#[inline]
pub fn is_composite(tag: DwTag) -> bool {
    matches!(
        tag,
        DW_TAG_structure_type | DW_TAG_class_type | DW_TAG_union_type | DW_TAG_enumeration_type
    )
}

/// Whether it is a type of C, C++ or Rust. The types of other languages are compared like any other entry.
#[inline]
pub fn is_type(tag: DwTag) -> bool {
    is_composite(tag)
        || matches!(
            tag,
            DW_TAG_array_type
                | DW_TAG_atomic_type
                | DW_TAG_base_type
                | DW_TAG_const_type
                | DW_TAG_pointer_type
                | DW_TAG_ptr_to_member_type
                | DW_TAG_reference_type
                | DW_TAG_restrict_type
                | DW_TAG_rvalue_reference_type
                | DW_TAG_string_type
                | DW_TAG_subrange_type
                | DW_TAG_subroutine_type
                | DW_TAG_template_alias
                | DW_TAG_typedef
                | DW_TAG_unspecified_type
                | DW_TAG_volatile_type
        )
}

/// Whether it is a parameter of a template.
#[inline]
pub fn is_template_parameter(tag: DwTag) -> bool {
    matches!(
        tag,
        DW_TAG_template_type_parameter
            | DW_TAG_template_value_parameter
            | DW_TAG_GNU_template_template_param
            | DW_TAG_GNU_template_parameter_pack
    )
}

/// The tag, with one for both `class` and `struct`, since either word may declare the other.
#[inline]
pub fn kind_of(tag: DwTag) -> DwTag {
    if tag == DW_TAG_class_type {
        DW_TAG_structure_type
    } else {
        tag
    }
}
