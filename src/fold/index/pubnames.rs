//! Rewrites `.debug_pubnames` and its kin in an object, from which linkers make `.gdb_index`.

use crate::dwarf::UnitId;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::Plan;
use crate::sections::bytes::{Cursor, Endian};
use crate::sections::{Piece, Relocation, SectionId};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The sections of this format.
pub const SECTIONS: [SectionId; 4] = [
    SectionId::PubNames,
    SectionId::PubTypes,
    SectionId::GnuPubNames,
    SectionId::GnuPubTypes,
];
const VERSION: u16 = 2;

/// The names of one output unit.
#[derive(Default)]
struct Set<'a> {
    offset_size: u8,
    /// The offset of each DIE in the unit, and the rest of its entry as it stands in the input.
    entries: Vec<(u64, &'a [u8])>,
}

/// Makes one of the `SECTIONS` anew, with each name under the unit that now holds its DIE.
pub fn rewrite(
    section: SectionId,
    analysis: &Analysis<'_>,
    plan: &Plan,
    encoded: &Encoded,
) -> Result<Piece> {
    let sections = analysis.units.sections;
    let mut sets: BTreeMap<OutputUnitId, Set<'_>> = BTreeMap::new();
    let mut input = sections.cursor(section, 0);
    while !input.at_end() {
        let start = input.position();
        let (mut cursor, offset_size) = input.contribution();
        let version = cursor.u16();
        let located = analysis.units.locate_offset(cursor.sized(offset_size));
        let _unit_size = cursor.sized(offset_size);
        let (VERSION, Some((unit, 0))) = (version, located) else {
            let cause = "a set of another version, or for no unit";
            return Err(Error::unsupported(section, start, cause));
        };
        let continuation = plan.continuations[unit.index()];
        sets.entry(continuation).or_default().offset_size = offset_size;
        while let offset @ 1.. = cursor.sized(offset_size) {
            let rest = rest_of_entry(section, &mut cursor);
            let (holder, offset) = follow(analysis, plan, encoded, unit, offset);
            let set = sets.entry(holder).or_default();
            set.offset_size = offset_size;
            set.entries.push((offset, rest));
        }
        cursor.check(section, start)?;
    }
    let mut piece = Piece::default();
    for (unit, set) in sets {
        write_set(&mut piece, encoded, unit, &set, sections.endian);
    }
    Ok(piece)
}

/// Reads the name, and in the GNU sections the byte before it that says what it names.
fn rest_of_entry<'a>(section: SectionId, cursor: &mut Cursor<'a>) -> &'a [u8] {
    let start = cursor.position();
    if matches!(section, SectionId::GnuPubNames | SectionId::GnuPubTypes) {
        cursor.u8();
    }
    cursor.string();
    cursor.since(start)
}

/// The output unit and the offset in it of the DIE at an offset of an input unit.
fn follow(
    analysis: &Analysis<'_>,
    plan: &Plan,
    encoded: &Encoded,
    unit: UnitId,
    offset: u64,
) -> (OutputUnitId, u64) {
    let continuation = plan.continuations[unit.index()];
    if analysis.units[unit].root.is_skeleton {
        return (continuation, offset);
    }
    let slot = (analysis.tables.die_at((unit, offset as usize)))
        .and_then(|die| plan.own_slot(analysis, die));
    let is_compile_unit =
        |&(holder, _): &(OutputUnitId, u32)| encoded.kinds[holder.index()].0 == UnitKind::Compile;
    // Compilers too give the unit's root for a name whose DIE is in another kind of unit.
    let found = (slot.and_then(|slot| encoded.locate(slot)))
        .filter(is_compile_unit)
        .or_else(|| encoded.locate(plan[continuation].first_slot));
    found.map_or((continuation, offset), |(holder, offset)| {
        (holder, offset.into())
    })
}

fn write_set(
    piece: &mut Piece,
    encoded: &Encoded,
    unit: OutputUnitId,
    set: &Set<'_>,
    endian: Endian,
) {
    let size = set.offset_size;
    let bytes = &mut piece.bytes;
    if size == 8 {
        bytes.extend([0xff; 4]);
    }
    let length_at = bytes.len();
    endian.push(bytes, 0, size);
    let start = bytes.len();
    endian.push(bytes, VERSION.into(), 2);
    piece.relocations.push(Relocation::Offset {
        at: bytes.len(),
        section: SectionId::Info,
        size,
    });
    endian.push(bytes, encoded.starts[unit.index()].info, size);
    endian.push(bytes, encoded.unit_size(unit), size);
    for &(offset, rest) in &set.entries {
        endian.push(bytes, offset, size);
        bytes.extend_from_slice(rest);
    }
    endian.push(bytes, 0, size);
    let length = (bytes.len() - start) as u64;
    endian.store(&mut bytes[length_at..start], length);
}
