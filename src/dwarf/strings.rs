//! Strings, and an index of `.debug_str` so that each is read and hashed once however many DIEs use it.

use super::section::Sections;
use crate::collections::{BitSet, RankedSet, Signature, prefetch};
use crate::sections::SectionId;
use crate::{Error, Result};
use rayon::prelude::*;

/// What one thread indexes at a time.
const CHUNK_SIZE: usize = 1 << 18;
/// A chunk with more strings than this is left out, since its index would be many times its size.
const MOST_STRINGS: usize = CHUNK_SIZE / 6;
/// Shorter tails are read free of charge.
const LONG_TAIL: usize = 1 << 14;

/// The value of a string attribute. Looking one up in `.debug_str` is a cache miss or two, so that is put off.
#[derive(Clone, Copy)]
pub enum Text<'a> {
    /// At this offset of `.debug_str`.
    Pooled(u64),
    Found(&'a [u8]),
}

/// It has no string that is the tail of another, and none of 4 GiB. Those are read where they are.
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

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Entry {
    signature: Signature,
    length: u32,
}

impl StringIndex {
    pub fn new(section: &[u8]) -> Self {
        let firsts = (0..section.len()).into_par_iter().step_by(CHUNK_SIZE);
        Self {
            chunks: firsts
                .map(|first| Chunk::new(section, first).unwrap_or_default())
                .collect(),
        }
    }

    /// Prepares for `find`.
    #[inline(always)]
    fn prefetch(&self, offset: u64) {
        if let Some(chunk) = self.chunks.get(offset as usize / CHUNK_SIZE) {
            chunk.starts.prefetch(offset as usize % CHUNK_SIZE);
        }
    }

    #[inline(always)]
    fn find(&self, offset: u64) -> Option<&Entry> {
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

impl<'a> Sections<'a> {
    /// The NUL-terminated string at `offset`.
    pub fn string(&self, id: SectionId, offset: u64) -> Result<&'a [u8]> {
        if let Some(entry) = self.strings.find(offset).filter(|_| id == SectionId::Str) {
            return Ok(&self.data[id][offset as usize..][..entry.length as usize]);
        }
        let tail = self.data[id].get(offset as usize..).unwrap_or_default();
        let length = memchr::memchr(0, tail).ok_or_else(|| no_string(id, offset))?;
        if length >= LONG_TAIL
            && self.data[id][..offset as usize]
                .last()
                .is_some_and(|&before| before != 0)
        {
            self.tail_budget.spend(length)?;
        }
        Ok(&tail[..length])
    }

    #[inline(always)]
    pub fn pooled(&self, offset: u64) -> Result<Text<'a>> {
        let is_inside = offset < self.data[SectionId::Str].len() as u64;
        if is_inside {
            Ok(Text::Pooled(offset))
        } else {
            Err(no_string(SectionId::Str, offset))
        }
    }

    #[inline]
    pub fn resolve(&self, text: Text<'a>) -> Result<&'a [u8]> {
        match text {
            Text::Pooled(offset) => self.string(SectionId::Str, offset),
            Text::Found(bytes) => Ok(bytes),
        }
    }

    /// `Signature::of` the string, which mostly takes no look at it.
    pub fn signature(&self, text: Text<'a>) -> Result<Signature> {
        if let Text::Pooled(offset) = text
            && let Some(entry) = self.strings.find(offset)
        {
            return Ok(entry.signature);
        }
        self.resolve(text).map(Signature::of)
    }

    /// Calls `visit` with each item, its string and that string's signature. Several are looked up at once, a step at
    /// a time, so that their cache misses overlap.
    #[inline]
    pub fn each_string<T>(
        &self,
        items: &[T],
        text_of: impl Fn(&T) -> Text<'a>,
        mut visit: impl FnMut(&T, &'a [u8], Signature),
    ) -> Result<()> {
        const AT_ONCE: usize = 64;
        let section = self.data[SectionId::Str];
        for items in items.chunks(AT_ONCE) {
            for item in items {
                let Text::Pooled(offset) = text_of(item) else {
                    continue;
                };
                self.strings.prefetch(offset);
            }
            let mut found = [None; AT_ONCE];
            for (found, item) in found.iter_mut().zip(items) {
                let Text::Pooled(offset) = text_of(item) else {
                    continue;
                };
                *found = self.strings.find(offset);
                if found.is_some() {
                    prefetch(*found)
                } else {
                    prefetch(section.get(offset as usize))
                }
            }
            for (found, item) in found.into_iter().zip(items) {
                match (found, text_of(item)) {
                    (Some(entry), Text::Pooled(offset)) => visit(
                        item,
                        &section[offset as usize..][..entry.length as usize],
                        entry.signature,
                    ),
                    (_, text) => self
                        .resolve(text)
                        .map(|bytes| visit(item, bytes, Signature::of(bytes)))?,
                }
            }
        }
        Ok(())
    }
}

#[cold]
fn no_string(section: SectionId, offset: u64) -> Error {
    Error::damaged(section, offset as usize, "no string here")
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
