//! The abbreviation table of one unit of the result.

use crate::collections::HashMap;
use crate::sections::bytes::{push_sleb, push_uleb};
use gimli::constants::*;

/// An abbreviation without its code.
pub struct Shape(Vec<u8>);

impl Shape {
    /// Starts an abbreviation.
    pub fn new(tag: DwTag, has_children: bool) -> Self {
        let mut bytes = Vec::with_capacity(32);
        push_uleb(&mut bytes, tag.0.into());
        bytes.push(has_children.into());
        Self(bytes)
    }

    /// Adds an attribute. `implicit` counts only with `DW_FORM_implicit_const`.
    pub fn push(&mut self, name: DwAt, form: DwForm, implicit: i64) {
        push_uleb(&mut self.0, name.0.into());
        push_uleb(&mut self.0, form.0.into());
        if form == DW_FORM_implicit_const {
            push_sleb(&mut self.0, implicit);
        }
    }
}

/// A table that holds each abbreviation once.
#[derive(Default)]
pub struct Table {
    bytes: Vec<u8>,
    codes: HashMap<Vec<u8>, u64>,
}

impl Table {
    /// The code of an abbreviation, which is added if it is new.
    pub fn code(&mut self, shape: Shape) -> u64 {
        let next = self.codes.len() as u64 + 1;
        *self.codes.entry(shape.0).or_insert_with_key(|shape| {
            push_uleb(&mut self.bytes, next);
            self.bytes.extend_from_slice(shape);
            self.bytes.extend([0, 0]);
            next
        })
    }

    /// The bytes of the table.
    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.push(0);
        self.bytes
    }
}
