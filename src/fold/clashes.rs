//! Describes the type names that have several definitions.

use crate::collections::{HashMap, HashSet};
use crate::fold::analysis::Analysis;
use crate::fold::ids::GroupId;
use crate::fold::layout::LayoutKey;
use crate::fold::scan::{Dialect, Traits};
use crate::{Clash, Definition, Result, printable};

/// Lists the clashes, without the definitions that differ from an earlier one only in their wording.
pub fn describe(analysis: &Analysis<'_>) -> Result<Vec<Clash>> {
    let mut clashes = Vec::new();
    for groups in instances(analysis)? {
        let mut layouts = HashSet::default();
        let mut definitions = Vec::new();
        for &group in &groups {
            if layouts.insert(LayoutKey::of(&analysis.units, &analysis.tables, group)?.layout) {
                definitions.push(definition(analysis, group)?);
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

/// The definitions of each name with several. A name that lacks its template arguments counts with those.
fn instances(analysis: &Analysis<'_>) -> Result<Vec<Vec<GroupId>>> {
    let mut instances: Vec<Vec<GroupId>> = Vec::new();
    for groups in &analysis.clashes {
        let mut indices = HashMap::default();
        for &group in groups {
            if analysis.group(group).traits.has(Traits::DECLARATION) {
                continue;
            }
            let mut arguments = Vec::new();
            for parameter in analysis.unspelled_parameters(group)? {
                arguments.push(LayoutKey::of(&analysis.units, &analysis.tables, parameter)?.layout);
            }
            let index = *indices.entry(arguments).or_insert(instances.len());
            instances.resize_with(instances.len().max(index + 1), Vec::new);
            instances[index].push(group);
        }
    }
    Ok(instances)
}

fn definition(analysis: &Analysis<'_>, group: GroupId) -> Result<Definition> {
    let summary = analysis.summary(group)?;
    Ok(Definition {
        file: summary.path(&analysis.units).map(|path| printable(&path)),
        line: summary.line,
        size: summary.size,
        unit: printable(analysis.units[group.unit].root.name),
    })
}
