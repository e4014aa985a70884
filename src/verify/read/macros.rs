//! Hashes the macros of a unit.

use super::split::string_offset;
use super::{Lines, Slice, Value, Values};
use crate::verify::hash::{hash_bytes, mix, mix_all};
use gimli::constants::*;
use gimli::{DebugMacroOffset, MacroEntry, MacroString, UnitRef};

/// No real unit has this many macros, imports included. Imports that form a cycle end here.
const MOST_ENTRIES: usize = 1 << 22;

impl<'a> Values<'_, 'a> {
    /// Hashes the macros that a unit's attribute points at, in order, with the imported ones in their places.
    pub fn macros(&self, value: Value<'a>, lines: &Lines) -> gimli::Result<u64> {
        let first = match value {
            Value::DebugMacinfoRef(offset) => self.unit.macinfo(offset)?,
            Value::DebugMacroRef(offset) => self.unit.macros(offset)?,
            _ => {
                let number = value.udata_value().map(|offset| offset as usize);
                let offset = value.offset_value().or(number);
                let offset = offset.ok_or(gimli::Error::UnsupportedOffset)?;
                self.unit.macros(DebugMacroOffset(offset))?
            }
        };
        let mut open = vec![(self.unit, first)];
        let mut hash = 1;
        let mut count = 0;
        while count < MOST_ENTRIES {
            self.source.budget.step(&mut count)?;
            let Some((unit, entries)) = open.last_mut() else {
                return Ok(hash);
            };
            let unit = *unit;
            let Some(entry) = entries.next()? else {
                open.pop();
                continue;
            };
            let (kind, number, text) = match entry {
                MacroEntry::Define { line, text } => {
                    (DW_MACRO_define, line, hash_text(unit, &text)?)
                }
                MacroEntry::Undef { line, name } => (DW_MACRO_undef, line, hash_text(unit, &name)?),
                MacroEntry::StartFile { line, file } => {
                    (DW_MACRO_start_file, line, lines.file(file).path)
                }
                MacroEntry::EndFile => (DW_MACRO_end_file, 0, 0),
                MacroEntry::VendorExt { numeric, string } => {
                    (DW_MACRO_hi_user, numeric, hash_bytes(&string))
                }
                // Some linkers point an import of a discarded unit at offset 0, which may be the importer.
                MacroEntry::Import { offset } if offset.0 == 0 => continue,
                MacroEntry::Import { offset } => {
                    open.push((unit, unit.macros(offset)?));
                    continue;
                }
                MacroEntry::ImportSup { offset } => {
                    let dwarf = unit.dwarf.sup().ok_or(gimli::Error::UnsupportedOffset)?;
                    open.push((UnitRef::new(dwarf, unit.unit), dwarf.macros(offset)?));
                    continue;
                }
            };
            hash = mix(hash, mix_all([kind.0.into(), number, text]));
        }
        Err(gimli::Error::TooManyIterations)
    }
}

fn hash_text<'a>(
    unit: UnitRef<'_, Slice<'a>>,
    text: &MacroString<Slice<'a>>,
) -> gimli::Result<u64> {
    let text = match *text {
        MacroString::IndirectStringPointer(index) => unit.string(string_offset(unit, index)?)?,
        _ => text.string(unit)?,
    };
    Ok(hash_bytes(&text))
}
