//! Runs a line program, which gives the rows of its table.

use super::line::{LineHeader, Parameters};
use super::section::Sections;
use crate::Result;
use crate::sections::{SectionId, Symbolic};
use gimli::constants::*;
use std::hint::select_unpredictable;

/// One row of a line table.
#[derive(Clone, Copy, Default)]
pub struct Row {
    pub address: u64,
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub discriminator: u32,
    pub isa: u8,
    pub is_statement: bool,
    /// Which of `Row::BASIC_BLOCK` and so on apply.
    pub marks: u8,
}

impl Row {
    pub const BASIC_BLOCK: u8 = 1;
    pub const PROLOGUE_END: u8 = 2;
    pub const EPILOGUE_BEGIN: u8 = 4;
    pub const END_SEQUENCE: u8 = 8;
    /// The address was set outright, which restarts gcc's view numbers even if it is the same.
    pub const ADDRESS_SET: u8 = 16;

    /// Whether the row is the first address past its sequence.
    pub fn ends_sequence(&self) -> bool {
        self.marks & Self::END_SEQUENCE != 0
    }

    /// The state in which a sequence starts.
    pub fn initial(parameters: &Parameters<'_>) -> Self {
        Self {
            file: 1,
            line: 1,
            is_statement: parameters.default_is_statement,
            ..Self::default()
        }
    }
}

impl LineHeader<'_> {
    /// Runs the program. Returns `false` if rows cannot express all that it says, so that it has to be copied.
    ///
    /// `ends` gets the offset in the program at which each sequence ends.
    pub fn rows(
        &self,
        sections: &Sections<'_>,
        rows: &mut Vec<Row>,
        ends: &mut Vec<usize>,
    ) -> Result<bool> {
        let parameters = &self.parameters;
        let is_standard = Parameters::STANDARD
            .operand_counts
            .starts_with(parameters.operand_counts);
        let is_made_up = |relocation: &Symbolic| {
            Some(relocation.kind) == sections.address_relocation
                && relocation.as_address().is_some()
        };
        let has_addresses = sections
            .symbolic_in(SectionId::Line, self.program.clone())
            .iter()
            .all(is_made_up);
        if parameters.operations_per_instruction != 1 || !is_standard || !has_addresses {
            return Ok(false);
        }
        let mut cursor = sections
            .cursor(SectionId::Line, self.program.start)
            .until(self.program.end);
        let (opcode_base, step) = (
            parameters.opcode_base(),
            u64::from(parameters.instruction_length),
        );
        // The operations and the lines that a special opcode steps. The product is an exact quotient for any byte.
        let (line_range, line_base) = (
            u64::from(parameters.line_range),
            i64::from(parameters.line_base),
        );
        let reciprocal = (1 << 16) / line_range + 1;
        let special = |opcode: u8| {
            let adjusted = u64::from(opcode - opcode_base);
            let operations = (adjusted * reciprocal) >> 16;
            (
                operations,
                line_base + (adjusted - operations * line_range) as i64,
            )
        };
        let mut row = Row::initial(parameters);
        let mut excess = 0;
        let mut narrow = |value: u64| {
            excess |= value >> 32;
            value as u32
        };
        while !cursor.at_end() {
            // These two start most rows, in no pattern that a processor could predict.
            if let Some(ahead) = cursor.peek().filter(|_| opcode_base > DW_LNS_negate_stmt.0) {
                let sets_column = ahead & 0x80ff == u64::from(DW_LNS_set_column.0);
                let skipped = 2 * u8::from(sets_column);
                let negates = (ahead >> (8 * skipped)) as u8 == DW_LNS_negate_stmt.0;
                row.column =
                    select_unpredictable(sets_column, u32::from((ahead >> 8) as u8), row.column);
                row.is_statement ^= negates;
                cursor.skip(skipped + u8::from(negates));
            }
            let opcode = cursor.u8();
            if opcode >= opcode_base {
                let (operations, lines) = special(opcode);
                row.address = row.address.wrapping_add(operations * step);
                row.line = narrow(u64::from(row.line).wrapping_add_signed(lines));
                rows.push(row);
                (row.marks, row.discriminator) = (0, 0);
                continue;
            }
            match DwLns(opcode) {
                DW_LNS_copy => {
                    rows.push(row);
                    (row.marks, row.discriminator) = (0, 0);
                }
                DW_LNS_set_column => row.column = narrow(cursor.uleb()),
                DW_LNS_negate_stmt => row.is_statement ^= true,
                DW_LNS_advance_line => {
                    row.line = narrow(u64::from(row.line).wrapping_add_signed(cursor.sleb()))
                }
                DW_LNS_set_file => row.file = narrow(cursor.uleb()),
                DW_LNS_advance_pc => {
                    row.address = row.address.wrapping_add(cursor.uleb().wrapping_mul(step))
                }
                DW_LNS_const_add_pc => {
                    row.address = row.address.wrapping_add(special(255).0 * step)
                }
                DW_LNS_set_basic_block => row.marks |= Row::BASIC_BLOCK,
                DW_LNS_set_prologue_end => row.marks |= Row::PROLOGUE_END,
                DW_LNS_set_epilogue_begin => row.marks |= Row::EPILOGUE_BEGIN,
                DW_LNS_set_isa => {
                    row.isa = (narrow(cursor.uleb().saturating_mul(1 << 24)) >> 24) as u8
                }
                DwLns(0) => {
                    let length = cursor.uleb();
                    let end = cursor.position().saturating_add(length as usize);
                    match DwLne(cursor.u8()) {
                        DW_LNE_end_sequence => {
                            row.marks |= Row::END_SEQUENCE;
                            rows.push(row);
                            ends.push(cursor.position() - self.program.start);
                            row = Row::initial(parameters);
                        }
                        DW_LNE_set_address => {
                            row.address = cursor.sized(self.encoding.address_size);
                            row.marks |= Row::ADDRESS_SET;
                        }
                        DW_LNE_set_discriminator => row.discriminator = narrow(cursor.uleb()),
                        _ => return Ok(false),
                    }
                    if cursor.position() != end {
                        return Ok(false);
                    }
                }
                // `DW_LNS_fixed_advance_pc` moves the address without restarting gcc's view numbers.
                _ => return Ok(false),
            }
        }
        cursor.check(SectionId::Line, self.program.start)?;
        Ok(excess == 0
            && rows
                .last()
                .is_none_or(|row| row.marks & Row::END_SEQUENCE != 0))
    }
}
