//! Drafts expressions, with their references and address indices translated.

use super::context::Context;
use super::part::{Fill, Part};
use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::expression::{Expression, Operand, Operation, Operations};
use crate::dwarf::unit::{Encoding, Target, Unit};
use crate::fold::ids::Slot;
use crate::fold::place::{Copies, OutputUnit};
use crate::sections::bytes::uleb_size;
use crate::{Error, Result};

/// By byte: whether it is the opcode of an operation with an operand to translate.
const MAY_CHANGE: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < table.len() {
        table[byte] = matches!(byte, 0x98..=0x9a | 0xa0..=0xa2 | 0xa4..=0xa9 | 0xf2 | 0xf4..=0xf7 | 0xf9..=0xfd);
        byte += 1;
    }
    table
};

/// An output unit's part of `.debug_addr`.
#[derive(Default)]
pub struct Addresses {
    pub list: Vec<u64>,
    indices: HashMap<u64, u64>,
}

impl Addresses {
    /// The index of an address, which is added if it is new.
    pub fn index(&mut self, address: u64) -> u64 {
        *self.indices.entry(address).or_insert_with(|| {
            self.list.push(address);
            self.list.len() as u64 - 1
        })
    }

    /// The index of an address, if the table has it.
    pub fn find(&self, address: u64) -> Option<u64> {
        self.indices.get(&address).copied()
    }
}

/// Translates what the attributes and expressions of one output unit point at.
pub struct Translator<'d, 'a> {
    pub context: &'d Context<'d, 'a>,
    pub output: &'d OutputUnit,
    pub encoding: Encoding,
    /// The input unit of the DIE being drafted.
    pub source: UnitId,
    pub unit: &'d Unit<'a>,
    /// Of that unit's DIEs.
    pub copies: Copies<'d>,
    pub addresses: Addresses,
    /// For each slot from the first on, as far as they hold base types that expressions name, a bound on its offset.
    pub offset_bounds: Vec<u64>,
}

impl Translator<'_, '_> {
    /// Says which input unit the next DIEs come from.
    #[inline]
    pub fn read_from(&mut self, source: UnitId) {
        if source != self.source {
            let Context { analysis, plan, .. } = self.context;
            (self.source, self.unit) = (source, &analysis.units[source]);
            self.copies = plan.copies(analysis, self.output, source);
        }
    }

    /// Whether the unit's lists have to be copied as they are, since it is not linked and their addresses are unknown.
    #[inline]
    pub fn copies_lists(&self) -> bool {
        let (unit, sections) = (self.unit, self.unit.sections);
        // A list that indexes addresses has no relocations to save.
        sections.is_relocatable()
            && (sections.address_relocation.is_none()
                || self.encoding.version < 5
                || self.encoding.address_size != 8
                || unit.root.addr_base.is_some())
    }

    fn slot(&self, target: Option<Target>, expression: &Expression) -> Result<Slot> {
        let Context { analysis, plan, .. } = self.context;
        let slot = target
            .and_then(|target| analysis.locate(self.source, target))
            .and_then(|die| plan.slot(analysis, self.output, die));
        let slot = slot.filter(|&slot| {
            matches!(target, Some(Target::Far(_))) && slot.external().is_none()
                || self.output.holds(slot)
        });
        slot.ok_or_else(|| {
            Error::unsupported(
                expression.section,
                expression.range.start,
                "an expression refers to a DIE that cannot stay in its unit",
            )
        })
    }

    /// Whether the bytes can be copied.
    #[inline]
    fn is_plain(&self, expression: &Expression) -> bool {
        let bytes = &self.unit.sections.data[expression.section][expression.range.clone()];
        !bytes.iter().any(|&byte| MAY_CHANGE[usize::from(byte)])
    }

    /// Writes an expression after its size, which `write_size` encodes.
    #[inline(always)]
    pub fn write_sized(
        &mut self,
        expression: &Expression,
        part: &mut Part,
        write_size: impl FnOnce(&mut Part, usize),
    ) -> Result<()> {
        let is_plain = self.is_plain(expression);
        write_size(
            part,
            if is_plain {
                expression.range.len()
            } else {
                self.size(expression)?
            },
        );
        if is_plain {
            part.copy(
                self.unit.sections,
                expression.section,
                expression.range.clone(),
            );
            return Ok(());
        }
        self.write_operations(expression, part)
    }

