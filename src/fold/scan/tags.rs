//! What a tag says about a DIE.

use super::table::Traits;
use gimli::constants::*;

/// What gcc 16 describes a `btf_type_tag` or a `btf_decl_tag` by, and the attribute that leads there.
pub const DW_TAG_GNU_ANNOTATION: DwTag = DwTag(0x6001);
pub const DW_AT_GNU_ANNOTATION: DwAt = DwAt(0x2139);

/// The kinds of aggregate, which keep equal names apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AggregateKind {
    /// A `class` may be declared as a `struct`, so the two are one kind.
    Structure,
    Union,
    Enumeration,
}

impl AggregateKind {
    /// Returns `None` for a tag that is no aggregate's.
    #[inline]
    pub const fn of(tag: DwTag) -> Option<Self> {
        match tag {
            DW_TAG_structure_type | DW_TAG_class_type => Some(Self::Structure),
            DW_TAG_union_type => Some(Self::Union),
            DW_TAG_enumeration_type => Some(Self::Enumeration),
            _ => None,
        }
    }
}

/// The tags of all types lie below this.
const TAG_LIMIT: usize = 0x50;

/// The traits that a DIE gives the group that holds it. The scan asks this of every DIE, so it is a table.
#[inline]
pub fn held(tag: DwTag) -> Traits {
    const BY_TAG: [Traits; TAG_LIMIT] = {
        let mut table = [Traits::NONE; TAG_LIMIT];
        let mut tag = DwTag(0);
        while (tag.0 as usize) < TAG_LIMIT {
            if AggregateKind::of(tag).is_some() {
                table[tag.0 as usize] = Traits::HOLDS_TYPE.or(Traits::HOLDS_AGGREGATE);
            } else if names_type(tag) {
                table[tag.0 as usize] = Traits::HOLDS_TYPE;
            }
            tag.0 += 1;
        }
        table
    };
    BY_TAG[usize::from(tag.0).min(TAG_LIMIT - 1)]
}

/// Whether a DIE with this tag describes a type.
#[inline]
pub fn is_type(tag: DwTag) -> bool {
    held(tag).has(Traits::HOLDS_TYPE)
}

/// Whether a DIE with this tag describes an argument of a template, or a pack of them.
pub fn is_template_parameter(tag: DwTag) -> bool {
    matches!(
        tag,
        DW_TAG_template_type_parameter
            | DW_TAG_template_value_parameter
            | DW_TAG_GNU_template_template_param
            | DW_TAG_GNU_template_parameter_pack
    )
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
