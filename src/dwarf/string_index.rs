//! An index of `.debug_str`, so that each string is read and hashed once however many DIEs use it.

use crate::collections::{BitSet, RankedSet, Signature};
use rayon::prelude::*;

/// What one thread indexes at a time.
const CHUNK_SIZE: usize = 1 << 18;
/// A chunk with more strings than this is left out, since its index would be many times its size.
const MOST_STRINGS: usize = CHUNK_SIZE / 6;

/// The length and the hash of each string. It has no tail of another string and none of 4 GiB; those are read in place.
#[derive(Default)]
pub struct StringIndex {
    chunks: Vec<Chunk>,
}

/// The strings that start in one chunk.
#[derive(Default)]
struct Chunk {
    starts: RankedSet,
    entries: Vec<Entry>,
}

/// What the index knows of one string.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Entry {
    pub signature: Signature,
    pub length: u32,
}

impl StringIndex {
    /// Hashes every string of the section, in parallel.
    pub fn new(section: &[u8]) -> Self {
        let firsts = (0..section.len()).into_par_iter().step_by(CHUNK_SIZE);
        Self {
            chunks: firsts
                .map(|first| Chunk::new(section, first).unwrap_or_default())
                .collect(),
        }
    }

    /// Prepares for `find`.
    #[inline]
    pub fn prefetch(&self, offset: u64) {
        if let Some(chunk) = self.chunks.get(offset as usize / CHUNK_SIZE) {
            chunk.starts.prefetch(offset as usize % CHUNK_SIZE);
        }
    }

    /// The string that starts at an offset, if the index has it.
    #[inline]
    pub fn find(&self, offset: u64) -> Option<&Entry> {
        let chunk = self.chunks.get(offset as usize / CHUNK_SIZE)?;
        chunk
            .entries
            .get(chunk.starts.position(offset as usize % CHUNK_SIZE)? as usize)
    }
}

impl Chunk {
    fn new(section: &[u8], first: usize) -> Option<Self> {
        let end = section.len().min(first + CHUNK_SIZE);
        let after = |before: usize| {
            memchr::memchr(0, &section[before..end]).map_or(end, |nul| before + nul + 1)
        };
        let mut start = first.checked_sub(1).map_or(0, after);
        let count = 1 + memchr::memchr_iter(0, &section[start..end]).count();
        if count > MOST_STRINGS {
            return None;
        }
        let (mut starts, mut entries) = (
            BitSet::with_capacity(end - first),
            Vec::with_capacity(count),
        );
        while start < end
            && let Some(length) = memchr::memchr(0, &section[start..])
        {
            starts.insert(start - first);
            entries.push(Entry {
                length: length.try_into().ok()?,
                signature: Signature::of(&section[start..][..length]),
            });
            start += length + 1;
        }
        Some(Self {
            starts: starts.into_ranked(),
            entries,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn has_each_whole_string_across_chunks() {
        let lengths = [0, 5, CHUNK_SIZE - 8, 3, 2 * CHUNK_SIZE, 7];
        let mut section = lengths
            .map(|length| [vec![b'a'; length], vec![0]].concat())
            .concat();
        section.extend(b"unterminated");
        let (index, mut start) = (StringIndex::new(&section), 0);
        let find = |offset: u64| {
            index
                .find(offset)
                .map(|entry| (entry.length as usize, entry.signature))
        };
        for length in lengths {
            assert_eq!(
                find(start),
                Some((length, Signature::of(&vec![b'a'; length])))
            );
            start += length as u64 + 1;
        }
        assert_eq!((find(2), find(start)), (None, None));
    }
}
