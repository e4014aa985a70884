//! Where a file's debug bytes are, and what folding would save of them.

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::inherit::Summary;
use crate::dwarf::line::normal_path;
use crate::dwarf::section::Sections;
use crate::dwarf::units::Units;
use crate::fold::analysis::Analysis;
use crate::fold::draft::{Supplement, draft};
use crate::fold::encode::{Encoded, Extras, encode};
use crate::fold::ids::GroupId;
use crate::fold::index::Indexes;
use crate::fold::place::{Plan, place, whole_size};
use crate::fold::scan::{GroupKind, Traits};
use crate::fold::seal::Seal;
use crate::sections::{DebugSections, SectionId};
use crate::{Clash, Options, Report, Result, printable};
use std::cmp::Reverse;

/// The analysis of one file. All sizes are in bytes, uncompressed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// The number of DIEs.
    pub dies: u64,
    /// Each debug section, the largest first.
    pub sections: Vec<SectionSizes>,
    /// What each cause saves. They add up to the difference between the sections' sizes; one can be negative.
    pub savings: Vec<(&'static str, i64)>,
    /// The types that take most room in repeats: their copies, and the bytes of all but one.
    pub repeated_types: Vec<Ranked>,
    /// The same by the source file that declares what is repeated.
    pub repeated_headers: Vec<Ranked>,
    /// The functions with the most `.debug_info` after folding.
    pub functions: Vec<Ranked>,
    /// The same with all instances of a template as one.
    pub templates: Vec<Ranked>,
    /// The type names with several definitions.
    pub clashes: Vec<Clash>,
}

/// One section before and after folding.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SectionSizes {
    /// Its name.
    pub name: String,
    /// Its size in the input.
    pub before: u64,
    /// Its size in the output.
    pub after: u64,
}

/// One line of a ranking.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ranked {
    /// A qualified name or a path.
    pub name: String,
    /// How many copies or instances there are.
    pub count: u64,
    /// What they take.
    pub bytes: u64,
}

impl Statistics {
    /// Adds those of another member of the same file. The rankings must not have been cut yet.
    pub(crate) fn add(&mut self, other: Self) {
        self.dies += other.dies;
        for section in other.sections {
            match self.sections.iter_mut().find(|it| it.name == section.name) {
                Some(total) => {
                    total.before += section.before;
                    total.after += section.after;
                }
                None => self.sections.push(section),
            }
        }
        for (cause, bytes) in other.savings {
            match self.savings.iter_mut().find(|(known, _)| *known == cause) {
                Some((_, total)) => *total += bytes,
                None => self.savings.push((cause, bytes)),
            }
        }
        self.repeated_types.extend(other.repeated_types);
        self.repeated_headers.extend(other.repeated_headers);
        self.functions.extend(other.functions);
        self.templates.extend(other.templates);
        self.clashes.extend(other.clashes);
    }

    /// Puts the largest first in every list, and cuts each ranking to `top` lines with one for each name.
    pub(crate) fn rank(&mut self, top: usize) {
        self.sections.sort_by_key(|section| Reverse(section.before));
        for lines in [
            &mut self.repeated_types,
            &mut self.repeated_headers,
            &mut self.functions,
            &mut self.templates,
        ] {
            lines.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            lines.dedup_by(|next, first| {
                if next.name == first.name {
                    first.count += next.count;
                    first.bytes += next.bytes;
                }
                next.name == first.name
            });
            lines.sort_by_key(|line| Reverse(line.bytes));
            lines.truncate(top);
        }
    }
}

/// One fold, up to the new sections.
struct Trial<'a> {
    analysis: Analysis<'a>,
    plan: Plan,
    encoded: Encoded,
}

