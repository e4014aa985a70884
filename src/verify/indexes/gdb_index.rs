//! Checks `.gdb_index`, versions 7 to 9, which leads from names and addresses to units.

use crate::collections::{HashMap, HashSet};
use crate::printable;
use crate::sections::SectionId;
use crate::verify::hash::hash_bytes;
use crate::verify::model::{Model, qualify};
use crate::verify::names::Names;
use crate::verify::read::{Home, Role, Source, UnitId};
use crate::verify::spans::{Addresses, Span};

/// The bits of a symbol's entry that hold the number of its unit.
const UNIT_MASK: u32 = 0xff_ffff;
/// The bits that hold the kind of the symbol, and their value for a function.
const KIND_MASK: u32 = 7 << 28;
const FUNCTION: u32 = 3 << 28;

/// The parts of an index. All its numbers are little-endian.
struct Index<'a> {
    /// By the index's own numbers. `None` stands for a unit that the file lacks.
    units: Vec<Option<UnitId>>,
    addresses: &'a [u8],
    slots: &'a [[u8; 8]],
    pool: &'a [u8],
}

fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<u64> {
    let mut wide = [0; 8];
    wide[..N].copy_from_slice(bytes.get(at..)?.first_chunk::<N>()?);
    Some(u64::from_le_bytes(wide))
}

impl<'a> Index<'a> {
    fn read(source: &Source<'a>) -> Option<Self> {
        let bytes = source.section(SectionId::GdbIndex).slice();
        let count = match number::<4>(bytes, 0)? {
            7 | 8 => 5,
            9 => 6,
            _ => return None,
        };
        let start = |area: usize| Some(number::<4>(bytes, 4 + 4 * area)? as usize);
        let area = |area: usize| bytes.get(start(area)?..start(area + 1)?);
        let mut units = Vec::new();
        for entry in area(0)?.chunks_exact(16) {
            let unit = source.unit_at(Home::Info, number::<8>(entry, 0)? as usize);
            let has_size = |unit: &UnitId| {
                let unit = &source.units[unit.index()];
                let size = unit.skeleton.unwrap_or(unit.header).length_including_self();
                number::<8>(entry, 8) == Some(size as u64)
            };
            units.push(unit.filter(has_size));
        }
        // gdb numbers the units of the supplementary file after the file's own.
        let is_supplementary = |id: &UnitId| source.units[id.index()].home == Home::Supplement;
        units.extend(source.ids().filter(is_supplementary).map(Some));
        for entry in area(1)?.chunks_exact(24) {
            let offset = number::<8>(entry, 0)? as usize;
            let found = [Home::Types, Home::Info].map(|home| source.unit_at(home, offset));
            let is_type_unit = |id: &UnitId| source.roles[id.index()] == Role::Type;
            units.push(found.into_iter().flatten().find(is_type_unit));
        }
        Some(Self {
            units,
            addresses: area(2)?,
            slots: area(3)?.as_chunks().0,
            pool: bytes.get(start(count - 1)?..)?,
        })
    }

    fn unit(&self, number: u32) -> Option<UnitId> {
        *self.units.get((number & UNIT_MASK) as usize)?
    }

    fn addresses(&self) -> impl Iterator<Item = (Span, Option<UnitId>)> {
        self.addresses.chunks_exact(20).filter_map(|entry| {
            let begin = number::<8>(entry, 0)?;
            let end = number::<8>(entry, 8)?;
            Some((
                Span { begin, end },
                self.unit(number::<4>(entry, 16)? as u32),
            ))
        })
    }

    /// The name in a slot, and its entries.
    fn symbol(&self, slot: &[u8; 8]) -> Option<(&'a [u8], &'a [[u8; 4]])> {
        let name = self.pool.get(number::<4>(slot, 0)? as usize..)?;
        let list = number::<4>(slot, 4)? as usize;
        let count = number::<4>(self.pool, list)? as usize;
        let entries = self.pool.get(list + 4..)?.as_chunks().0.get(..count)?;
        Some((&name[..memchr::memchr(0, name)?], entries)).filter(|_| *slot != [0; 8])
    }

    /// Looks a name up as gdb does.
    fn find(&self, name: &[u8]) -> Option<&'a [[u8; 4]]> {
        let mut hash: u32 = 0;
        for byte in name {
            let lower = u32::from(byte.to_ascii_lowercase());
            hash = hash.wrapping_mul(67).wrapping_add(lower).wrapping_sub(113);
        }
        let mask = self.slots.len().checked_sub(1)?;
        let step = hash.wrapping_mul(17) as usize & mask | 1;
        let mut slot = hash as usize & mask;
        for _ in 0..self.slots.len() {
            let (found, entries) = self.symbol(&self.slots[slot])?;
            if found == name {
                return Some(entries);
            }
            slot = (slot + step) & mask;
        }
        None
    }
}

