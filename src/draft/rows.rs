//! Encodes the rows of a line table as a program.

use super::part::Part;
use crate::dwarf::bytes::{push_sleb, push_uleb, uleb_size};
use crate::dwarf::line::{Parameters, Row};
use crate::dwarf::section::Sections;
use gimli::constants::*;

/// The widest span of line steps that special opcodes may cover, either way.
const REACH: i64 = 24;
const LINE_RANGES: [u8; 10] = [4, 6, 8, 10, 12, 14, 17, 20, 24, 30];
const SAMPLE_SIZE: usize = 2048;

/// Sets the line base and range that suit the rows best. A wider range leaves less room for the address.
pub fn tune(parameters: &mut Parameters<'_>, rows: &[Row]) {
    // Opcodes that no row needs become special ones, as in DWARF 2.
    if rows.iter().all(|row| row.marks & (Row::PROLOGUE_END | Row::EPILOGUE_BEGIN) == 0 && row.isa == 0) {
        parameters.operand_counts =
            &parameters.operand_counts[..parameters.operand_counts.len().min(DW_LNS_fixed_advance_pc.0.into())];
    }
    // How many rows step each number of lines, and each number of operations.
    let (mut by_lines, mut by_operations) = ([0u32; 2 * REACH as usize + 1], [0u32; 128]);
    for pair in
        rows.windows(2).step_by(rows.len() / SAMPLE_SIZE + 1).filter(|pair| pair[0].marks & Row::END_SEQUENCE == 0)
    {
        let operations = pair[1].address.wrapping_sub(pair[0].address) / u64::from(parameters.instruction_length);
        by_operations[operations.min(127) as usize] += 1;
        by_lines
            .get_mut((i64::from(pair[1].line) - i64::from(pair[0].line) + REACH) as usize)
            .into_iter()
            .for_each(|count| *count += 1);
    }
    // From here on: how many step that many or more.
    for counts in [&mut by_lines[..], &mut by_operations] {
        (1..counts.len()).rev().for_each(|at| counts[at - 1] += counts[at]);
    }
    let room = usize::from(255 - parameters.opcode_base());
    let best_for = |range: u8| {
        let jump = room / usize::from(range);
        let address_cost: u32 = [jump, 2 * jump].iter().filter_map(|&from| by_operations.get(from)).sum();
        // The range has to hold 0.
        let bases = (1 - i64::from(range)).max(-REACH)..=(REACH + 1 - i64::from(range)).min(0);
        let covered = |base: i64| {
            let first = (base + REACH) as usize;
            by_lines[first] - by_lines.get(first + usize::from(range)).unwrap_or(&0)
        };
        bases.map(|base| (i64::from(address_cost) - 2 * i64::from(covered(base)), base as i8, range)).min()
    };
    if let Some((_, base, range)) = LINE_RANGES.into_iter().filter_map(best_for).min() {
        (parameters.line_base, parameters.line_range) = (base, range);
    }
}

pub struct RowWriter<'w> {
    pub part: &'w mut Part,
    pub parameters: Parameters<'w>,
    pub address_size: u8,
    /// Name each sequence's first file even if it is file 1.
    pub states_first_file: bool,
    pub sections: &'w Sections<'w>,
}

impl RowWriter<'_> {
    pub fn sequence(&mut self, rows: &[Row]) {
        let mut state = Row::initial(&self.parameters);
        if self.states_first_file {
            state.file = u32::MAX;
        }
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
            // The special opcode takes the part that shortens the operand, or else leaves most room for the address.
            let rest = if (64..64 + range as i64).contains(&(lines - base)) { base + range as i64 - 1 } else { base };
            self.advance(0, lines - rest);
            lines = rest;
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
