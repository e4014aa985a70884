//! An index of `.debug_str`, so that each string is read and hashed once however many DIEs use it.

use crate::collections::{BitSet, RankedSet};
use crate::ids::Signature;
use rayon::prelude::*;

/// What one thread indexes at a time.
const CHUNK_SIZE: usize = 1 << 18;
/// A chunk with more strings than this is left out, since its index would be many times its size.
const MOST_STRINGS: usize = CHUNK_SIZE / 6;

/// It has no string that is the tail of another, and none past 4 GiB. Those are read where they are.
#[derive(Default)]
pub struct StringIndex {
    starts: RankedSet,
    lengths: Vec<u32>,
    signatures: Vec<Signature>,
}

impl StringIndex {
    pub fn new(section: &[u8]) -> Self {
        let section = &section[..section.len().min(u32::MAX as usize)];
        let chunks: Vec<Vec<(u32, u32, Signature)>> =
            (0..section.len()).into_par_iter().step_by(CHUNK_SIZE).map(|first| strings_from(section, first)).collect();
        let (mut starts, count) = (BitSet::with_capacity(section.len()), chunks.iter().map(Vec::len).sum());
        let (mut lengths, mut signatures) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for (start, length, signature) in chunks.into_iter().flatten() {
            starts.insert(start as usize);
            lengths.push(length);
            signatures.push(signature);
        }
        Self { starts: starts.into_ranked(), lengths, signatures }
    }

    #[inline(always)]
    pub fn length(&self, offset: u64) -> Option<usize> {
        Some(self.lengths[self.starts.position(offset as usize)? as usize] as usize)
    }

    #[inline(always)]
    pub fn signature(&self, offset: u64) -> Option<Signature> {
        Some(self.signatures[self.starts.position(offset as usize)? as usize])
    }

    /// The same for many offsets, one step at a time for all. What it lacks of `section` it brings into the cache.
    pub fn signatures(&self, offsets: &[u64], section: &[u8]) -> Vec<Option<Signature>> {
        let position = |&offset: &u64| self.starts.position(offset as usize).unwrap_or(u32::MAX);
        let positions: Vec<u32> = offsets.iter().map(position).collect();
        let lacking = offsets.iter().zip(&positions).filter(|&(_, &position)| position == u32::MAX);
        std::hint::black_box(
            lacking.filter_map(|(&offset, _)| section.get(offset as usize)).fold(0, |all, byte| all | byte),
        );
        positions.iter().map(|&position| self.signatures.get(position as usize).copied()).collect()
    }
}

/// The start, the length and the signature of each string that starts in the chunk at `first`.
fn strings_from(section: &[u8], first: usize) -> Vec<(u32, u32, Signature)> {
    let (end, mut strings) = (section.len().min(first + CHUNK_SIZE), Vec::new());
    let after_a_string = |before: usize| memchr::memchr(0, &section[before..end]).map_or(end, |nul| before + nul + 1);
    let mut start = first.checked_sub(1).map_or(0, after_a_string);
    while start < end
        && let Some(length) = memchr::memchr(0, &section[start..])
    {
        if strings.len() == MOST_STRINGS {
            return Vec::new();
        }
        strings.push((start as u32, length as u32, Signature::of(&section[start..start + length])));
        start += length + 1;
    }
    strings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn has_each_whole_string_across_chunks() {
        let lengths = [0, 5, CHUNK_SIZE - 8, 3, 2 * CHUNK_SIZE, 7];
        let mut section = lengths.map(|length| [vec![b'a'; length], vec![0]].concat()).concat();
        section.extend(b"unterminated");
        let (index, mut start) = (StringIndex::new(&section), 0);
        for length in lengths {
            assert_eq!(
                (index.length(start), index.signature(start)),
                (Some(length), Some(Signature::of(&vec![b'a'; length])))
            );
            start += length as u64 + 1;
        }
        assert_eq!((index.length(2), index.length(start), index.lengths.len()), (None, None, lengths.len()));
    }
}
