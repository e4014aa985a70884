//! Writes `.debug_names` anew, with an entry for each copy of a DIE.
//!
//! The fold reads the result, and builds the table that readers get. So the table here has a single bucket.

use super::input::{Die, InputId};
use super::layout::Layout;
use super::plan::OutputId;
use super::write::Buffer;
use crate::collections::HashMap;
use crate::dwarf::budget::Budget;
use crate::dwarf::names::{self, Entry, SECTION, Table};
use crate::sections::SectionId;
use crate::sections::bytes::{Endian, push_uleb};
use crate::{Error, Result};
use gimli::constants::*;

/// gdb's mark on a name that is visible in its unit alone.
const DW_IDX_GNU_INTERNAL: DwIdx = DwIdx(0x2000);

/// The entries of one table, with their abbreviations.
struct Pool {
    endian: Endian,
    bytes: Vec<u8>,
    abbreviations: Vec<u8>,
    codes: HashMap<Vec<u8>, u64>,
    /// The attribute and the number by which an entry names each unit.
    units: HashMap<OutputId, (DwIdx, u64)>,
    /// The new position of each entry, by its old one.
    moved: HashMap<u64, u64>,
    /// Where an entry names its parent, and the old position of that.
    parents: Vec<(usize, u64)>,
}

/// The whole section.
pub fn rewrite(layout: &Layout<'_, '_>) -> Result<Vec<u8>> {
    let plan = layout.plan;
    let tables = names::tables(plan.inputs.main())?;
    if plan.inputs.supplement.is_some() {
        let cause = "it does not list what was in the supplementary file";
        return Err(Error::unsupported(SECTION, 0, cause));
    }
    let mut holders: HashMap<_, Vec<OutputId>> = HashMap::default();
    for (index, output) in plan.outputs.iter().enumerate() {
        let copies = plan.dissolved.selection.copies.get(&output.unit);
        for &entity in copies.into_iter().flatten() {
            holders
                .entry(entity)
                .or_default()
                .push(OutputId::new(index));
        }
    }
    let places = |entry: &Entry| -> Vec<(OutputId, Option<u32>)> {
        let listed = InputId(entry.unit.0);
        let Some(offset) = entry.offset else {
            return Vec::from_iter(plan.successor(listed).map(|output| (output, None)));
        };
        // The entries of a skeleton count from the start of its split unit.
        let continuation = plan.continuation(listed);
        let die = Die {
            unit: continuation.map_or(listed, |output| plan.outputs[output.index()].unit),
            offset: offset.try_into().unwrap_or(0),
        };
        let entity = plan.dissolved.pool.find(die);
        let nears = match entity.and_then(|(entity, _)| holders.get(&entity)) {
            Some(holders) => holders.as_slice(),
            None => continuation.as_slice(),
        };
        let found = nears
            .iter()
            .filter_map(|&near| layout.find(die, Some(near)));
        found
            .map(|(output, offset)| (output, Some(offset)))
            .collect()
    };
    let budget = Budget::new(plan.inputs.main().sections, &[SECTION, SectionId::Info]);
    write_table(layout, &merged(tables)?, &places, &budget)
}

