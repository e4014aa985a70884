//! Looks up the values of string attributes.

use super::section::Sections;
use crate::collections::{Signature, prefetch};
use crate::sections::SectionId;
use crate::{Error, Result};

/// Shorter tails are read free of charge.
const LONG_TAIL: usize = 1 << 14;

/// The value of a string attribute. Looking one up in `.debug_str` is a cache miss or two, so that is put off.
#[derive(Clone, Copy)]
pub enum Text<'a> {
    /// At this offset of `.debug_str`.
    Pooled(u64),
    Found(&'a [u8]),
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

    /// Checks an offset into `.debug_str`, without looking at the string.
    #[inline]
    pub fn pooled(&self, offset: u64) -> Result<Text<'a>> {
        let is_inside = offset < self.data[SectionId::Str].len() as u64;
        if is_inside {
            Ok(Text::Pooled(offset))
        } else {
            Err(no_string(SectionId::Str, offset))
        }
    }

    /// The bytes of a string.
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
