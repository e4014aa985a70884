//! Everything that is learnt about the input before anything is placed, and the questions that later phases ask of it.

use crate::Result;
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Entries;
use crate::dwarf::inherit::{Position, Summary};
use crate::dwarf::spec::Role;
use crate::dwarf::strings::Text;
use crate::dwarf::unit::{Target, UnitKind};
use crate::dwarf::units::Units;
use crate::fold::classes::Classes;
use crate::fold::ids::{ClassId, DieId, GroupId, GroupIndex};
use crate::fold::prune::Pruned;
use crate::fold::scan::{Group, GroupKind, Tables, Traits, is_template_parameter};
use gimli::constants::*;

/// The units of a file, cut into groups that are sorted into classes.
pub struct Analysis<'a> {
    pub units: Units<'a>,
    pub tables: Tables,
    pub pruned: Vec<Pruned>,
    pub classes: Classes,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

/// The part of an analysis that does not borrow from the input, kept between two passes over one file.
pub struct Findings {
    pub tables: Tables,
    pub pruned: Vec<Pruned>,
    pub classes: Classes,
    pub clashes: Vec<Vec<GroupId>>,
}

impl<'a> Analysis<'a> {
    /// `findings` have to be about these units.
    pub fn new(units: Units<'a>, findings: Findings) -> Self {
        Self {
            units,
            tables: findings.tables,
            pruned: findings.pruned,
            classes: findings.classes,
            clashes: findings.clashes,
        }
    }

    /// Lets go of the input.
    pub fn into_findings(self) -> Findings {
        Findings {
            tables: self.tables,
            pruned: self.pruned,
            classes: self.classes,
            clashes: self.clashes,
        }
    }

    /// The group with this id.
    #[inline]
    pub fn group(&self, id: GroupId) -> &Group {
        &self.tables[id.unit][id.group]
    }

    /// The group that stands for a class.
    pub fn survivor(&self, class: ClassId) -> &Group {
        self.group(self.classes[class].survivor)
    }

    /// The root, namespace or aggregate around a group.
    #[inline]
    pub fn parent(&self, id: GroupId) -> GroupId {
        GroupId {
            unit: id.unit,
            group: self.group(id).parent,
        }
    }

    /// The class of the namespace or aggregate around a class; `ClassId::NONE` at the top of a unit.
    pub fn parent_class(&self, class: ClassId) -> ClassId {
        self.classes.of(self.parent(self.classes[class].survivor))
    }

    /// Whether a group is a child of an aggregate.
    pub fn is_member(&self, id: GroupId) -> bool {
        self.tables[id.unit].is_member(id.group)
    }

    /// Whether the groups of a class are children of an aggregate.
    pub fn is_member_class(&self, class: ClassId) -> bool {
        self.is_member(self.classes[class].survivor)
    }

    /// Whether a class is a namespace or a variable, which no other class refers to.
    pub fn is_unreferable(&self, class: ClassId) -> bool {
        let GroupId { unit, group } = self.classes[class].survivor;
        self.tables[unit][group].kind == GroupKind::Namespace
            || self.tables[unit].is_variable(group)
    }

    /// Whether the prune phase has dropped a group.
    #[inline]
    pub fn is_dropped(&self, id: GroupId) -> bool {
        let dropped = &self.pruned[id.unit.index()].dropped;
        dropped.contains(self.group(id).first_die.index())
    }

    /// A group's bytes in the input, without its members.
    pub fn size_of(&self, id: GroupId) -> u32 {
        self.tables[id.unit].size_of(id.group)
    }

    /// Where a group's first DIE is in the input.
    pub fn position(&self, id: GroupId) -> Position {
        (id.unit, self.group(id).offset as usize)
    }

