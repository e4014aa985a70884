//! The first half of the pipeline: everything that is learnt about the input before anything is placed.

use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::entries::Entries;
use crate::dwarf::inherit::{Position, Summary};
use crate::dwarf::spec::Role;
use crate::dwarf::unit::{Target, Unit, UnitKind};
use crate::dwarf::units::Units;
use crate::fold::identify::identify;
use crate::fold::ids::{ClassId, DieId, DieIndex, GroupId, GroupIndex};
use crate::fold::merge::{Classes, merge};
use crate::fold::prune::{Pruned, prune};
use crate::fold::scan::{Dialect, Group, Tables, scan};
use crate::{Options, Placement, Report, Result};

pub struct Analysis<'a> {
    pub units: Units<'a>,
    pub tables: Tables,
    pub pruned: Vec<Pruned>,
    pub classes: Classes,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

/// The part of an analysis that does not borrow from the input, kept between two passes over one file.
pub struct Findings(Tables, Vec<Pruned>, Classes, Vec<Vec<GroupId>>);

impl<'a> Analysis<'a> {
    /// `known` has to come from the same input and options.
    pub fn new(
        mut units: Units<'a>,
        known: Option<Findings>,
        options: &Options,
        report: &mut Report,
    ) -> Result<Self> {
        // A later link or a `.dwo` file may still refer to a signature.
        let may_dissolve = |unit: &Unit<'_>| {
            !unit.root.is_skeleton && (!unit.is_type_unit() || Dialect::of(unit).is_some())
        };
        units.dissolves_type_units = options.placement != Placement::TypeUnits
            && !units.sections.is_relocatable()
            && units.list.iter().all(may_dissolve)
            && units
                .list
                .iter()
                .any(|unit| unit.root.tag == Some(gimli::DW_TAG_compile_unit));
        units.keeps_type_units = options.placement == Placement::TypeUnits
            || !units.dissolves_type_units && units.list.iter().any(Unit::is_type_unit);
        if let Some(Findings(tables, pruned, classes, clashes)) = known {
            return Ok(Self {
                units,
                tables,
                pruned,
                classes,
                clashes,
            });
        }
        let (tables, graphs) = report.timed("scan", || scan(&units, options))?;
        let pruned = report.timed("prune", || prune(&units, &tables, options))?;
        let identified = report.timed("identify", || identify(&units, &tables, graphs, options));
        let classes = report.timed("merge", || {
            merge(&units, &tables, &pruned, identified.units)
        });
        Ok(Self {
            units,
            tables,
            pruned,
            classes,
            clashes: identified.clashes,
        })
    }

    pub fn into_findings(self) -> Findings {
        Findings(self.tables, self.pruned, self.classes, self.clashes)
    }

    #[inline]
    pub fn group(&self, id: GroupId) -> &Group {
        &self.tables[id.unit][id.group]
    }

    pub fn survivor(&self, class: ClassId) -> &Group {
        self.group(self.classes[class].survivor)
    }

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

    pub fn is_member(&self, id: GroupId) -> bool {
        self.tables[id.unit].is_member(id.group)
    }

    pub fn size_of(&self, id: GroupId) -> u32 {
        self.tables[id.unit].size_of(id.group)
    }

    pub fn position(&self, id: GroupId) -> Position {
        (id.unit, self.group(id).offset as usize)
    }

    pub fn summary(&self, id: GroupId) -> Result<Summary<'a>> {
        Summary::own(&self.units, self.position(id))
    }

    /// The group that holds a DIE, and the DIE's position in it.
    #[inline(always)]
    pub fn place_of(&self, die: DieId) -> (GroupId, u32) {
        let (group, position) = self.tables[die.unit].place_of(die.die);
        (
            GroupId {
                unit: die.unit,
                group,
            },
            position,
        )
    }

    #[inline(always)]
    pub fn locate(&self, from: UnitId, target: Target) -> Option<DieId> {
        self.tables.die_at(self.units.locate(from, target)?)
    }

    /// Calls `visit` with each DIE of a group and its depth in that. `visit` has to read the DIE's attributes.
    #[inline(always)]
    pub fn each_die<'s>(
        &'s self,
        id: GroupId,
        mut visit: impl FnMut(&mut Entries<'s, 'a>, &'s Abbreviation, DieId, usize) -> Result<()>,
    ) -> Result<()> {
        let unit = &self.units[id.unit];
        let mut entries = Entries::new(unit, unit.header.start + self.group(id).offset as usize);
        let (mut dies, mut depth) = (self.tables[id.unit].dies_of(id.group), 0usize);
        while !dies.is_empty() {
            match entries.next()? {
                Some(abbreviation) => {
                    visit(
                        &mut entries,
                        abbreviation,
                        DieId {
                            unit: id.unit,
                            die: DieIndex(dies.start),
                        },
                        depth,
                    )?;
                    dies.start += 1;
                    depth += usize::from(abbreviation.has_children);
                }
                None => {
                    depth = depth
                        .checked_sub(1)
                        .ok_or_else(|| unit.damaged(entries.position(), "no DIE here"))?
                }
            }
        }
        Ok(())
    }

    /// Calls `visit` with each other group that a group's attributes refer to, and the target's position in that.
    pub fn each_target(&self, id: GroupId, mut visit: impl FnMut(GroupId, u32)) -> Result<()> {
        self.each_die(id, |entries, abbreviation, _, _| {
            entries.each_notable(abbreviation, |attribute| {
                if attribute.spec.role == Role::Reference {
                    let target = self
                        .locate(id.unit, Target::of(&attribute))
                        .map(|die| self.place_of(die));
                    target
                        .filter(|&(target, _)| target != id)
                        .into_iter()
                        .for_each(|(target, position)| visit(target, position));
                }
                Ok(())
            })
        })
    }

    /// The signatures that several type units have for different types.
    pub fn signature_clashes(&self) -> Vec<u64> {
        let class = |position: Position| {
            self.tables
                .die_at(position)
                .map(|die| self.classes.of(self.place_of(die).0))
        };
        let clash = |(index, unit): (usize, &Unit<'_>)| {
            let UnitKind::Type {
                signature,
                type_offset,
            } = unit.header.kind
            else {
                return None;
            };
            let (own, first) = (
                (UnitId::new(index), type_offset as usize),
                self.units.locate_signature(signature)?,
            );
            (class(own) != class(first)).then_some(signature)
        };
        self.units
            .list
            .iter()
            .enumerate()
            .filter_map(clash)
            .collect()
    }

    /// The names of a group and of the scopes around it, joined by `::`.
    pub fn qualified_name(&self, mut id: GroupId) -> Result<Vec<u8>> {
        let mut names = Vec::new();
        while id.group != GroupIndex::ROOT {
            names.push(
                self.summary(id)?
                    .name(&self.units)?
                    .unwrap_or(b"(anonymous)"),
            );
            id = self.parent(id);
        }
        names.reverse();
        Ok(names.join(&b"::"[..]))
    }
}