/// One table for all, since a partial unit and its importer may be listed in different ones.
fn merged(tables: Vec<Table<'_>>) -> Result<Table<'_>> {
    let mut tables = tables.into_iter();
    let no_table = || Error::damaged(SECTION, 0, "it has no table");
    let mut all = tables.next().ok_or_else(no_table)?;
    for table in tables {
        // Only gdb's entries need their parents, which count within one table.
        if table.augmentation.starts_with(b"GDB")
            || table.names.iter().any(|name| name.hash.is_none())
        {
            return Err(Error::unsupported(
                SECTION,
                0,
                "it has several tables, of which one is gdb's",
            ));
        }
        all.units.extend(table.units);
        all.names.extend(table.names);
    }
    Ok(all)
}

fn write_table(
    layout: &Layout<'_, '_>,
    table: &Table<'_>,
    places: &impl Fn(&Entry) -> Vec<(OutputId, Option<u32>)>,
    budget: &Budget,
) -> Result<Vec<u8>> {
    let plan = layout.plan;
    let sections = plan.inputs.main().sections;
    let mut pool = Pool::new(sections.endian);
    let mut lists = [Vec::new(), Vec::new()];
    for unit in &table.units {
        if let Some(output) = plan.continuation(InputId(unit.0)) {
            let (list, attribute) = if plan.inputs[InputId(unit.0)].is_type_unit() {
                (&mut lists[1], DW_IDX_type_unit)
            } else {
                (&mut lists[0], DW_IDX_compile_unit)
            };
            pool.units.insert(output, (attribute, list.len() as u64));
            list.push(layout.start(output));
        }
    }
    let mut hashes = Vec::new();
    let mut strings = Vec::new();
    let mut starts = Vec::new();
    for name in &table.names {
        hashes.extend(name.hash.map(u64::from));
        let section_start = sections.data[SectionId::Str].as_ptr().addr();
        strings.push((name.text.as_ptr().addr() - section_start) as u64);
        starts.push(pool.bytes.len() as u64);
        for entry in &name.entries {
            let places = places(entry);
            budget.spend(places.len())?;
            for (output, offset) in places {
                pool.push(entry, output, offset)?;
            }
        }
        pool.bytes.push(0);
    }
    pool.finish();

    // Offsets of 64 bits serve any size.
    let mut out = Buffer::default();
    let length = out.open_length(8);
    let endian = sections.endian;
    if hashes.len() != strings.len() {
        hashes.clear();
    }
    let bucket_count = usize::from(!hashes.is_empty());
    endian.push(&mut out.bytes, 5, 2);
    endian.push(&mut out.bytes, 0, 2);
    let counts = [
        lists[0].len(),
        lists[1].len(),
        0,
        bucket_count,
        table.names.len(),
        pool.abbreviations.len(),
        table.augmentation.len(),
    ];
    for count in counts {
        endian.push(&mut out.bytes, count as u64, 4);
    }
    out.bytes.extend_from_slice(table.augmentation);
    let buckets = vec![1; bucket_count];
    let [units, type_units] = lists;
    for (area, size) in [
        (units, 8),
        (type_units, 8),
        (buckets, 4),
        (hashes, 4),
        (strings, 8),
        (starts, 8),
    ] {
        for value in area {
            endian.push(&mut out.bytes, value, size);
        }
    }
    out.bytes.extend(pool.abbreviations);
    out.bytes.extend(pool.bytes);
    out.close_length(length, 8, endian);
    Ok(out.bytes)
}

impl Pool {
    fn new(endian: Endian) -> Self {
        Self {
            endian,
            bytes: Vec::new(),
            abbreviations: Vec::new(),
            codes: HashMap::default(),
            units: HashMap::default(),
            moved: HashMap::default(),
            parents: Vec::new(),
        }
    }

    /// Adds an entry like `entry` for a DIE of the unit `output`.
    fn push(&mut self, entry: &Entry, output: OutputId, offset: Option<u32>) -> Result<()> {
        let Some(&unit) = self.units.get(&output) else {
            let cause = "it lists a partial unit without a unit that imports that";
            return Err(Error::unsupported(SECTION, 0, cause));
        };
        let mut fields = vec![unit];
        fields.extend(offset.map(|offset| (DW_IDX_die_offset, offset.into())));
        fields.extend(entry.is_internal.then_some((DW_IDX_GNU_INTERNAL, 1)));
        fields.extend(entry.parent.map(|parent| (DW_IDX_parent, parent)));
        let mut shape = Vec::new();
        push_uleb(&mut shape, entry.tag.0.into());
        for (attribute, _) in &fields {
            push_uleb(&mut shape, attribute.0.into());
            push_uleb(&mut shape, DW_FORM_data4.0.into());
        }
        let next = self.codes.len() as u64 + 1;
        let code = *self.codes.entry(shape).or_insert_with_key(|shape| {
            push_uleb(&mut self.abbreviations, next);
            self.abbreviations.extend_from_slice(shape);
            self.abbreviations.extend([0, 0]);
            next
        });
        self.moved
            .entry(entry.position)
            .or_insert(self.bytes.len() as u64);
        push_uleb(&mut self.bytes, code);
        for (attribute, value) in fields {
            if attribute == DW_IDX_parent {
                self.parents.push((self.bytes.len(), value));
            }
            self.endian.push(&mut self.bytes, value, 4);
        }
        Ok(())
    }

    /// Points each entry at its parent, and ends the abbreviations.
    fn finish(&mut self) {
        for &(at, parent) in &self.parents {
            let position = self.moved.get(&parent).copied().unwrap_or(u32::MAX.into());
            self.endian.store(&mut self.bytes[at..at + 4], position);
        }
        self.abbreviations.push(0);
    }
}
