//! The shapes that each qualified name has in the file, and which of them is the usual one.

use super::cluster::Cluster;
use crate::ids::{ConcurrentMap, GroupId, HashMap, Signature, concurrent_map};
use crate::scan::{Name, NameKind};
use rayon::prelude::*;

struct Variant {
    count: u32,
    first: GroupId,
    kind: NameKind,
}

#[derive(Clone, Copy)]
pub enum Verdict {
    /// At most one definition, which declarations may stand for.
    Single(Option<Signature>),
    /// Several, of which this shape is the most frequent.
    Several(Signature),
}

pub struct Names {
    verdicts: HashMap<Signature, Verdict>,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
    exact_only: bool,
}

impl Names {
    pub fn collect(clusters: &[Cluster], exact_only: bool) -> Self {
        let mut names = Self { verdicts: HashMap::default(), clashes: Vec::new(), exact_only };
        let variants: ConcurrentMap<(Signature, Signature), Variant> = concurrent_map(0);
        clusters.par_iter().with_max_len(1).for_each(|cluster| {
            cluster.names.par_iter().with_min_len(1 << 14).for_each(|name| {
                let first = cluster.group(name.group);
                let key = (name.key, names.shape(name, cluster));
                let mut variant = variants.entry(key).or_insert(Variant { count: 0, first, kind: name.kind });
                variant.count += 1;
                variant.first = variant.first.min(first);
            });
        });
        let mut variants: Vec<_> = variants.into_iter().collect();
        variants.par_sort_unstable_by_key(|((key, _), variant)| (*key, variant.first));
        names.verdicts.reserve(variants.len());
        for variants in variants.chunk_by(|a, b| a.0.0 == b.0.0) {
            let definitions = || variants.iter().filter(|(_, variant)| variant.kind != NameKind::Declaration);
            let verdict = if definitions().count() > 1 || exact_only {
                let usual = variants.iter().min_by_key(|(_, variant)| std::cmp::Reverse(variant.count));
                Verdict::Several(usual.map(|((_, shape), _)| *shape).unwrap_or_default())
            } else {
                Verdict::Single(definitions().next().map(|((_, shape), _)| *shape))
            };
            names.verdicts.insert(variants[0].0.0, verdict);
            if definitions().count() > 1 && variants[0].1.kind != NameKind::Member {
                names.clashes.push(definitions().map(|(_, variant)| variant.first).collect());
            }
        }
        names.clashes.sort_unstable();
        names
    }

    /// Declarations say no more than their name, so all of one name count as one shape.
    pub fn shape(&self, name: &Name, cluster: &Cluster) -> Signature {
        if name.kind == NameKind::Declaration && !self.exact_only {
            name.key
        } else {
            cluster.labels[name.group.index()]
        }
    }

    pub fn verdict(&self, name: &Name) -> Verdict {
        self.verdicts[&name.key]
    }
}
