//! Reads `.debug_names`. Each entry follows its DIE to every copy of it.

mod write;

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::entries::read_value;
use crate::dwarf::inherit::Summary;
use crate::dwarf::spec::Spec;
use crate::dwarf::unit::Encoding;
use crate::fold::analysis::Analysis;
use crate::fold::ids::{OutputUnitId, Slot};
use crate::fold::place::{Item, Plan, Purpose};
use crate::fold::scan::{GroupKind, family};
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;
use std::collections::BTreeMap;

const SECTION: SectionId = SectionId::Names;
/// The augmentation of an index by gdb 13 or older, whose entries name a unit and no DIE.
const BY_GDB: &[u8] = b"GDB\0";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Die {
    /// gdb writes only the unit.
    Absent,
    Slot(Slot),
    /// In a `.dwo` file.
    Offset(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    unit: OutputUnitId,
    die: Die,
    tag: DwTag,
}

pub struct NameIndex<'a> {
    /// By hash and name.
    names: BTreeMap<(u32, &'a [u8]), Vec<Entry>>,
    /// By output unit.
    is_covered: Vec<bool>,
    augmentation: &'a [u8],
}

impl<'a> NameIndex<'a> {
    pub fn read(analysis: &Analysis<'a>, plan: &Plan) -> Result<Self> {
        if analysis.units.sections.is_relocatable() || !plan.imports_all() {
            return Err(Error::unsupported(
                SECTION,
                0,
                "it is rewritten only in linked files with partial units",
            ));
        }
        let mut index = Self {
            names: BTreeMap::new(),
            is_covered: vec![false; plan.units.len()],
            augmentation: &[],
        };
        let mut tables = analysis.units.sections.cursor(SECTION, 0);
        while !tables.at_end() {
            let (table, offset_size) = tables.contribution();
            index.read_table(analysis, plan, table, offset_size)?;
        }
        index.add_namespaces(analysis, plan);
        // A shared unit is listed only if all that could be in it is indexed. Readers scan the units that are not.
        let is_listed = |unit: usize| index.is_covered[plan.continuations[unit].index()];
        let lacking: Vec<_> = analysis
            .units
            .list
            .iter()
            .enumerate()
            .filter(|&(unit, _)| !is_listed(unit))
            .map(|(_, unit)| family(unit))
            .collect();
        let lacking = crate::collections::HashSet::from_iter(lacking);
        for (covered, unit) in index
            .is_covered
            .iter_mut()
            .zip(&plan.units)
            .filter(|(_, unit)| unit.purpose != Purpose::Own)
        {
            *covered = !lacking.contains(&family(&analysis.units[unit.model]));
        }
        index.names.retain(|_, entries| {
            entries.retain(|entry| index.is_covered[entry.unit.index()]);
            entries.sort_unstable();
            entries.dedup();
            !entries.is_empty()
        });
        Ok(index)
    }

    pub fn is_by_gdb(&self) -> bool {
        self.augmentation == BY_GDB
    }

    pub fn units_by_name(&self) -> impl ExactSizeIterator<Item = (&'a [u8], Vec<OutputUnitId>)> {
        self.names.iter().map(|(&(_, name), entries)| {
            (
                name,
                entries
                    .chunk_by(|a, b| a.unit == b.unit)
                    .map(|run| run[0].unit)
                    .collect(),
            )
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &'a [u8]> {
        self.names.keys().map(|&(_, name)| name)
    }

    fn read_table(
        &mut self,
        analysis: &Analysis<'a>,
        plan: &Plan,
        mut table: Cursor<'a>,
        offset_size: u8,
    ) -> Result<()> {
        let (start, endian) = (table.position(), analysis.units.sections.endian);
        let damaged = |cause: &str| Error::damaged(SECTION, start, cause);
        let (version, _padding) = (table.u16(), table.u16());
        let [
            unit_count,
            type_count,
            foreign_count,
            bucket_count,
            name_count,
            abbreviations_size,
            augmentation_size,
        ] = [(); 7].map(|()| u64::from(table.u32()));
        self.augmentation = table.bytes(augmentation_size.next_multiple_of(4));
        if version != 5
            || foreign_count != 0
            || bucket_count == 0 && name_count != 0
            || self.augmentation.starts_with(b"GDB") && self.augmentation != BY_GDB
        {
            return Err(Error::unsupported(
                SECTION,
                start,
                "its version, foreign type units or a table without hashes",
            ));
        }
        let mut area =
            |count: u64, size: u8| Cursor::new(table.bytes(count * u64::from(size)), 0, endian);
        let (mut units, _buckets, mut hashes) = (
            area(unit_count + type_count, offset_size),
            area(bucket_count, 4),
            area(name_count, 4),
        );
        let (mut strings, mut entry_offsets, abbreviations) = (
            area(name_count, offset_size),
            area(name_count, offset_size),
            area(abbreviations_size, 1),
        );
        let pool = table.bytes(table.remaining() as u64);
        table.check(SECTION, start)?;
        // A linker leaves a type unit that it has discarded in the list, with any offset.
        let locate = |index: u64| {
            let (unit, offset) = analysis.units.locate_offset(units.sized(offset_size))?;
            (offset == 0 && analysis.units[unit].is_type_unit() == (index >= unit_count))
                .then_some(unit)
        };
        let units: Vec<Option<UnitId>> = (0..unit_count + type_count).map(locate).collect();
        units
            .iter()
            .flatten()
            .for_each(|unit| self.is_covered[plan.continuations[unit.index()].index()] = true);
        let abbreviations = read_abbreviations(abbreviations, offset_size)?;

        let mut room = pool.len();
        for _ in 0..name_count {
            let name = analysis
                .units
                .sections
                .string(SectionId::Str, strings.sized(offset_size))?;
            let entries = self.names.entry((hashes.u32(), name)).or_default();
            let mut cursor = Cursor::new(pool, entry_offsets.sized(offset_size) as usize, endian);
            while let code @ 1.. = cursor.uleb() {
                room = room
                    .checked_sub(1)
                    .ok_or_else(|| damaged("its entries overlap"))?;
                let (tag, specs) = abbreviations
                    .get(&code)
                    .ok_or_else(|| damaged("an entry has no abbreviation"))?;
                let (mut unit, mut type_unit, mut offset) = (0, None, None);
                for spec in specs {
                    let value = read_value(&mut cursor, spec).value;
                    match DwIdx(spec.name.0) {
                        DW_IDX_compile_unit => unit = value,
                        DW_IDX_type_unit => type_unit = Some(unit_count.saturating_add(value)),
                        DW_IDX_die_offset => offset = Some(value as usize),
                        // The parent and the type hash only speed a search up.
                        _ => {}
                    }
                }
                let unit = match units.get(type_unit.unwrap_or(unit) as usize) {
                    Some(&Some(unit)) => unit,
                    Some(None) if type_unit.is_some() => continue,
                    _ => return Err(damaged("an entry's unit is not in the file")),
                };
                let entry = Entry {
                    unit: plan.continuations[unit.index()],
                    die: Die::Absent,
                    tag: *tag,
                };
                match offset {
                    None => entries.push(entry),
                    Some(offset) if analysis.units[unit].root.is_skeleton => entries.push(Entry {
                        die: Die::Offset(offset as u32),
                        ..entry
                    }),
                    Some(offset) => {
                        let is_meant = |_: &_| {
                            Summary::own(&analysis.units, (unit, offset)).is_ok_and(|summary| {
                                summary.tag == Some(*tag)
                                    && (type_unit.is_none()
                                        || summary
                                            .name(&analysis.units)
                                            .is_ok_and(|own| own.is_none_or(|own| own == name)))
                            })
                        };
                        let die = match analysis.tables.die_at((unit, offset)).filter(is_meant) {
                            Some(die) => die,
                            // GNU ld may point a discarded type unit at another one.
                            None if type_unit.is_some() => continue,
                            None => return Err(damaged("an entry points at no DIE")),
                        };
                        entries.extend(copies(analysis, plan, die).map(|slot| Entry {
                            unit: plan.unit_of(slot),
                            die: Die::Slot(slot),
                            ..entry
                        }));
                    }
                }
            }
        }
        Ok(())
    }

    /// A namespace stands anew in each shared unit that has something in it and around stubs. The plan knows only
    /// one of those.
    fn add_namespaces(&mut self, analysis: &Analysis<'a>, plan: &Plan) {
        let mut copies: HashMap<Slot, Vec<Slot>> = HashMap::default();
        for unit in &plan.units {
            for (item, slot) in unit.slots(analysis) {
                let group = match item {
                    Item::Group(group, _) if unit.purpose != Purpose::Own => group,
                    Item::Scope(group, _) => group,
                    _ => continue,
                };
                if analysis.group(group).kind == GroupKind::Namespace {
                    copies
                        .entry(plan.class_slot(analysis.classes.of(group)))
                        .or_default()
                        .push(slot);
                }
            }
        }
        for entries in self.names.values_mut() {
            for index in 0..entries.len() {
                let entry @ Entry {
                    die: Die::Slot(slot),
                    ..
                } = entries[index]
                else {
                    continue;
                };
                let more = copies.remove(&slot).into_iter().flatten();
                entries.extend(more.map(|slot| Entry {
                    unit: plan.unit_of(slot),
                    die: Die::Slot(slot),
                    ..entry
                }));
            }
        }
    }
}

/// The slots that hold a DIE: in its own unit, and in a shared one.
fn copies(
    analysis: &Analysis<'_>,
    plan: &Plan,
    die: crate::fold::ids::DieId,
) -> impl Iterator<Item = Slot> {
    let is_dropped = analysis.pruned[die.unit.index()]
        .dropped
        .contains(die.die.index());
    let (group, position) = analysis.place_of(die);
    let shared = Some(plan.class_slot(analysis.classes.of(group)))
        .filter(|&slot| slot != Slot::NONE)
        .map(|slot| Slot(slot.0 + position));
    [plan.own_slot(analysis, die), shared]
        .into_iter()
        .flatten()
        .filter(move |_| !is_dropped)
}

fn read_abbreviations(
    mut cursor: Cursor<'_>,
    offset_size: u8,
) -> Result<HashMap<u64, (DwTag, Vec<Spec>)>> {
    let (mut table, encoding) = (
        HashMap::default(),
        Encoding {
            version: 5,
            address_size: 8,
            offset_size,
        },
    );
    while let code @ 1.. = cursor.uleb() {
        let (tag, mut specs) = (DwTag(cursor.uleb() as u16), Vec::new());
        while let (name @ 1.., form) = (cursor.uleb() as u16, DwForm(cursor.uleb() as u16)) {
            let spec = Spec::new(DwAt(name), form, encoding).filter(|_| {
                specs.len() < 16 && !matches!(form, DW_FORM_indirect | DW_FORM_implicit_const)
            });
            specs.push(spec.ok_or_else(|| Error::unsupported(SECTION, 0, form))?);
        }
        table.insert(code, (tag, specs));
    }
    Ok(table)
}
