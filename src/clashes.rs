//! Describes the type names that have several definitions.

use crate::analysis::Analysis;
use crate::ids::GroupId;
use crate::scan::Dialect;
use crate::{Clash, Definition, Result, printable};

pub fn describe(analysis: &Analysis<'_>) -> Result<Vec<Clash>> {
    let definition = |&group: &GroupId| {
        let summary = analysis.summary(group)?;
        let (file, unit) = (
            summary.path(&analysis.units).map(|path| printable(&path)),
            printable(analysis.units[group.unit].root.name),
        );
        Ok(Definition { file, line: summary.line, size: summary.size, unit })
    };
    let clash = |groups: &Vec<GroupId>| {
        let language = match Dialect::of(&analysis.units[groups[0].unit]) {
            Some(Dialect::Cxx) => "C++",
            Some(Dialect::Rust) => "Rust",
            _ => "C",
        };
        Ok(Clash {
            name: printable(&analysis.qualified_name(groups[0])?),
            language,
            definitions: groups.iter().map(definition).collect::<Result<_>>()?,
        })
    };
    analysis.clashes.iter().map(clash).collect()
}
