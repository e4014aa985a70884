//! Why a group stands in its own unit, whether or not its class has a shared copy.

use super::plan::SharedKind;
use crate::Result;
use crate::collections::BitSet;
use crate::dwarf::UnitId;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{ClassId, GroupId, GroupIndex};
use crate::fold::names::Names;
use crate::fold::scan::{Dialect, Group, GroupKind, Traits};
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
    /// It is a constant or a declared variable, which readers find and list by unit.
    Variable,
    /// It is a Rust type that gdb finds by its bare name in the functions of its module.
    Searched,
    /// A copy is smaller than the longer references would be.
    Cheaper,
}

/// What a placement demands of the classes of a file.
#[derive(Clone, Copy)]
pub struct Demands<'d> {
    pub kind: SharedKind,
    pub names: &'d Names,
    /// The classes of which a unit needs only a marker, or `None` if the placement writes none.
    pub marked: Option<&'d BitSet>,
}

/// Gives the reasons for the groups of one unit.
pub struct Reasons<'r, 'a> {
    analysis: &'r Analysis<'a>,
    unit: UnitId,
    demands: Demands<'r>,
    is_rust: bool,
    continued: BitSet,
    /// The namespaces whose types are `Reason::Searched`.
    searched: BitSet,
}

/// What stands in one unit whether or not its class is shared.
pub struct Staying {
    pub groups: BitSet,
    /// The groups that are a marker if their class is shared.
    pub marked: BitSet,
}

impl<'r, 'a> Reasons<'r, 'a> {
    /// Prepares for the groups of `unit`.
    pub fn new(analysis: &'r Analysis<'a>, unit: UnitId, demands: Demands<'r>) -> Self {
        Self {
            analysis,
            unit,
            demands,
            is_rust: Dialect::of(&analysis.units[unit]) == Some(Dialect::Rust),
            continued: continued_declarations(analysis, unit),
            searched: match demands.kind {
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
        } else if is_pinned || self.is_rust && declares_variants(analysis, id) {
            Some(Reason::Pinned)
        } else if self.continued.contains(index.index()) {
            Some(Reason::Continued)
        } else if table.is_member(index) {
            None
        } else if table.is_variable(index) {
            Some(Reason::Variable)
        } else if self.demands.names.restricted.contains(class.index()) && has_viewpoint() {
            Some(Reason::Restricted)
        } else if self.searched.contains(group.parent.index()) && group.traits.has(Traits::TYPE) {
            Some(Reason::Searched)
        } else {
            is_cheaper_here(analysis, id).then_some(Reason::Cheaper)
        }
    }

    /// Whether a marker meets the reason of a group to stay.
    fn is_met_by_marker(&self, id: GroupId, reason: Reason) -> bool {
        let Some(marked) = self.demands.marked else {
            return false;
        };
        match reason {
            Reason::Restricted | Reason::Variable => {
                marked.contains(self.analysis.classes.of(id).index())
            }
            Reason::Searched => is_named_definition(self.analysis.group(id)),
            _ => false,
        }
    }

    /// The groups that stay: for their own sake, or since they cannot be a mere declaration around one that does.
    pub fn staying(&self) -> Result<Staying> {
        let unit = self.unit;
        let table = &self.analysis.tables[unit];
        let mut groups = BitSet::with_capacity(table.groups.len());
        let mut marked = BitSet::default();
        for group in table.indices() {
            let id = GroupId { unit, group };
            match self.of(group) {
                None => {}
                Some(reason) if self.is_met_by_marker(id, reason) => {
                    self.mark(id, &mut groups, &mut marked)
                }
                Some(_) => drop(groups.insert(group.index())),
            }
        }
        add_whole_aggregates(self.analysis, unit, &mut groups)?;
        Ok(Staying { groups, marked })
    }

    /// Gives a group a marker, with the types inside it if their names are contested too.
    fn mark(&self, id: GroupId, groups: &mut BitSet, marked: &mut BitSet) {
        let table = &self.analysis.tables[id.unit];
        let group = &table[id.group];
        // A unit that only declares a type gives its name no meaning.
        if !group.traits.has(Traits::TYPE) || is_named_definition(group) {
            marked.insert(id.group.index());
        }
        let inside = &self.demands.names.restricted_inside;
        if group.kind != GroupKind::Aggregate
            || !inside.contains(self.analysis.classes.of(id).index())
        {
            return;
        }
        for member in table.descendants(id.group) {
            let group = &table[member];
            if group.kind == GroupKind::Aggregate {
                if is_named_definition(group) {
                    marked.insert(member.index());
                }
            } else if group.traits.has(Traits::TYPE) && !group.traits.has(Traits::NAMELESS)
                || group.traits.has(Traits::TYPE) && group.traits.has(Traits::HOLDS_AGGREGATE)
            {
                groups.insert(member.index());
            }
        }
    }
}

/// Whether a unit refers to its mere declaration of a Rust enumeration with data. With the definition in its place, gdb
/// would read the discriminant of a variable that is optimised out, and fail.
fn declares_variants(analysis: &Analysis<'_>, id: GroupId) -> bool {
    let declaration = analysis.group(id);
    let referenced = &analysis.tables[id.unit].referenced;
    if !declaration.traits.has(Traits::DECLARATION)
        || !referenced.contains(declaration.first_die.index())
    {
        return false;
    }
    let GroupId { unit, group } = analysis.classes[analysis.classes.of(id)].survivor;
    let mut members = analysis.tables[unit].members(group);
    let is_variant_part = |group: GroupIndex| {
        let tag = analysis.tag(GroupId { unit, group });
        tag.is_ok_and(|tag| tag == gimli::DW_TAG_variant_part)
    };
    members.any(is_variant_part)
}

fn is_named_definition(group: &Group) -> bool {
    group.traits.has(Traits::NAMED_AGGREGATE) && !group.traits.has(Traits::DECLARATION)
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
    const FAR_COST: u32 = 6;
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
