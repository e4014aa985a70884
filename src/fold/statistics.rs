//! Where a file's debug bytes are, and what folding would save of them.

use crate::collections::HashMap;
use crate::dwarf::line::normal_path;
use crate::dwarf::section::Sections;
use crate::dwarf::units::Units;
use crate::fold::analysis::Analysis;
use crate::fold::draft::{Supplement, draft};
use crate::fold::encode::{Encoded, encode};
use crate::fold::ids::GroupId;
use crate::fold::index::Indexes;
use crate::fold::place::{Plan, place, whole_size};
use crate::fold::scan::{GroupKind, Traits};
use crate::sections::DebugSections;
use crate::sections::SectionId;
use crate::{Clash, Options, Report, Result, printable};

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

/// One fold, up to the new sections.
struct Trial<'a> {
    analysis: Analysis<'a>,
    plan: Plan,
    encoded: Encoded,
}

impl<'a> Trial<'a> {
    fn run(sections: &'a Sections<'a>, options: &Options) -> Result<Self> {
        let analysis = Analysis::new(
            Units::parse(sections)?,
            None,
            options,
            &mut Report::default(),
        )?;
        let plan = place(&analysis, options, None)?;
        let indexes = Indexes::read(&analysis, &plan, &mut Vec::new());
        let extras = crate::fold::encode::Extras {
            strings: &indexes.strings,
            endian: sections.endian,
            linkage: sections.linkage,
            ..Default::default()
        };
        let mut encoded = encode(draft(&analysis, &plan, options, Supplement::None)?, &extras)?;
        indexes.write(&analysis, &plan, &mut encoded, 0, &mut Vec::new());
        crate::fold::seal::Seal::after_folding(&sections.data, sections.linkage, options)
            .add_to(&mut encoded.sections);
        Ok(Self {
            analysis,
            plan,
            encoded,
        })
    }

    fn size(&self, id: SectionId) -> u64 {
        let pieces = self.encoded.sections[id]
            .iter()
            .map(|piece| piece.bytes.len());
        if self.encoded.kept.contains(&id) {
            self.analysis.units.sections.data[id].len() as u64
        } else {
            pieces.sum::<usize>() as u64
        }
    }

    fn saving(&self, ids: &[SectionId]) -> i64 {
        ids.iter()
            .map(|&id| self.analysis.units.sections.data[id].len() as i64 - self.size(id) as i64)
            .sum()
    }

    /// The input bytes of the groups that are not written.
    fn unwritten(&self) -> i64 {
        let all = self.analysis.tables.0.iter().flat_map(|table| {
            table
                .indices()
                .skip(1)
                .map(|group| i64::from(table.size_of(group)))
        });
        let written = self
            .plan
            .units
            .iter()
            .flat_map(|unit| unit.groups(&self.analysis))
            .map(|(group, _)| i64::from(self.analysis.size_of(group)));
        all.sum::<i64>() - written.sum::<i64>()
    }
}

/// Each ranking has at most `top` lines. The sections are those that folding rewrites, in no order.
pub fn statistics(input: &DebugSections<'_>, options: &Options, top: usize) -> Result<Statistics> {
    use SectionId::*;
    let sections = Sections::new(input);
    // Each pass is measured by what it adds to the ones before it.
    let exact = Trial::run(
        &sections,
        &Options {
            exact_only: true,
            keep_discarded: true,
            ..options.clone()
        },
    )?;
    let mut savings = vec![
        ("duplicates", exact.unwritten() + exact.saving(&[Macro])),
        (
            "lists",
            exact.saving(&[Loc, LocLists, Ranges, RngLists, Addr, Aranges]),
        ),
        ("lines", exact.saving(&[Line])),
        (
            "strings",
            exact.saving(&[Str, LineStr, StrOffsets]) - exact.encoded.inline_excess,
        ),
    ];
    let by_exact = exact.saving(&SectionId::ALL);
    savings.push((
        "encoding",
        by_exact - savings.iter().map(|(_, bytes)| bytes).sum::<i64>(),
    ));
    drop(exact);
    let by_variants = Trial::run(
        &sections,
        &Options {
            keep_discarded: true,
            ..options.clone()
        },
    )?
    .saving(&SectionId::ALL);
    let full = Trial::run(&sections, options)?;
    savings.splice(
        1..1,
        [
            ("variants", by_variants - by_exact),
            ("discarded", full.saving(&SectionId::ALL) - by_variants),
        ],
    );

    let rewritten = SectionId::ALL.into_iter().map(|id| SectionSizes {
        name: id.name().into(),
        before: sections.data[id].len() as u64,
        after: full.size(id),
    });
    let sizes: Vec<SectionSizes> = rewritten
        .filter(|section| section.before + section.after > 0)
        .collect();
    let ([repeated_types, repeated_headers], [functions, templates]) =
        (repeats(&full.analysis)?, costs(&full)?);
    Ok(Statistics {
        dies: full.analysis.tables.die_count(),
        sections: sizes,
        savings,
        repeated_types: repeated_types.top(top),
        repeated_headers: repeated_headers.top(top),
        functions: functions.top(top),
        templates: templates.top(top),
        clashes: crate::fold::clashes::describe(&full.analysis)?,
    })
}

