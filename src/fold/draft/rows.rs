//! Encodes the rows of a line table as a program.

use super::part::Part;
use crate::dwarf::line::Parameters;
use crate::dwarf::rows::Row;
use crate::dwarf::section::Sections;
use crate::sections::bytes::{Sink, push_sleb, push_uleb, uleb_size};
use gimli::constants::*;

/// The widest span of line steps that special opcodes may cover, either way.
const REACH: i64 = 24;
/// The values of `line_range` that are tried.
const LINE_RANGES: [u8; 10] = [4, 6, 8, 10, 12, 14, 17, 20, 24, 30];
/// They are judged on about so many rows.
const SAMPLE_SIZE: usize = 2048;

/// Sets the line base and range that suit the rows best. A wider range leaves less room for the address.
pub fn tune(parameters: &mut Parameters<'_>, rows: &[Row]) {
    // gcc and clang declare all twelve standard opcodes, and Ruby's crash report takes that for granted.
    parameters.operand_counts = Parameters::STANDARD.operand_counts;
    // How many rows step each number of lines, and each number of operations.
    let (mut by_lines, mut by_operations) = ([0u32; 2 * REACH as usize + 1], [0u32; 128]);
    for pair in rows
        .windows(2)
        .step_by(rows.len() / SAMPLE_SIZE + 1)
        .filter(|pair| pair[0].marks & Row::END_SEQUENCE == 0)
    {
        let operations = pair[1].address.wrapping_sub(pair[0].address)
            / u64::from(parameters.instruction_length);
        by_operations[operations.min(127) as usize] += 1;
        let lines = i64::from(pair[1].line) - i64::from(pair[0].line);
        if let Some(count) = by_lines.get_mut((lines + REACH) as usize) {
            *count += 1;
        }
    }
    // From here on: how many step that many or more.
    for counts in [&mut by_lines[..], &mut by_operations] {
        for at in (1..counts.len()).rev() {
            counts[at - 1] += counts[at];
        }
    }
    let room = usize::from(255 - parameters.opcode_base());
    let best_for = |range: u8| {
        let jump = room / usize::from(range);
        let address_cost: u32 = [jump, 2 * jump]
            .iter()
            .filter_map(|&from| by_operations.get(from))
            .sum();
        // The range has to hold 0.
        let bases = (1 - i64::from(range)).max(-REACH)..(REACH + 2 - i64::from(range)).min(1);
        let covered = |base: i64| {
            let first = (base + REACH) as usize;
            by_lines[first] - by_lines.get(first + usize::from(range)).unwrap_or(&0)
        };
        // Of the bases that cover most, the lowest.
        let best = bases
            .map(|base| i64::from(covered(base)) << 8 | -base)
            .max()?;
        Some((
            i64::from(address_cost) - 2 * (best >> 8),
            -(best as i8),
            range,
        ))
    };
    if let Some((_, base, range)) = LINE_RANGES.into_iter().filter_map(best_for).min() {
        (parameters.line_base, parameters.line_range) = (base, range);
    }
}

/// Writes sequences of rows into a line program.
pub struct RowWriter<'w> {
    pub part: &'w mut Part,
    pub parameters: Parameters<'w>,
    pub address_size: u8,
    /// Name each sequence's first file even if it is file 1.
    pub states_first_file: bool,
    pub sections: &'w Sections<'w>,
}

impl RowWriter<'_> {
    /// Writes one sequence. `file_number` translates the rows' files.
    pub fn sequence(&mut self, rows: &[Row], mut file_number: impl FnMut(u32) -> u32) {
        let mut state = Row::initial(&self.parameters);
        if self.states_first_file {
            state.file = u32::MAX;
        }
        let (step, specials) = (
            u64::from(self.parameters.instruction_length),
            Specials::of(&self.parameters),
        );
        let mut opcodes = Opcodes {
            bytes: &mut [0; 256],
            length: 0,
        };
        for (index, row) in rows.iter().enumerate() {
            let mut distance = row.address.wrapping_sub(state.address);
            // Any advance restarts the view numbers too, so only an address that none reaches has to be set.
            if row.marks & Row::ADDRESS_SET != 0
                && (index == 0
                    || row.address <= state.address
                    || self.sections.is_relocatable()
                    || distance % step != 0)
            {
                opcodes.extended(DW_LNE_set_address, self.address_size);
                opcodes.flush(self.part);
                self.part
                    .address(self.sections, row.address, self.address_size);
                distance = 0;
            }
            if row.file != state.file {
                opcodes.operation(DW_LNS_set_file, file_number(row.file).into());
            }
            opcodes.registers(&state, row);
            let (operations, lines) = (
                if step == 1 { distance } else { distance / step },
                i64::from(row.line) - i64::from(state.line),
            );
            if row.marks & Row::END_SEQUENCE == 0 {
                opcodes.advance_and_emit(operations, lines, specials);
            } else {
                opcodes.advance(operations, lines);
                opcodes.extended(DW_LNE_end_sequence, 0);
            }
            if opcodes.length > u8::MAX - LONGEST_ROW {
                opcodes.flush(self.part);
            }
            state = *row;
        }
        opcodes.flush(self.part);
    }
}

