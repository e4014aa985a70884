//! Drafts `.debug_macro`: the units that are in use, and equal ones once.

use super::context::Supplement;
use super::line_users::LineUsers;
use super::part::{Fill, Part};
use super::strings::StringUse;
use crate::collections::{HashMap, HashSet, Signature};
use crate::dwarf::budget::Budget;
use crate::dwarf::unit::Unit;
use crate::fold::analysis::Analysis;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::Plan;
use crate::sections::SectionId;
use crate::sections::bytes::{Endian, push_string};
use crate::{Error, Result};
use gimli::constants::*;
use std::borrow::Cow;
use std::collections::BTreeSet;
use xxhash_rust::xxh3::Xxh3;

const HAS_LONG_OFFSETS: u8 = 1;
const HAS_LINE_TABLE: u8 = 2;

enum Entry<'a> {
    /// `DW_MACRO_define` or `DW_MACRO_undef`, a line, the text, and whether that was in a string section.
    Text(DwMacro, u64, Cow<'a, [u8]>, bool),
    /// An entry that holds no offset.
    Plain(Cow<'a, [u8]>),
    Import(usize),
}

/// One unit of `.debug_macro`.
pub struct MacroUnit<'a> {
    version: u16,
    offset_size: u8,
    line_table: Option<usize>,
    entries: Vec<Entry<'a>>,
}

impl<'a> MacroUnit<'a> {
    /// Reads the unit at `offset`. One that lacks its terminator ends at `next`, where another starts.
    fn parse(unit: &Unit<'a>, offset: usize, next: usize, budget: &Budget) -> Result<Self> {
        let mut cursor = unit.sections.cursor(SectionId::Macro, offset);
        let (version, flags) = (cursor.u16(), cursor.u8());
        cursor.check(SectionId::Macro, offset)?;
        if !matches!(version, 4 | 5) || flags > HAS_LONG_OFFSETS | HAS_LINE_TABLE {
            return Err(Error::unsupported(
                SectionId::Macro,
                offset,
                format_args!("version {version} with flags {flags:#x}"),
            ));
        }
        let offset_size = if flags & HAS_LONG_OFFSETS != 0 { 8 } else { 4 };
        let line_table = (flags & HAS_LINE_TABLE != 0).then(|| cursor.sized(offset_size) as usize);
        let mut entries = Vec::new();
        while cursor.position() != next {
            let start = cursor.position();
            let opcode = DwMacro(cursor.u8());
            let kind = if matches!(
                opcode,
                DW_MACRO_define | DW_MACRO_define_strp | DW_MACRO_define_strx
            ) {
                DW_MACRO_define
            } else {
                DW_MACRO_undef
            };
            entries.push(match opcode {
                DwMacro(0) => break,
                DW_MACRO_define | DW_MACRO_undef => {
                    Entry::Text(kind, cursor.uleb(), cursor.string().into(), false)
                }
                DW_MACRO_define_strp | DW_MACRO_undef_strp => Entry::Text(
                    kind,
                    cursor.uleb(),
                    unit.sections
                        .string(SectionId::Str, cursor.sized(offset_size))?
                        .into(),
                    true,
                ),
                DW_MACRO_define_strx | DW_MACRO_undef_strx => Entry::Text(
                    kind,
                    cursor.uleb(),
                    unit.sections
                        .resolve(unit.indexed_text(cursor.uleb())?)?
                        .into(),
                    true,
                ),
                DW_MACRO_start_file => {
                    let _line = cursor.uleb();
                    let _file = cursor.uleb();
                    Entry::Plain(cursor.since(start).into())
                }
                DW_MACRO_end_file => Entry::Plain(cursor.since(start).into()),
                DW_MACRO_import => Entry::Import(cursor.sized(offset_size) as usize),
                _ => return Err(Error::unsupported(SectionId::Macro, start, opcode)),
            });
        }
        cursor.check(SectionId::Macro, offset)?;
        budget.spend(cursor.position() - offset)?;
        Ok(Self {
            version,
            offset_size,
            line_table,
            entries,
        })
    }

    /// Copies its text, so that it can outlive the input.
    pub fn into_owned(self) -> MacroUnit<'static> {
        let owned = |entry: Entry<'a>| match entry {
            Entry::Text(kind, line, text, is_apart) => {
                Entry::Text(kind, line, text.into_owned().into(), is_apart)
            }
            Entry::Plain(bytes) => Entry::Plain(bytes.into_owned().into()),
            Entry::Import(target) => Entry::Import(target),
        };
        MacroUnit {
            version: self.version,
            offset_size: self.offset_size,
            line_table: self.line_table,
            entries: self.entries.into_iter().map(owned).collect(),
        }
    }

    /// `None` for a unit that points at others or at a line table, and so is equal to no other.
    pub fn signature(&self) -> Option<Signature> {
        let mut hasher = Xxh3::new();
        hasher.update(&[self.version as u8, self.offset_size]);
        for entry in &self.entries {
            match entry {
                Entry::Text(kind, line, text, _) => {
                    for bytes in [&[kind.0][..], &line.to_le_bytes(), text, &[0]] {
                        hasher.update(bytes);
                    }
                }
                Entry::Plain(bytes) => hasher.update(bytes),
                Entry::Import(_) => return None,
            }
        }
        self.line_table
            .is_none()
            .then(|| Signature::from_number(hasher.digest128()))
    }
}

