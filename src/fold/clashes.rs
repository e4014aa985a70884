//! Describes the type names that have several definitions.

use crate::collections::{HashSet, Signature};
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Role;
use crate::dwarf::unit::Target;
use crate::fold::analysis::Analysis;
use crate::fold::ids::GroupId;
use crate::fold::scan::{Dialect, GroupKind, Traits};
use crate::{Clash, Definition, Result, printable};
use gimli::constants::*;

/// Leaves out definitions that differ only in what a user would not call a difference, such as the template
/// parameters that the compiler chose to describe.
pub fn describe(analysis: &Analysis<'_>) -> Result<Vec<Clash>> {
    let mut clashes = Vec::new();
    for groups in &analysis.clashes {
        let (mut layouts, mut definitions) = (HashSet::default(), Vec::new());
        for &group in groups {
            if layouts.insert(layout(analysis, group)?) {
                let summary = analysis.summary(group)?;
                let (file, unit) = (
                    summary.path(&analysis.units).map(|path| printable(&path)),
                    printable(analysis.units[group.unit].root.name),
                );
                definitions.push(Definition {
                    file,
                    line: summary.line,
                    size: summary.size,
                    unit,
                });
            }
        }
        let language = match Dialect::of(&analysis.units[groups[0].unit]) {
            Some(Dialect::Cxx) => "C++",
            Some(Dialect::Rust) => "Rust",
            _ => "C",
        };
        if definitions.len() > 1 {
            clashes.push(Clash {
                name: printable(&analysis.qualified_name(groups[0])?),
                language,
                definitions,
            });
        }
    }
    Ok(clashes)
}

/// Of the size, and of the name, the place and the type's name of each base, data member and enumerator.
fn layout(analysis: &Analysis<'_>, id: GroupId) -> Result<Signature> {
    let (unit, table) = (&analysis.units[id.unit], &analysis.tables[id.unit]);
    let fields = table
        .descendants(id.group)
        .take_while(|_| table[id.group].kind == GroupKind::Aggregate);
    let fields = fields
        .filter(|&field| table[field].parent == id.group && table[field].traits.has(Traits::FIELD));
    let mut hash = Signature::from_number(analysis.summary(id)?.size.unwrap_or(0).into());
    for group in std::iter::once(id.group).chain(fields) {
        analysis.each_die(GroupId { group, ..id }, |entries, abbreviation, _, _| {
            let counts = matches!(
                abbreviation.tag,
                DW_TAG_member | DW_TAG_inheritance | DW_TAG_enumerator
            ) && !abbreviation.has.declaration;
            entries.each(abbreviation, |attribute| {
                let text = match (attribute.spec.name, attribute.spec.role) {
                    _ if !counts => return Ok(()),
                    (DW_AT_name, Role::String) => unit.string(attribute)?,
                    (DW_AT_type, Role::Reference) => {
                        let target = analysis.units.locate(id.unit, Target::of(attribute));
                        target
                            .map(|target| {
                                Summary::own(&analysis.units, target)?.name(&analysis.units)
                            })
                            .transpose()?
                            .flatten()
                            .unwrap_or_default()
                    }
                    (
                        DW_AT_data_member_location
                        | DW_AT_data_bit_offset
                        | DW_AT_bit_size
                        | DW_AT_const_value,
                        _,
                    ) => &attribute.value.to_le_bytes(),
                    _ => return Ok(()),
                };
                hash = hash.and(Signature::of(text).number());
                Ok(())
            })
        })?;
    }
    Ok(hash)
}
