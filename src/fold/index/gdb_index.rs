//! `.gdb_index`, versions 7 to 9. A name still leads to the unit that had it, which imports the shared copy.

use crate::collections::{HashMap, HashSet};
use crate::dwarf::UnitId;
use crate::dwarf::lists::CodeAttributes;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::{Plan, Purpose};
use crate::sections::SectionId;
use crate::sections::bytes::{Cursor, Endian, push_string};
use crate::{Error, Result};

const SECTION: SectionId = SectionId::GdbIndex;
const UNIT_MASK: u32 = 0xff_ffff;

/// An index that lists units and no names, which gdb wants in a supplementary file before it uses any file's index.
pub fn list_units(units: impl Iterator<Item = (u64, u64)>) -> Vec<u8> {
    let list: Vec<u8> = units
        .flat_map(|(start, size)| [start, size])
        .flat_map(u64::to_le_bytes)
        .collect();
    // One empty slot, since gdb takes an index with none for damaged.
    assemble(8, &[&list, &[], &[], &[0; 8], &[]])
}

fn assemble(version: u32, areas: &[&[u8]]) -> Vec<u8> {
    let mut bytes = version.to_le_bytes().to_vec();
    let mut offset = 4 + 4 * areas.len();
    for area in areas {
        bytes.extend((offset as u32).to_le_bytes());
        offset += area.len();
    }
    areas.iter().for_each(|area| bytes.extend_from_slice(area));
    bytes
}

fn areas(data: &[u8]) -> Result<(u32, Vec<&[u8]>)> {
    let mut header = Cursor::new(data, 0, Endian::Little);
    let version = header.u32();
    if !(7..=9).contains(&version) {
        return Err(Error::unsupported(
            SECTION,
            0,
            format_args!("version {version}"),
        ));
    }
    let starts: Vec<usize> = (0..if version == 9 { 6 } else { 5 })
        .map(|_| header.u32() as usize)
        .chain([data.len()])
        .collect();
    let areas: Option<Vec<_>> = starts
        .windows(2)
        .map(|pair| data.get(pair[0]..pair[1]))
        .collect();
    Ok((
        version,
        areas.ok_or_else(|| Error::damaged(SECTION, 0, "its parts are out of order"))?,
    ))
}

pub fn rewrite(
    analysis: &Analysis<'_>,
    plan: &Plan,
    encoded: &Encoded,
    supplementary_units: usize,
) -> Result<Vec<u8>> {
    let (version, mut areas) = areas(analysis.units.sections.data[SECTION])?;
    if !plan.imports_all() {
        return Err(Error::unsupported(
            SECTION,
            0,
            "its names would not lead to shared units that are not imported",
        ));
    }
    let (lists, numbers) = lists(analysis, plan, encoded, supplementary_units)?;
    let key = |(index, unit): (usize, &crate::dwarf::unit::Unit<'_>)| {
        ((unit.header.start as u64, unit.is_type_unit()), index)
    };
    let by_start: HashMap<(u64, bool), usize> =
        analysis.units.list.iter().enumerate().map(key).collect();
    let listed = areas[0]
        .chunks(16)
        .map(|entry| (entry, false))
        .chain(areas[1].chunks(24).map(|entry| (entry, true)));
    let renumbered: Option<Vec<u32>> = listed
        .map(|(entry, is_type)| {
            Some(
                numbers[plan.continuations
                    [*by_start.get(&(Cursor::new(entry, 0, Endian::Little).u64(), is_type))?]
                .index()],
            )
        })
        .collect();
    let renumbered = renumbered
        .ok_or_else(|| Error::damaged(SECTION, 0, "it lists a unit that is not in the file"))?;
    let pool = renumber_pool(areas[3], areas[areas.len() - 1], &renumbered)?;
    areas.splice(..3, lists.iter().map(Vec::as_slice));
    areas.splice(areas.len() - 1.., [&pool[..]]);
    checked(assemble(version, &areas))
}

/// Makes an index from names, each with the units that have it.
pub fn build<'n>(
    analysis: &Analysis<'_>,
    plan: &Plan,
    encoded: &Encoded,
    names: impl ExactSizeIterator<Item = (&'n [u8], Vec<OutputUnitId>)>,
) -> Result<Vec<u8>> {
    let ([units, types, addresses], numbers) = lists(analysis, plan, encoded, 0)?;
    let (mut slots, mut pool) = (
        vec![[0u32; 2]; (2 * names.len()).next_power_of_two()],
        Vec::new(),
    );
    let mask = slots.len() - 1;
    for (name, units) in names {
        let hash = name.iter().fold(0u32, |hash, byte| {
            hash.wrapping_mul(67)
                .wrapping_add(byte.to_ascii_lowercase().into())
                .wrapping_sub(113)
        }) as usize;
        let probes = std::iter::successors(Some(hash & mask), |slot| {
            Some((slot + ((hash * 17) & mask | 1)) & mask)
        });
        let slot = probes
            .take(1000)
            .find(|&slot| slots[slot] == [0; 2])
            .ok_or_else(|| Error::unsupported(SECTION, 0, "too many names have one hash"))?;
        // Without a kind in its top bits, an entry matches any search for its name.
        let list = pool.len() as u32;
        pool.extend(
            [units.len() as u32]
                .into_iter()
                .chain(units.iter().map(|unit| numbers[unit.index()]))
                .flat_map(u32::to_le_bytes),
        );
        slots[slot] = [pool.len() as u32, list];
        push_string(&mut pool, name);
    }
    let slots: Vec<u8> = slots
        .into_iter()
        .flatten()
        .flat_map(u32::to_le_bytes)
        .collect();
    checked(assemble(8, &[&units, &types, &addresses, &slots, &pool]))
}

