//! The first half of the pipeline: everything that is learnt about the input before anything is placed.

use crate::dwarf::abbreviations::{Abbreviation, Role};
use crate::dwarf::entries::Entries;
use crate::dwarf::unit::{Target, Units};
use crate::identify::identify;
use crate::ids::{ClassId, DieId, GroupId, UnitId};
use crate::inherit::{Position, Summary};
use crate::merge::{Classes, merge};
use crate::prune::{Pruned, prune};
use crate::report::Stopwatch;
use crate::scan::{Group, Tables, scan};
use crate::{Options, Result};

pub struct Analysis<'a> {
    pub units: Units<'a>,
    pub tables: Tables,
    pub pruned: Vec<Pruned>,
    pub classes: Classes,
    /// For each type name with several definitions, the first of each.
    pub clashes: Vec<Vec<GroupId>>,
}

impl<'a> Analysis<'a> {
    pub fn new(units: Units<'a>, options: &Options, stopwatch: &mut Stopwatch) -> Result<Self> {
        let (tables, graphs) = stopwatch.phase("scan", || scan(&units, options))?;
        let pruned = stopwatch.phase("prune", || prune(&units, &tables, options))?;
        let identified = stopwatch.phase("identify", || identify(&units, &tables, graphs, options));
        let classes = stopwatch.phase("merge", || merge(&units, &tables, &pruned, identified.units));
        Ok(Self { units, tables, pruned, classes, clashes: identified.clashes })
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
        GroupId { unit: id.unit, group: self.group(id).parent }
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
    #[inline]
    pub fn place_of(&self, die: DieId) -> (GroupId, u32) {
        let (group, position) = self.tables[die.unit].place_of(die.die);
        (GroupId { unit: die.unit, group }, position)
    }

    #[inline]
    pub fn locate(&self, from: UnitId, target: Target) -> Option<DieId> {
        self.tables.die_at(self.units.locate(from, target)?)
    }

    /// Calls `visit` with each DIE of a group and its depth in that. `visit` has to read the DIE's attributes.
    #[inline]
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
                    visit(&mut entries, abbreviation, DieId { unit: id.unit, die: crate::ids::DieIndex(dies.start) }, depth)?;
                    dies.start += 1;
                    depth += usize::from(abbreviation.has_children);
                }
                None => depth = depth.checked_sub(1).ok_or_else(|| unit.damaged(entries.position(), "no DIE here"))?,
            }
        }
        Ok(())
    }

    /// Calls `visit` with each other group that the attributes of a shareable group refer to.
    pub fn each_target(&self, id: GroupId, mut visit: impl FnMut(GroupId)) -> Result<()> {
        self.each_die(id, |entries, abbreviation, _, _| {
            entries.each(abbreviation, |attribute| {
                if attribute.spec.role == Role::Reference {
                    let target = self.locate(id.unit, Target::of(attribute)).map(|die| self.place_of(die).0);
                    target.filter(|&target| target != id).into_iter().for_each(&mut visit);
                }
                Ok(())
            })
        })
    }

    /// The names of a group and of the scopes around it, joined by `::`.
    pub fn qualified_name(&self, mut id: GroupId) -> Result<Vec<u8>> {
        let mut names = Vec::new();
        while id.group != crate::ids::GroupIndex::ROOT {
            names.push(self.summary(id)?.name.unwrap_or(b"(anonymous)"));
            id = self.parent(id);
        }
        names.reverse();
        Ok(names.join(&b"::"[..]))
    }
}
