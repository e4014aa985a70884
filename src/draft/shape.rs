//! Shapes: abbreviations whose strings, source position and references within the unit have no form yet.

use crate::ids::HashMap;
use gimli::constants::*;

/// An attribute's name and form, and its value if that is implicit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Field(u64);

impl Field {
    /// Stands for the form of a `Fill::Near` hole.
    pub const NEAR: DwForm = DW_FORM_ref_udata;
    /// Stands for the form of a `Fill::String` hole.
    pub const STRING: DwForm = DW_FORM_strx;

    #[inline]
    pub fn new(name: DwAt, form: DwForm, implicit: u32) -> Self {
        Self(u64::from(name.0) | u64::from(form.0) << 16 | u64::from(implicit) << 32)
    }

    pub fn name(self) -> DwAt {
        DwAt(self.0 as u16)
    }

    pub fn form(self) -> DwForm {
        DwForm((self.0 >> 16) as u16)
    }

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
    /// The position is that of a call, not of a declaration.
    pub is_call: bool,
}

impl Head {
    #[inline]
    pub fn pack(self) -> Field {
        Field(u64::from(self.tag.0) | u64::from(self.position_fields) << 16 | u64::from(self.is_call) << 24)
    }

    #[inline]
    pub fn of(shape: &[Field]) -> Self {
        let word = shape[0].0;
        Self { tag: DwTag(word as u16), position_fields: (word >> 16) as u8, is_call: word >> 24 != 0 }
    }

    #[inline]
    pub fn position_names(self) -> [DwAt; 3] {
        if self.is_call {
            [DW_AT_call_file, DW_AT_call_line, DW_AT_call_column]
        } else {
            [DW_AT_decl_file, DW_AT_decl_line, DW_AT_decl_column]
        }
    }
}

/// Distinct shapes, numbered in the order of their first use.
pub struct Shapes {
    list: Vec<Box<[Field]>>,
    numbers: HashMap<Box<[Field]>, u32>,
    /// A cache in front of `numbers`, which is asked once for each DIE.
    recent: [u32; 256],
}

impl Default for Shapes {
    fn default() -> Self {
        Self { list: Vec::new(), numbers: HashMap::default(), recent: [0; 256] }
    }
}

impl Shapes {
    #[inline]
    pub fn number(&mut self, shape: &[Field]) -> u32 {
        let hash =
            shape.iter().fold(0u64, |hash, field| (hash.rotate_left(23) ^ field.0).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let recent = &mut self.recent[(hash >> 56) as usize];
        if self
            .list
            .get(*recent as usize)
            .is_none_or(|known| known.len() != shape.len() || known.iter().zip(shape).any(|(a, b)| a != b))
        {
            *recent = self.numbers.get(shape).copied().unwrap_or_else(|| {
                self.numbers.insert(shape.into(), self.list.len() as u32);
                self.list.push(shape.into());
                self.list.len() as u32 - 1
            });
        }
        *recent
    }

    pub fn into_list(self) -> Vec<Box<[Field]>> {
        self.list
    }
}