fn checked(index: Vec<u8>) -> Result<Vec<u8>> {
    if index.len() > u32::MAX as usize {
        Err(Error::unsupported(
            SECTION,
            0,
            "it would have 4 GiB or more",
        ))
    } else {
        Ok(index)
    }
}

/// The lists of units, of type units and of addresses, and each output unit's number in the index.
fn lists(
    analysis: &Analysis<'_>,
    plan: &Plan,
    encoded: &Encoded,
    supplementary_units: usize,
) -> Result<([Vec<u8>; 3], Vec<u32>)> {
    if plan.units.len() + supplementary_units > UNIT_MASK as usize {
        return Err(Error::unsupported(
            SECTION,
            0,
            "it cannot number so many units",
        ));
    }
    let (mut unit_list, mut type_list, mut addresses) = (Vec::new(), Vec::new(), Vec::new());
    let mut numbers = vec![0; plan.units.len()];
    let ids = || (0..plan.units.len()).map(OutputUnitId::new);
    for id in ids().filter(|&id| !matches!(encoded.kinds[id.index()].0, UnitKind::Type { .. })) {
        numbers[id.index()] = unit_list.len() as u32 / 2;
        unit_list.extend([encoded.starts[id.index()].info, encoded.unit_size(id)]);
        if plan[id].purpose == Purpose::Own {
            push_addresses(
                analysis,
                plan[id].model,
                numbers[id.index()],
                &mut addresses,
            )?;
        }
    }
    for id in ids() {
        if let (UnitKind::Type { signature, .. }, Some(slot)) = encoded.kinds[id.index()] {
            numbers[id.index()] =
                (unit_list.len() / 2 + supplementary_units + type_list.len() / 3) as u32;
            type_list.extend([
                encoded.starts[id.index()].info,
                encoded.locate(slot).map_or(0, |(_, offset)| offset.into()),
                signature,
            ]);
        }
    }

    let bytes = |list: Vec<u64>| list.into_iter().flat_map(u64::to_le_bytes).collect();
    Ok(([bytes(unit_list), bytes(type_list), addresses], numbers))
}

/// The addresses are taken from the unit anew, since the input's may lead to a copy of a function that is gone.
fn push_addresses(
    analysis: &Analysis<'_>,
    id: UnitId,
    number: u32,
    out: &mut Vec<u8>,
) -> Result<()> {
    let (unit, mut code, mut ranges) = (&analysis.units[id], CodeAttributes::default(), Vec::new());
    let (mut entries, abbreviation) = unit.entry(unit.header.entries)?;
    entries.each(abbreviation, |attribute| {
        code.note(attribute);
        Ok(())
    })?;
    code.ranges(unit, &mut ranges)?;
    if ranges.iter().all(|range| range.begin >= range.end) {
        ranges.clone_from(&analysis.tables[id].ranges);
    }
    for range in ranges.into_iter().filter(|&range| {
        range.begin < range.end
            && !unit.is_discarded(range.begin)
            && !analysis.pruned[id.index()].drops(unit, range)
    }) {
        out.extend(
            [
                &range.begin.to_le_bytes()[..],
                &range.end.to_le_bytes(),
                &number.to_le_bytes(),
            ]
            .concat(),
        );
    }
    Ok(())
}

fn renumber_pool(symbols: &[u8], old: &[u8], renumbered: &[u32]) -> Result<Vec<u8>> {
    let (mut pool, mut done, mut room) = (old.to_vec(), HashSet::default(), old.len() / 4);
    for slot in symbols.chunks_exact(8).filter(|slot| slot != &[0; 8]) {
        let start = Cursor::new(slot, 4, Endian::Little).u32() as usize;
        let damaged = || Error::damaged(SECTION, start, "a name's list of units is out of bounds");
        if !done.insert(start) {
            continue;
        }
        let mut list = Cursor::new(old, start, Endian::Little);
        let count = list.u32() as usize;
        room = room
            .checked_sub(count)
            .filter(|_| count <= list.remaining() / 4)
            .ok_or_else(damaged)?;
        for _ in 0..count {
            let (at, entry) = (list.position(), list.u32());
            let number = renumbered
                .get((entry & UNIT_MASK) as usize)
                .ok_or_else(damaged)?;
            pool[at..at + 4].copy_from_slice(&(entry & !UNIT_MASK | number).to_le_bytes());
        }
    }
    Ok(pool)
}
