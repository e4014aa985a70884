//! `.debug_names`. Each entry follows its DIE to every copy of it.

use crate::analysis::Analysis;
use crate::dwarf::abbreviations::Spec;
use crate::dwarf::bytes::{Cursor, push_uleb};
use crate::dwarf::entries::read_value;
use crate::dwarf::section::SectionId;
use crate::dwarf::unit::{Encoding, Target, UnitKind};
use crate::encode::Encoded;
use crate::ids::{HashMap, OutputUnitId, Slot, UnitId};
use crate::inherit::Summary;
use crate::place::{Item, Plan, Purpose};
use crate::scan::{GroupKind, family};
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
            return Err(Error::unsupported(SECTION, 0, "it is rewritten only in linked files with partial units"));
        }
        let mut index = Self { names: BTreeMap::new(), is_covered: vec![false; plan.units.len()], augmentation: &[] };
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
        let lacking = crate::ids::HashSet::from_iter(lacking);
        for (covered, unit) in
            index.is_covered.iter_mut().zip(&plan.units).filter(|(_, unit)| unit.purpose != Purpose::Own)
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
            (name, entries.chunk_by(|a, b| a.unit == b.unit).map(|run| run[0].unit).collect())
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
        let [unit_count, type_count, foreign_count, bucket_count, name_count, abbreviations_size, augmentation_size] =
            [(); 7].map(|()| u64::from(table.u32()));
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
        let mut area = |count: u64, size: u8| Cursor::new(table.bytes(count * u64::from(size)), 0, endian);
        let (mut units, _buckets, mut hashes) =
            (area(unit_count + type_count, offset_size), area(bucket_count, 4), area(name_count, 4));
        let (mut strings, mut entry_offsets, abbreviations) =
            (area(name_count, offset_size), area(name_count, offset_size), area(abbreviations_size, 1));
        let pool = table.bytes(table.remaining() as u64);
        table.check(SECTION, start)?;
        // A linker leaves a type unit that it has discarded in the list, with any offset.
        let locate = |index: u64| {
            let (unit, offset) = analysis.units.locate(UnitId(0), Target::Far(units.sized(offset_size)))?;
            (offset == 0 && analysis.units[unit].is_type_unit() == (index >= unit_count)).then_some(unit)
        };
        let units: Vec<Option<UnitId>> = (0..unit_count + type_count).map(locate).collect();
        units.iter().flatten().for_each(|unit| self.is_covered[plan.continuations[unit.index()].index()] = true);
        let abbreviations = read_abbreviations(abbreviations, offset_size)?;

        let mut room = pool.len();
        for _ in 0..name_count {
            let name = analysis.units.sections.string(SectionId::Str, strings.sized(offset_size))?;
            let entries = self.names.entry((hashes.u32(), name)).or_default();
            let mut cursor = Cursor::new(pool, entry_offsets.sized(offset_size) as usize, endian);
            while let code @ 1.. = cursor.uleb() {
                room = room.checked_sub(1).ok_or_else(|| damaged("its entries overlap"))?;
                let (tag, specs) = abbreviations.get(&code).ok_or_else(|| damaged("an entry has no abbreviation"))?;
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
                let entry = Entry { unit: plan.continuations[unit.index()], die: Die::Absent, tag: *tag };
                match offset {
                    None => entries.push(entry),
                    Some(offset) if analysis.units[unit].root.is_skeleton => {
                        entries.push(Entry { die: Die::Offset(offset as u32), ..entry })
                    }
                    Some(offset) => {
                        let is_meant = |_: &_| {
                            Summary::own(&analysis.units, (unit, offset)).is_ok_and(|summary| {
                                summary.tag == Some(*tag)
                                    && (type_unit.is_none() || summary.name.is_none_or(|own| own == name))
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

    /// A namespace stands anew in each shared unit that has something in it and around stubs, and the plan knows only one of those.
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
                    copies.entry(plan.class_slot(analysis.classes.of(group))).or_default().push(slot);
                }
            }
        }
        for entries in self.names.values_mut() {
            for index in 0..entries.len() {
                let entry @ Entry { die: Die::Slot(slot), .. } = entries[index] else { continue };
                let more = copies.remove(&slot).into_iter().flatten();
                entries.extend(more.map(|slot| Entry { unit: plan.unit_of(slot), die: Die::Slot(slot), ..entry }));
            }
        }
    }

    pub fn write(&self, analysis: &Analysis<'a>, plan: &Plan, encoded: &Encoded) -> Result<Vec<u8>> {
        let covered: Vec<OutputUnitId> =
            (0..plan.units.len()).filter(|&unit| self.is_covered[unit]).map(OutputUnitId::new).collect();
        // gdb 13 crashes on a reference between units if it uses this index, and ignores an index of two tables.
        let (first, second) = covered.split_at(usize::from(covered.len() > 1));
        let mut bytes = Vec::new();
        for units in [first, second].into_iter().filter(|units| !units.is_empty()) {
            self.write_table(analysis, encoded, units, &mut bytes)?;
        }
        Ok(bytes)
    }

    fn write_table(
        &self,
        analysis: &Analysis<'a>,
        encoded: &Encoded,
        units: &[OutputUnitId],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let endian = analysis.units.sections.endian;
        let (types, compiled): (Vec<OutputUnitId>, Vec<_>) =
            units.iter().partition(|&&unit| matches!(encoded.kinds[unit.index()].0, UnitKind::Type { .. }));
        let numbered = |list: &[OutputUnitId], kind: DwIdx| {
            list.iter().zip(0..).map(move |(&unit, number)| (unit, (kind, number))).collect::<Vec<_>>()
        };
        let numbers: HashMap<OutputUnitId, (DwIdx, u64)> =
            [numbered(&compiled, DW_IDX_compile_unit), numbered(&types, DW_IDX_type_unit)]
                .into_iter()
                .flatten()
                .collect();
        let mut names: Vec<_> = self
            .names
            .iter()
            .zip(&encoded.extra_strings)
            .filter(|((_, entries), _)| entries.iter().any(|entry| numbers.contains_key(&entry.unit)))
            .collect();
        let bucket_count = names.len() as u32 / 2 + 1;
        names.sort_by_key(|(((hash, _), _), _)| hash % bucket_count);

        let (mut abbreviations, mut codes, mut pool) = (Vec::new(), HashMap::default(), Vec::new());
        let (mut buckets, mut columns) = (vec![0; bucket_count as usize], [const { Vec::new() }; 3]);
        for (index, (((hash, _), entries), stored)) in names.iter().enumerate().rev() {
            buckets[(hash % bucket_count) as usize] = index as u64 + 1;
            let string = stored.offset().unwrap_or(0);
            columns
                .iter_mut()
                .zip([u64::from(*hash), string, pool.len() as u64])
                .for_each(|(column, value)| column.push(value));
            for (entry, &(kind, number)) in entries.iter().filter_map(|entry| Some((entry, numbers.get(&entry.unit)?)))
            {
                let next = codes.len() as u64 + 1;
                let code = *codes.entry((entry.tag, kind, entry.die == Die::Absent)).or_insert(next);
                if code == next {
                    let die = (entry.die != Die::Absent).then_some((DW_IDX_die_offset, DW_FORM_ref4));

                    let specs =
                        [(kind, DW_FORM_udata)].into_iter().chain(die).flat_map(|(name, form)| [name.0, form.0]);
                    push_uleb(&mut abbreviations, code);
                    [entry.tag.0]
                        .into_iter()
                        .chain(specs)
                        .chain([0, 0])
                        .for_each(|word| push_uleb(&mut abbreviations, word.into()));
                }
                [code, number].into_iter().for_each(|word| push_uleb(&mut pool, word));
                match entry.die {
                    Die::Absent => {}
                    Die::Slot(slot) => {
                        endian.push(&mut pool, encoded.locate(slot).map_or(0, |(_, offset)| offset.into()), 4)
                    }
                    Die::Offset(offset) => endian.push(&mut pool, offset.into(), 4),
                }
            }
            pool.push(0);
        }
        abbreviations.push(0);

        let counts =
            [compiled.len(), types.len(), 0, buckets.len(), names.len(), abbreviations.len(), self.augmentation.len()]
                .map(|count| count as u64);
        let starts = compiled.iter().chain(&types).map(|unit| encoded.starts[unit.index()].info);
        let words: Vec<u64> =
            starts.chain(buckets).chain(columns.into_iter().flat_map(|column| column.into_iter().rev())).collect();
        let length =
            (4 + 4 * (counts.len() + words.len()) + self.augmentation.len() + abbreviations.len() + pool.len()) as u64;
        if words.iter().any(|word| word >> 32 != 0) || length >= 0xffff_fff0 {
            return Err(Error::unsupported(SECTION, 0, "it would need 64-bit offsets"));
        }
        [(length, 4), (5, 2), (0, 2)]
            .into_iter()
            .chain(counts.map(|count| (count, 4)))
            .for_each(|(value, size)| endian.push(out, value, size));
        out.extend_from_slice(self.augmentation);
        words.into_iter().for_each(|word| endian.push(out, word, 4));
        out.extend([abbreviations, pool].concat());
        Ok(())
    }
}

/// The slots that hold a DIE: in its own unit, and in a shared one.
fn copies(analysis: &Analysis<'_>, plan: &Plan, die: crate::ids::DieId) -> impl Iterator<Item = Slot> {
    let is_dropped = analysis.pruned[die.unit.index()].dropped.contains(die.die.index());
    let (group, position) = analysis.place_of(die);
    let shared = Some(plan.class_slot(analysis.classes.of(group)))
        .filter(|&slot| slot != Slot::NONE)
        .map(|slot| Slot(slot.0 + position));
    [plan.own_slot(analysis, die), shared].into_iter().flatten().filter(move |_| !is_dropped)
}

fn read_abbreviations(mut cursor: Cursor<'_>, offset_size: u8) -> Result<HashMap<u64, (DwTag, Vec<Spec>)>> {
    let (mut table, encoding) = (HashMap::default(), Encoding { version: 5, address_size: 8, offset_size });
    while let code @ 1.. = cursor.uleb() {
        let (tag, mut specs) = (DwTag(cursor.uleb() as u16), Vec::new());
        while let (name @ 1.., form) = (cursor.uleb() as u16, DwForm(cursor.uleb() as u16)) {
            let spec = Spec::new(DwAt(name), form, encoding)
                .filter(|_| specs.len() < 16 && !matches!(form, DW_FORM_indirect | DW_FORM_implicit_const));
            specs.push(spec.ok_or_else(|| Error::unsupported(SECTION, 0, form))?);
        }
        table.insert(code, (tag, specs));
    }
    Ok(table)
}
