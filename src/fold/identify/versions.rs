//! Finds the instances of templates that are defined both in an inline namespace and in the namespace around it.
//!
//! libstdc++ has `std::collate<char>` and `std::__cxx11::collate<char>`. lldb takes the two for one instance, and shows
//! a pointer to whichever it reads second as `void *`. A declaration is no instance to lldb, so it has to stay one.

use super::verdicts::Variant;
use crate::Result;
use crate::collections::{HashMap, Signature, Ticket, in_order};
use crate::dwarf::inherit::Summary;
use crate::dwarf::units::Units;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::{GroupKind, NameKind, Tables, Traits};
use rayon::prelude::*;

/// The keys of those names.
pub fn defined_in_two_versions(
    units: &Units<'_>,
    tables: &Tables,
    variants: &[(Ticket, &Variant)],
) -> Result<Vec<Signature>> {
    let summary =
        |id: GroupId| Summary::own(units, (id.unit, tables[id.unit][id.group].offset as usize));
    // The name of an instance, and those of the scopes around it that are not inline.
    let visible_name = |id: GroupId| -> Result<Vec<&[u8]>> {
        let mut names = vec![summary(id)?.name(units)?.unwrap_or_default()];
        for group in tables[id.unit].scopes_around(id.group) {
            let scope = summary(GroupId { group, ..id })?;
            if !scope.exports_symbols {
                names.push(scope.name(units)?.unwrap_or_default());
            }
        }
        Ok(names)
    };

    let mut inside: HashMap<&[u8], Vec<&Variant>> = HashMap::default();
    let mut outside = Vec::new();
    for &(_, variant) in variants {
        let table = &tables[variant.first.unit];
        if variant.kind != NameKind::Definition || table.is_member(variant.first.group) {
            continue;
        }
        let parent = table[variant.first.group].parent;
        // A namespace that has children is pinned only if it is inline.
        let is_inline = parent != GroupIndex::ROOT
            && table[parent].kind == GroupKind::Namespace
            && table[parent].traits.has(Traits::PINNED);
        if !is_inline {
            outside.push(variant);
        } else if let Some(name @ [.., b'>']) = summary(variant.first)?.name(units)? {
            inside.entry(name).or_default().push(variant);
        }
    }
    if inside.is_empty() {
        return Ok(Vec::new());
    }

    let with_namesakes = |outer: &Variant| {
        let mut keys = Vec::new();
        let name = summary(outer.first)?.name(units)?.unwrap_or_default();
        for inner in inside.get(name).into_iter().flatten() {
            if visible_name(inner.first)? == visible_name(outer.first)? {
                keys.extend([inner.key, outer.key]);
            }
        }
        Ok(keys)
    };
    Ok(in_order(outside.into_par_iter().map(with_namesakes))?.concat())
}
