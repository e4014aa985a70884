//! Shapes: abbreviations whose strings, source position and references within the unit have no form yet.

use crate::collections::Hasher;
use gimli::constants::*;
use hashbrown::HashTable;
use std::hash::BuildHasher;

/// An attribute's name and form, and its value if that is implicit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Field(u64);

impl Field {
    /// Stands for the form of a `Fill::Near` hole.
    pub const NEAR: DwForm = DW_FORM_ref_udata;
    /// Stands for the form of a `Fill::String` hole.
    pub const STRING: DwForm = DW_FORM_strx;

    /// Packs an attribute. `implicit` is 0 unless the form is `DW_FORM_implicit_const`.
    #[inline]
    pub fn new(name: DwAt, form: DwForm, implicit: u32) -> Self {
        Self(u64::from(name.0) | u64::from(form.0) << 16 | u64::from(implicit) << 32)
    }

    /// The attribute's name.
    pub fn name(self) -> DwAt {
        DwAt(self.0 as u16)
    }

    /// Its form, or what stands for one.
    pub fn form(self) -> DwForm {
        DwForm((self.0 >> 16) as u16)
    }

    /// Its implicit constant.
    pub fn implicit(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// What a shape has besides its fields. It stands first among them.
#[derive(Clone, Copy)]
pub struct Head {
    pub tag: DwTag,
    /// Bit `n` is set if field `n` of the `SourcePosition` is present. These follow all other attributes.
    pub position_fields: u8,
}

impl Head {
    #[inline]
    fn pack(self) -> Field {
        Field(u64::from(self.tag.0) | u64::from(self.position_fields) << 16)
    }

    /// The head of a finished shape.
    #[inline]
    pub fn of(shape: &[Field]) -> Self {
        Self {
            tag: DwTag(shape[0].0 as u16),
            position_fields: (shape[0].0 >> 16) as u8,
        }
    }
}

/// The shape of the DIE being drafted.
pub struct OpenShape {
    pub head: Head,
    /// Room for any `u8` as an index, which is more than a DIE can have. The first is kept for the head.
    fields: [Field; 256],
    count: u8,
    hash: u64,
}

impl Default for OpenShape {
    fn default() -> Self {
        Self {
            head: Head {
                tag: DW_TAG_null,
                position_fields: 0,
            },
            fields: [Field(0); 256],
            count: 1,
            hash: 0,
        }
    }
}

impl OpenShape {
    /// Starts the shape of another DIE.
    #[inline]
    pub fn restart(&mut self, tag: DwTag) {
        (self.head, self.count, self.hash) = (
            Head {
                tag,
                position_fields: 0,
            },
            1,
            0,
        );
    }

    /// Adds an attribute.
    #[inline]
    pub fn push(&mut self, field: Field) {
        self.fields[usize::from(self.count)] = field;
        self.count += 1;
        self.hash = self.hash.rotate_left(19) ^ field.0;
    }
}

/// Shapes by number.
pub struct ShapeList {
    fields: Vec<Field>,
    /// Where each starts, and then where the last ends.
    bounds: Vec<u32>,
}

impl ShapeList {
    /// How many shapes there are.
    pub fn len(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    fn get(&self, number: usize) -> Option<&[Field]> {
        let &[start, end] = self.bounds.get(number..)?.first_chunk()?;
        Some(&self.fields[start as usize..end as usize])
    }

    /// The shapes in the order of their numbers.
    pub fn iter(&self) -> impl Iterator<Item = &[Field]> {
        (0..self.len()).map(|number| &self[number])
    }
}

impl std::ops::Index<usize> for ShapeList {
    type Output = [Field];

    #[inline]
    fn index(&self, number: usize) -> &[Field] {
        &self.fields[self.bounds[number] as usize..self.bounds[number + 1] as usize]
    }
}

/// Distinct shapes, numbered in the order of their first use.
pub struct Shapes {
    list: ShapeList,
    numbers: HashTable<u32>,
    hasher: Hasher,
    /// A cache in front of `numbers`, which is asked once for each DIE.
    recent: [u32; 512],
}

impl Default for Shapes {
    fn default() -> Self {
        const USUAL_COUNT: usize = 56;
        let mut list = ShapeList {
            fields: Vec::with_capacity(5 * USUAL_COUNT),
            bounds: Vec::with_capacity(USUAL_COUNT),
        };
        list.bounds.push(0);
        Self {
            list,
            numbers: HashTable::with_capacity(USUAL_COUNT),
            hasher: Hasher::default(),
            recent: [0; 512],
        }
    }
}

impl Shapes {
    /// Finishes a DIE's shape, and returns its number.
    #[inline]
    pub fn close(&mut self, open: &mut OpenShape) -> u32 {
        open.fields[0] = open.head.pack();
        let shape = &open.fields[..open.count.into()];
        let bucket = ((open.hash.rotate_left(19) ^ open.fields[0].0)
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            >> 55) as usize;
        // Not `==`, which would call `memcmp`.
        let is_same = |known: &[Field]| {
            known.len() == shape.len() && known.iter().zip(shape).all(|(a, b)| a == b)
        };
        if !self
            .list
            .get(self.recent[bucket] as usize)
            .is_some_and(is_same)
        {
            self.recent[bucket] = self.number(shape);
        }
        self.recent[bucket]
    }

    /// The number of a shape, which is added if it is new.
    pub fn number(&mut self, shape: &[Field]) -> u32 {
        let Self {
            list,
            numbers,
            hasher,
            ..
        } = self;
        let known = |number: &u32| &list[*number as usize];
        let entry = numbers.entry(
            hasher.hash_one(shape),
            |old| known(old) == shape,
            |old| hasher.hash_one(known(old)),
        );
        let number = *entry.or_insert(list.len() as u32).get();
        if number as usize == list.len() {
            list.fields.extend_from_slice(shape);
            list.bounds.push(list.fields.len() as u32);
        }
        number
    }

    /// Gives up the means to find a shape, and keeps the list.
    pub fn into_list(self) -> ShapeList {
        self.list
    }
}
