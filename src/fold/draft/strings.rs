//! The strings that one draft uses.

use crate::Result;
use crate::collections::Signature;
use crate::dwarf::section::Sections;
use crate::dwarf::strings::Text;
use crate::sections::SectionId;
use std::borrow::Cow;

/// A string, and how one draft uses it.
pub struct StringUse<'a> {
    pub text: Cow<'a, [u8]>,
    pub signature: Signature,
    /// Uses that could hold the string inline.
    pub count: u32,
    /// Some use can only be an offset.
    pub needs_offset: bool,
}

impl<'a> StringUse<'a> {
    /// One use that can only be an offset.
    pub fn by_offset(text: impl Into<Cow<'a, [u8]>>) -> Self {
        let text = text.into();
        Self {
            signature: Signature::of(&text),
            text,
            count: 0,
            needs_offset: true,
        }
    }

    /// Adds such a use to a list, and returns its index.
    pub fn push(list: &mut Vec<Self>, text: impl Into<Cow<'a, [u8]>>) -> u32 {
        list.push(Self::by_offset(text));
        list.len() as u32 - 1
    }

    /// Copies the text, so that it can outlive the input.
    pub fn into_owned(self) -> StringUse<'static> {
        let Self {
            text,
            signature,
            count,
            needs_offset,
        } = self;
        StringUse {
            text: text.into_owned().into(),
            signature,
            count,
            needs_offset,
        }
    }
}

/// A `StringUse` whose text has not been looked up.
struct OpenUse<'a> {
    text: Text<'a>,
    count: u32,
    needs_offset: bool,
}

/// The strings of a unit's attributes. Most repeats are counted as one here, and the encoder unites the rest.
pub struct Strings<'a> {
    uses: Vec<OpenUse<'a>>,
    /// Addresses and their indices, in a table that fits the cache.
    recent: Vec<(usize, u32)>,
    /// Of `.debug_str`.
    pool_address: usize,
}

impl<'a> Strings<'a> {
    /// Makes room for about `capacity` strings.
    pub fn new(sections: &Sections<'a>, capacity: usize) -> Self {
        Self {
            uses: Vec::with_capacity(capacity),
            recent: vec![(0, 0); capacity.next_power_of_two().min(1 << 12)],
            pool_address: sections.data[SectionId::Str].as_ptr().addr(),
        }
    }

    /// The string is followed by a NUL in the input, so its address identifies it.
    #[inline]
    pub fn add(&mut self, text: Text<'a>, needs_offset: bool) -> u32 {
        let address = match text {
            Text::Pooled(offset) => self.pool_address + offset as usize,
            Text::Found(bytes) => bytes.as_ptr().addr(),
        };
        let bucket = ((address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as usize
            & (self.recent.len() - 1);
        if self.recent[bucket].0 != address {
            self.recent[bucket] = (address, self.uses.len() as u32);
            self.uses.push(OpenUse {
                text,
                count: 0,
                needs_offset: false,
            });
        }
        let index = self.recent[bucket].1;
        let known = &mut self.uses[index as usize];
        known.count += u32::from(!needs_offset);
        known.needs_offset |= needs_offset;
        index
    }

    /// Looks the strings up, in the order of their indices.
    pub fn finish(self, sections: &Sections<'a>) -> Result<Vec<StringUse<'a>>> {
        let mut list = Vec::with_capacity(self.uses.len());
        let push = |&OpenUse {
                        count,
                        needs_offset,
                        ..
                    }: &OpenUse<'a>,
                    text: &'a [u8],
                    signature: Signature| {
            list.push(StringUse {
                text: text.into(),
                signature,
                count,
                needs_offset,
            })
        };
        sections
            .each_string(&self.uses, |open| open.text, push)
            .map(|()| list)
    }
}
