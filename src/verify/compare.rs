//! Checks that each unit of the first file still has all that it had.

use super::model::*;
use super::pairs::{Mismatch, Pairs};
use crate::collections::HashSet;
use rayon::prelude::*;
use std::ops::Range;

type Difference = String;

struct Comparison<'m> {
    before: &'m Model,
    after: &'m Model,
    /// The second file's entities under each of their `keys`.
    entities: Vec<(u64, NodeId)>,
    /// Those of them that are not in a unit of the program.
    shared: Vec<(u64, NodeId)>,
}

pub fn compare(before: &Model, after: &Model) -> Result<(), Difference> {
    let of_role = |model: &Model, role: UnitRole| {
        (0..model.units.len())
            .filter(|&unit| model.units[unit].role == role)
            .collect::<Vec<_>>()
    };
    let (old, new) = (
        of_role(before, UnitRole::Program),
        of_role(after, UnitRole::Program),
    );
    if old.len() != new.len() {
        return Err(format!(
            "there are {} units in place of {}",
            new.len(),
            old.len()
        ));
    }
    let entities = |is_wanted: fn(&UnitModel) -> bool| {
        let nodes = after
            .units
            .par_iter()
            .filter(|unit| is_wanted(unit))
            .flat_map_iter(|unit| unit.nodes.clone());
        let mut entities: Vec<_> = nodes
            .filter(|&node| after[node].flags.has(Flags::ENTITY))
            .flat_map_iter(|node| keys(after, node).map(move |key| (key, node)))
            .collect();
        entities.par_sort_unstable();
        entities
    };
    let comparison = Comparison {
        before,
        after,
        entities: entities(|_| true),
        shared: entities(|unit| unit.role != UnitRole::Program),
    };
    let mut work: Vec<(usize, Option<usize>)> =
        old.into_iter().zip(new.into_iter().map(Some)).collect();
    work.extend(
        of_role(before, UnitRole::Global)
            .into_iter()
            .map(|unit| (unit, None)),
    );
    let check = |&(old, new): &(usize, Option<usize>)| {
        comparison
            .unit(old, new)
            .map_err(|difference| format!("unit {}: {difference}", before.units[old].name))
            .err()
    };
    work.par_iter()
        .with_max_len(1)
        .find_map_first(check)
        .map_or(Ok(()), Err)
}

/// A unit and all that it imports.
fn visible_units(model: &Model, unit: usize) -> Vec<usize> {
    let (mut units, mut seen, mut next) = (vec![unit], HashSet::from_iter([unit]), 0);
    while let Some(&unit) = units.get(next) {
        next += 1;
        let imports = model
            .children(model.units[unit].nodes.start)
            .filter(|&child| model[child].tag == gimli::DW_TAG_imported_unit);
        units.extend(
            imports
                .flat_map(|import| model.links(import))
                .map(|link| model.unit_of(link.target))
                .filter(|&unit| seen.insert(unit)),
        );
    }
    units
}

/// What to look a node up by, the narrowest first. An aggregate's fingerprint is only its name.
fn keys(model: &Model, node: NodeId) -> impl Iterator<Item = u64> + Clone {
    let (
        fingerprint,
        Node {
            flags,
            content,
            position,
            ..
        },
    ) = (model.fingerprints[node as usize], model[node]);
    flags
        .has(Flags::AGGREGATE)
        .then(|| super::mix(super::mix(fingerprint, content), position.hash()))
        .into_iter()
        .chain([fingerprint])
}

fn with_fingerprint(
    sorted: &[(u64, NodeId)],
    fingerprint: u64,
    among: Range<NodeId>,
) -> impl Iterator<Item = NodeId> + Clone {
    let start = sorted.partition_point(|&entry| entry < (fingerprint, among.start));
    sorted[start..]
        .iter()
        .take_while(move |&&entry| entry < (fingerprint, among.end))
        .map(|&(_, node)| node)
}