    /// The name and the source position that a group's first DIE states itself.
    pub fn summary(&self, id: GroupId) -> Result<Summary<'a>> {
        Summary::own(&self.units, self.position(id))
    }

    /// The tag of a group's first DIE.
    pub fn tag(&self, id: GroupId) -> Result<DwTag> {
        let (_, abbreviation) = self.tables.first_entry(&self.units, id)?;
        Ok(abbreviation.tag)
    }

    /// Whether a group's first DIE has `DW_AT_const_value`.
    pub fn has_value(&self, id: GroupId) -> Result<bool> {
        let (mut entries, abbreviation) = self.tables.first_entry(&self.units, id)?;
        let mut has_value = false;
        entries.each(abbreviation, |attribute| {
            has_value |= attribute.spec.name == gimli::DW_AT_const_value;
            Ok(())
        })?;
        Ok(has_value)
    }

    /// Whether a group's first DIE continues another, which Breakpad and gdb 13 need to have met by then.
    pub fn is_continuation(&self, id: GroupId) -> bool {
        let entry = self.tables.first_entry(&self.units, id);
        entry.is_ok_and(|(_, abbreviation)| abbreviation.has.origin)
    }

    /// The group that holds a DIE, and the DIE's position in it.
    #[inline]
    pub fn place_of(&self, die: DieId) -> (GroupId, u32) {
        let unit = die.unit;
        let (group, position) = self.tables[unit].place_of(die.die);
        (GroupId { unit, group }, position)
    }

    /// The DIE that a reference from a unit points at.
    #[inline]
    pub fn locate(&self, from: UnitId, target: Target) -> Option<DieId> {
        self.tables.die_at(self.units.locate(from, target)?)
    }

    /// Calls `visit` with each DIE of a group and its depth in that. `visit` has to read the DIE's attributes.
    #[inline]
    pub fn each_die<'s>(
        &'s self,
        id: GroupId,
        visit: impl FnMut(&mut Entries<'s, 'a>, &'s Abbreviation, DieId, usize) -> Result<()>,
    ) -> Result<()> {
        self.tables.each_die(&self.units, id, visit)
    }

    /// Calls `visit` with each other group that a group's attributes refer to, and the target's position in that.
    pub fn each_target(&self, id: GroupId, mut visit: impl FnMut(GroupId, u32)) -> Result<()> {
        self.each_die(id, |entries, abbreviation, _, _| {
            entries.each_notable(abbreviation, |attribute| {
                if attribute.spec.role == Role::Reference
                    && let Some(die) = self.locate(id.unit, Target::of(&attribute))
                    && let (target, position) = self.place_of(die)
                    && target != id
                {
                    visit(target, position);
                }
                Ok(())
            })
        })
    }

    /// The names that a group declares below its first DIE, as `Tables::inner_names` lists them.
    pub fn inner_names(&self, id: GroupId) -> Result<Vec<(DwTag, Text<'a>)>> {
        self.tables.inner_names(&self.units, id)
    }

    /// The outermost aggregate around a member, or any other group itself.
    pub fn outermost(&self, mut id: GroupId) -> GroupId {
        while self.is_member(id) {
            id = self.parent(id);
        }
        id
    }

    /// The template parameters of an aggregate whose name does not spell them out. A declaration of it needs them.
    pub fn unspelled_parameters(&self, aggregate: GroupId) -> Result<Vec<GroupId>> {
        let mut parameters = Vec::new();
        for group in self.tables[aggregate.unit].members(aggregate.group) {
            let member = GroupId { group, ..aggregate };
            if self.group(member).traits.has(Traits::FIELD)
                && is_template_parameter(self.tag(member)?)
            {
                parameters.push(member);
            }
        }
        Ok(parameters)
    }

    /// The signatures that several type units have for different types.
    pub fn signature_clashes(&self) -> Vec<u64> {
        let class = |position: Position| {
            let (group, _) = self.place_of(self.tables.die_at(position)?);
            Some(self.classes.meant_by(group))
        };
        let mut clashes = Vec::new();
        for unit in self.units.ids() {
            if let UnitKind::Type {
                signature,
                type_offset,
            } = self.units[unit].header.kind
                && let Some(first) = self.units.locate_signature(signature)
                && class((unit, type_offset as usize)) != class(first)
            {
                clashes.push(signature);
            }
        }
        clashes
    }

    /// The names of a group and of the scopes around it, joined by `::`.
    pub fn qualified_name(&self, mut id: GroupId) -> Result<Vec<u8>> {
        let mut names = Vec::new();
        while id.group != GroupIndex::ROOT {
            let name = self.summary(id)?.name(&self.units)?;
            names.push(name.unwrap_or(b"(anonymous)"));
            id = self.parent(id);
        }
        names.reverse();
        Ok(names.join(&b"::"[..]))
    }
}
