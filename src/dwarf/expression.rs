//! DWARF expressions, split into operations as far as is needed to find the operands that folding changes.

use super::entries::Attribute;
use super::unit::{Target, Unit};
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::Range;

/// Real compilers nest one deep.
pub const DEEPEST_NESTING: usize = 8;

/// An expression in the input.
#[derive(Clone)]
pub struct Expression {
    pub section: SectionId,
    pub range: Range<usize>,
}

impl Unit<'_> {
    /// The expression that an attribute holds.
    #[inline]
    pub fn expression(&self, attribute: &Attribute<'_>) -> Expression {
        Expression {
            section: self.header.section,
            range: attribute.content(),
        }
    }
}

impl Expression {
    /// Whether it is sure to be whole and to hold no address and no reference, as most are.
    #[inline]
    pub fn is_inert(&self, unit: &Unit<'_>) -> bool {
        let bytes = &unit.sections.data[self.section][self.range.clone()];
        let mut at = 0;
        while let Some(&opcode) = bytes.get(at) {
            at += 1;
            match OPERANDS[usize::from(opcode)] {
                Operands::Fixed(size) => at += usize::from(size),
                Operands::Leb => {
                    while bytes.get(at).is_some_and(|&byte| byte >= 0x80) {
                        at += 1;
                    }
                    at += 1;
                }
                // The value that a register had on entry.
                Operands::Other if matches!(bytes[at - 1..], [0xa3 | 0xf3, 1, 0x50..=0x6f, ..]) => {
                    at += 2
                }
                Operands::Other => return false,
            }
        }
        at == bytes.len()
    }
}

/// The one operand of an operation that folding may have to change or know about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    None,
    /// The address or thread-local offset of something in the program.
    Address,
    /// A LEB128 index into the unit's address table.
    AddressIndex(u64),
    /// A LEB128 unit offset of a base type.
    BaseType(u64),
    /// A unit offset of fixed size.
    Near(u64),
    /// A `.debug_info` offset.
    Far(u64),
    /// A two-byte distance from the end of the operation.
    Branch(i16),
    /// A LEB128 length, and that many bytes of expression up to the end of the operation.
    Nested,
}

/// One operation of an expression, by where its bytes lie in the section.
pub struct Operation {
    pub range: Range<usize>,
    pub operand: Operand,
    /// Where the operand lies within `range`; for a nested expression, its length.
    pub field: Range<usize>,
    /// Whether its code is unknown, so that `range` has the rest of the expression.
    pub is_unknown: bool,
}

/// Steps through the operations of an expression.
pub struct Operations<'u, 'a> {
    unit: &'u Unit<'a>,
    section: SectionId,
    cursor: Cursor<'a>,
}

impl<'u, 'a> Operations<'u, 'a> {
    /// Starts at the first operation.
    #[inline]
    pub fn new(unit: &'u Unit<'a>, expression: &Expression) -> Self {
        let cursor = unit
            .sections
            .cursor(expression.section, expression.range.start)
            .until(expression.range.end);
        Self {
            unit,
            section: expression.section,
            cursor,
        }
    }

    /// Reads the next operation, if there is one.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Operation>> {
        if self.cursor.at_end() {
            return Ok(None);
        }
        let cursor = &mut self.cursor;
        let encoding = self.unit.header.encoding;
        let start = cursor.position();
        let opcode = DwOp(cursor.u8());
        let mut field = start + 1..start + 1;
        let mut read = |cursor: &mut Cursor<'a>, size: u8| {
            let start = cursor.position();
            let value = if size == 0 {
                cursor.uleb()
            } else {
                cursor.sized(size)
            };
            field = start..cursor.position();
            value
        };
        let mut operand = Operand::None;
        let mut is_unknown = false;
        match OPERANDS[usize::from(opcode.0)] {
            Operands::Fixed(size) => cursor.skip(size),
            Operands::Leb => {
                cursor.uleb();
            }
            Operands::Other => match opcode {
                DW_OP_addr => {
                    read(cursor, encoding.address_size);
                    operand = Operand::Address;
                }
                DW_OP_form_tls_address | DW_OP_GNU_push_tls_address => operand = Operand::Address,
                DW_OP_addrx | DW_OP_constx | DW_OP_GNU_addr_index | DW_OP_GNU_const_index => {
                    operand = Operand::AddressIndex(read(cursor, 0));
                }
                DW_OP_bregx | DW_OP_bit_piece => {
                    cursor.uleb();
                    cursor.uleb();
                }
                // The index of a global that the linker fills in has four bytes.
                DW_OP_WASM_location => match cursor.u8() {
                    3 => cursor.skip(4),
                    _ => {
                        cursor.uleb();
                    }
                },
                DW_OP_implicit_value => {
                    let length = cursor.uleb();
                    cursor.bytes(length);
                }
                DW_OP_skip | DW_OP_bra => operand = Operand::Branch(read(cursor, 2) as i16),
                DW_OP_call2 => operand = Operand::Near(read(cursor, 2)),
                DW_OP_call4 | DW_OP_GNU_parameter_ref => operand = Operand::Near(read(cursor, 4)),
                DW_OP_call_ref | DW_OP_GNU_variable_value => {
                    operand = Operand::Far(read(cursor, encoding.reference_size()))
                }
                DW_OP_implicit_pointer | DW_OP_GNU_implicit_pointer => {
                    operand = Operand::Far(read(cursor, encoding.reference_size()));
                    cursor.uleb();
                }
                DW_OP_entry_value | DW_OP_GNU_entry_value => {
                    let length = read(cursor, 0);
                    cursor.bytes(length);
                    operand = Operand::Nested;
                }
                DW_OP_convert | DW_OP_GNU_convert | DW_OP_reinterpret | DW_OP_GNU_reinterpret => {
                    operand = Operand::BaseType(read(cursor, 0));
                }
                DW_OP_const_type | DW_OP_GNU_const_type => {
                    operand = Operand::BaseType(read(cursor, 0));
                    let length = cursor.u8();
                    cursor.bytes(length.into());
                }
                DW_OP_regval_type | DW_OP_GNU_regval_type => {
                    cursor.uleb();
                    operand = Operand::BaseType(read(cursor, 0));
                }
                DW_OP_deref_type | DW_OP_GNU_deref_type | DW_OP_xderef_type => {
                    cursor.u8();
                    operand = Operand::BaseType(read(cursor, 0));
                }
                // The rest may hold an address, which ties the DIE to its unit.
                _ if self.unit.sections.copies_unknown_operations => {
                    cursor.bytes(cursor.remaining() as u64);
                    operand = Operand::Address;
                    is_unknown = true;
                }
                _ => {
                    return Err(Error::unsupported(
                        self.section,
                        start,
                        format_args!("operation {:#04x} in an expression", opcode.0),
                    ));
                }
            },
        }
        cursor.check(self.section, start)?;
        // Offset 0 stands for the generic type.
        let is_null = operand
            .target()
            .is_some_and(|target| self.unit.is_null(target));
        if operand == Operand::BaseType(0) || is_null {
            operand = Operand::None;
        }
        Ok(Some(Operation {
            range: start..cursor.position(),
            operand,
            field,
            is_unknown,
        }))
    }
}

