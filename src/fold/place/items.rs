//! Lists some of a unit's groups as items, in the input's order.

use super::unit::Item;
use crate::Result;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{GroupId, GroupIndex};
use crate::fold::scan::GroupKind;

/// The groups that an output unit takes of its input unit. Each comes with the scopes around it.
pub struct Selection {
    /// The groups that are written as they are.
    pub kept: BitSet,
    /// The namespaces and aggregates that are only declared, to hold some of their members.
    pub declared: BitSet,
    /// Those of them, and the variables, that lead to their shared copy.
    pub marked: BitSet,
}

impl Selection {
    /// An empty selection for a unit with so many groups.
    pub fn new(groups: usize) -> Self {
        Self {
            kept: BitSet::with_capacity(groups),
            declared: BitSet::with_capacity(groups),
            marked: BitSet::default(),
        }
    }

    /// Declares a group and the scopes around it. A declaration needs the template parameters that its name lacks, so
    /// `more` gets those.
    pub fn declare(
        &mut self,
        analysis: &Analysis<'_>,
        mut id: GroupId,
        more: &mut Vec<GroupIndex>,
    ) -> Result<()> {
        while id.group != GroupIndex::ROOT
            && !self.kept.contains(id.group.index())
            && self.declared.insert(id.group.index())
        {
            let parameters = analysis.unspelled_parameters(id)?;
            more.extend(parameters.iter().map(|parameter| parameter.group));
            id = analysis.parent(id);
        }
        Ok(())
    }

    /// The items. `additions` gives the groups of other units that follow the members of a kept aggregate.
    pub fn items(
        &self,
        analysis: &Analysis<'_>,
        unit: UnitId,
        additions: impl Fn(GroupIndex) -> Result<Vec<GroupId>>,
    ) -> Result<Vec<Item>> {
        let table = &analysis.tables[unit];
        let mut items = Vec::new();
        let mut open: Vec<GroupIndex> = Vec::new();
        let close_up_to = |parent: GroupIndex,
                           open: &mut Vec<GroupIndex>,
                           items: &mut Vec<Item>|
         -> Result<()> {
            while let Some(scope) = open.pop_if(|scope| *scope != parent) {
                if table[scope].kind == GroupKind::Aggregate && self.kept.contains(scope.index()) {
                    let depth = open.len() as u8 + 2;
                    items.extend(
                        additions(scope)?
                            .into_iter()
                            .map(|id| Item::Group(id, depth)),
                    );
                }
            }
            Ok(())
        };
        for group in table.indices().skip(1) {
            let item = if self.kept.contains(group.index()) {
                Item::Group
            } else if self.marked.contains(group.index()) {
                Item::Marker
            } else if self.declared.contains(group.index()) {
                Item::Scope
            } else {
                continue;
            };
            close_up_to(table[group].parent, &mut open, &mut items)?;
            open.push(group);
            items.push(item(GroupId { unit, group }, open.len() as u8));
        }
        close_up_to(GroupIndex::ROOT, &mut open, &mut items)?;
        Ok(items)
    }
}