/// Checks the second file's index, if it has one.
pub fn check(before: &Source<'_>, after: &Model<'_>, names: &Names<'_>) -> Result<(), String> {
    if after.source.section(SectionId::GdbIndex).is_empty() {
        return Ok(());
    }
    let new = Index::read(&after.source).ok_or("it cannot be read")?;
    // With split DWARF, the list has type units that lie in other files.
    let is_split = after.units().any(|unit| unit.root.skeleton.is_some());
    if new.units.contains(&None) && !is_split {
        return Err("it lists a unit that is not in the file".into());
    }
    let listed: HashSet<UnitId> = new.units.iter().flatten().copied().collect();
    let is_unlisted =
        |id: &UnitId| after.source.roles[id.index()] != Role::Type && !listed.contains(id);
    if after.source.ids().any(|id| is_unlisted(&id)) {
        return Err("it does not list all units".into());
    }
    let old = Index::read(before);
    check_addresses(old.as_ref(), &new, after)?;
    let Some(old) = old else {
        return Ok(());
    };
    let counterparts = before
        .program()
        .into_iter()
        .zip(after.source.program())
        .collect();
    check_symbols(&old, &new, &counterparts, &after.source, names)
}

fn check_addresses(
    old: Option<&Index<'_>>,
    new: &Index<'_>,
    after: &Model<'_>,
) -> Result<(), String> {
    let mut by_unit = vec![Vec::new(); after.source.units.len()];
    for (span, unit) in new.addresses() {
        by_unit[unit.ok_or("an address leads to no unit")?.index()].push(span);
    }
    let mut code = Vec::new();
    let mut found = Vec::new();
    for (unit, claimed) in after.units().zip(by_unit) {
        let functions = unit.functions.iter().map(|&(_, span)| span);
        let rows = unit.root.sequences.iter().map(|&(span, _)| span);
        let described = match unit.root.skeleton {
            Some(_) => Addresses::from_iter(rows),
            None => Addresses::from_iter(functions),
        };
        found.extend(
            described
                .intersection(&Addresses::from_iter(claimed))
                .spans(),
        );
        code.extend(described.spans());
    }
    let is_live = |span: &Span| !span.is_discarded(after.source.lowest_code());
    let indexed = old.into_iter().chain([new]).flat_map(Index::addresses);
    let indexed: Addresses = indexed.map(|(span, _)| span).filter(is_live).collect();
    let needed = Addresses::from_iter(code).intersection(&indexed);
    match needed.without(&Addresses::from_iter(found)).first() {
        Some(span) => Err(format!("{span} does not lead to a unit that describes it")),
        None => Ok(()),
    }
}

fn check_symbols(
    old: &Index<'_>,
    new: &Index<'_>,
    counterparts: &HashMap<UnitId, UnitId>,
    after: &Source<'_>,
    names: &Names<'_>,
) -> Result<(), String> {
    let role = |id: UnitId| after.roles[id.index()];
    // Many names have one list of units, so each pair of lists is compared once.
    let mut verdicts: HashMap<(usize, usize), bool> = HashMap::default();
    for (name, had) in old.slots.iter().filter_map(|slot| old.symbol(slot)) {
        let has = new.find(name).unwrap_or_default();
        let units = || {
            has.iter()
                .filter_map(|&entry| new.unit(u32::from_le_bytes(entry)))
        };
        let keeps_units = || {
            let listed: HashSet<UnitId> = units().collect();
            let is_kept = |entry: u32| {
                let counterpart = old.unit(entry).and_then(|unit| counterparts.get(&unit));
                // A function may be discarded, or be left to the first unit that describes it.
                entry & KIND_MASK == FUNCTION
                    || counterpart.is_none_or(|unit| listed.contains(unit))
            };
            listed.iter().any(|&unit| role(unit) != Role::Program)
                || had.iter().all(|&entry| is_kept(u32::from_le_bytes(entry)))
        };
        let lists = (had.as_ptr().addr(), has.as_ptr().addr());
        // gdb reads a unit that nobody imports only if the index sends it there.
        let holders = || {
            names
                .namesakes(qualified(name))
                .iter()
                .map(|binding| binding.die.unit)
        };
        let is_out_of_reach = holders().next().is_some()
            && holders().all(|unit| matches!(role(unit), Role::Shared | Role::Type))
            && !names.is_function(qualified(name))
            && !holders().any(|holder| units().any(|unit| unit == holder));
        if !*verdicts.entry(lists).or_insert_with(keeps_units) || is_out_of_reach {
            return Err(format!("`{}` no longer leads to its unit", printable(name)));
        }
    }
    Ok(())
}

/// The hash that the model has for a qualified name, if gdb spells it as the compiler did.
fn qualified(name: &[u8]) -> u64 {
    let mut hash = 0;
    let mut depth = 0;
    let mut start = 0;
    for (at, byte) in name.iter().enumerate() {
        match byte {
            b'<' | b'(' => depth += 1,
            b'>' | b')' => depth -= 1,
            b':' if depth == 0 && at >= start && name[at..].starts_with(b"::") => {
                hash = qualify(hash, hash_bytes(&name[start..at]));
                start = at + 2;
            }
            _ => {}
        }
    }
    qualify(hash, hash_bytes(&name[start..]))
}
