//! The members of aggregate classes: the union of those of all their variants.

use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId};
use crate::fold::scan::{GroupKind, Traits};
use rayon::prelude::*;

pub struct Members {
    /// Pairs of an aggregate and a member, sorted.
    pairs: Vec<(ClassId, ClassId)>,
}

impl Members {
    pub fn new(analysis: &Analysis<'_>) -> Self {
        let members = (0..analysis.classes.list.len())
            .into_par_iter()
            .map(ClassId::new);
        let members = members.filter(|&class| analysis.is_member(analysis.classes[class].survivor));
        let mut pairs: Vec<_> = members
            .map(|class| (analysis.parent_class(class), class))
            .collect();
        pairs.par_sort_unstable();
        Self { pairs }
    }

    /// The survivor's members in their order, which tells readers the layout.
    pub fn own(analysis: &Analysis<'_>, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let GroupId { unit, group } = analysis.classes[aggregate].survivor;
        let table = &analysis.tables[unit];
        let descendants = table
            .descendants(group)
            .take_while(move |_| table[group].kind == GroupKind::Aggregate);
        let children = descendants.filter(move |&child| table[child].parent == group);
        children
            .map(move |group| analysis.classes.of(GroupId { unit, group }))
            .filter(|&class| class != ClassId::NONE)
    }

    /// The members of all its variants.
    pub fn all(&self, aggregate: ClassId) -> impl Iterator<Item = ClassId> {
        let first = self
            .pairs
            .partition_point(|&(parent, _)| parent < aggregate);
        self.pairs[first..]
            .iter()
            .take_while(move |&&(parent, _)| parent == aggregate)
            .map(|&(_, member)| member)
    }

    /// Those that may be added to the survivor's. It has all fields; others are a declaration's template parameters.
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
        let mut seen = crate::collections::HashSet::default();
        Self::own(analysis, aggregate)
            .chain(self.optional(analysis, aggregate))
            .filter(|&member| seen.insert(member))
            .collect()
    }
}
