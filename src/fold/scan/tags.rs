//! What a tag says about a DIE.

use super::table::Traits;
use gimli::constants::*;

/// Keeps equal names of different kinds apart. A `class` may be declared as a `struct`.
#[inline]
pub const fn aggregate_domain(tag: DwTag) -> Option<u8> {
    match tag {
        DW_TAG_structure_type | DW_TAG_class_type => Some(2),
        DW_TAG_union_type => Some(3),
        DW_TAG_enumeration_type => Some(4),
        _ => None,
    }
}

/// What a DIE gives the traits of its group.
#[inline(always)]
pub fn held(tag: DwTag) -> Traits {
    const BY_TAG: [Traits; 0x50] = {
        let (mut table, mut tag) = ([Traits::NONE; 0x50], DwTag(0));
        while (tag.0 as usize) < table.len() {
            if aggregate_domain(tag).is_some() {
                table[tag.0 as usize] = Traits::HOLDS_TYPE.or(Traits::HOLDS_AGGREGATE);
            } else if names_type(tag) {
                table[tag.0 as usize] = Traits::HOLDS_TYPE;
            }
            tag.0 += 1;
        }
        table
    };
    BY_TAG[usize::from(tag.0).min(BY_TAG.len() - 1)]
}

#[inline(always)]
pub fn is_type(tag: DwTag) -> bool {
    held(tag).has(Traits::HOLDS_TYPE)
}

const fn names_type(tag: DwTag) -> bool {
    matches!(
        tag,
        DW_TAG_array_type
            | DW_TAG_class_type
            | DW_TAG_enumeration_type
            | DW_TAG_pointer_type
            | DW_TAG_reference_type
            | DW_TAG_structure_type
            | DW_TAG_subroutine_type
            | DW_TAG_typedef
            | DW_TAG_union_type
            | DW_TAG_ptr_to_member_type
            | DW_TAG_subrange_type
            | DW_TAG_base_type
            | DW_TAG_const_type
            | DW_TAG_volatile_type
            | DW_TAG_restrict_type
            | DW_TAG_unspecified_type
            | DW_TAG_rvalue_reference_type
            | DW_TAG_atomic_type
            | DW_TAG_template_alias
            | DW_TAG_string_type
    )
}