impl Operation {
    /// The expression inside an operation whose operand is `Operand::Nested`.
    pub fn nested(&self, section: SectionId) -> Expression {
        Expression {
            section,
            range: self.field.end..self.range.end,
        }
    }
}

impl Operand {
    /// The DIE that the operand refers to, if it does.
    pub fn target(self) -> Option<Target> {
        match self {
            Self::BaseType(offset) | Self::Near(offset) => Some(Target::Near(offset)),
            Self::Far(offset) => Some(Target::Far(offset)),
            _ => None,
        }
    }
}

/// Calls `visit` on each address and each reference in an expression, nested ones included.
pub fn each_operand(
    unit: &Unit<'_>,
    expression: &Expression,
    visit: &mut impl FnMut(Operand),
) -> Result<()> {
    each_operand_within(unit, expression, visit, DEEPEST_NESTING)
}

fn each_operand_within(
    unit: &Unit<'_>,
    expression: &Expression,
    visit: &mut impl FnMut(Operand),
    depth: usize,
) -> Result<()> {
    let mut operations = Operations::new(unit, expression);
    while let Some(operation) = operations.next()? {
        match operation.operand {
            Operand::None | Operand::Branch(_) => {}
            Operand::Nested if depth == 0 => {
                let cause = format_args!("expressions nested more than {DEEPEST_NESTING} deep");
                return Err(Error::unsupported(
                    expression.section,
                    operation.range.start,
                    cause,
                ));
            }
            Operand::Nested => each_operand_within(
                unit,
                &operation.nested(expression.section),
                visit,
                depth - 1,
            )?,
            operand => visit(operand),
        }
    }
    Ok(())
}

/// How to step over the operands of an opcode.
#[derive(Clone, Copy)]
enum Operands {
    Fixed(u8),
    Leb,
    Other,
}

/// The operands by opcode.
const OPERANDS: [Operands; 256] = {
    let mut table = [Operands::Other; 256];
    let mut opcode = 0;
    while opcode < 256 {
        table[opcode] = match DwOp(opcode as u8) {
            DW_OP_const1u | DW_OP_const1s | DW_OP_pick | DW_OP_deref_size | DW_OP_xderef_size => {
                Operands::Fixed(1)
            }
            DW_OP_const2u | DW_OP_const2s => Operands::Fixed(2),
            DW_OP_const4u | DW_OP_const4s => Operands::Fixed(4),
            DW_OP_const8u | DW_OP_const8s => Operands::Fixed(8),
            DW_OP_constu | DW_OP_consts | DW_OP_plus_uconst | DW_OP_regx | DW_OP_fbreg
            | DW_OP_piece => Operands::Leb,
            // DW_OP_breg0 to DW_OP_breg31.
            DwOp(0x70..=0x8f) => Operands::Leb,
            DW_OP_skip | DW_OP_bra => Operands::Other,
            // The stack and arithmetic operations, the literals and the registers.
            DwOp(0x12..=0x6f) => Operands::Fixed(0),
            DW_OP_deref
            | DW_OP_nop
            | DW_OP_push_object_address
            | DW_OP_call_frame_cfa
            | DW_OP_stack_value
            | DW_OP_GNU_uninit => Operands::Fixed(0),
            _ => Operands::Other,
        };
        opcode += 1;
    }
    table
};
