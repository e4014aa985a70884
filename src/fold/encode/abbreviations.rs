//! Builds one abbreviation table for a batch of units, the most frequent abbreviations first.

use super::dies::{Die, Dies};
use crate::collections::HashMap;
use crate::fold::draft::{Field, Head, ShapeList, Shapes, SourcePosition, UnitDraft};
use crate::sections::bytes::{leb_word, push_sleb, push_uleb, uleb_size};
use gimli::constants::*;

/// An abbreviation: a shape, and all that it leaves open.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    /// From the top: the shape in 32 bits, `Die::reference_size`, flags, `Die::string_forms`, and the sizes of the source position.
    word: u64,
    /// The fields of the source position that are implicit.
    implicit: SourcePosition,
}

impl Key {
    const HAS_CHILDREN: u64 = 1 << 16;
    /// `Die::reference_size` starts at this bit.
    const REFERENCE_SIZE_SHIFT: u32 = 24;
    /// Two bits for each field: its size, or 0 if it is absent or implicit.
    const POSITION_SIZES: u64 = 0xff;
    const LINE_SIZE: u64 = 0b11 << (2 * SourcePosition::LINE);

    /// The word of a shape's DIEs with no children, inline strings and one-byte positions.
    fn word_of(number: u32, shape: &[Field]) -> u64 {
        let fields = u64::from(Head::of(shape).position_fields);
        u64::from(number) << 32
            | (0..3)
                .map(|field| (fields >> field & 1) << (2 * field))
                .sum::<u64>()
    }

    /// With nothing implicit.
    #[inline]
    fn plain(shape_word: u64, die: &Die) -> Self {
        let widening = |field: usize| u64::from(die.position().get(field) > 0xff) << (2 * field);
        let word = shape_word
            | (u64::from(die.has_children) * Self::HAS_CHILDREN)
            | u64::from(die.reference_size) << Self::REFERENCE_SIZE_SHIFT
            | u64::from(die.string_forms) << 8;
        Self {
            word: word + widening(0) + widening(1) + widening(2),
            implicit: SourcePosition(0),
        }
    }

    /// The same with the whole position implicit, and with all of it but the line.
    #[inline]
    fn specialised(self, position: SourcePosition) -> [Self; 2] {
        let word = self.word & !Self::POSITION_SIZES;
        [
            Self {
                word,
                implicit: position,
            },
            Self {
                word: word | self.word & Self::LINE_SIZE,
                implicit: position.without_line(),
            },
        ]
    }

    #[inline]
    fn shape(self) -> usize {
        (self.word >> 32) as usize
    }

    fn reference_size(self) -> u8 {
        (self.word >> Self::REFERENCE_SIZE_SHIFT) as u8
    }

    #[inline]
    fn position_size(self, field: usize) -> u8 {
        (self.word >> (2 * field)) as u8 & 3
    }

    /// 28 bits of hash.
    #[inline]
    fn bucket(self) -> usize {
        let mixed = self
            .word
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
            ^ self.implicit.0;
        (mixed.wrapping_mul(0xd6e8_feb8_6659_fd93) >> 36) as usize
    }
}

/// What the layout and the writer need of an abbreviation.
#[derive(Clone, Copy, Default)]
pub struct Abbreviation {
    /// As `leb_word` gives it.
    pub code: u64,
    pub code_size: u8,
    /// The bytes of the file, the line and the column.
    pub position_sizes: [u8; 3],
    /// The bytes of the code and the position together.
    pub size: u8,
    /// The bytes of each reference within the unit.
    pub reference_size: u8,
}

/// One finished table, and its abbreviations by index.
pub struct Table {
    pub bytes: Vec<u8>,
    pub abbreviations: Vec<Abbreviation>,
}

/// A unit of a batch.
pub struct Member<'m, 'a> {
    pub draft: &'m UnitDraft<'a>,
    pub dies: Dies,
}

/// How the DIEs of a batch use one abbreviation.
struct Usage {
    key: Key,
    count: u64,
    first_position: SourcePosition,
    /// The bits in which any position differed from the first.
    variation: SourcePosition,
}

