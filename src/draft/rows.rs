//! Encodes the rows of a line table as a program.

use super::part::Part;
use crate::dwarf::bytes::{push_sleb, push_uleb, uleb_size};
use crate::dwarf::line::{Parameters, Row};
use crate::dwarf::section::Sections;
use gimli::constants::*;

/// Pairs of line base and line range. Optimised code steps few lines but many bytes at a time.
const CANDIDATES: [(i8, u8); 7] = [(-5, 14), (-3, 12), (-4, 10), (-2, 9), (-2, 7), (-1, 5), (-7, 20)];
const SAMPLE_SIZE: usize = 256;

/// Sets the line base and range that suit the rows best.
pub fn tune(parameters: &mut Parameters<'_>, rows: &[Row]) {
    let steps =
        rows.windows(2).step_by(rows.len() / SAMPLE_SIZE + 1).filter(|pair| pair[0].marks & Row::END_SEQUENCE == 0);
    let step = |pair: &[Row]| {
        (
            pair[1].address.wrapping_sub(pair[0].address) / u64::from(parameters.instruction_length),
            i64::from(pair[1].line) - i64::from(pair[0].line),
        )
    };
    let steps: Vec<(u64, i64)> = steps.map(step).collect();
    let room = u64::from(255 - parameters.opcode_base());
    let cost = |&(base, range): &(i8, u8)| -> u32 {
        let (base, range) = (i64::from(base), u64::from(range));
        let jump = room / range;
        let cost = |&(operations, lines): &(u64, i64)| {
            let line_cost = if ((lines - base) as u64) < range { 0 } else { 2 };
            line_cost + u32::from(operations >= jump) + u32::from(operations >= 2 * jump)
        };
        steps.iter().map(cost).sum()
    };
    (parameters.line_base, parameters.line_range) = CANDIDATES.into_iter().min_by_key(cost).unwrap_or(CANDIDATES[0]);
}

pub struct RowWriter<'w> {
    pub part: &'w mut Part,
    pub parameters: Parameters<'w>,
    pub address_size: u8,
    pub sections: &'w Sections<'w>,
}

impl RowWriter<'_> {
    pub fn sequence(&mut self, rows: &[Row]) {
        let mut state = Row::initial(&self.parameters);
        let step = u64::from(self.parameters.instruction_length);
        let jump = u64::from((255 - self.parameters.opcode_base()) / self.parameters.line_range);
        for (index, row) in rows.iter().enumerate() {
            let mut distance = row.address.wrapping_sub(state.address);
            // Any advance restarts the view numbers too, so only an address that none reaches has to be set.
            if row.marks & Row::ADDRESS_SET != 0
                && (index == 0
                    || row.address <= state.address
                    || self.sections.is_relocatable()
                    || distance % step != 0)
            {
                self.part.bytes.extend([0, 1 + self.address_size, DW_LNE_set_address.0]);
                self.part.address(self.sections, row.address, self.address_size);
                distance = 0;
            }
            self.registers(&state, row);
            let (operations, lines) =
                (if step == 1 { distance } else { distance / step }, i64::from(row.line) - i64::from(state.line));
            if row.marks & Row::END_SEQUENCE == 0 {
                self.advance_and_emit(operations, lines, jump);
            } else {
                self.advance(operations, lines);
                self.part.bytes.extend([0, 1, DW_LNE_end_sequence.0]);
            }
            state = *row;
        }
    }

    #[inline]
    fn operation(&mut self, opcode: DwLns, operand: u64) {
        self.part.bytes.push(opcode.0);
        push_uleb(&mut self.part.bytes, operand);
    }

    #[inline]
    fn registers(&mut self, state: &Row, row: &Row) {
        if row.file != state.file {
            self.operation(DW_LNS_set_file, row.file.into());
        }
        if row.column != state.column {
            self.operation(DW_LNS_set_column, row.column.into());
        }
        if row.discriminator != 0 {
            self.part.bytes.extend([0, 1 + uleb_size(row.discriminator.into()) as u8, DW_LNE_set_discriminator.0]);
            push_uleb(&mut self.part.bytes, row.discriminator.into());
        }
        if row.is_statement != state.is_statement {
            self.part.bytes.push(DW_LNS_negate_stmt.0);
        }
        if row.isa != state.isa {
            self.operation(DW_LNS_set_isa, row.isa.into());
        }
        if row.marks & (Row::BASIC_BLOCK | Row::PROLOGUE_END | Row::EPILOGUE_BEGIN) != 0 {
            let marks = [
                (Row::BASIC_BLOCK, DW_LNS_set_basic_block),
                (Row::PROLOGUE_END, DW_LNS_set_prologue_end),
                (Row::EPILOGUE_BEGIN, DW_LNS_set_epilogue_begin),
            ];
            self.part.bytes.extend(marks.iter().filter(|(mark, _)| row.marks & mark != 0).map(|(_, opcode)| opcode.0));
        }
    }

    #[inline]
    fn advance(&mut self, operations: u64, lines: i64) {
        if lines != 0 {
            self.part.bytes.push(DW_LNS_advance_line.0);
            push_sleb(&mut self.part.bytes, lines);
        }
        if operations != 0 {
            self.operation(DW_LNS_advance_pc, operations);
        }
    }

    /// `jump` is what `DW_LNS_const_add_pc` advances by.
    #[inline]
    fn advance_and_emit(&mut self, mut operations: u64, mut lines: i64, jump: u64) {
        let (base, range) = (i64::from(self.parameters.line_base), u64::from(self.parameters.line_range));
        if (lines - base) as u64 >= range {
            self.advance(0, std::mem::take(&mut lines));
        }
        let opcode = u64::from(self.parameters.opcode_base()) + (lines - base) as u64;
        let fits = |operations: u64| operations < 256 && opcode + operations * range < 256;
        if !fits(operations) && fits(operations.wrapping_sub(jump)) {
            self.part.bytes.push(DW_LNS_const_add_pc.0);
            operations -= jump;
        } else if !fits(operations) {
            self.advance(std::mem::take(&mut operations), 0);
        }
        self.part.bytes.push((opcode + operations * range) as u8);
    }
}
