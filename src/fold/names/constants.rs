//! The constants of classes that have another value in another definition of their class.

use crate::Result;
use crate::collections::{HashMap, HashSet, Signature};
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::layout::LayoutKey;
use crate::fold::scan::Traits;
use gimli::constants::*;

/// One description of a static member.
struct StaticMember {
    class: ClassId,
    qualified_name: Signature,
    linkage_name: Option<Signature>,
    /// A hash of its type and value. gcc states the value only in the units that use it.
    value: Option<Signature>,
}

/// The classes of constant members whose qualified name means something else elsewhere.
pub fn contested_constants(analysis: &Analysis<'_>) -> Result<HashSet<ClassId>> {
    let by_unit = analysis
        .units
        .try_map(|unit| static_members(analysis, unit))?;
    let mut by_name: HashMap<Signature, Vec<&StaticMember>> = HashMap::default();
    for member in by_unit.iter().flatten() {
        by_name
            .entry(member.qualified_name)
            .or_default()
            .push(member);
    }
    let mut contested = HashSet::default();
    for namesakes in by_name.values() {
        let constants = namesakes.iter().filter(|member| member.value.is_some());
        let Some(first) = constants.clone().next() else {
            continue;
        };
        let agrees = |other: &&StaticMember| match other.value {
            Some(_) => other.value == first.value,
            None => other.linkage_name.is_some() && other.linkage_name == first.linkage_name,
        };
        if !namesakes.iter().all(agrees) {
            contested.extend(constants.map(|member| member.class));
        }
    }
    Ok(contested)
}

/// Only survivors and bound groups count, since any other group says the same as its survivor.
fn static_members(analysis: &Analysis<'_>, unit: UnitId) -> Result<Vec<StaticMember>> {
    const OTHER_MEMBERS: Traits = Traits::FIELD.or(Traits::TYPE).or(Traits::SUBPROGRAM);
    let table = &analysis.tables[unit];
    let mut members = Vec::new();
    for (group, &class) in table.indices().zip(analysis.classes.of_unit(unit)) {
        let id = GroupId { unit, group };
        if table[group].traits.has(OTHER_MEMBERS)
            || !table.is_member(group)
            || class != ClassId::NONE && analysis.classes[class].survivor != id
            || !matches!(analysis.tag(id)?, DW_TAG_member | DW_TAG_variable)
        {
            continue;
        }
        let linkage_name = analysis.summary(id)?.linkage_name;
        let linkage_name = linkage_name.map(|name| analysis.units.sections.signature(name));
        let layout = || LayoutKey::of(&analysis.units, &analysis.tables, id).map(|key| key.layout);
        members.push(StaticMember {
            class,
            qualified_name: Signature::of(&analysis.qualified_name(id)?),
            linkage_name: linkage_name.transpose()?,
            value: analysis.has_value(id)?.then(layout).transpose()?,
        });
    }
    Ok(members)
}
