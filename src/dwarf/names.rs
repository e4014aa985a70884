//! Reads the tables of `.debug_names`.

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::entries::read_value;
use crate::dwarf::spec::Spec;
use crate::dwarf::unit::Encoding;
use crate::dwarf::units::Units;
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;

pub const SECTION: SectionId = SectionId::Names;
/// gdb's mark on a name that is visible in its unit alone.
const DW_IDX_GNU_INTERNAL: DwIdx = DwIdx(0x2000);
/// No producer gives an entry nearly so many attributes, and each costs time without taking room.
const MOST_ATTRIBUTES: usize = 16;

/// One table of the section.
pub struct Table<'a> {
    pub augmentation: &'a [u8],
    /// The units that it covers.
    pub units: Vec<UnitId>,
    pub names: Vec<Name<'a>>,
}

/// A name of a table, with all that it stands for.
pub struct Name<'a> {
    pub text: &'a [u8],
    /// It is `None` in a table without a hash table, as gdb 15 and later write them.
    pub hash: Option<u32>,
    pub entries: Vec<Entry>,
}

/// One meaning of a name.
pub struct Entry {
    /// Where it stands in the table's pool of entries.
    pub position: u64,
    pub tag: DwTag,
    pub unit: UnitId,
    /// The DIE's offset. gdb 13 writes none.
    pub offset: Option<u64>,
    /// What names the entry of the scope around it, which depends on the producer.
    pub parent: Option<u64>,
    pub is_internal: bool,
}

/// The tag and the attributes of the entries, by code.
type Abbreviations = HashMap<u64, (DwTag, Vec<Spec>)>;

/// Reads the whole section.
pub fn tables<'a>(units: &Units<'a>) -> Result<Vec<Table<'a>>> {
    let mut section = units.sections.cursor(SECTION, 0);
    let mut tables = Vec::new();
    while !section.at_end() {
        let (cursor, offset_size) = section.contribution();
        tables.push(table(units, cursor, offset_size)?);
    }
    Ok(tables)
}

fn table<'a>(units: &Units<'a>, mut cursor: Cursor<'a>, offset_size: u8) -> Result<Table<'a>> {
    let sections = units.sections;
    let start = cursor.position();
    let version = cursor.u16();
    let _padding = cursor.u16();
    let [
        unit_count,
        type_count,
        foreign_count,
        bucket_count,
        name_count,
        abbreviations_size,
        augmentation_size,
    ] = [(); 7].map(|()| u64::from(cursor.u32()));
    let augmentation = cursor.bytes(augmentation_size.next_multiple_of(4));
    if version != 5 || foreign_count != 0 {
        let cause = "its version, or type units in other files";
        return Err(Error::unsupported(SECTION, start, cause));
    }
    let mut area = |count: u64, size: u8| {
        Cursor::new(cursor.bytes(count * u64::from(size)), 0, sections.endian)
    };
    let mut unit_offsets = area(unit_count + type_count, offset_size);
    let _buckets = area(bucket_count, 4);
    let mut hashes = area(if bucket_count == 0 { 0 } else { name_count }, 4);
    let mut strings = area(name_count, offset_size);
    let mut entry_offsets = area(name_count, offset_size);
    let abbreviations = area(abbreviations_size, 1);
    let pool = cursor.bytes(cursor.remaining() as u64);
    cursor.check(SECTION, start)?;

    // A linker leaves a type unit that it has discarded in the list, with any offset.
    let locate = |index: u64| {
        let (unit, offset) = units.locate_offset(unit_offsets.sized(offset_size))?;
        (offset == 0 && units[unit].is_type_unit() == (index >= unit_count)).then_some(unit)
    };
    let mut reader = EntryReader {
        start,
        abbreviations: read_abbreviations(abbreviations, offset_size)?,
        units: (0..unit_count + type_count).map(locate).collect(),
        first_type_unit: unit_count,
        room: pool.len(),
    };
    let mut names = Vec::new();
    for _ in 0..name_count {
        let position = entry_offsets.sized(offset_size) as usize;
        names.push(Name {
            text: sections.string(SectionId::Str, strings.sized(offset_size))?,
            hash: (bucket_count != 0).then(|| hashes.u32()),
            entries: reader.entries(Cursor::new(pool, position, sections.endian))?,
        });
    }
    Ok(Table {
        augmentation,
        units: reader.units.into_iter().flatten().collect(),
        names,
    })
}

struct EntryReader {
    /// The table's offset, which errors name.
    start: usize,
    abbreviations: Abbreviations,
    /// The compile units and then the type units. One that is not in the file is `None`.
    units: Vec<Option<UnitId>>,
    first_type_unit: u64,
    /// How many more entries the pool can hold.
    room: usize,
}

impl EntryReader {
    fn entries(&mut self, mut cursor: Cursor<'_>) -> Result<Vec<Entry>> {
        let start = self.start;
        let damaged = |cause: &str| Error::damaged(SECTION, start, cause);
        let mut entries = Vec::new();
        loop {
            let position = cursor.position() as u64;
            let code = cursor.uleb();
            if code == 0 {
                return Ok(entries);
            }
            self.room = (self.room.checked_sub(1)).ok_or_else(|| damaged("its entries overlap"))?;
            let (tag, specs) = (self.abbreviations.get(&code))
                .ok_or_else(|| damaged("an entry has no abbreviation"))?;
            let mut entry = Entry {
                position,
                tag: *tag,
                unit: UnitId(0),
                offset: None,
                parent: None,
                is_internal: false,
            };
            let mut compile_unit = 0;
            let mut type_unit = None;
            for spec in specs {
                let value = read_value(&mut cursor, spec).value;
                match DwIdx(spec.name.0) {
                    DW_IDX_compile_unit => compile_unit = value,
                    DW_IDX_type_unit => {
                        type_unit = Some(self.first_type_unit.saturating_add(value))
                    }
                    DW_IDX_die_offset => entry.offset = Some(value),
                    DW_IDX_parent if spec.form != DW_FORM_flag_present => {
                        entry.parent = Some(value)
                    }
                    DW_IDX_GNU_INTERNAL => entry.is_internal = true,
                    _ => {}
                }
            }
            match self.units.get(type_unit.unwrap_or(compile_unit) as usize) {
                Some(&Some(unit)) => entries.push(Entry { unit, ..entry }),
                Some(None) if type_unit.is_some() => {}
                _ => return Err(damaged("an entry's unit is not in the file")),
            }
        }
    }
}

fn read_abbreviations(mut cursor: Cursor<'_>, offset_size: u8) -> Result<Abbreviations> {
    let encoding = Encoding {
        version: 5,
        address_size: 8,
        offset_size,
    };
    let mut table = Abbreviations::default();
    while let code @ 1.. = cursor.uleb() {
        let tag = DwTag(cursor.uleb() as u16);
        let mut specs = Vec::new();
        while let (name @ 1.., form) = (cursor.uleb() as u16, DwForm(cursor.uleb() as u16)) {
            let is_readable = specs.len() < MOST_ATTRIBUTES
                && !matches!(form, DW_FORM_indirect | DW_FORM_implicit_const);
            let spec = Spec::new(DwAt(name), form, encoding).filter(|_| is_readable);
            specs.push(spec.ok_or_else(|| Error::unsupported(SECTION, 0, form))?);
        }
        table.insert(code, (tag, specs));
    }
    Ok(table)
}
