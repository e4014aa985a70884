//! Tells which sequence of line rows an offset leads to.

use super::Slice;
use crate::collections::HashMap;
use crate::verify::hash::mix;
use gimli::constants::*;
use gimli::{LineProgramHeader, Reader, UnitRef};

/// The offset of a function's line rows, by which LLVM tells apart functions that have one address.
pub const DW_AT_LLVM_STMT_SEQUENCE: DwAt = DwAt(0x3e0c);

/// The sequences of one line program.
#[derive(Default)]
pub struct Sequences {
    /// By offset in the section: a hash of the address, and of how many earlier sequences start there too.
    by_offset: HashMap<usize, u64>,
}

impl Sequences {
    /// Lists the sequences of a unit, as far as its program can be read.
    pub fn read(unit: UnitRef<'_, Slice<'_>>) -> Self {
        let mut sequences = Self::default();
        if let Some(program) = &unit.line_program {
            let section = *gimli::Section::reader(&unit.dwarf.debug_line);
            _ = sequences.walk(program.header(), section);
        }
        sequences
    }

    /// A hash that stands for the sequence at an offset of the section, if one starts there.
    pub fn at(&self, offset: usize) -> Option<u64> {
        self.by_offset.get(&offset).copied()
    }

    /// gimli does not say where an instruction lies, so this steps over them.
    fn walk<'a>(
        &mut self,
        header: &LineProgramHeader<Slice<'a>>,
        section: Slice<'a>,
    ) -> gimli::Result<()> {
        let mut rest = header.raw_program_buf();
        let mut start = rest.offset_from(section);
        let mut address = None;
        let mut counts: HashMap<u64, u64> = HashMap::default();
        while !rest.is_empty() {
            let opcode = rest.read_u8()?;
            if DwLns(opcode) == DW_LNS_fixed_advance_pc && opcode < header.opcode_base() {
                rest.skip(2)?;
            } else if let Some(index) = opcode.checked_sub(1) {
                let operands = header.standard_opcode_lengths().get(usize::from(index));
                for _ in 0..operands.copied().unwrap_or(0) {
                    rest.skip_leb128()?;
                }
            } else {
                let length = rest.read_uleb128()?;
                let mut operation = rest.split(length as usize)?;
                match DwLne(operation.read_u8()?) {
                    DW_LNE_set_address if address.is_none() => {
                        address = Some(operation.read_address(header.address_size())?);
                    }
                    DW_LNE_end_sequence => {
                        let address = address.take().unwrap_or(0);
                        let count = counts.entry(address).or_default();
                        *count += 1;
                        self.by_offset.insert(start, mix(address, *count));
                        start = rest.offset_from(section);
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