impl Comparison<'_> {
    /// `new` is `None` for a unit whose entities may be anywhere.
    fn unit(&self, old: usize, new: Option<usize>) -> Result<(), Difference> {
        let (before, after) = (self.before, self.after);
        let visible: Option<HashSet<usize>> =
            new.map(|new| visible_units(after, new).into_iter().collect());
        let is_visible = |&node: &NodeId| {
            let unit = after.unit_of(node);
            after.units[unit].role == UnitRole::Global
                || visible
                    .as_ref()
                    .is_none_or(|visible| visible.contains(&unit))
        };
        let own = new.map_or(0..after.nodes.len() as NodeId, |new| {
            after.units[new].nodes.clone()
        });
        let mut pairs = Pairs::new(before, after);
        let old_units = visible_units(before, old)
            .into_iter()
            .filter(|&unit| unit == old || before.units[unit].role == UnitRole::Partial);
        for node in old_units.flat_map(|unit| before.units[unit].nodes.clone()) {
            let Node {
                flags, tag, parent, ..
            } = before[node];
            if !flags.has(Flags::ENTITY)
                || before[parent].flags.has(Flags::AGGREGATE)
                || tag == gimli::DW_TAG_imported_unit
            {
                continue;
            }
            let candidates = keys(before, node).flat_map(|key| {
                with_fingerprint(&self.entities, key, own.clone())
                    .chain(with_fingerprint(&self.shared, key, 0..NodeId::MAX).filter(is_visible))
            });
            let is_unused = flags.has(Flags::ABSTRACT) && flags.has(Flags::USED_BY_CODELESS);
            let may_go = (flags.has(Flags::CODELESS) || is_unused) && !flags.has(Flags::PRECIOUS)
                || flags.has(Flags::NAMESPACE) && before[node].end > node + 1;
            if !may_go {
                self.find(&mut pairs, node, candidates, 0)?;
            }
        }
        new.map_or(Ok(()), |new| {
            self.tables(&before.units[old], &after.units[new])
        })
    }

    /// Finds an entity's counterpart, and then those of its members.
    fn find(
        &self,
        pairs: &mut Pairs<'_>,
        node: NodeId,
        candidates: impl Iterator<Item = NodeId> + Clone,
        depth: usize,
    ) -> Result<(), Difference> {
        let (before, after) = (self.before, self.after);
        let known = candidates
            .clone()
            .take(4)
            .find(|&candidate| pairs.is_known(node, candidate));
        let mut failure_to_tell = None;
        for candidate in known
            .into_iter()
            .chain(candidates.filter(|&candidate| Some(candidate) != known))
        {
            let is_skeleton = after[candidate].flags.has(Flags::SKELETON)
                && !before[node].flags.has(Flags::SKELETON);
            let definition = after
                .links(candidate)
                .first()
                .filter(|_| is_skeleton && !before[node].flags.has(Flags::DECLARATION));
            let candidate = definition.map_or(candidate, |link| link.target);
            let proof = pairs.prove(node, candidate).map_err(
                |Mismatch {
                     before: old,
                     after: new,
                     aspect,
                 }| {
                    let reached = if old == node {
                        String::new()
                    } else {
                        format!(", reached from {},", before.describe(node))
                    };
                    format!(
                        "{}{reached} differs in its {aspect} from {}",
                        before.describe(old),
                        after.describe(new)
                    )
                },
            );
            let mut members = before
                .children(node)
                .filter(|&member| before[member].flags.has(Flags::OPTIONAL) && depth < 1000);
            let find_member = |member: NodeId| {
                let candidates = with_fingerprint(
                    &self.entities,
                    before.fingerprints[member as usize],
                    candidate..after[candidate].end,
                );
                self.find(
                    pairs,
                    member,
                    candidates
                        .filter(|&found| after[found].parent == candidate)
                        .collect::<Vec<_>>()
                        .into_iter(),
                    depth + 1,
                )
            };
            match proof.map(|()| members.try_for_each(find_member)) {
                Ok(Ok(())) => return Ok(()),
                Ok(Err(of_member)) => failure_to_tell = Some(of_member),
                Err(failure) => _ = failure_to_tell.get_or_insert(failure),
            }
        }
        Err(failure_to_tell
            .unwrap_or_else(|| format!("{} is lost or changed", before.describe(node))))
    }

    /// Compares what a unit has outside its tree of DIEs.
    fn tables(&self, old: &UnitModel, new: &UnitModel) -> Result<(), Difference> {
        let (old_root, new_root) = (&self.before[old.nodes.start], &self.after[new.nodes.start]);
        if (old_root.tag, old_root.content, old_root.code)
            != (new_root.tag, new_root.content, new_root.code)
        {
            return Err(format!(
                "{} differs in its attributes",
                self.before.describe(old.nodes.start)
            ));
        } else if old.macros != new.macros {
            return Err("its macros differ".into());
        }
        let mut repeated: Vec<Span> = old
            .functions
            .iter()
            .filter(|(node, _)| self.before[*node].flags.has(Flags::REPEATED))
            .map(|&(_, span)| span)
            .collect();
        repeated.sort_unstable();
        let may_go = |span: Span| {
            let last = repeated[..repeated.partition_point(|code| code.0 <= span.0)].last();
            is_discarded(span.0, self.before.lowest_code)
                || last.is_some_and(|code| span.1 <= code.1)
        };
        let plain = |spans: &[Span]| {
            spans
                .iter()
                .filter(|span| span.0 != span.1)
                .map(|&span| (span, 0))
                .collect::<Vec<_>>()
        };
        let tables = [
            ("line rows", old.sequences.clone(), new.sequences.clone()),
            ("range", plain(&old.ranges), plain(&new.ranges)),
            (
                ".debug_aranges entry",
                plain(&old.aranges),
                plain(&new.aranges),
            ),
        ];
        for (what, old, new) in tables {
            let (old_set, new_set) = (HashSet::from_iter(&old), HashSet::from_iter(&new));
            let lost = old
                .iter()
                .find(|entry| !new_set.contains(entry) && !may_go(entry.0));
            if let Some(((begin, end), _)) = lost.or_else(|| {
                new.iter()
                    .find(|entry| !old_set.contains(entry) && !may_go(entry.0))
            }) {
                return Err(format!(
                    "a difference in the {what} for {begin:#x}..{end:#x}"
                ));
            }
        }
        Ok(())
    }
}
