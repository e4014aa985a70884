//! Writes `.debug_names`.

use super::follow::{Die, Entry, NameIndex};
use crate::collections::HashMap;
use crate::dwarf::names::SECTION;
use crate::dwarf::unit::UnitKind;
use crate::fold::encode::Encoded;
use crate::fold::ids::OutputUnitId;
use crate::sections::bytes::{Endian, push_uleb};
use crate::{Error, Result};
use gimli::constants::*;

/// Initial lengths from here on are reserved.
const LONGEST_TABLE: usize = 0xffff_fff0;

/// Writes the section. The first of `Encoded::extra_strings` are the index's names.
pub fn write(index: &NameIndex<'_>, encoded: &Encoded, endian: Endian) -> Result<Vec<u8>> {
    // gdb 13 crashes on a reference between units if it uses this index, and ignores an index of two tables.
    let (first, second) = index.covered.split_at(usize::from(index.covered.len() > 1));
    let mut section = Vec::new();
    for units in [first, second] {
        if !units.is_empty() {
            section.extend(table(index, encoded, units, endian)?);
        }
    }
    Ok(section)
}

/// A name of one table.
struct Row {
    hash: u32,
    string: u64,
    /// Where its entries start in the pool.
    entries: usize,
}

fn table(
    index: &NameIndex<'_>,
    encoded: &Encoded,
    units: &[OutputUnitId],
    endian: Endian,
) -> Result<Vec<u8>> {
    let is_type =
        |unit: &OutputUnitId| matches!(encoded.kinds[unit.index()].0, UnitKind::Type { .. });
    let (types, compiled): (Vec<_>, Vec<_>) = units.iter().copied().partition(is_type);
    let mut pool = Pool {
        encoded,
        endian,
        numbers: HashMap::default(),
        codes: HashMap::default(),
        abbreviations: Vec::new(),
        entries: Vec::new(),
    };
    for (list, attribute) in [(&compiled, DW_IDX_compile_unit), (&types, DW_IDX_type_unit)] {
        for (number, &unit) in list.iter().enumerate() {
            pool.numbers.insert(unit, (attribute, number as u64));
        }
    }
    let mut rows = Vec::new();
    for ((&(hash, _), entries), stored) in index.names.iter().zip(&encoded.extra_strings) {
        let start = pool.entries.len();
        for entry in entries {
            pool.push(entry);
        }
        if pool.entries.len() > start {
            pool.entries.push(0);
            rows.push(Row {
                hash,
                string: stored.offset().unwrap_or(0),
                entries: start,
            });
        }
    }
    pool.abbreviations.push(0);

    let bucket_count = rows.len() / 2 + 1;
    rows.sort_by_key(|row| row.hash as usize % bucket_count);
    // A bucket holds the number of its first name, from 1.
    let mut buckets = vec![0; bucket_count];
    for (number, row) in rows.iter().enumerate().rev() {
        buckets[row.hash as usize % bucket_count] = number as u64 + 1;
    }
    let counts = [
        compiled.len(),
        types.len(),
        0,
        bucket_count,
        rows.len(),
        pool.abbreviations.len(),
        index.augmentation.len(),
    ];
    let mut words: Vec<u64> = Vec::new();
    words.extend((compiled.iter().chain(&types)).map(|unit| encoded.starts[unit.index()].info));
    words.extend(buckets);
    words.extend(rows.iter().map(|row| u64::from(row.hash)));
    words.extend(rows.iter().map(|row| row.string));
    words.extend(rows.iter().map(|row| row.entries as u64));

    // The length is filled in last.
    let mut bytes = vec![0; 4];
    endian.push(&mut bytes, 5, 2);
    endian.push(&mut bytes, 0, 2);
    for count in counts {
        endian.push(&mut bytes, count as u64, 4);
    }
    bytes.extend_from_slice(index.augmentation);
    for &word in &words {
        endian.push(&mut bytes, word, 4);
    }
    bytes.extend(pool.abbreviations);
    bytes.extend(pool.entries);
    let length = bytes.len() - 4;
    if words.iter().any(|word| word >> 32 != 0) || length >= LONGEST_TABLE {
        let cause = "it would need 64-bit offsets";
        return Err(Error::unsupported(SECTION, 0, cause));
    }
    endian.store(&mut bytes[..4], length as u64);
    Ok(bytes)
}

/// The entries of one table, with their abbreviations.
struct Pool<'p> {
    encoded: &'p Encoded,
    endian: Endian,
    /// The attribute and the number by which an entry names each of the table's units.
    numbers: HashMap<OutputUnitId, (DwIdx, u64)>,
    codes: HashMap<(DwTag, DwIdx), u64>,
    abbreviations: Vec<u8>,
    entries: Vec<u8>,
}

impl Pool<'_> {
    /// Appends an entry, if its unit is one of the table's.
    fn push(&mut self, entry: &Entry) {
        let Some(&(attribute, number)) = self.numbers.get(&entry.unit) else {
            return;
        };
        let next = self.codes.len() as u64 + 1;
        let code = *self.codes.entry((entry.tag, attribute)).or_insert(next);
        if code == next {
            push_uleb(&mut self.abbreviations, code);
            push_uleb(&mut self.abbreviations, entry.tag.0.into());
            for (name, form) in [
                (attribute, DW_FORM_udata),
                (DW_IDX_die_offset, DW_FORM_ref4),
            ] {
                push_uleb(&mut self.abbreviations, name.0.into());
                push_uleb(&mut self.abbreviations, form.0.into());
            }
            self.abbreviations.extend([0, 0]);
        }
        let offset = match entry.die {
            Die::Slot(slot) => self.encoded.locate(slot).map_or(0, |(_, offset)| offset),
            Die::Split(offset) => offset,
        };
        push_uleb(&mut self.entries, code);
        push_uleb(&mut self.entries, number);
        self.endian.push(&mut self.entries, offset.into(), 4);
    }
}
