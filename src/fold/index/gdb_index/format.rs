//! The layout of `.gdb_index`, versions 7 to 9: a header, lists of units, a hash table of names and a pool.

use crate::collections::HashMap;
use crate::sections::SectionId;
use crate::sections::bytes::{Cursor, Endian, push_string};
use crate::{Error, Result};

pub const SECTION: SectionId = SectionId::GdbIndex;
/// A reference names its unit in 24 bits.
pub const MOST_UNITS: usize = 0xff_ffff;
/// The first version with a table that names the main function.
const FIRST_WITH_SHORTCUTS: u32 = 9;

/// What a name means in a unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Type = 1,
    Variable = 2,
    Function = 3,
    Other = 4,
}

/// An item of a name's list: the number of a unit, and what the name means there.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Reference(u32);

impl Reference {
    const KIND_SHIFT: u32 = 28;
    const STATIC: u32 = 1 << 31;

    /// Refers to a name that all units can see.
    pub fn global(unit: u32, kind: Kind) -> Self {
        Self(unit | (kind as u32) << Self::KIND_SHIFT)
    }

    /// Refers to a name that is visible in its unit alone.
    pub fn internal(unit: u32, kind: Kind) -> Self {
        Self(Self::global(unit, kind).0 | Self::STATIC)
    }

    /// Says nothing of the name, so that gdb 13 follows it in any search.
    pub fn without_kind(unit: u32) -> Self {
        Self(unit)
    }

    /// The number of the unit.
    pub fn unit(self) -> u32 {
        self.0 & MOST_UNITS as u32
    }

    /// The same meaning in another unit.
    pub fn in_unit(self, unit: u32) -> Self {
        Self(self.0 - self.unit() + unit)
    }

    /// Whether the name is of this kind.
    pub fn is(self, kind: Kind) -> bool {
        (self.0 & !Self::STATIC) >> Self::KIND_SHIFT == kind as u32
    }

    /// Whether all units can see the name.
    pub fn is_global(self) -> bool {
        self.0 & Self::STATIC == 0
    }
}

/// A name and the units that have it.
pub struct Symbol<'a> {
    pub name: &'a [u8],
    pub references: Vec<Reference>,
}

/// A whole index.
#[derive(Default)]
pub struct Index<'a> {
    pub version: u32,
    pub units: &'a [u8],
    pub type_units: &'a [u8],
    pub addresses: &'a [u8],
    /// The hash table. Its size is a power of two.
    pub slots: Vec<Option<Symbol<'a>>>,
    /// The language and the name of the main function, if version 9 gives them.
    pub main: Option<(u32, &'a [u8])>,
}

impl<'a> Index<'a> {
    /// Reads a section.
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        let cursor = |bytes: &'a [u8], at: u32| Cursor::new(bytes, at as usize, Endian::Little);
        let mut header = cursor(data, 0);
        let version = header.u32();
        if !(7..=FIRST_WITH_SHORTCUTS).contains(&version) {
            let cause = format_args!("version {version}");
            return Err(Error::unsupported(SECTION, 0, cause));
        }
        let mut start = header.u32() as usize;
        let mut next_area = || {
            let end = header.u32() as usize;
            let area = data.get(start..end);
            start = end;
            area.ok_or_else(|| Error::damaged(SECTION, 0, "its parts are out of order"))
        };
        let mut index = Self {
            version,
            units: next_area()?,
            type_units: next_area()?,
            addresses: next_area()?,
            ..Self::default()
        };
        let slots = next_area()?;
        let shortcuts = match version {
            FIRST_WITH_SHORTCUTS => next_area()?,
            _ => &[],
        };
        let pool = &data[start..];