/// The macro units that a file's units reach, in the order found, each with its input offset.
pub fn macro_units<'a>(analysis: &Analysis<'a>) -> Result<Vec<(usize, MacroUnit<'a>)>> {
    let budget = Budget::new(analysis.units.sections, &[SectionId::Macro]);
    let (mut found, mut seen) = (Vec::new(), HashSet::default());
    let roots = analysis
        .units
        .list
        .iter()
        .filter_map(|unit| unit.root.macros);
    let starts: BTreeSet<usize> = roots.collect();
    let section_end = analysis.units.sections.data[SectionId::Macro].len();
    for unit in &analysis.units.list {
        let mut pending = Vec::from_iter(unit.root.macros);
        while let Some(offset) = pending.pop() {
            if seen.insert(offset) {
                let next = starts.range(offset..).find(|&&start| start > offset);
                let next = next.copied().unwrap_or(section_end);
                let parsed = MacroUnit::parse(unit, offset, next, &budget)?;
                pending.extend(parsed.entries.iter().rev().filter_map(|entry| {
                    if let Entry::Import(target) = entry {
                        Some(*target)
                    } else {
                        None
                    }
                }));
                found.push((offset, parsed));
            }
        }
    }
    Ok(found)
}

/// The draft of `.debug_macro`.
#[derive(Default)]
pub struct Macros<'a> {
    pub part: Part,
    pub strings: Vec<StringUse<'a>>,
    /// From input offsets to output offsets.
    pub offsets: HashMap<usize, u64>,
}

impl<'a> Macros<'a> {
    /// Appends a unit. Returns where the offsets of its imports have to go, each with its size and its input offset.
    pub fn push(
        &mut self,
        unit: &MacroUnit<'a>,
        line_table: Option<OutputUnitId>,
        endian: Endian,
        external: &HashMap<usize, u64>,
    ) -> Vec<(usize, u8, usize)> {
        let (part, size, mut imports) = (&mut self.part, unit.offset_size, Vec::new());
        endian.push(&mut part.bytes, unit.version.into(), 2);
        part.bytes.push(
            if size == 8 { HAS_LONG_OFFSETS } else { 0 }
                | if line_table.is_some() {
                    HAS_LINE_TABLE
                } else {
                    0
                },
        );
        if let Some(writer) = line_table {
            part.sized_hole(Fill::LineTable, size, writer.0);
        }
        for entry in &unit.entries {
            match entry {
                Entry::Plain(bytes) => part.bytes.extend_from_slice(bytes),
                Entry::Text(kind, line, text, false) => {
                    part.bytes.push(kind.0);
                    part.uleb(*line);
                    push_string(&mut part.bytes, text);
                }
                Entry::Text(kind, line, text, true) => {
                    part.bytes.push(
                        if *kind == DW_MACRO_define {
                            DW_MACRO_define_strp
                        } else {
                            DW_MACRO_undef_strp
                        }
                        .0,
                    );
                    part.uleb(*line);
                    part.sized_hole(
                        Fill::StrOffset,
                        size,
                        StringUse::push(&mut self.strings, text.clone()),
                    );
                }
                Entry::Import(target) if external.contains_key(target) => {
                    part.bytes.push(DW_MACRO_import_sup.0);
                    endian.push(&mut part.bytes, external[target], size);
                }
                Entry::Import(target) => {
                    part.bytes.push(DW_MACRO_import.0);
                    imports.push((part.bytes.len(), size, *target));
                    part.finished_offset(SectionId::Macro, 0, size, endian);
                }
            }
        }
        part.bytes.push(0);
        imports
    }
}

/// Drafts the macro units of a file, less those that its supplementary file holds.
pub fn draft_macros<'a>(
    analysis: &Analysis<'a>,
    plan: &Plan,
    line_users: &HashMap<usize, LineUsers>,
    supplement: Supplement<'_>,
) -> Result<Macros<'a>> {
    let (units, endian) = (macro_units(analysis)?, analysis.units.sections.endian);
    let mut external = HashMap::default();
    if let Supplement::Finished(supplement) = supplement {
        external.extend(units.iter().filter_map(|(offset, unit)| {
            Some((*offset, *supplement.macros.get(&unit.signature()?)?))
        }));
        for root in analysis
            .units
            .list
            .iter()
            .filter_map(|unit| unit.root.macros)
        {
            external.remove(&root);
        }
    }
    let (mut macros, mut known, mut imports) = (Macros::default(), HashMap::default(), Vec::new());
    for (offset, unit) in units
        .iter()
        .filter(|(offset, _)| !external.contains_key(offset))
    {
        let start = macros.part.len() as u64;
        let first = unit
            .signature()
            .map_or(start, |signature| *known.entry(signature).or_insert(start));
        macros.offsets.insert(*offset, first);
        let writer = |table: usize| {
            line_users
                .get(&table)
                .map(|users| plan.continuations[users.owner.index()])
        };
        let line_table = unit.line_table.map(|table| {
            writer(table).ok_or_else(|| {
                Error::unsupported(SectionId::Macro, *offset, "a line table that no unit has")
            })
        });
        if first == start {
            imports.extend(macros.push(unit, line_table.transpose()?, endian, &external));
        }
    }
    for (at, size, target) in imports {
        endian.store(
            &mut macros.part.bytes[at..at + usize::from(size)],
            macros.offsets[&target],
        );
    }
    Ok(macros)
}
