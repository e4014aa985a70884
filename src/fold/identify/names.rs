//! The shapes that each qualified name has in the file, and which of them is the usual one.

use super::cluster::Cluster;
use super::verdicts::{
    Joined, Resolving, Source, Variant, Verdict, join_wordings, judge, judge_exactly,
};
use super::versions::defined_in_two_versions;
use crate::collections::{
    HashMap, HashSet, Signature, Tallied, Tally, Ticket, in_order, map_uneven,
};
use crate::dwarf::units::Units;
use crate::fold::ids::GroupId;
use crate::fold::scan::{NameKind, Tables, compatibility_key};
use crate::{Options, Result};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};

/// The variants of all names of aggregates in a file.
pub struct Names {
    variants: Tallied<Variant>,
    /// By variant, like the next.
    verdicts: Vec<Verdict>,
    /// Whether it is a definition that reaches only usual shapes somewhere.
    usable: Vec<AtomicBool>,
    /// Each variant of a type with several wordings, with the one that stands for them all.
    wordings: HashMap<Ticket, Ticket>,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

impl Names {
    /// Counts and judges the variants. It also sets each cluster's `variants`.
    pub fn collect(
        units: &Units<'_>,
        tables: &Tables,
        clusters: &mut [Cluster],
        options: &Options,
    ) -> Result<Self> {
        let variants = variants(clusters, options);
        let with_ticket = |ticket: Ticket| Some((ticket, variants.get(ticket)?));
        let mut sorted: Vec<(Ticket, &Variant)> =
            variants.tickets().filter_map(with_ticket).collect();
        sorted.par_sort_unstable_by_key(|(_, variant)| (variant.key, variant.first));
        let mut doubtful = defined_otherwise_elsewhere(units, tables, &sorted)?;
        doubtful.extend(defined_in_two_versions(units, tables, &sorted)?);

        let mut verdicts: Vec<Verdict> = variants.tickets().map(|_| Verdict::Usual).collect();
        let mut clashes = Vec::new();
        let mut disputed = Vec::new();
        for namesakes in sorted.chunk_by(|a, b| a.1.key == b.1.key) {
            let definitions = || {
                namesakes
                    .iter()
                    .filter(|(_, variant)| variant.kind == NameKind::Definition)
            };
            let resolving = if options.exact_only || doubtful.contains(&namesakes[0].1.key) {
                Resolving::Forbidden
            } else {
                Resolving::Allowed
            };
            if definitions().count() > 1 {
                clashes.push(definitions().map(|(_, variant)| variant.first).collect());
                disputed.push((namesakes, resolving));
            } else if resolving == Resolving::Allowed {
                let definition = definitions()
                    .next()
                    .map_or(Ticket::NONE, |&(ticket, _)| ticket);
                for (ticket, _) in namesakes {
                    verdicts[ticket.index()] = Verdict::Single(definition);
                }
            } else if namesakes.len() > 1 {
                disputed.push((namesakes, resolving));
            }
        }
        let judge_one = |(namesakes, resolving): (&[(Ticket, &Variant)], Resolving)| {
            if !options.exact_only {
                let Joined { distinct, wordings } = join_wordings(units, tables, namesakes)?;
                return Ok((judge(units, tables, distinct, resolving)?, wordings));
            }
            let is_doubtful = doubtful.contains(&namesakes[0].1.key);
            Ok((judge_exactly(namesakes, is_doubtful), Vec::new()))
        };
        let mut wordings = HashMap::default();
        for (judged, worded) in in_order(disputed.into_par_iter().map(judge_one))? {
            for (ticket, verdict) in judged {
                verdicts[ticket.index()] = verdict;
            }
            for (ticket, standard) in worded {
                verdicts[ticket.index()] = verdicts[standard.index()];
                wordings.insert(ticket, standard);
            }
        }
        clashes.sort_unstable();
        Ok(Self {
            verdicts,
            wordings,
            usable: variants.tickets().map(|_| AtomicBool::new(false)).collect(),
            clashes,
            variants,
        })
    }

    /// What a variant is among those of its name.
    pub fn verdict(&self, variant: Ticket) -> Verdict {
        self.verdicts[variant.index()]
    }

    /// The shape that stands for a variant, if its type has several wordings.
    pub fn common_shape(&self, variant: Ticket) -> Option<Signature> {
        Some(self.shape(*self.wordings.get(&variant)?))
    }

    /// Notes that declarations may stand for a definition.
    pub fn note_usable(&self, definition: Ticket) {
        // A needless store would take the entry out of the other threads' caches.
        if !self.is_usable(definition) {
            self.usable[definition.index()].store(true, Ordering::Relaxed);
        }
    }

    /// Whether declarations may stand for a definition.
    pub fn is_usable(&self, definition: Ticket) -> bool {
        self.usable
            .get(definition.index())
            .is_some_and(|is_usable| is_usable.load(Ordering::Relaxed))
    }

    /// The shape of a variant.
    pub fn shape(&self, variant: Ticket) -> Signature {
        self.variants
            .get(variant)
            .map(|variant| variant.shape)
            .unwrap_or_default()
    }
}

fn variants(clusters: &mut [Cluster], options: &Options) -> Tallied<Variant> {
    let counts = || clusters.iter().map(|cluster| cluster.names.len());
    let largest = counts().max().unwrap_or(0);
    let tally = Tally::with_capacity(largest.max(counts().sum::<usize>() / 16));
    let enter = |cluster: &mut Cluster| {
        let variant = |index: usize| {
            let name = &cluster.names[index];
            // Declarations say no more than their name, so all of one name count as one shape.
            let shape = match name.kind {
                NameKind::Declaration if !options.exact_only => name.key,
                _ => cluster.labels[name.group.index()],
            };
            let variant = Variant {
                key: name.key,
                shape,
                count: 1,
                first: cluster.references.group(name.group.0),
                kind: name.kind,
            };
            Some((shape.and(name.key.number()), variant))
        };
        cluster.variants = tally.enter(cluster.names.len(), variant, |known, more| {
            let count = known.count + more.count;
            if more.first < known.first {
                *known = *more;
            }
            known.count = count;
        });
    };
    map_uneven(clusters, |cluster| cluster.names.len(), enter);
    tally.finish()
}

/// The names that units of another language or compiler define from other source. A declaration may mean either.
fn defined_otherwise_elsewhere(
    units: &Units<'_>,
    tables: &Tables,
    variants: &[(Ticket, &Variant)],
) -> Result<HashSet<Signature>> {
    let mut doubtful = HashSet::default();
    let keys: Vec<Signature> = units.list.par_iter().map(compatibility_key).collect();
    if keys.iter().all(|&key| key == keys[0]) {
        return Ok(doubtful);
    }
    let mut definitions = Vec::new();
    for &(_, variant) in variants {
        if variant.kind == NameKind::Definition {
            let spelling = variant.key.xor(keys[variant.first.unit.index()]);
            definitions.push((spelling, variant));
        }
    }
    definitions.par_sort_unstable_by_key(|&(spelling, variant)| (spelling, variant.first));
    for same in definitions.chunk_by(|a, b| a.0 == b.0) {
        if same.iter().all(|(_, variant)| variant.key == same[0].1.key) {
            continue;
        }
        let mut sources = HashSet::default();
        for (_, variant) in same {
            sources.insert(Source::of(units, tables, variant.first)?);
        }
        if sources.len() > 1 {
            doubtful.extend(same.iter().map(|(_, variant)| variant.key));
        }
    }
    Ok(doubtful)
}