        // Names may share a list, so the pool's size is no bound by itself.
        let mut room = 64 * data.len();
        for slot in slots.chunks_exact(8) {
            let (name_at, list_at) = (cursor(slot, 0).u32(), cursor(slot, 4).u32());
            if name_at == 0 && list_at == 0 {
                index.slots.push(None);
                continue;
            }
            let name = cursor(pool, name_at).string();
            let mut list = cursor(pool, list_at);
            let count = list.u32() as usize;
            let size = name.len().saturating_add(count);
            if name_at as usize >= pool.len() || count > list.remaining() / 4 || size > room {
                let cause = "a name or its list of units is out of bounds";
                return Err(Error::damaged(SECTION, list_at as usize, cause));
            }
            room -= size;
            let references = (0..count).map(|_| Reference(list.u32())).collect();
            index.slots.push(Some(Symbol { name, references }));
        }
        let (language, name_at) = (cursor(shortcuts, 0).u32(), cursor(shortcuts, 4).u32());
        if name_at != 0 {
            index.main = Some((language, cursor(pool, name_at).string()));
        }
        Ok(index)
    }

    /// Makes the hash table for these names.
    pub fn hash_table(symbols: Vec<Symbol<'a>>) -> Result<Vec<Option<Symbol<'a>>>> {
        // So many collisions in a table that is half empty come from names that were made to collide.
        const MOST_PROBES: usize = 1000;
        let mut slots = Vec::new();
        slots.resize_with((2 * symbols.len()).next_power_of_two(), || None);
        let mask = slots.len() - 1;
        for symbol in symbols {
            let hash = hash(symbol.name);
            let step = hash.wrapping_mul(17) as usize & mask | 1;
            let free = (0..MOST_PROBES)
                .map(|probe| (hash as usize).wrapping_add(probe * step) & mask)
                .find(|&slot| slots[slot].is_none())
                .ok_or_else(|| Error::unsupported(SECTION, 0, "too many names have one hash"))?;
            slots[free] = Some(symbol);
        }
        Ok(slots)
    }

    /// Writes the section.
    pub fn write(&self) -> Result<Vec<u8>> {
        // The lists stand before the names, each distinct one once.
        let mut pool = Vec::new();
        let mut lists: HashMap<&[Reference], u32> = HashMap::default();
        for symbol in self.slots.iter().flatten() {
            lists.entry(&symbol.references).or_insert_with(|| {
                let start = pool.len() as u32;
                pool.extend((symbol.references.len() as u32).to_le_bytes());
                for reference in &symbol.references {
                    pool.extend(reference.0.to_le_bytes());
                }
                start
            });
        }
        let mut push_name = |name: &[u8]| {
            let start = pool.len() as u32;
            push_string(&mut pool, name);
            start
        };
        let mut slots = Vec::with_capacity(8 * self.slots.len());
        for slot in &self.slots {
            let words = match slot {
                Some(symbol) => [push_name(symbol.name), lists[&symbol.references[..]]],
                None => [0, 0],
            };
            slots.extend(words.map(u32::to_le_bytes).as_flattened());
        }
        let shortcuts = match self.main {
            Some((language, name)) => [language, push_name(name)],
            None => [0, 0],
        };
        let shortcuts = shortcuts.map(u32::to_le_bytes);

        let mut areas = vec![self.units, self.type_units, self.addresses, &slots];
        if self.version >= FIRST_WITH_SHORTCUTS {
            areas.push(shortcuts.as_flattened());
        }
        areas.push(&pool);
        let mut bytes = self.version.to_le_bytes().to_vec();
        let mut offset = 4 + 4 * areas.len();
        for area in &areas {
            bytes.extend((offset as u32).to_le_bytes());
            offset += area.len();
        }
        if u32::try_from(offset).is_err() {
            let cause = "it would have 4 GiB or more";
            return Err(Error::unsupported(SECTION, 0, cause));
        }
        bytes.extend(areas.concat());
        Ok(bytes)
    }
}

/// The hash that gdb's manual gives for version 5 and later.
fn hash(name: &[u8]) -> u32 {
    let mut hash = 0u32;
    for byte in name {
        hash = hash
            .wrapping_mul(67)
            .wrapping_add(byte.to_ascii_lowercase().into())
            .wrapping_sub(113);
    }
    hash
}
