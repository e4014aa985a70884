//! Hashes expressions by their operations.

use super::{Slice, Value, Values};
use crate::verify::hash::{hash_bytes, mix, mix_all};
use gimli::constants::*;
use gimli::{DieReference, Expression, Operation, UnitOffset};

/// How deep `DW_OP_entry_value` is followed into itself. Compilers do not nest it at all.
const DEEPEST: usize = 16;

impl<'a> Values<'_, 'a> {
    /// Hashes an expression, adds its references to `targets` and sets `is_static`.
    pub fn expression(&mut self, expression: Expression<Slice<'a>>) -> u64 {
        self.operations(expression.0, 0)
    }

    fn operations(&mut self, bytes: Slice<'a>, depth: usize) -> u64 {
        let mut rest = bytes;
        let mut hash = 0;
        let mut landings = Vec::new();
        let mut has_address = false;
        let mut is_value = false;
        while !rest.is_empty() {
            let start = rest;
            let Ok(operation) = Operation::parse(&mut rest, self.unit.encoding()) else {
                // No reader gets past an unknown operation, so the rest can only be compared as bytes.
                hash = mix(hash, hash_bytes(&start));
                break;
            };
            match operation {
                Operation::Address { .. } | Operation::AddressIndex { .. } | Operation::TLS => {
                    has_address = true;
                }
                Operation::Bra { target } | Operation::Skip { target } => {
                    landings.push((bytes.len() - rest.len()).wrapping_add_signed(target.into()));
                }
                _ => {}
            }
            is_value = matches!(operation, Operation::StackValue);
            let encoded = &start[..start.len() - rest.len()];
            hash = mix(hash, self.operation(operation, encoded, depth));
        }
        self.is_static = has_address && !is_value;
        if !landings.is_empty() {
            // Operands may change their length, so a branch is known by the operation that it lands on.
            let starts = self.starts(bytes);
            for landing in landings {
                hash = mix(
                    hash,
                    starts.partition_point(|&start| start < landing) as u64,
                );
            }
        }
        hash
    }

    fn starts(&self, bytes: Slice<'a>) -> Vec<usize> {
        let mut rest = bytes;
        let mut starts = vec![0];
        while Operation::parse(&mut rest, self.unit.encoding()).is_ok() {
            starts.push(bytes.len() - rest.len());
        }
        starts
    }

    /// The GNU and the standard spelling of an operation are equal, and so are an address and its index.
    fn operation(&mut self, operation: Operation<Slice<'a>>, encoded: &[u8], depth: usize) -> u64 {
        let (opcode, operands) = match operation {
            Operation::Address { address } => (DW_OP_addr, address),
            Operation::AddressIndex { index } => (DW_OP_addr, self.indexed(index)),
            Operation::UnsignedConstant { value } => (DW_OP_constu, value),
            Operation::ConstantIndex { index } => (DW_OP_constu, self.indexed(index)),
            Operation::Deref {
                base_type,
                size,
                space,
            } => {
                let operands = [self.base_type(base_type), size.into(), space.into()];
                (DW_OP_deref_type, mix_all(operands))
            }
            Operation::RegisterOffset {
                register,
                offset,
                base_type,
            } => {
                let operands = [self.base_type(base_type), register.0.into(), offset as u64];
                (DW_OP_regval_type, mix_all(operands))
            }
            Operation::TypedLiteral { base_type, value } => {
                let operands = mix(self.base_type(base_type), hash_bytes(&value));
                (DW_OP_const_type, operands)
            }
            Operation::Convert { base_type } => (DW_OP_convert, self.base_type(base_type)),
            Operation::Reinterpret { base_type } => (DW_OP_reinterpret, self.base_type(base_type)),
            Operation::ParameterRef { offset } => {
                (DW_OP_GNU_parameter_ref, self.refer(Value::UnitRef(offset)))
            }
            Operation::Call { offset } => {
                let reference = match offset {
                    DieReference::UnitRef(offset) => Value::UnitRef(offset),
                    DieReference::DebugInfoRef(offset) => Value::DebugInfoRef(offset),
                };
                (DW_OP_call_ref, self.refer(reference))
            }
            Operation::VariableValue { offset } => {
                let reference = Value::DebugInfoRef(offset);
                (DW_OP_GNU_variable_value, self.refer(reference))
            }
            Operation::ImplicitPointer { value, byte_offset } => {
                self.refer(Value::DebugInfoRef(value));
                (DW_OP_implicit_pointer, byte_offset as u64)
            }
            Operation::EntryValue { expression } if depth < DEEPEST => {
                (DW_OP_entry_value, self.operations(expression, depth + 1))
            }
            Operation::Bra { .. } => (DW_OP_bra, 0),
            Operation::Skip { .. } => (DW_OP_skip, 0),
            _ => return hash_bytes(encoded),
        };
        mix(opcode.0.into(), operands)
    }

    fn indexed(&self, index: gimli::DebugAddrIndex) -> u64 {
        self.unit.address(index).unwrap_or(u64::MAX)
    }

    /// Offset 0 stands for the generic type, and is no reference.
    fn base_type(&mut self, offset: UnitOffset) -> u64 {
        if offset.0 == 0 {
            return 0;
        }
        self.refer(Value::UnitRef(offset))
    }

    fn refer(&mut self, reference: Value<'a>) -> u64 {
        self.targets.extend(self.source.target(self.id, reference));
        1
    }
}