/// What the special opcodes cover.
#[derive(Clone, Copy)]
struct Specials {
    first: u64,
    line_base: i64,
    line_range: u64,
    /// What `DW_LNS_const_add_pc` advances by.
    jump: u64,
}

impl Specials {
    fn of(parameters: &Parameters<'_>) -> Self {
        let (first, line_range) = (
            u64::from(parameters.opcode_base()),
            u64::from(parameters.line_range),
        );
        Self {
            first,
            line_base: parameters.line_base.into(),
            line_range,
            jump: (255 - first) / line_range,
        }
    }
}

/// In bytes, with every operand at its longest and some to spare.
const LONGEST_ROW: u8 = 64;

/// The opcodes of the last few rows. Any `u8` is an index, so nothing is checked for each byte.
struct Opcodes<'o> {
    bytes: &'o mut [u8; 256],
    length: u8,
}

impl Sink for Opcodes<'_> {
    #[inline]
    fn push(&mut self, byte: u8) {
        self.push_if(true, byte);
    }
}

impl Opcodes<'_> {
    /// Without a branch, which would be mispredicted often.
    #[inline]
    fn push_if(&mut self, condition: bool, byte: u8) {
        self.bytes[usize::from(self.length)] = byte;
        self.length += u8::from(condition);
    }

    #[inline]
    fn flush(&mut self, part: &mut Part) {
        part.bytes
            .extend_from_slice(&self.bytes[..std::mem::take(&mut self.length).into()]);
    }

    #[inline]
    fn operation(&mut self, opcode: DwLns, operand: u64) {
        self.push(opcode.0);
        push_uleb(self, operand);
    }

    /// All of it but an operand of this size.
    #[inline]
    fn extended(&mut self, opcode: DwLne, operand_size: u8) {
        for byte in [0, 1 + operand_size, opcode.0] {
            self.push(byte);
        }
    }

    /// All but the address, the file and the line.
    #[inline]
    fn registers(&mut self, state: &Row, row: &Row) {
        if row.column < 0x80 {
            self.push_if(row.column != state.column, DW_LNS_set_column.0);
            self.push_if(row.column != state.column, row.column as u8);
        } else if row.column != state.column {
            self.operation(DW_LNS_set_column, row.column.into());
        }
        if row.discriminator != 0 {
            self.extended(
                DW_LNE_set_discriminator,
                uleb_size(row.discriminator.into()) as u8,
            );
            push_uleb(self, row.discriminator.into());
        }
        self.push_if(row.is_statement != state.is_statement, DW_LNS_negate_stmt.0);
        if row.isa != state.isa {
            self.operation(DW_LNS_set_isa, row.isa.into());
        }
        if row.marks & (Row::BASIC_BLOCK | Row::PROLOGUE_END | Row::EPILOGUE_BEGIN) != 0 {
            self.push_if(row.marks & Row::BASIC_BLOCK != 0, DW_LNS_set_basic_block.0);
            self.push_if(
                row.marks & Row::PROLOGUE_END != 0,
                DW_LNS_set_prologue_end.0,
            );
            self.push_if(
                row.marks & Row::EPILOGUE_BEGIN != 0,
                DW_LNS_set_epilogue_begin.0,
            );
        }
    }

    #[inline]
    fn advance(&mut self, operations: u64, lines: i64) {
        if lines != 0 {
            self.push(DW_LNS_advance_line.0);
            push_sleb(self, lines);
        }
        if operations != 0 {
            self.operation(DW_LNS_advance_pc, operations);
        }
    }

    #[inline]
    fn advance_and_emit(&mut self, mut operations: u64, mut lines: i64, specials: Specials) {
        let Specials {
            first,
            line_base: base,
            line_range: range,
            jump,
        } = specials;
        if (lines - base) as u64 >= range {
            // The special opcode takes the part that shortens the operand, or else leaves most room for the address.
            let rest = if (64..64 + range as i64).contains(&(lines - base)) {
                base + range as i64 - 1
            } else {
                base
            };
            self.advance(0, lines - rest);
            lines = rest;
        }
        let opcode = first + (lines - base) as u64;
        let fits = |operations: u64| operations < 256 && opcode + operations * range < 256;
        if !fits(operations) && fits(operations.wrapping_sub(jump)) {
            self.push(DW_LNS_const_add_pc.0);
            operations -= jump;
        } else if !fits(operations) {
            self.advance(std::mem::take(&mut operations), 0);
        }
        self.push((opcode + operations * range) as u8);
    }
}
