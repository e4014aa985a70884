//! Writes DWARF 4 of any shape and size directly, in an ELF file that has nothing else.

use gimli::constants::*;
use object::elf::{SHT_PROGBITS, SHT_STRTAB};

/// A seeded source of numbers that are the same on every machine. The algorithm is SplitMix64.
pub struct Random(pub u64);

impl Random {
    /// A number from 0 up to, but not including, `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    /// True once in so many calls, on average.
    pub fn one_in(&mut self, calls: usize) -> bool {
        self.below(calls) == 0
    }

    /// One of the choices, which must not be empty.
    pub fn pick<'a, T>(&mut self, choices: &'a [T]) -> &'a T {
        &choices[self.below(choices.len())]
    }

    /// Puts the items in a random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

/// A label stands for a DIE, so that others can refer to it before it is written.
#[derive(Clone, Copy)]
pub struct Label(usize);

/// The kinds of DIE that can be written. Each one's number is its abbreviation code.
#[derive(Clone, Copy)]
pub enum Die {
    Unit = 1,
    Base,
    Pointer,
    Struct,
    Declaration,
    Member,
    Typedef,
    Method,
    Variable,
    Namespace,
}

/// An attribute with the form that it is written in.
type Attribute = (DwAt, DwForm);

const NAME: Attribute = (DW_AT_name, DW_FORM_string);
/// This form lets a DIE refer to any unit.
const TYPE: Attribute = (DW_AT_type, DW_FORM_ref_addr);
const LANGUAGE: Attribute = (DW_AT_language, DW_FORM_data1);
const SMALL_SIZE: Attribute = (DW_AT_byte_size, DW_FORM_data1);
const LARGE_SIZE: Attribute = (DW_AT_byte_size, DW_FORM_data4);
const ENCODING: Attribute = (DW_AT_encoding, DW_FORM_data1);
const DECLARATION: Attribute = (DW_AT_declaration, DW_FORM_flag_present);
const MEMBER_OFFSET: Attribute = (DW_AT_data_member_location, DW_FORM_data1);
const LOCATION: Attribute = (DW_AT_location, DW_FORM_exprloc);

/// The abbreviation of each kind of DIE. Callers write the attributes in this order.
#[rustfmt::skip]
const ABBREVIATIONS: [(Die, DwTag, DwChildren, &[Attribute]); 10] = [
    (Die::Unit,        DW_TAG_compile_unit,   DW_CHILDREN_yes, &[NAME, LANGUAGE]),
    (Die::Base,        DW_TAG_base_type,      DW_CHILDREN_no,  &[NAME, SMALL_SIZE, ENCODING]),
    (Die::Pointer,     DW_TAG_pointer_type,   DW_CHILDREN_no,  &[TYPE]),
    (Die::Struct,      DW_TAG_structure_type, DW_CHILDREN_yes, &[NAME, LARGE_SIZE]),
    (Die::Declaration, DW_TAG_structure_type, DW_CHILDREN_no,  &[NAME, DECLARATION]),
    (Die::Member,      DW_TAG_member,         DW_CHILDREN_no,  &[NAME, TYPE, MEMBER_OFFSET]),
    (Die::Typedef,     DW_TAG_typedef,        DW_CHILDREN_no,  &[NAME, TYPE]),
    (Die::Method,      DW_TAG_subprogram,     DW_CHILDREN_no,  &[NAME, TYPE, DECLARATION]),
    (Die::Variable,    DW_TAG_variable,       DW_CHILDREN_no,  &[NAME, TYPE, LOCATION]),
    (Die::Namespace,   DW_TAG_namespace,      DW_CHILDREN_yes, &[NAME]),
];

/// A unit's header after its length: version 4, abbreviations at offset 0, and addresses of 8 bytes.
const UNIT_HEADER: [u8; 7] = [4, 0, 0, 0, 0, 0, 8];

/// A reference whose offset is filled in once all DIEs are written.
struct Reference {
    position: u32,
    /// The index of the target's label. It has 32 bits, since the largest files have many millions of references.
    label: u32,
}

/// A builder collects the bytes of `.debug_info`.
#[derive(Default)]
pub struct Builder {
    info: Vec<u8>,
    /// The section offset of each label's DIE.
    offsets: Vec<u32>,
    references: Vec<Reference>,
}

impl Builder {
    /// Makes a label that no DIE has yet.
    pub fn label(&mut self) -> Label {
        self.offsets.push(u32::MAX);
        Label(self.offsets.len() - 1)
    }

    /// Makes so many labels.
    pub fn labels(&mut self, count: usize) -> Vec<Label> {
        (0..count).map(|_| self.label()).collect()
    }

    /// Gives the next DIE this label.
    pub fn at(&mut self, label: Label) -> &mut Self {
        self.offsets[label.0] = self.info.len() as u32;
        self
    }

    /// Starts a DIE with its name, which a pointer lacks.
    pub fn die(&mut self, die: Die, name: &str) -> &mut Self {
        self.bytes(&[die as u8]);
        if !matches!(die, Die::Pointer) {
            self.bytes(name.as_bytes()).bytes(&[0]);
        }
        self
    }

