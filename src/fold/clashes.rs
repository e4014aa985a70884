//! Describes the type names that have several definitions.

use crate::collections::HashSet;
use crate::fold::analysis::Analysis;
use crate::fold::ids::GroupId;
use crate::fold::layout::LayoutKey;
use crate::fold::scan::Dialect;
use crate::{Clash, Definition, Result, printable};

/// Lists the clashes, without the definitions that differ from an earlier one only in their wording.
pub fn describe(analysis: &Analysis<'_>) -> Result<Vec<Clash>> {
    let mut clashes = Vec::new();
    for groups in &analysis.clashes {
        let mut layouts = HashSet::default();
        let mut definitions = Vec::new();
        for &group in groups {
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

fn definition(analysis: &Analysis<'_>, group: GroupId) -> Result<Definition> {
    let summary = analysis.summary(group)?;
    Ok(Definition {
        file: summary.path(&analysis.units).map(|path| printable(&path)),
        line: summary.line,
        size: summary.size,
        unit: printable(analysis.units[group.unit].root.name),
    })
}