#[derive(Default)]
struct Ranking(HashMap<Vec<u8>, (u64, u64)>);

impl Ranking {
    fn add(&mut self, name: Vec<u8>, count: u64, bytes: u64) {
        let total = self.0.entry(name).or_default();
        *total = (total.0 + count, total.1 + bytes);
    }

    fn top(self, count: usize) -> Vec<Ranked> {
        let mut lines: Vec<_> = self.0.into_iter().collect();
        lines.sort_unstable_by(|a, b| b.1.1.cmp(&a.1.1).then_with(|| a.0.cmp(&b.0)));
        lines
            .into_iter()
            .take(count)
            .map(|(name, (count, bytes))| Ranked {
                name: printable(&name),
                count,
                bytes,
            })
            .collect()
    }
}

/// By type and by header. Each copy counts with the size that it has in its own unit.
fn repeats(analysis: &Analysis<'_>) -> Result<[Ranking; 2]> {
    let (classes, [mut types, mut headers]) =
        (&analysis.classes, [Ranking::default(), Ranking::default()]);
    let mut repeated = vec![(1, 0); classes.list.len()];
    for (unit, table) in analysis
        .tables
        .0
        .iter()
        .enumerate()
        .map(|(unit, table)| (crate::dwarf::UnitId::new(unit), table))
    {
        for id in table
            .indices()
            .filter(|&group| !table.is_member(group) && table[group].kind != GroupKind::Namespace)
            .map(|group| GroupId { unit, group })
        {
            if classes
                .list
                .get(classes.of(id).index())
                .is_some_and(|class| class.survivor != id)
            {
                let (count, bytes) = &mut repeated[classes.of(id).index()];
                (*count, *bytes) = (*count + 1, *bytes + whole_size(analysis, id));
            }
        }
    }
    for (class, (count, bytes)) in classes
        .list
        .iter()
        .zip(repeated)
        .filter(|(_, (count, _))| *count > 1)
    {
        let summary = crate::dwarf::inherit::Summary::inherited(
            &analysis.units,
            analysis.position(class.survivor),
        )?;
        if summary.name.is_some() && analysis.group(class.survivor).traits.has(Traits::TYPE) {
            types.add(analysis.qualified_name(class.survivor)?, count, bytes);
        }
        summary
            .path(&analysis.units)
            .into_iter()
            .for_each(|path| headers.add(normal_path(path), count, bytes));
    }
    Ok([types, headers])
}

/// By function and by template.
fn costs(trial: &Trial<'_>) -> Result<[Ranking; 2]> {
    let (analysis, [mut functions, mut templates]) =
        (&trial.analysis, [Ranking::default(), Ranking::default()]);
    for (id, slot) in trial
        .plan
        .units
        .iter()
        .flat_map(|unit| unit.groups(analysis))
    {
        let (table, traits) = (&analysis.tables[id.unit], analysis.group(id).traits);
        if traits.has(Traits::SUBPROGRAM) && !traits.has(Traits::DECLARATION) {
            let bytes = trial
                .encoded
                .distance(slot, table.dies_of(id.group).len() as u32);
            let declaration =
                crate::dwarf::inherit::Summary::inherited(&analysis.units, analysis.position(id))?
                    .origin
                    .and_then(|origin| analysis.tables.die_at(origin));
            let name =
                analysis.qualified_name(declaration.map_or(id, |die| analysis.place_of(die).0))?;
            Some(without_arguments(&name))
                .filter(|bare| *bare != name)
                .into_iter()
                .for_each(|bare| templates.add(bare, 1, bytes));
            functions.add(name, 1, bytes);
        }
    }
    Ok([functions, templates])
}

/// `a<b<c>>::d` becomes `a<>::d`.
fn without_arguments(name: &[u8]) -> Vec<u8> {
    let (mut bare, mut depth) = (Vec::new(), 0u32);
    for (at, &byte) in name.iter().enumerate() {
        let is_operator = depth == 0
            && (bare.ends_with(b"operator") || bare.ends_with(b"operator<"))
            || name[..at].ends_with(b"-");
        let (opens, closes) = (
            byte == b'<' && !is_operator,
            byte == b'>' && !is_operator && depth > 0,
        );
        depth -= u32::from(closes);
        bare.extend((depth == 0).then_some(byte));
        depth += u32::from(opens);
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