    /// Appends the bytes of an attribute's value.
    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.info.extend_from_slice(bytes);
        self
    }

    /// Appends a reference to the DIE with this label.
    pub fn refer(&mut self, label: Label) -> &mut Self {
        self.references.push(Reference {
            position: self.info.len() as u32,
            label: label.0 as u32,
        });
        self.bytes(&[0; 4])
    }

    /// Ends a list of children.
    pub fn end(&mut self) -> &mut Self {
        self.bytes(&[0])
    }

    /// Writes a unit that starts with `int`, whose label `body` gets. That type's unit offset is 0x0f.
    pub fn unit(&mut self, is_cxx: bool, body: impl FnOnce(&mut Self, Label)) {
        let language = if is_cxx {
            DW_LANG_C_plus_plus
        } else {
            DW_LANG_C99
        };
        let int = self.label();
        let start = self.info.len();
        self.bytes(&[0; 4]).bytes(&UNIT_HEADER);
        self.die(Die::Unit, "u").bytes(&[language.0 as u8]);
        self.at(int)
            .die(Die::Base, "int")
            .bytes(&[4, DW_ATE_signed.0]);
        body(self, int);
        self.end();
        let length = (self.info.len() - start - 4) as u32;
        self.info[start..][..4].copy_from_slice(&length.to_le_bytes());
    }

    /// Writes a structure with members of these types, and leaves its list of children open.
    pub fn structure(
        &mut self,
        name: &str,
        size: usize,
        members: impl IntoIterator<Item = Label>,
    ) -> &mut Self {
        self.die(Die::Struct, name)
            .bytes(&(size as u32).to_le_bytes());
        for (index, target) in members.into_iter().enumerate() {
            self.die(Die::Member, &format!("m{index}"))
                .refer(target)
                .bytes(&[8 * index as u8]);
        }
        self
    }

    /// Fills in the references, and returns the whole ELF file.
    pub fn finish(mut self) -> Vec<u8> {
        for reference in self.references {
            let offset = self.offsets[reference.label as usize];
            self.info[reference.position as usize..][..4].copy_from_slice(&offset.to_le_bytes());
        }
        elf(&[
            (".debug_info", self.info),
            (".debug_abbrev", abbreviations()),
        ])
    }
}

/// The content of `.debug_abbrev`. Every number in it is below 128, and so is one byte of LEB128.
fn abbreviations() -> Vec<u8> {
    let mut section = Vec::new();
    for (die, tag, children, attributes) in ABBREVIATIONS {
        section.extend([die as u8, tag.0 as u8, children.0]);
        for (name, form) in attributes {
            section.extend([name.0 as u8, form.0 as u8]);
        }
        section.extend([0, 0]);
    }
    section.push(0);
    section
}

/// The size of ELF64's file header, and also of a section header.
const HEADER_SIZE: u8 = 64;
/// The start of the file header of a little-endian executable for x86-64, up to `e_entry`.
const ELF_START: &[u8] = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x3e\0\x01\0\0\0";

/// An ELF file with these sections and no segments.
fn elf(sections: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut names = b"\0.shstrtab\0".to_vec();
    let mut file = vec![0; HEADER_SIZE.into()];
    let mut headers = vec![0; HEADER_SIZE.into()];
    let mut add_section = |name_offset: usize, kind: u32, bytes: &[u8]| {
        headers.extend((name_offset as u32).to_le_bytes());
        headers.extend(kind.to_le_bytes());
        // These are the flags, address, offset, size, link with info, alignment and entry size.
        for field in [0, 0, file.len() as u64, bytes.len() as u64, 0, 1, 0] {
            headers.extend(field.to_le_bytes());
        }
        file.extend_from_slice(bytes);
    };
    for (name, bytes) in sections {
        add_section(names.len(), SHT_PROGBITS.0, bytes);
        names.extend(name.as_bytes());
        names.push(0);
    }
    add_section(1, SHT_STRTAB.0, &names);

    let headers_offset = file.len().next_multiple_of(8);
    // The null section comes first, and the table of names last.
    let count = sections.len() as u8 + 2;
    file.resize(headers_offset, 0);
    file[..ELF_START.len()].copy_from_slice(ELF_START);
    file[40..48].copy_from_slice(&(headers_offset as u64).to_le_bytes()); // e_shoff
    file[52] = HEADER_SIZE; // e_ehsize
    file[58] = HEADER_SIZE; // e_shentsize
    file[60] = count; // e_shnum
    file[62] = count - 1; // e_shstrndx
    file.extend(headers);
    file
}

/// Writes three units with a chain of so many structures, each pointing at the next. One unit differs in the last, so
/// that the difference has to travel the whole way. In a cycle the last points at the first.
pub fn chain(length: usize, is_cycle: bool) -> Vec<u8> {
    let mut builder = Builder::default();
    for last_size in [8, 8, 9] {
        builder.unit(false, |builder, int| {
            let types = builder.labels(length);
            let pointers = builder.labels(length);
            for index in 0..length {
                let (size, next) = match pointers.get(index + 1) {
                    Some(&next) => (8, next),
                    None if is_cycle => (last_size, pointers[0]),
                    None => (last_size, int),
                };
                builder.at(pointers[index]);
                builder.die(Die::Pointer, "").refer(types[index]);
                builder.at(types[index]);
                builder.structure(&format!("s{index}"), size, [next]).end();
            }
        });
    }
    builder.finish()
}

/// Writes two units, each with so many different structures of one name.
pub fn namesakes(count: usize) -> Vec<u8> {
    let mut builder = Builder::default();
    for _ in 0..2 {
        builder.unit(false, |builder, int| {
            for size in 0..count {
                builder.structure("node", size, [int]).end();
            }
        });
    }
    builder.finish()
}
