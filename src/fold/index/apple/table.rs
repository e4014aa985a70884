//! The encoding of one of Apple's accelerator tables.
//!
//! A header lists the fields of an entry, which are called atoms. Then come the buckets, each the index of its first
//! hash, then the hashes, and for each hash the offset of its list. A list has one or more names, each an offset into
//! `.debug_str` and a count of entries, and ends with the offset 0.

use crate::sections::bytes::Cursor;
use crate::sections::{Endian, SectionId};
use crate::{Error, Result};
use gimli::constants::*;

/// "HASH" as a number.
const MAGIC: u32 = 0x4841_5348;
const VERSION: u16 = 1;
/// Bernstein's is the only hash function. Names keep their hashes, so it is never computed here.
const HASH_FUNCTION: u16 = 0;
const EMPTY_BUCKET: u32 = u32::MAX;
/// The size of the fields from the magic number to the size of the atoms' description.
const FIXED_HEADER_SIZE: usize = 20;

const ATOM_DIE_OFFSET: u16 = 1;
/// The atoms that say something about the DIE itself, and so stay true: its tag, the flags of a type in their two
/// numberings, and the hash of its qualified name.
const ATOMS_TO_COPY: [u16; 4] = [3, 4, 5, 6];

/// A name and its entries. `Text` is how the name is given, and `Die` how a DIE is.
pub struct Name<'a, Text, Die> {
    pub hash: u32,
    pub text: Text,
    pub entries: Vec<Entry<'a, Die>>,
}

/// A DIE that has a name.
pub struct Entry<'a, Die> {
    pub die: Die,
    /// The bytes of the atoms behind the DIE's offset.
    pub other_atoms: &'a [u8],
}

/// A name as a table stores it: by offsets into `.debug_str` and `.debug_info`.
pub type StoredName<'a> = Name<'a, u64, u64>;

/// The part of a header that describes the atoms.
#[derive(Clone, Copy)]
pub struct Atoms<'a>(&'a [u8]);

/// Decodes a table. Its names come in the order of their hashes in it.
pub fn read(
    id: SectionId,
    data: &[u8],
    endian: Endian,
) -> Result<(Atoms<'_>, Vec<StoredName<'_>>)> {
    let mut header = Cursor::new(data, 0, endian);
    if (header.u32(), header.u16(), header.u16()) != (MAGIC, VERSION, HASH_FUNCTION) {
        return Err(Error::unsupported(id, 0, "its version or hash function"));
    }
    let bucket_count = u64::from(header.u32());
    let hash_count = u64::from(header.u32());
    let atoms_size = header.u32();
    let atoms = Atoms(header.bytes(atoms_size.into()));
    header.bytes(4 * bucket_count);
    let mut hashes = Cursor::new(header.bytes(4 * hash_count), 0, endian);
    let mut list_offsets = Cursor::new(header.bytes(4 * hash_count), 0, endian);
    header.check(id, 0)?;
    let other_atoms_size = atoms.size_behind_offset(id, endian)?;

    let mut names = Vec::new();
    // Lists that overlap could otherwise take quadratic time and memory.
    let mut unread = header.remaining();
    while !hashes.at_end() {
        let hash = hashes.u32();
        let start = list_offsets.u32() as usize;
        let mut list = Cursor::new(data, start, endian);
        while let text @ 1.. = list.u32() {
            let mut entries = Vec::new();
            for _ in 0..list.u32() {
                let die = list.u32().into();
                let other_atoms = list.bytes(other_atoms_size);
                list.check(id, start)?;
                entries.push(Entry { die, other_atoms });
            }
            names.push(Name {
                hash,
                text: text.into(),
                entries,
            });
        }
        list.check(id, start)?;
        unread = unread
            .checked_sub(list.position() - start)
            .ok_or_else(|| Error::damaged(id, start, "its lists overlap"))?;
    }
    Ok((atoms, names))
}

impl Atoms<'_> {
    /// Checks that an entry starts with the offset of its DIE, and returns the size of the rest.
    fn size_behind_offset(self, id: SectionId, endian: Endian) -> Result<u64> {
        let unsupported = || Error::unsupported(id, FIXED_HEADER_SIZE, "its kind of entry");
        let mut cursor = Cursor::new(self.0, 0, endian);
        let offset_base = cursor.u32();
        let count = cursor.u32();
        let first = (cursor.u16(), DwForm(cursor.u16()));
        if offset_base != 0 || count == 0 || first != (ATOM_DIE_OFFSET, DW_FORM_data4) {
            return Err(unsupported());
        }
        let mut size = 0;
        for _ in 1..count {
            if !ATOMS_TO_COPY.contains(&cursor.u16()) {
                return Err(unsupported());
            }
            size += match DwForm(cursor.u16()) {
                DW_FORM_data1 => 1,
                DW_FORM_data2 => 2,
                DW_FORM_data4 => 4,
                DW_FORM_data8 => 8,
                _ => return Err(unsupported()),
            };
        }
        Ok(size)
    }
}

/// Encodes a table. No name may be at offset 0.
pub fn write(
    id: SectionId,
    atoms: Atoms<'_>,
    mut names: Vec<StoredName<'_>>,
    endian: Endian,
) -> Result<Vec<u8>> {
    names.sort_by_key(|name| name.hash);
    let mut lists: Vec<&[StoredName<'_>]> = names.chunk_by(|a, b| a.hash == b.hash).collect();
    let mut buckets = vec![EMPTY_BUCKET; bucket_count(lists.len())];
    let bucket_count = buckets.len();
    let bucket_of = |list: &[StoredName<'_>]| list[0].hash as usize % bucket_count;
    lists.sort_by_key(|list| bucket_of(list));
    for (index, list) in lists.iter().enumerate().rev() {
        buckets[bucket_of(list)] = index as u32;
    }

    let mut largest = 0;
    let mut push = |bytes: &mut Vec<u8>, value: u64| {
        largest = largest.max(value);
        endian.push(bytes, value, 4);
    };
    let mut bytes = Vec::new();
    push(&mut bytes, MAGIC.into());
    endian.push(&mut bytes, VERSION.into(), 2);
    endian.push(&mut bytes, HASH_FUNCTION.into(), 2);
    for count in [bucket_count, lists.len(), atoms.0.len()] {
        push(&mut bytes, count as u64);
    }
    bytes.extend_from_slice(atoms.0);
    for bucket in buckets {
        push(&mut bytes, bucket.into());
    }
    for list in &lists {
        push(&mut bytes, list[0].hash.into());
    }

    let lists_start = bytes.len() + 4 * lists.len();
    let mut encoded_lists = Vec::new();
    for list in lists {
        push(&mut bytes, (lists_start + encoded_lists.len()) as u64);
        for name in list {
            push(&mut encoded_lists, name.text);
            push(&mut encoded_lists, name.entries.len() as u64);
            for entry in &name.entries {
                push(&mut encoded_lists, entry.die);
                encoded_lists.extend_from_slice(entry.other_atoms);
            }
        }
        push(&mut encoded_lists, 0);
    }
    if largest > u32::MAX.into() {
        return Err(Error::unsupported(id, 0, "it would need 64-bit offsets"));
    }
    bytes.append(&mut encoded_lists);
    Ok(bytes)
}

/// A table is filled as densely as LLVM fills it, so that a search takes as long as before.
fn bucket_count(hash_count: usize) -> usize {
    match hash_count {
        0..=16 => hash_count.max(1),
        17..=1024 => hash_count / 2,
        _ => hash_count / 4,
    }
}
