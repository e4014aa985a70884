//! Decides whether two DIEs of one name mean the same to a user, whichever compiler wrote them and wherever.

use crate::verify::model::{Die, Flags, is_template_parameter, kind_of};
use gimli::constants::*;

/// How many pairs of DIEs are followed through references. What lies further away is compared under its own name.
const REACH: usize = 64;

/// Whether both are functions, or agree in their kind, size, value and members and in the types that they reach.
pub fn same_meaning<'m>(one: Die<'m>, other: Die<'m>) -> bool {
    if one.tag == DW_TAG_subprogram || other.tag == DW_TAG_subprogram {
        return one.tag == other.tag;
    }
    if one.tag == DW_TAG_enumerator && other.tag == DW_TAG_enumerator {
        return one.detail == other.detail && one.parent().name == other.parent().name;
    }
    let mut pending = vec![(one, other)];
    let mut next = 0;
    while let Some(&(one, other)) = pending.get(next) {
        next += 1;
        let is_same = match (one.without_typedefs(), other.without_typedefs()) {
            (Some(one), Some(other)) => one.id() == other.id() || agree(one, other, &mut pending),
            (one, other) => one.is_none() && other.is_none(),
        };
        if !is_same {
            return false;
        }
    }
    true
}

/// Compares two DIEs with their children, and adds the types that they refer to to `pending`.
fn agree<'m>(one: Die<'m>, other: Die<'m>, pending: &mut Vec<(Die<'m>, Die<'m>)>) -> bool {
    if kind_of(one.tag) != kind_of(other.tag) {
        return false;
    }
    match one.tag {
        DW_TAG_base_type => {
            // Each compiler and each language has its own spelling.
            let dialect = |die: Die<'_>| (die.unit.root.language, die.unit.root.compiler);
            return one.detail == other.detail
                && (one.name == other.name || dialect(one) != dialect(other));
        }
        DW_TAG_variable => return same_variable(one, other, pending),
        _ if one.is(Flags::AGGREGATE) && one.name != other.name => return false,
        _ if one.is(Flags::DECLARATION) || other.is(Flags::DECLARATION) => return true,
        _ => {}
    }
    // C++ nests the types of members in their structure, where C has them beside it.
    let parts = |die: Die<'m>| {
        die.children().filter(|child| {
            let is_field = matches!(child.tag, DW_TAG_member) && !child.is(Flags::DECLARATION);
            let is_other = child.is(Flags::TYPE | Flags::DECLARATION | Flags::OPTIONAL);
            is_field
                || child.tag == DW_TAG_subrange_type
                || !is_other && !is_template_parameter(child.tag) && child.tag != DW_TAG_subprogram
        })
    };
    parts(one).count() == parts(other).count()
        && same_part(one, other, pending)
        && parts(one).zip(parts(other)).all(|(one, other)| {
            one.tag == other.tag
                && one.simple_name() == other.simple_name()
                && same_part(one, other, pending)
        })
}

fn same_variable<'m>(one: Die<'m>, other: Die<'m>, pending: &mut Vec<(Die<'m>, Die<'m>)>) -> bool {
    let is_external = |die: Die<'_>| die.chain().any(|die| die.is(Flags::EXTERNAL));
    let type_of = |die: Die<'m>| die.chain().find_map(|die| die.follow_attribute(DW_AT_type));
    if let (Some(one), Some(other)) = (type_of(one), type_of(other)) {
        pending.push((one, other));
    }
    let value = |die: Die<'_>| die.chain().map(|die| die.detail).find(|&hash| hash != 0);
    let is_constant = !one.is(Flags::STATIC) && !other.is(Flags::STATIC);
    is_external(one) && is_external(other)
        || is_constant && value(one) == value(other)
        || one.content == other.content
}

fn same_part<'m>(one: Die<'m>, other: Die<'m>, pending: &mut Vec<(Die<'m>, Die<'m>)>) -> bool {
    // Only some compilers name the type of an index or the one that underlies an enumeration.
    if matches!(one.tag, DW_TAG_subrange_type | DW_TAG_enumeration_type) {
        return one.detail == other.detail;
    }
    let types = [one, other].map(|die| die.follow_attribute(DW_AT_type)?.without_typedefs());
    if let [Some(one), Some(other)] = types
        && one.id() != other.id()
        && pending.len() < REACH
    {
        pending.push((one, other));
    }
    one.detail == other.detail && types[0].is_some() == types[1].is_some()
}