    /// The size that an expression will have.
    fn size(&mut self, expression: &Expression) -> Result<usize> {
        if self.is_plain(expression) {
            return Ok(expression.range.len());
        }
        let (mut operations, mut size) = (Operations::new(self.unit, expression), 0);
        while let Some(operation) = operations.next()? {
            size += self.operation_size(&operation, expression)?;
        }
        Ok(size)
    }

    fn operation_size(&mut self, operation: &Operation, expression: &Expression) -> Result<usize> {
        let rest = operation.range.len() - operation.field.len();
        Ok(match operation.operand {
            Operand::AddressIndex(index) => rest + uleb_size(self.address_index(index)?),
            Operand::BaseType(_) => {
                rest + self.leb_size(self.slot(operation.operand.target(), expression)?)
            }
            Operand::Far(_) => rest + usize::from(self.encoding.reference_size()),
            Operand::Nested => {
                let size = self.size(&operation.nested(expression.section))?;
                1 + uleb_size(size as u64) + size
            }
            _ => operation.range.len(),
        })
    }

    /// The room for a LEB128 unit offset that is not known yet.
    fn leb_size(&self, slot: Slot) -> usize {
        self.offset_bounds
            .get((slot.0 - self.output.first_slot.0) as usize)
            .map_or(5, |&bound| uleb_size(bound))
    }

    /// The output's index for an index into the input's address table.
    pub fn address_index(&mut self, index: u64) -> Result<u64> {
        Ok(if self.context.keeps_addresses {
            index
        } else {
            self.addresses.index(self.unit.indexed_address(index)?)
        })
    }

    fn write_operations(&mut self, expression: &Expression, part: &mut Part) -> Result<()> {
        let (sections, section) = (self.unit.sections, expression.section);
        let mut operations = Operations::new(self.unit, expression);
        let mut starts = Vec::new();
        while let Some(operation) = operations.next()? {
            if matches!(operation.operand, Operand::None | Operand::Address) {
                part.copy(sections, section, operation.range);
                continue;
            }
            part.copy(
                sections,
                section,
                operation.range.start..operation.field.start,
            );
            let target = operation.operand.target();
            match operation.operand {
                Operand::None | Operand::Address => {}
                Operand::AddressIndex(index) => part.uleb(self.address_index(index)?),
                Operand::BaseType(_) => {
                    let slot = self.slot(target, expression)?;
                    part.sized_hole(Fill::UnitOffsetLeb, self.leb_size(slot) as u8, slot.0);
                }
                Operand::Near(_) => part.sized_hole(
                    Fill::UnitOffset,
                    operation.field.len() as u8,
                    self.slot(target, expression)?.0,
                ),
                Operand::Far(_) => part.sized_hole(
                    Fill::Far,
                    self.encoding.reference_size(),
                    self.slot(target, expression)?.0,
                ),
                Operand::Branch(distance) => {
                    let distance =
                        self.branch(expression, operation.range.end, distance, &mut starts)?;
                    sections.endian.push(&mut part.bytes, distance as u64, 2);
                }
                Operand::Nested => {
                    self.write_sized(&operation.nested(section), part, |part, size| {
                        part.uleb(size as u64)
                    })?;
                    continue;
                }
            }
            part.copy(sections, section, operation.field.end..operation.range.end);
        }
        Ok(())
    }

    /// The new distance of a branch that ends at `from`. `starts` caches each operation's old and new offset.
    fn branch(
        &mut self,
        expression: &Expression,
        from: usize,
        distance: i16,
        starts: &mut Vec<(usize, i64)>,
    ) -> Result<i16> {
        if starts.is_empty() {
            let (mut operations, mut offset) = (Operations::new(self.unit, expression), 0);
            while let Some(operation) = operations.next()? {
                starts.push((operation.range.start, offset));
                offset += self.operation_size(&operation, expression)? as i64;
            }
            starts.push((expression.range.end, offset));
        }
        let moved = |old: usize| {
            starts
                .binary_search_by_key(&old, |&(start, _)| start)
                .ok()
                .map(|at| starts[at].1)
        };
        let distance = moved(from.wrapping_add_signed(distance.into()))
            .zip(moved(from))
            .and_then(|(to, from)| (to - from).try_into().ok());
        distance.ok_or_else(|| {
            Error::damaged(
                expression.section,
                from,
                "a branch does not land on an operation",
            )
        })
    }
}