/// The abbreviations in use, in the order of their first use.
struct Usages {
    list: Vec<Usage>,
    indices: HashMap<Key, u32>,
    /// A cache in front of `indices`.
    recent: [u32; 2048],
}

impl Usages {
    /// Returns the abbreviation's index.
    #[inline]
    fn count(&mut self, key: Key, position: SourcePosition) -> u32 {
        let bucket = key.bucket() % self.recent.len();
        if self
            .list
            .get(self.recent[bucket] as usize)
            .is_none_or(|usage| usage.key != key)
        {
            self.recent[bucket] = self.index(key, position);
        }
        let usage = &mut self.list[self.recent[bucket] as usize];
        usage.count += 1;
        usage.variation.0 |= usage.first_position.0 ^ position.0;
        self.recent[bucket]
    }

    #[inline(never)]
    fn index(&mut self, key: Key, first_position: SourcePosition) -> u32 {
        *self.indices.entry(key).or_insert_with(|| {
            self.list.push(Usage {
                key,
                count: 0,
                first_position,
                variation: SourcePosition(0),
            });
            self.list.len() as u32 - 1
        })
    }
}

/// Approximate counts in a fixed table. A count that is too high only costs an abbreviation that does not pay.
struct Sketch(Vec<u8>);

impl Sketch {
    #[inline]
    fn counter(&mut self, key: Key) -> &mut u8 {
        let mask = self.0.len() - 1;
        &mut self.0[key.bucket() & mask]
    }
}

/// What a table depends on besides its units.
#[derive(Clone, Copy)]
pub struct Setting {
    /// The form of a string in the supplementary file.
    pub supplementary_string: DwForm,
    /// The table starts with an unused abbreviation that has a `DW_FORM_ref_addr`. pahole 1.24 follows references
    /// between units only if it finds that form in the first table, and stops looking at an implicit constant.
    pub announces_far_references: bool,
}

/// Gives each DIE an abbreviation.
pub fn build(members: &mut [Member<'_, '_>], setting: Setting) -> Table {
    let mut shapes = Shapes::default();
    let mut words_of = |Member { draft, .. }: &Member<'_, '_>| -> Vec<u64> {
        draft
            .shapes
            .iter()
            .map(|shape| Key::word_of(shapes.number(shape), shape))
            .collect()
    };
    let words: Vec<Vec<u64>> = members.iter().map(&mut words_of).collect();
    let shapes = shapes.into_list();
    let allows_implicit = members
        .iter()
        .all(|member| member.draft.has_implicit_constants);
    let mut sketch = allows_implicit.then(|| sketch_positions(members, &words));

    let code_growth = u8::from(shapes.len() > 64);
    let mut usages = Usages {
        list: Vec::new(),
        indices: HashMap::default(),
        recent: [0; 2048],
    };
    for (Member { dies, .. }, words) in members.iter_mut().zip(&words) {
        for die in &mut dies.list {
            let Some(&word) = words.get(die.kind as usize) else {
                continue;
            };
            let mut key = Key::plain(word, die);
            if let Some(sketch) = sketch.as_mut().filter(|_| word & Key::POSITION_SIZES != 0) {
                // An abbreviation of its own has to pay for itself, and in a large table for a code of two bytes.
                let price = 14 + 2 * shapes[key.shape()].len();
                let mut pays = |special: Key, saved: u8| {
                    usize::from(*sketch.counter(special))
                        * usize::from(saved.saturating_sub(code_growth))
                        > price
                };
                let ([whole, partial], others) = (
                    key.specialised(die.position()),
                    key.position_size(0) + key.position_size(2),
                );
                let is_whole = pays(whole, others + key.position_size(SourcePosition::LINE));
                key = if is_whole {
                    whole
                } else if pays(partial, others) {
                    partial
                } else {
                    key
                };
            }
            die.kind = usages.count(key, die.position());
        }
    }
    table(&usages.list, &shapes, allows_implicit, setting)
}

