//! Proves that every address has the stack frames that it had.
//!
//! Each file becomes a list of facts, each a hash with the addresses that it holds for: a function with the chain of
//! calls that it is inlined through, a source position, or a way to find the unit. Readers ask the first unit that
//! describes an address, so the facts of later ones are left out. Two files with equal lists give equal frames.

use super::compare::{different, read_aranges};
use super::hash::{mix, mix_all};
use super::model::{Die, Flags, Model, Unit};
use super::read::{Lines, each_row};
use super::spans::{Addresses, Span};
use crate::Result;
use crate::collections::{HashMap, in_order};
use gimli::constants::*;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// How many scopes around a function are part of its name. Origins could make them a cycle.
const DEEPEST_SCOPE: usize = 100;

/// Something that holds for a span of addresses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fact {
    hash: u64,
    span: Span,
}

/// What facts are about.
#[derive(Clone, Copy)]
enum Topic {
    Functions,
    Rows,
    UnitRanges,
    Aranges,
}

impl Topic {
    const ALL: [Self; 4] = [Self::Functions, Self::Rows, Self::UnitRanges, Self::Aranges];

    fn complaint(self) -> &'static str {
        match self {
            Self::Functions => "the function or the inlined calls differ",
            Self::Rows => "the file, line, column or discriminator differs",
            Self::UnitRanges => "the ranges of the unit differ",
            Self::Aranges => ".debug_aranges differs",
        }
    }
}

/// What one unit says about one topic.
#[derive(Default)]
struct Statement {
    /// The addresses for which a reader would ask no later unit.
    described: Addresses,
    facts: Vec<Fact>,
}

/// Fails with the lowest address whose frames differ.
pub fn compare(before: &Model<'_>, after: &Model<'_>) -> Result<()> {
    let mut old = statements(before)?;
    let mut new = statements(after)?;
    for topic in Topic::ALL {
        let [old, new] = [&mut old, &mut new].map(|units| {
            let of_topic = units
                .iter_mut()
                .map(|unit| std::mem::take(&mut unit[topic as usize]));
            first_claims(of_topic)
        });
        if old == new {
            continue;
        }
        // More ways to find a unit do no harm.
        let gained = match topic {
            Topic::Functions | Topic::Rows => lowest_difference(&new, &old),
            Topic::UnitRanges | Topic::Aranges => None,
        };
        if let Some(address) = lowest_difference(&old, &new)
            .into_iter()
            .chain(gained)
            .min()
        {
            return Err(different(format!("at {address:#x}, {}", topic.complaint())));
        }
    }
    Ok(())
}

/// What each unit of the program says, by topic.
fn statements(model: &Model<'_>) -> Result<Vec<[Statement; 4]>> {
    let aranges = read_aranges(&model.source).unwrap_or_default();
    let of_unit = |id| {
        model.with_unit(id, |unit| {
            let functions = statement(function_facts(model.root(unit), model.source.lowest_code()));
            let rows = statement(row_facts(model, unit)?);
            let described = functions.described.union(&rows.described);
            let claims = |spans: &[Span]| {
                let lowest_code = model.source.lowest_code();
                let live = spans
                    .iter()
                    .copied()
                    .filter(|span| !span.is_discarded(lowest_code));
                let claimed = described.intersection(&live.collect());
                Statement {
                    facts: claimed.spans().map(|span| Fact { hash: 0, span }).collect(),
                    described: described.clone(),
                }
            };
            let ranges = claims(&unit.root.ranges);
            let aranges = claims(aranges.get(id.index()).map_or(&[], Vec::as_slice));
            Ok([functions, rows, ranges, aranges])
        })
    };
    in_order(
        model
            .source
            .program()
            .into_par_iter()
            .with_max_len(1)
            .map(of_unit),
    )
}

fn statement(facts: Vec<Fact>) -> Statement {
    let described = facts.iter().map(|fact| fact.span).collect();
    Statement { described, facts }
}

fn function_facts(root: Die<'_>, lowest_code: u64) -> Vec<Fact> {
    let mut facts = Vec::new();
    // The hash of each frame with all that it is inlined into, and the function that holds its code, by node.
    let mut frames: HashMap<u32, (u64, u32)> = HashMap::default();
    for &(index, span) in &root.unit.functions {
        let hash = mix(name_of(root.at(index)), root.unit.root.language.code());
        frames.insert(index, (hash, index));
        facts.push(Fact { hash, span });
    }
    for call in &root.unit.calls {
        // wasm-opt leaves calls at address 0, with any length, in functions that have code.
        if call.span.is_discarded(lowest_code) {
            continue;
        }
        let die = root.at(call.index);
        let mut caller = die.parent();
        while caller.index != 0
            && !matches!(caller.tag, DW_TAG_subprogram | DW_TAG_inlined_subroutine)
        {
            caller = caller.parent();
        }
        let Some(&(outer, function)) = frames.get(&caller.index) else {
            continue;
        };
        let frame = || (mix_all([outer, name_of(die), call.position]), function);
        let (hash, _) = *frames.entry(call.index).or_insert_with(frame);
        // A reader comes upon a call only through the function, and so only at that one's addresses.
        for whole in root.at(function).spans() {
            let span = Span {
                begin: call.span.begin.max(whole.begin),
                end: call.span.end.min(whole.end),
            };
            facts.extend((span.begin < span.end).then_some(Fact { hash, span }));
        }
    }
    facts
}

