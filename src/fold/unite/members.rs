//! The members of aggregate classes: the union of what their groups have.

use crate::collections::HashSet;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::{GroupKind, Traits};
use rayon::prelude::*;

/// Which classes are members of which.
pub struct Members {
    /// Pairs of an aggregate and a member, sorted.
    pairs: Vec<(ClassId, ClassId)>,
}

impl Members {
    /// Collects the members of all aggregates.
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let mut pairs: Vec<_> = analysis
            .classes
            .par_ids()
            .filter(|&class| analysis.is_member_class(class))
            .map(|class| (analysis.parent_class(class), class))
            .collect();
        pairs.par_sort_unstable();
        Self { pairs }
    }

    /// The pairs of an aggregate and a member, one run for each aggregate.
    pub fn by_aggregate(&self) -> impl ParallelIterator<Item = &[(ClassId, ClassId)]> {
        self.pairs.par_chunk_by(|a, b| a.0 == b.0)
    }

    /// The survivor's members in their order, which tells readers the layout.
    pub fn own(analysis: &Analysis<'_>, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let GroupId { unit, group } = analysis.classes[aggregate].survivor;
        analysis.tables[unit]
            .members(group)
            .map(move |group| analysis.classes.of(GroupId { unit, group }))
            .filter(|&class| class != ClassId::NONE)
    }

    /// The members of all its groups.
    pub fn all(&self, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let first = self
            .pairs
            .partition_point(|&(parent, _)| parent < aggregate);
        self.pairs[first..]
            .iter()
            .take_while(move |&&(parent, _)| parent == aggregate)
            .map(|&(_, member)| member)
    }

    /// Those that may be added to a description that has all fields.
    pub fn optional(
        &self,
        analysis: &Analysis<'_>,
        aggregate: ClassId,
    ) -> impl Iterator<Item = ClassId> {
        self.all(aggregate)
            .filter(|&member| !analysis.survivor(member).traits.has(Traits::FIELD))
    }

    /// The survivor's members and then the others, each once.
    pub fn united(&self, analysis: &Analysis<'_>, aggregate: ClassId) -> Vec<ClassId> {
        if analysis.survivor(aggregate).kind != GroupKind::Aggregate {
            return Vec::new();
        }
        let mut seen = HashSet::default();
        Self::own(analysis, aggregate)
            .chain(self.optional(analysis, aggregate))
            .filter(|&member| seen.insert(member))
            .collect()
    }
}
