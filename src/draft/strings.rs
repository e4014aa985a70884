//! The strings that one draft uses.

use crate::ids::HashMap;
use std::borrow::Cow;

pub struct StringUse<'a> {
    pub text: Cow<'a, [u8]>,
    /// Uses that could hold the string inline.
    pub count: u32,
    /// Some use can only be an offset.
    pub needs_offset: bool,
}

impl StringUse<'_> {
    pub fn into_owned(self) -> StringUse<'static> {
        StringUse { text: self.text.into_owned().into(), count: self.count, needs_offset: self.needs_offset }
    }
}

/// Equal strings from different places in the input stay apart here; the encoder unites them.
#[derive(Default)]
pub struct Strings<'a> {
    pub list: Vec<StringUse<'a>>,
    by_address: HashMap<usize, u32>,
}

impl<'a> Strings<'a> {
    pub fn with_capacity(count: usize) -> Self {
        Self { list: Vec::new(), by_address: HashMap::with_capacity_and_hasher(count, Default::default()) }
    }

    /// `text` is followed by a NUL in the input, so its address identifies it.
    #[inline]
    pub fn add(&mut self, text: &'a [u8], needs_offset: bool) -> u32 {
        let next = self.list.len() as u32;
        let index = *self.by_address.entry(text.as_ptr() as usize).or_insert(next);
        if index == next {
            self.list.push(StringUse { text: text.into(), count: 0, needs_offset: false });
        }
        let known = &mut self.list[index as usize];
        known.count += u32::from(!needs_offset);
        known.needs_offset |= needs_offset;
        index
    }

    pub fn add_offset(&mut self, text: Cow<'a, [u8]>) -> u32 {
        self.list.push(StringUse { text, count: 0, needs_offset: true });
        self.list.len() as u32 - 1
    }
}
