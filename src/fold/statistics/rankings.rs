//! What takes most room: by type, by header, by function and by unit.

use super::{Ranked, Statistics, Trial, UnitSizes};
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::line::normal_path;
use crate::dwarf::unit::Unit;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{GroupId, OutputUnitId};
use crate::fold::place::{Purpose, whole_size};
use crate::fold::scan::{GroupKind, Traits};
use crate::{Result, printable};

/// The lines of the table of units that stand for no source file.
const SHARED_UNITS: &str = "(shared by several units)";
const TYPE_UNITS: &str = "(type units)";
const UNNAMED_UNITS: &str = "(units without a name)";

/// Counts and bytes, summed by name.
#[derive(Default)]
struct Totals(HashMap<Vec<u8>, Amount>);

#[derive(Clone, Copy, Default)]
struct Amount {
    count: u64,
    bytes: u64,
}

impl Totals {
    fn add(&mut self, name: Vec<u8>, amount: Amount) {
        let total = self.0.entry(name).or_default();
        total.count += amount.count;
        total.bytes += amount.bytes;
    }

    fn into_lines(self) -> Vec<Ranked> {
        let lines = self.0.into_iter().map(|(name, amount)| Ranked {
            name: printable(&name),
            count: amount.count,
            bytes: amount.bytes,
        });
        lines.collect()
    }
}

/// For each class of equal groups: how many there are, and the bytes of all but the one that is written.
///
/// Each copy counts with the size that it has in its own unit.
fn copies_by_class(analysis: &Analysis<'_>) -> Vec<Amount> {
    let classes = &analysis.classes;
    let mut copies = vec![Amount { count: 1, bytes: 0 }; classes.list.len()];
    for (unit, table) in analysis.tables.0.iter().enumerate() {
        let unit = UnitId::new(unit);
        for group in table.indices() {
            if table.is_member(group) || table[group].kind == GroupKind::Namespace {
                continue;
            }
            let id = GroupId { unit, group };
            let class = classes.of(id).index();
            if classes.list.get(class).is_some_and(|it| it.survivor != id) {
                copies[class].count += 1;
                copies[class].bytes += whole_size(analysis, id);
            }
        }
    }
    copies
}

/// Fills in what is repeated, by type and by header.
pub(super) fn list_repeats(analysis: &Analysis<'_>, statistics: &mut Statistics) -> Result<()> {
    let mut types = Totals::default();
    let mut headers = Totals::default();
    for (class, copies) in analysis.classes.list.iter().zip(copies_by_class(analysis)) {
        if copies.count == 1 {
            continue;
        }
        let summary = Summary::inherited(&analysis.units, analysis.position(class.survivor))?;
        if summary.name.is_some() && analysis.group(class.survivor).traits.has(Traits::TYPE) {
            types.add(analysis.qualified_name(class.survivor)?, copies);
        }
        if let Some(path) = summary.path(&analysis.units) {
            headers.add(normal_path(path), copies);
        }
    }
    statistics.repeated_types = types.into_lines();
    statistics.repeated_headers = headers.into_lines();
    Ok(())
}

/// Fills in what the functions take after the fold, by function and by template.
pub(super) fn list_functions(trial: &Trial<'_>, statistics: &mut Statistics) -> Result<()> {
    let analysis = &trial.analysis;
    let mut functions = Totals::default();
    let mut templates = Totals::default();
    let units = trial.plan.units.iter();
    for (id, slot) in units.flat_map(|unit| unit.groups(analysis)) {
        let traits = analysis.group(id).traits;
        if !traits.has(Traits::SUBPROGRAM) || traits.has(Traits::DECLARATION) {
            continue;
        }
        let die_count = analysis.tables[id.unit].dies_of(id.group).len() as u32;
        let bytes = trial.encoded.distance(slot, die_count);
        let amount = Amount { count: 1, bytes };

        // The scopes of a definition are those of its declaration.
        let origin = Summary::inherited(&analysis.units, analysis.position(id))?.origin;
        let declaration = origin.and_then(|origin| analysis.tables.die_at(origin));
        let named = declaration.map_or(id, |die| analysis.place_of(die).0);
        let name = analysis.qualified_name(named)?;
        let template = without_arguments(&name);
        if template != name {
            templates.add(template, amount);
        }
        functions.add(name, amount);
    }
    statistics.functions = functions.into_lines();
    statistics.templates = templates.into_lines();
    Ok(())
}