/// Counts the DIEs that each abbreviation with an implicit position would serve.
fn sketch_positions(members: &[Member<'_, '_>], words: &[Vec<u64>]) -> Sketch {
    let holes: usize = members
        .iter()
        .map(|member| member.draft.parts.info.holes.len())
        .sum();
    let mut sketch = Sketch(vec![0; holes.next_power_of_two().min(1 << 26)]);
    for (member, words) in members.iter().zip(words) {
        for die in &member.dies.list {
            let Some(&word) = words
                .get(die.kind as usize)
                .filter(|&word| word & Key::POSITION_SIZES != 0)
            else {
                continue;
            };
            for key in Key::plain(word, die).specialised(die.position()) {
                let counter = sketch.counter(key);
                *counter = counter.saturating_add(1);
            }
        }
    }
    sketch
}

fn table(usages: &[Usage], shapes: &ShapeList, allows_implicit: bool, setting: Setting) -> Table {
    let mut order: Vec<usize> = (0..usages.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(usages[index].count));
    let mut table = Table {
        bytes: Vec::new(),
        abbreviations: vec![Abbreviation::default(); usages.len()],
    };
    let mut first_code = 1u32;
    if setting.announces_far_references {
        let words = [
            1,
            DW_TAG_typedef.0,
            0,
            DW_AT_type.0,
            DW_FORM_ref_addr.0,
            0,
            0,
        ];
        table.bytes.extend(words.map(|word| word as u8));
        first_code += 1;
    }
    for (index, code) in order.into_iter().zip(first_code..) {
        let (usage, code_size) = (&usages[index], uleb_size(code.into()) as u8);
        let is_explicit =
            |field: usize| !allows_implicit || usage.variation.get(field) != 0 || usage.count == 1;
        let position_sizes = std::array::from_fn(|field| {
            u8::from(is_explicit(field)) * usage.key.position_size(field)
        });
        let size = code_size + position_sizes.iter().sum::<u8>();
        table.abbreviations[index] = Abbreviation {
            code: leb_word(code, code_size),
            code_size,
            position_sizes,
            size,
            reference_size: usage.key.reference_size(),
        };
        push_uleb(&mut table.bytes, code.into());
        write(
            &mut table.bytes,
            position_sizes,
            usage,
            &shapes[usage.key.shape()],
            setting.supplementary_string,
        );
    }
    table.bytes.push(0);
    table
}

fn write(
    out: &mut Vec<u8>,
    position_sizes: [u8; 3],
    usage: &Usage,
    shape: &[Field],
    supplementary_string: DwForm,
) {
    let (head, mut string_forms) = (Head::of(shape), (usage.key.word >> 8) as u8);
    push_uleb(out, head.tag.0.into());
    out.push(u8::from(usage.key.word & Key::HAS_CHILDREN != 0));
    let mut attribute = |name: DwAt, form: DwForm, implicit: u64| {
        push_uleb(out, name.0.into());
        push_uleb(out, form.0.into());
        if form == DW_FORM_implicit_const {
            push_sleb(out, implicit as i64);
        }
    };
    for field in &shape[1..] {
        let form = match field.form() {
            Field::NEAR => match usage.key.reference_size() {
                1 => DW_FORM_ref1,
                2 => DW_FORM_ref2,
                _ => DW_FORM_ref4,
            },
            Field::STRING => {
                let code = string_forms & 3;
                string_forms >>= 2;
                [DW_FORM_string, DW_FORM_strp, supplementary_string][usize::from(code)]
            }
            form => form,
        };
        attribute(field.name(), form, field.implicit().into());
    }
    for (field, name) in SourcePosition::names(head.tag)
        .into_iter()
        .enumerate()
        .filter(|(field, _)| head.position_fields >> field & 1 != 0)
    {
        let form = [DW_FORM_implicit_const, DW_FORM_data1, DW_FORM_data2]
            [usize::from(position_sizes[field])];
        attribute(name, form, usage.first_position.get(field));
    }
    out.extend([0, 0]);
}