/// A hash of a function's name, of the scopes around its declaration and of its linkage name.
fn name_of(function: Die<'_>) -> u64 {
    let mut hash = mix(
        function.name_bearer().simple_name(),
        function.linkage_name(),
    );
    let mut scope = function;
    for _ in 0..DEEPEST_SCOPE {
        scope = scope.chain().last().unwrap_or(scope).parent();
        if scope.index == 0 {
            break;
        }
        // The declaration of a type in a type unit may have no name of its own.
        let bearer = scope.definition().name_bearer();
        if bearer.is(Flags::NAMED | Flags::NAMESPACE) {
            hash = mix(hash, bearer.simple_name());
        }
    }
    hash
}

/// Of several rows for one address, readers take the last.
fn row_facts(model: &Model<'_>, unit: &Unit) -> Result<Vec<Fact>> {
    let open = model.source.open(unit.id)?;
    let lines = Lines::read(open.outer());
    let mut facts: Vec<Fact> = Vec::new();
    let mut previous: Option<(u64, u64)> = None;
    let mut is_discarded = false;
    let result = each_row(open.outer(), |row| {
        let end = row.address;
        match (previous, facts.last_mut()) {
            (None, _) => {
                is_discarded = Span { begin: end, end }.is_discarded(model.source.lowest_code())
            }
            (Some((begin, _)), _) if is_discarded || begin >= end => {}
            (Some((begin, hash)), Some(last)) if (last.hash, last.span.end) == (hash, begin) => {
                last.span.end = end;
            }
            (Some((begin, hash)), _) => facts.push(Fact {
                hash,
                span: Span { begin, end },
            }),
        }
        let hash = mix(lines.file(row.file).path, row.position);
        previous = (!row.ends_sequence).then_some((row.address, hash));
    });
    result.map_err(|error| model.source.damaged(unit.id, error))?;
    Ok(facts)
}

/// The facts of each unit for the addresses that no earlier one describes: sorted, and with touching spans joined.
fn first_claims(units: impl Iterator<Item = Statement>) -> Vec<Fact> {
    // The end of each span that a unit has claimed, by its begin.
    let mut taken: BTreeMap<u64, u64> = BTreeMap::new();
    let mut facts = Vec::new();
    for unit in units {
        let mut overlaps = Vec::new();
        for span in unit.described.spans() {
            let below = taken
                .range(..span.end)
                .rev()
                .map(|(&begin, &end)| Span { begin, end });
            overlaps.extend(below.take_while(|earlier| earlier.end > span.begin));
        }
        let own = unit.described.without(&Addresses::from_iter(overlaps));
        taken.extend(own.spans().map(|span| (span.begin, span.end)));
        for fact in unit
            .facts
            .iter()
            .filter(|fact| fact.span.begin < fact.span.end)
        {
            for part in own.overlapping(fact.span) {
                let begin = fact.span.begin.max(part.begin);
                let end = fact.span.end.min(part.end);
                facts.push(Fact {
                    span: Span { begin, end },
                    ..*fact
                });
            }
        }
    }
    facts.par_sort_unstable();
    facts.dedup_by(|next, kept| {
        let touches = next.hash == kept.hash && next.span.begin <= kept.span.end;
        if touches {
            kept.span.end = kept.span.end.max(next.span.end);
        }
        touches
    });
    facts
}

/// The lowest address at which a fact of `one` does not hold in `other`.
fn lowest_difference(one: &[Fact], other: &[Fact]) -> Option<u64> {
    let lacks = |fact: &Fact| {
        let is_before =
            |known: &Fact| (known.hash, known.span.begin) <= (fact.hash, fact.span.begin);
        let known = other[..other.partition_point(is_before)].last();
        let reach = known
            .filter(|known| known.hash == fact.hash)
            .map_or(0, |known| known.span.end);
        (reach < fact.span.end).then_some(reach.max(fact.span.begin))
    };
    one.iter().filter_map(lacks).min()
}