/// Fills in what each unit takes before and after the fold.
pub(super) fn list_units(trial: &Trial<'_>, statistics: &mut Statistics) {
    let units = &trial.analysis.units;
    for unit in &units.list {
        statistics.units.push(UnitSizes {
            name: unit_name(unit),
            count: 1,
            before: (unit.header.end - unit.header.start) as u64,
            after: 0,
        });
    }
    let mut shared = UnitSizes {
        name: SHARED_UNITS.into(),
        count: 0,
        before: 0,
        after: 0,
    };
    for (index, unit) in trial.plan.units.iter().enumerate() {
        let size = trial.encoded.unit_size(OutputUnitId::new(index));
        match unit.purpose {
            Purpose::Own => statistics.units[unit.model.index()].after += size,
            _ => shared.after += size,
        }
    }
    if shared.after > 0 {
        statistics.units.push(shared);
    }
}

/// The crate of a unit that rustc wrote, and the path of any other.
fn unit_name(unit: &Unit<'_>) -> String {
    if unit.is_type_unit() {
        return TYPE_UNITS.into();
    }
    let name = printable(unit.root.name);
    let path = match split_rust_unit(&name) {
        Some((_, Some(crate_name))) => return format!("crate {crate_name}"),
        Some((root, None)) => root,
        None if name.is_empty() => return UNNAMED_UNITS.into(),
        None => &name,
    };
    let is_absolute = path.starts_with('/') || path.as_bytes().get(1) == Some(&b':');
    if is_absolute || unit.root.directory.is_empty() {
        return path.into();
    }
    // Many projects compile files of one name in several directories.
    let joined = format!("{}/{path}", printable(unit.root.directory));
    String::from_utf8_lossy(&normal_path(joined.into_bytes())).into_owned()
}

/// rustc names a unit `ROOT/@/CRATE.HASH-cgu.N`, or `ROOT/@/HASH` in an incremental build. Returns the crate's root
/// file, and its name if that is there.
fn split_rust_unit(name: &str) -> Option<(&str, Option<&str>)> {
    let (root, codegen_unit) = name.split_once("/@/").or(name.split_once(r"\@\"))?;
    Some((root, codegen_unit.split_once('.').map(|(name, _)| name)))
}

/// `a<b<c>>::d` becomes `a<>::d`.
fn without_arguments(name: &[u8]) -> Vec<u8> {
    let mut bare = Vec::new();
    let mut depth = 0u32;
    for (at, &byte) in name.iter().enumerate() {
        let follows_keyword = bare.ends_with(b"operator") || bare.ends_with(b"operator<");
        let is_operator = depth == 0 && follows_keyword || name[..at].ends_with(b"-");
        if byte == b'>' && !is_operator {
            depth = depth.saturating_sub(1);
        }
        if depth == 0 {
            bare.push(byte);
        }
        if byte == b'<' && !is_operator {
            depth += 1;
        }
    }
    bare
}

#[cfg(test)]
mod tests {
    #[test]
    fn template_arguments_go_and_operators_stay() {
        let bare =
            |name: &str| String::from_utf8(super::without_arguments(name.as_bytes())).unwrap();
        assert_eq!(
            bare("std::vector<std::pair<int, int> >::push_back"),
            "std::vector<>::push_back"
        );
        assert_eq!(bare("Box<fn() -> u8>::operator<<"), "Box<>::operator<<");
        assert_eq!(bare("Ptr<int>::operator->"), "Ptr<>::operator->");
    }
}
