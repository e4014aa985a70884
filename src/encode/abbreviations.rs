//! Builds one abbreviation table for a batch of units, the most frequent abbreviations first.

use super::strings::{Placed, Stored};
use crate::draft::{Field, Fill, Head, Hole, Shapes, SourcePosition, UnitDraft};
use crate::dwarf::bytes::{push_sleb, push_uleb, uleb_size};
use crate::ids::HashMap;
use gimli::constants::*;

/// How a `Fill::String` is written.
#[derive(Clone, Copy)]
pub enum StringForm {
    Inline,
    Offset(u64),
    Supplementary(u64),
}

impl StringForm {
    #[inline]
    pub fn of(placed: &Placed, index: u32) -> Self {
        if !placed.supplementary.is_empty()
            && let Some(&offset) = placed.supplementary.get(&index)
        {
            return Self::Supplementary(offset);
        }
        match placed.stored[index as usize] {
            Stored::Inline => Self::Inline,
            Stored::At(offset) => Self::Offset(offset),
        }
    }

    fn code(self) -> u8 {
        match self {
            Self::Inline => 0,
            Self::Offset(_) => 1,
            Self::Supplementary(_) => 2,
        }
    }
}

/// What an abbreviation adds to its shape.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Key {
    shape: u32,
    has_children: bool,
    has_short_references: bool,
    /// Two bits for each string, the first one lowest.
    string_forms: u8,
    /// Two bits for each field of the source position: its size, or 0 if it is absent or implicit.
    position_sizes: u8,
    /// The fields that are implicit.
    implicit: SourcePosition,
}

impl Key {
    #[inline]
    fn word(&self) -> u64 {
        let flags = u64::from(self.has_children) | u64::from(self.has_short_references) << 1;
        u64::from(self.shape) << 32 | flags << 16 | u64::from(self.string_forms) << 8 | u64::from(self.position_sizes)
    }
}

impl std::hash::Hash for Key {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u128(u128::from(self.word()) << 64 | u128::from(self.implicit.0));
    }
}

/// What the layout and the writer need of an abbreviation. `Fill::Die` holes index these once the table is built.
#[derive(Clone, Copy)]
pub struct Abbreviation {
    pub code: u32,
    pub code_size: u8,
    /// The bytes of the file, the line and the column.
    pub position_sizes: [u8; 3],
}

pub struct Table {
    pub bytes: Vec<u8>,
    pub abbreviations: Vec<Abbreviation>,
}

pub struct Member<'m, 'a> {
    pub draft: &'m mut UnitDraft<'a>,
    pub strings: &'m Placed,
    /// References within it are `DW_FORM_ref2` rather than `DW_FORM_ref_udata`.
    pub has_short_references: bool,
}

struct Usage {
    key: Key,
    count: u64,
    first_position: SourcePosition,
    /// The bits in which any position differed from the first.
    variation: SourcePosition,
}

/// Approximate counts in a fixed table. A count that is too high only costs an abbreviation that does not pay.
struct Sketch(Vec<u8>);

impl Sketch {
    #[inline]
    fn counter(&mut self, key: &Key) -> &mut u8 {
        let hash = (key.word().wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29) ^ key.implicit.0)
            .wrapping_mul(0xd6e8_feb8_6659_fd93);
        let mask = self.0.len() - 1;
        &mut self.0[(hash >> 36) as usize & mask]
    }
}

const LINE_SIZE: u8 = 0b11 << (2 * SourcePosition::LINE);

/// The same with the whole position implicit, and with all of it but the line.
#[inline]
fn specialised(key: &Key, position: SourcePosition) -> [Key; 2] {
    [
        Key { position_sizes: 0, implicit: position, ..*key },
        Key { position_sizes: key.position_sizes & LINE_SIZE, implicit: position.without_line(), ..*key },
    ]
}

#[inline]
fn size_of(position_sizes: u8) -> u32 {
    u32::from((position_sizes & 3) + (position_sizes >> 2 & 3) + (position_sizes >> 4))
}

