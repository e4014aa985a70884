//! Writes a unit's copies of the entities that it imported.

use super::abbreviations::Shape;
use super::attribute::Field;
use super::unit::Writer;
use crate::standalone::partial::EntityId;
use crate::{Error, Result};

impl Writer<'_, '_> {
    /// Writes the copies in input order, with each namespace opened once.
    pub fn copies(&mut self, copies: &[EntityId]) -> Result<()> {
        let pool = &self.plan.dissolved.pool;
        let mut sorted: Vec<_> = copies.iter().map(|&id| (pool[id].parent, id)).collect();
        sorted.sort_unstable();
        self.offsets.copies.reserve(sorted.len());
        self.copies_within(None, &sorted)
    }

    fn copies_within(
        &mut self,
        namespace: Option<EntityId>,
        sorted: &[(Option<EntityId>, EntityId)],
    ) -> Result<()> {
        let first = sorted.partition_point(|&(parent, _)| parent < namespace);
        for &(parent, id) in &sorted[first..] {
            if parent != namespace {
                break;
            }
            let entity = &self.plan.dissolved.pool[id];
            self.copy(id)
                .map_err(|error| self.plan.inputs.blame(entity.die.unit, error))?;
            if entity.is_namespace() {
                self.copies_within(Some(id), sorted)?;
                self.info.bytes.push(0);
            }
        }
        Ok(())
    }

    /// Writes the DIEs of one entity.
    fn copy(&mut self, id: EntityId) -> Result<()> {
        let entity = &self.plan.dissolved.pool[id];
        let from = entity.die.unit;
        let unit = self.plan.inputs.unit(from);
        if unit.header.encoding.address_size != self.encoding.address_size {
            let cause = "a unit that imports one with another size of addresses";
            return Err(Error::unsupported(
                unit.header.section,
                unit.header.start,
                cause,
            ));
        }
        let (mut entries, abbreviation) =
            unit.entry(unit.header.start + entity.die.offset as usize)?;
        self.offsets
            .copies
            .insert(id, self.offsets.offsets.len() as u32);
        self.offsets.offsets.push(self.info.bytes.len() as u32);
        if entity.is_namespace() {
            // This DIE may have had no children, and stand for others that had.
            let fields = Field::read_all(from, unit, &mut entries, abbreviation)?;
            return self.irregular_die(Shape::new(abbreviation.tag, true), &fields, &[]);
        }
        self.die(from, &mut entries, abbreviation)?;
        if abbreviation.has_children {
            self.children(from, &mut entries)?;
        }
        Ok(())
    }
}
