//! The shapes that each qualified name has in the file, and which of them is the usual one.

use super::cluster::Cluster;
use crate::collections::{Signature, Tallied, Tally, Ticket, map_uneven};
use crate::fold::ids::GroupId;
use crate::fold::scan::{Name, NameKind};
use rayon::prelude::*;
use std::cmp::Reverse;
use std::sync::atomic::{AtomicBool, Ordering};

/// One shape of one name.
#[derive(Clone, Copy)]
struct Variant {
    key: Signature,
    shape: Signature,
    count: u32,
    first: GroupId,
    kind: NameKind,
}

/// All variants of one name.
#[derive(Clone, Copy)]
struct Namesakes {
    /// The count and the first group of the most frequent.
    usual: (Reverse<u32>, GroupId),
    definitions: u32,
    /// The definition, if there is just one.
    definition: Ticket,
}

#[derive(Clone, Copy)]
pub enum Verdict {
    /// The name has at most one definition, which declarations may stand for.
    Single(Ticket),
    /// It has several, and this is the most frequent shape.
    Usual,
    Deviant,
}

pub struct Names {
    variants: Tallied<Variant>,
    /// By variant, like the next.
    verdicts: Vec<Verdict>,
    /// Whether it is a definition that reaches only usual shapes somewhere.
    usable: Vec<AtomicBool>,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

impl Names {
    /// Also sets each cluster's `variants`.
    pub fn collect(clusters: &mut [Cluster], exact_only: bool) -> Self {
        let variants = variants(clusters, exact_only);
        let (namesakes, name_of) = namesakes(&variants);
        let judged = |ticket: Ticket| {
            variants
                .get(ticket)
                .zip(namesakes.get(name_of[ticket.index()]))
        };
        let verdict = |ticket: Ticket| match judged(ticket) {
            Some((_, all)) if all.definitions <= 1 && !exact_only => {
                Verdict::Single(all.definition)
            }
            Some((variant, all)) if variant.first != all.usual.1 => Verdict::Deviant,
            _ => Verdict::Usual,
        };
        let verdicts = variants.tickets().map(verdict).collect();
        let clashing = variants.tickets().filter_map(judged);
        let clashing = clashing
            .filter(|(variant, all)| all.definitions > 1 && variant.kind == NameKind::Definition);
        let mut clashing: Vec<_> = clashing
            .map(|(variant, _)| (variant.key, variant.first))
            .collect();
        clashing.par_sort_unstable();
        let firsts = |same: &[(Signature, GroupId)]| same.iter().map(|&(_, first)| first).collect();
        let mut clashes: Vec<Vec<GroupId>> =
            clashing.chunk_by(|a, b| a.0 == b.0).map(firsts).collect();
        clashes.sort_unstable();
        Self {
            verdicts,
            usable: variants.tickets().map(|_| AtomicBool::new(false)).collect(),
            variants,
            clashes,
        }
    }

    pub fn verdict(&self, variant: Ticket) -> Verdict {
        self.verdicts[variant.index()]
    }

    pub fn note_usable(&self, definition: Ticket) {
        if !self.is_usable(definition) {
            self.usable[definition.index()].store(true, Ordering::Relaxed);
        }
    }

    pub fn is_usable(&self, definition: Ticket) -> bool {
        self.usable
            .get(definition.index())
            .is_some_and(|is_usable| is_usable.load(Ordering::Relaxed))
    }

    pub fn shape(&self, variant: Ticket) -> Signature {
        self.variants
            .get(variant)
            .map(|variant| variant.shape)
            .unwrap_or_default()
    }
}

fn variants(clusters: &mut [Cluster], exact_only: bool) -> Tallied<Variant> {
    let counts = || clusters.iter().map(|cluster| cluster.names.len());
    let tally = Tally::with_capacity(
        counts()
            .max()
            .unwrap_or(0)
            .max(counts().sum::<usize>() / 16),
    );
    let enter = |cluster: &mut Cluster| {
        // Declarations say no more than their name, so all of one name count as one shape.
        let shape = |name: &Name| match name.kind {
            NameKind::Declaration if !exact_only => name.key,
            _ => cluster.labels[name.group.index()],
        };
        let variant = |index: usize| {
            let name @ &Name { key, group, kind } = &cluster.names[index];
            let variant = Variant {
                key,
                shape: shape(name),
                count: 1,
                first: cluster.group(group),
                kind,
            };
            Some((variant.shape.and(key.number()), variant))
        };
        cluster.variants = tally.enter(cluster.names.len(), variant, |known, more| {
            *known = Variant {
                count: known.count + more.count,
                ..if more.first < known.first {
                    *more
                } else {
                    *known
                }
            }
        });
    };
    map_uneven(clusters, |cluster| cluster.names.len(), enter);
    tally.finish()
}

/// Also returns each variant's name.
fn namesakes(variants: &Tallied<Variant>) -> (Tallied<Namesakes>, Vec<Ticket>) {
    let tickets: Vec<Ticket> = variants.tickets().collect();
    let tally = Tally::with_capacity(tickets.len());
    let alone = |index: usize| {
        let variant = variants.get(tickets[index])?;
        let (usual, is_definition) = (
            (Reverse(variant.count), variant.first),
            variant.kind != NameKind::Declaration,
        );
        let definition = if is_definition {
            tickets[index]
        } else {
            Ticket::NONE
        };
        Some((
            variant.key,
            Namesakes {
                usual,
                definitions: is_definition.into(),
                definition,
            },
        ))
    };
    let name_of = tally.enter(tickets.len(), alone, |all, more| {
        (all.usual, all.definitions) = (
            all.usual.min(more.usual),
            all.definitions + more.definitions,
        );
        all.definition = if more.definitions > 0 {
            more.definition
        } else {
            all.definition
        };
    });
    (tally.finish(), name_of)
}
