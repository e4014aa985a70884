//! Why a group stands in its own unit, whether or not its class has a shared copy.

use super::plan::SharedKind;
use crate::Result;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::scan::{Dialect, GroupKind, Traits};
use crate::sections::Linkage;

/// The reasons to stay.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// It is equal to no other group, or has been withdrawn from its class.
    Bound,
    /// The file keeps type units, beside which gdb 13 follows no reference between units.
    TypeUnits,
    /// Something in the unit needs it there: an expression, a `using`, or a lookup of a member's name.
    Pinned,
    /// It is a declaration that a function or a variable of the unit continues.
    Continued,
    /// Its name means something else in another unit.
    Restricted,
    /// It is a Rust type that gdb finds by its bare name in the functions of its module.
    Searched,
    /// A copy is smaller than the longer references would be.
    Cheaper,
}

/// Gives the reasons for the groups of one unit.
pub struct Reasons<'r, 'a> {
    analysis: &'r Analysis<'a>,
    unit: UnitId,
    immovable: &'r BitSet,
    continued: BitSet,
    /// The namespaces whose types are `Reason::Searched`.
    searched: BitSet,
}

impl<'r, 'a> Reasons<'r, 'a> {
    /// `immovable` has the restricted classes that have to stay.
    pub fn new(
        analysis: &'r Analysis<'a>,
        unit: UnitId,
        immovable: &'r BitSet,
        kind: SharedKind,
    ) -> Self {
        Self {
            analysis,
            unit,
            immovable,
            continued: continued_declarations(analysis, unit),
            searched: match kind {
                SharedKind::Compile => modules_with_code(analysis, unit),
                SharedKind::Partial => BitSet::default(),
            },
        }
    }

    /// Why a group stays for its own sake, if it does.
    #[inline]
    pub fn of(&self, index: GroupIndex) -> Option<Reason> {
        let analysis = self.analysis;
        let table = &analysis.tables[self.unit];
        let id = GroupId {
            unit: self.unit,
            group: index,
        };
        let group = &table[index];
        let class = analysis.classes.of(id);
        // Nobody is ever stopped in a type unit, so what a name means there does not matter.
        let has_viewpoint = || !analysis.units.is_dissolved(self.unit);
        let is_pinned = group.traits.has(Traits::PINNED);
        if analysis.is_dropped(id) {
            None
        } else if class == ClassId::NONE {
            Some(Reason::Bound)
        } else if analysis.units.keeps_type_units {
            Some(Reason::TypeUnits)
        } else if group.kind == GroupKind::Namespace {
            let is_named = table.referenced.contains(group.first_die.index());
            (is_pinned && has_viewpoint() || is_named).then_some(Reason::Pinned)
        } else if is_pinned {
            Some(Reason::Pinned)
        } else if self.continued.contains(index.index()) {
            Some(Reason::Continued)
        } else if table.is_member(index) {
            None
        } else if self.is_restricted(class) && has_viewpoint() {
            Some(Reason::Restricted)
        } else if self.searched.contains(group.parent.index()) && group.traits.has(Traits::TYPE) {
            Some(Reason::Searched)
        } else {
            is_cheaper_here(analysis, id).then_some(Reason::Cheaper)
        }
    }

    fn is_restricted(&self, class: ClassId) -> bool {
        self.immovable.contains(class.index()) || self.analysis.classes[class].has_several_positions
    }

    /// The groups that stay: for their own sake, or since they cannot be a mere declaration around one that does.
    pub fn staying(&self) -> Result<BitSet> {
        let table = &self.analysis.tables[self.unit];
        let mut staying = BitSet::with_capacity(table.groups.len());
        for group in table.indices() {
            if self.of(group).is_some() {
                staying.insert(group.index());
            }
        }
        add_whole_aggregates(self.analysis, self.unit, &mut staying)?;
        Ok(staying)
    }
}

/// The declarations that the unit's functions and variables continue. Readers take the scope and the name from those,
/// and several look for them in no other unit.
pub fn continued_declarations(analysis: &Analysis<'_>, unit: UnitId) -> BitSet {
    let table = &analysis.tables[unit];
    let mut continued = BitSet::with_capacity(table.groups.len());
    for &(heir, origin) in &table.origins {
        if !table[heir].traits.has(Traits::TYPE)
            && !analysis.is_dropped(GroupId { unit, group: heir })
        {
            continued.insert(origin.index());
        }
    }
    continued
}

/// Adds the aggregates that no declaration can stand for around a member in `staying`, and the members of all
/// aggregates there. A declaration has no fields, and gdb 13 takes a declared enumeration for one without values.
pub fn add_whole_aggregates(
    analysis: &Analysis<'_>,
    unit: UnitId,
    staying: &mut BitSet,
) -> Result<()> {
    let table = &analysis.tables[unit];
    let is_rust = Dialect::of(&analysis.units[unit]) == Some(Dialect::Rust);
    for member in table.indices().rev() {
        let group = table[member].parent;
        if staying.contains(member.index())
            && table.is_member(member)
            && (table[member].traits.has(Traits::FIELD)
                || is_rust
                    && analysis.tag(GroupId { unit, group })? == gimli::DW_TAG_enumeration_type)
        {
            staying.insert(group.index());
        }
    }
    for member in table.indices() {
        if staying.contains(table[member].parent.index()) && table.is_member(member) {
            staying.insert(member.index());
        }
    }
    Ok(())
}

/// The Rust modules that a unit has functions of. In one of those, gdb finds a type of the module by its bare name only
/// if the unit or its imports have it.
pub fn modules_with_code(analysis: &Analysis<'_>, unit: UnitId) -> BitSet {
    let table = &analysis.tables[unit];
    let mut modules = BitSet::default();
    if Dialect::of(&analysis.units[unit]) != Some(Dialect::Rust) {
        return modules;
    }
    for group in table.indices() {
        let parent = table[group].parent;
        if table[group].traits.has(Traits::SUBPROGRAM)
            && table[parent].kind == GroupKind::Namespace
            && !analysis.is_dropped(GroupId { unit, group })
        {
            modules.insert(parent.index());
        }
    }
    modules
}

/// A reference to another unit takes about two bytes more, so a small group that is used often is best copied.
#[inline]
fn is_cheaper_here(analysis: &Analysis<'_>, id: GroupId) -> bool {
    // These count halves of a byte of input, which shrinks by a fifth. In a module a far reference takes a relocation
    // too, but so may the copy's own strings and references.
    const FAR_COST: u32 = 5;
    const FAR_COST_IN_MODULE: u32 = 16;
    let far_cost = match analysis.units.sections.linkage {
        Linkage::Module => FAR_COST_IN_MODULE,
        Linkage::Linked | Linkage::Object => FAR_COST,
    };
    let group = analysis.group(id);
    group.kind == GroupKind::Subtree
        && !group.traits.has(Traits::HOLDS_AGGREGATE)
        && far_cost * u32::from(group.uses) > 2 * analysis.size_of(id)
}