/// `supplementary_string` is the form of a string in the supplementary file.
pub fn build(members: &mut [Member<'_, '_>], supplementary_string: DwForm) -> Table {
    let mut shapes = Shapes::default();
    let numbers: Vec<Vec<u32>> =
        members.iter().map(|member| member.draft.shapes.iter().map(|shape| shapes.number(shape)).collect()).collect();
    let shapes = shapes.into_list();
    let facts: Vec<(u8, bool)> = shapes
        .iter()
        .map(|shape| (Head::of(shape).position_fields, shape[1..].iter().any(|field| field.form() == Field::NEAR)))
        .collect();
    let allows_implicit = members.iter().all(|member| member.draft.encoding.version >= 5);

    let holes: usize = members.iter().map(|member| member.draft.info.holes.len()).sum();
    let mut sketch = Sketch(vec![0; if allows_implicit { holes.next_power_of_two().min(1 << 26) } else { 0 }]);
    for (member, numbers) in members.iter_mut().zip(&numbers).filter(|_| allows_implicit) {
        each_die(member, numbers, &facts, |_, key, position| {
            for key in specialised(&key, position).iter().filter(|_| key.position_sizes != 0) {
                let counter = sketch.counter(key);
                *counter = counter.saturating_add(1);
            }
        });
    }

    let code_growth = u32::from(shapes.len() > 64);
    let (mut usages, mut indices): (Vec<Usage>, HashMap<Key, u32>) = Default::default();
    for (member, numbers) in members.iter_mut().zip(&numbers) {
        each_die(member, numbers, &facts, |hole, mut key, position| {
            if allows_implicit && key.position_sizes != 0 {
                // An abbreviation of its own has to pay for itself, and in a large table for a code of two bytes.
                let price = 14 + 2 * shapes[key.shape as usize].len() as u32;
                let pays = |special: &Key| {
                    u32::from(*sketch.counter(special))
                        * (size_of(key.position_sizes) - size_of(special.position_sizes)).saturating_sub(code_growth)
                        > price
                };
                key = specialised(&key, position).into_iter().find(pays).unwrap_or(key);
            }
            hole.value = *indices.entry(key).or_insert_with(|| {
                usages.push(Usage { key, count: 0, first_position: position, variation: SourcePosition(0) });
                usages.len() as u32 - 1
            });
            let usage = &mut usages[hole.value as usize];
            usage.count += 1;
            usage.variation.0 |= usage.first_position.0 ^ position.0;
        });
    }

    let mut order: Vec<usize> = (0..usages.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(usages[index].count));
    let mut table = Table {
        bytes: Vec::new(),
        abbreviations: vec![Abbreviation { code: 0, code_size: 0, position_sizes: [0; 3] }; usages.len()],
    };
    for (index, code) in order.into_iter().zip(1..) {
        let usage = &usages[index];
        let is_explicit = |field: usize| !allows_implicit || usage.variation.get(field) != 0 || usage.count == 1;
        let position_sizes =
            std::array::from_fn(
                |field| if is_explicit(field) { usage.key.position_sizes >> (2 * field) & 3 } else { 0 },
            );
        table.abbreviations[index] = Abbreviation { code, code_size: uleb_size(code.into()) as u8, position_sizes };
        write(
            &mut table.bytes,
            &table.abbreviations[index],
            usage,
            &shapes[usage.key.shape as usize],
            supplementary_string,
        );
    }
    table.bytes.push(0);
    table
}

/// Calls `visit` with each DIE's hole, its plainest key and its position.
#[inline]
fn each_die(
    member: &mut Member<'_, '_>,
    numbers: &[u32],
    facts: &[(u8, bool)],
    mut visit: impl FnMut(&mut Hole, Key, SourcePosition),
) {
    let (mut string_forms, mut position) = (0, SourcePosition(0));
    for hole in member.draft.info.holes.iter_mut().rev() {
        match hole.fill {
            Fill::String => string_forms = string_forms << 2 | StringForm::of(member.strings, hole.value).code(),
            Fill::Position => position = SourcePosition::of(hole),
            Fill::Die => {
                let shape = numbers[hole.value as usize];
                let (fields, has_references) = facts[shape as usize];
                let size = |field: usize| (fields >> field & 1) << u8::from(position.get(field) > 0xff) << (2 * field);
                let (has_children, has_short_references) =
                    (hole.size != 0, has_references && member.has_short_references);
                let key = Key {
                    shape,
                    has_children,
                    has_short_references,
                    string_forms,
                    position_sizes: size(0) | size(1) | size(2),
                    implicit: SourcePosition(0),
                };
                visit(hole, key, position);
                (string_forms, position) = (0, SourcePosition(0));
            }
            _ => {}
        }
    }
}

fn write(out: &mut Vec<u8>, abbreviation: &Abbreviation, usage: &Usage, shape: &[Field], supplementary_string: DwForm) {
    let (head, mut string_forms) = (Head::of(shape), usage.key.string_forms);
    push_uleb(out, abbreviation.code.into());
    push_uleb(out, head.tag.0.into());
    out.push(usage.key.has_children.into());
    let mut attribute = |name: DwAt, form: DwForm, implicit: u64| {
        push_uleb(out, name.0.into());
        push_uleb(out, form.0.into());
        if form == DW_FORM_implicit_const {
            push_sleb(out, implicit as i64);
        }
    };
    for field in &shape[1..] {
        let form = match field.form() {
            Field::NEAR if usage.key.has_short_references => DW_FORM_ref2,
            Field::STRING => {
                let code = string_forms & 3;
                string_forms >>= 2;
                [DW_FORM_string, DW_FORM_strp, supplementary_string][usize::from(code)]
            }
            form => form,
        };
        attribute(field.name(), form, field.implicit().into());
    }
    for (field, name) in
        head.position_names().into_iter().enumerate().filter(|(field, _)| head.position_fields >> field & 1 != 0)
    {
        let form =
            [DW_FORM_implicit_const, DW_FORM_data1, DW_FORM_data2][usize::from(abbreviation.position_sizes[field])];
        attribute(name, form, usage.first_position.get(field));
    }
    out.extend([0, 0]);
}