impl<'a> Trial<'a> {
    fn run(sections: &'a Sections<'a>, options: &Options) -> Result<Self> {
        let analysis = crate::fold::analyse::analyse(
            Units::parse(sections)?,
            None,
            options,
            &mut Report::default(),
        )?;
        let plan = place(&analysis, options, None)?;
        let indexes = Indexes::read(&analysis, &plan, &mut Vec::new());
        let extras = Extras {
            strings: &indexes.strings,
            endian: sections.endian,
            linkage: sections.linkage,
            ..Default::default()
        };
        let mut encoded = encode(draft(&analysis, &plan, options, Supplement::None)?, &extras)?;
        indexes.write(&analysis, &plan, &mut encoded, 0, &mut Vec::new());
        Seal::after_folding(&sections.data, sections.linkage, options)
            .add_to(&mut encoded.sections);
        Ok(Self {
            analysis,
            plan,
            encoded,
        })
    }

    /// The size of a section after the fold.
    fn size(&self, id: SectionId) -> u64 {
        if self.encoded.kept.contains(&id) {
            return self.analysis.units.sections.data[id].len() as u64;
        }
        let pieces = self.encoded.sections[id].iter();
        pieces.map(|piece| piece.bytes.len() as u64).sum()
    }

    /// The bytes by which these sections shrink.
    fn saving(&self, ids: &[SectionId]) -> i64 {
        let before = &self.analysis.units.sections.data;
        ids.iter()
            .map(|&id| before[id].len() as i64 - self.size(id) as i64)
            .sum()
    }

    /// The input bytes of the groups that are not written.
    fn unwritten(&self) -> i64 {
        let mut bytes = 0;
        for table in &self.analysis.tables.0 {
            // The first group is the unit's root.
            for group in table.indices().skip(1) {
                bytes += i64::from(table.size_of(group));
            }
        }
        for unit in &self.plan.units {
            for (group, _) in unit.groups(&self.analysis) {
                bytes -= i64::from(self.analysis.size_of(group));
            }
        }
        bytes
    }
}

/// Analyses the sections that a fold rewrites. The lists are in no order until `Statistics::rank` is called.
///
/// The file is folded three times, and each pass is measured by what it adds to the ones before it.
pub fn statistics(input: &DebugSections<'_>, options: &Options) -> Result<Statistics> {
    use SectionId::*;
    let sections = Sections::new(input);
    let mut fewer_passes = Options {
        exact_only: true,
        keep_discarded: true,
        ..options.clone()
    };
    let exact = Trial::run(&sections, &fewer_passes)?;
    let by_exact = exact.saving(&SectionId::ALL);
    let duplicates = exact.unwritten() + exact.saving(&[Macro]);
    let lists = exact.saving(&[Loc, LocLists, Ranges, RngLists, Addr, Aranges]);
    let lines = exact.saving(&[Line]);
    let strings = exact.saving(&[Str, LineStr, StrOffsets]) - exact.encoded.inline_excess;
    drop(exact);

    fewer_passes.exact_only = options.exact_only;
    let by_variants = Trial::run(&sections, &fewer_passes)?.saving(&SectionId::ALL);
    let full = Trial::run(&sections, options)?;

    let mut statistics = Statistics {
        dies: full.analysis.tables.die_count(),
        savings: vec![
            ("duplicates", duplicates),
            ("variants", by_variants - by_exact),
            ("discarded", full.saving(&SectionId::ALL) - by_variants),
            ("lists", lists),
            ("lines", lines),
            ("strings", strings),
            ("encoding", by_exact - duplicates - lists - lines - strings),
        ],
        clashes: crate::fold::clashes::describe(&full.analysis)?,
        ..Statistics::default()
    };
    for id in SectionId::ALL {
        let before = sections.data[id].len() as u64;
        let after = full.size(id);
        if before + after > 0 {
            let name = id.name().into();
            statistics.sections.push(SectionSizes {
                name,
                before,
                after,
            });
        }
    }
    list_repeats(&full.analysis, &mut statistics)?;
    list_functions(&full, &mut statistics)?;
    Ok(statistics)
}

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
fn list_repeats(analysis: &Analysis<'_>, statistics: &mut Statistics) -> Result<()> {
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
fn list_functions(trial: &Trial<'_>, statistics: &mut Statistics) -> Result<()> {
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
