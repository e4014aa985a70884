//! Writes expressions, with holes for their references and, where asked, addresses for their indices.

use super::buffer::{Buffer, Fill, PADDED_LEB_SIZE};
use super::unit::Writer;
use crate::dwarf::expression::{DEEPEST_NESTING, Expression, Operand, Operation, Operations};
use crate::dwarf::unit::Target;
use crate::sections::bytes::push_uleb;
use crate::standalone::input::InputId;
use crate::standalone::oddities::Oddity;
use crate::{Error, Result};
use gimli::constants::*;

/// No known operation has more operands than this, and each byte takes several checks.
const LONGEST_UNKNOWN: usize = 256;

/// A branch whose distance has to be worked out anew.
struct Branch {
    /// Where the operation ends in the new expression.
    end: usize,
    /// Where it leads in the input section.
    target: usize,
}

impl Writer<'_, '_> {
    /// Writes an expression after its size, as the value of an attribute.
    pub fn expression_attribute(&mut self, from: InputId, expression: &Expression) -> Result<()> {
        let unit = &self.plan.inputs[from];
        if expression.is_inert(unit) {
            push_uleb(&mut self.info.bytes, expression.range.len() as u64);
            self.info
                .copy(unit.sections, expression.section, expression.range.clone());
            return Ok(());
        }
        let rewritten = self.expression(from, expression, DEEPEST_NESTING)?;
        push_uleb(&mut self.info.bytes, rewritten.bytes.len() as u64);
        self.info.append(&rewritten);
        Ok(())
    }

    /// The new bytes of an expression that may nest others `depth` deep.
    pub fn expression(
        &self,
        from: InputId,
        expression: &Expression,
        depth: usize,
    ) -> Result<Buffer> {
        let mut out = Buffer::default();
        let mut starts = Vec::new();
        let mut branches = Vec::new();
        let mut is_plain = true;
        let mut operations = Operations::new(&self.plan.inputs[from], expression);
        while let Some(operation) = operations.next()? {
            starts.push((operation.range.start, out.bytes.len()));
            if operation.is_unknown {
                self.unknown_operation(from, expression, &operation, is_plain, &mut out)?;
                break;
            }
            is_plain &= matches!(operation.operand, Operand::None | Operand::Address);
            self.operation(from, expression, &operation, depth, &mut out)?;
            if let Operand::Branch(distance) = operation.operand {
                branches.push(Branch {
                    end: out.bytes.len(),
                    target: operation.range.end.wrapping_add_signed(distance.into()),
                });
            }
        }
        starts.push((expression.range.end, out.bytes.len()));
        let start = expression.range.start;
        for Branch { end, target } in branches {
            let Ok(index) = starts.binary_search_by_key(&target, |&(old, _)| old) else {
                let cause = "a branch does not land on an operation";
                return Err(Error::damaged(expression.section, start, cause));
            };
            let Ok(distance) = i16::try_from(starts[index].1 as i64 - end as i64) else {
                let cause = "a branch that would grow too long";
                return Err(Error::unsupported(expression.section, start, cause));
            };
            self.endian
                .store(&mut out.bytes[end - 2..end], distance as u64);
        }
        Ok(out)
    }

    /// Copies the rest of an expression from an unknown operation on, if that cannot come to mean something else.
    ///
    /// The rest must not be readable as a reference, nor as an index of an address. It may branch back, so all before
    /// it has to keep its size too, which `is_plain` says.
    fn unknown_operation(
        &self,
        from: InputId,
        expression: &Expression,
        operation: &Operation,
        is_plain: bool,
        out: &mut Buffer,
    ) -> Result<()> {
        let inputs = self.plan.inputs;
        let unit = &inputs[from];
        let section = expression.section;
        let range = operation.range.clone();
        let code = unit.sections.data[section][range.start];
        let may_index = unit.root.addr_base.is_some() && range.len() > 1;
        if !is_plain || may_index || range.len() > LONGEST_UNKNOWN {
            let cause = format_args!("operation {code:#04x} in an expression");
            return Err(Error::unsupported(section, range.start, cause));
        }
        for position in range.start + 1..range.end {
            // A size of 0 stands for LEB128.
            for size in [0, 2, 4, 8] {
                let mut cursor = unit.sections.cursor(section, position).until(range.end);
                let value = if size == 0 {
                    cursor.uleb()
                } else {
                    cursor.sized(size)
                };
                if cursor.check(section, position).is_err() {
                    continue;
                }
                out.hole(Fill::Suspect(inputs.locate(from, Target::Near(value))), 0);
                if size == unit.header.encoding.reference_size() {
                    out.hole(Fill::Suspect(inputs.locate(from, Target::Far(value))), 0);
                }
            }
        }
        out.hole(Fill::Oddity(Oddity::UnknownOperation(code)), 0);
        out.copy(unit.sections, section, range);
        Ok(())
    }

    fn operation(
        &self,
        from: InputId,
        expression: &Expression,
        operation: &Operation,
        depth: usize,
        out: &mut Buffer,
    ) -> Result<()> {
        let inputs = self.plan.inputs;
        let unit = &inputs[from];
        let section = expression.section;
        let Operation { range, field, .. } = operation;
        let opcode = DwOp(unit.sections.data[section][range.start]);
        let locate = |target| inputs.locate(from, target);
        let (fill, size) = match operation.operand {
            Operand::BaseType(offset) => (
                Fill::UnitOffsetLeb(locate(Target::Near(offset))),
                PADDED_LEB_SIZE,
            ),
            Operand::Near(offset) => (Fill::UnitOffset(locate(Target::Near(offset))), 4),
            Operand::Far(offset) => (
                Fill::InfoOffset(locate(Target::Far(offset))),
                self.encoding.reference_size(),
            ),
            Operand::AddressIndex(index) if self.resolves_indices || from != self.output.unit => {
                let size = self.encoding.address_size;
                let plain = match (opcode, size) {
                    (DW_OP_addrx | DW_OP_GNU_addr_index, _) => DW_OP_addr,
                    (_, 2) => DW_OP_const2u,
                    (_, 4) => DW_OP_const4u,
                    _ => DW_OP_const8u,
                };
                out.bytes.push(plain.0);
                self.endian
                    .push(&mut out.bytes, unit.indexed_address(index)?, size);
                return Ok(());
            }
            Operand::Nested => {
                let Some(depth) = depth.checked_sub(1) else {
                    let cause = format_args!("expressions nested more than {DEEPEST_NESTING} deep");
                    return Err(Error::unsupported(section, range.start, cause));
                };
                let nested = self.expression(from, &operation.nested(section), depth)?;
                out.bytes.push(opcode.0);
                push_uleb(&mut out.bytes, nested.bytes.len() as u64);
                out.append(&nested);
                return Ok(());
            }
            _ => {
                out.copy(unit.sections, section, range.clone());
                return Ok(());
            }
        };
        if opcode == DW_OP_call2 {
            out.bytes.push(DW_OP_call4.0);
        } else {
            out.copy(unit.sections, section, range.start..field.start);
        }
        out.hole(fill, size);
        out.copy(unit.sections, section, field.end..range.end);
        Ok(())
    }
}
