//! Writes DWARF 4 of any shape and size directly, in an ELF file that has nothing else.

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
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

/// A DIE that may not be written yet.
#[derive(Clone, Copy)]
pub struct Label(usize);

/// The abbreviation codes.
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

/// For each code its tag, whether it has children, and its attributes with their forms. References are `ref_addr`.
const ABBREVIATIONS: [&[u8]; 10] = [
    &[0x11, 1, 0x03, 0x08, 0x13, 0x0b],
    &[0x24, 0, 0x03, 0x08, 0x0b, 0x0b, 0x3e, 0x0b],
    &[0x0f, 0, 0x49, 0x10],
    &[0x13, 1, 0x03, 0x08, 0x0b, 0x06],
    &[0x13, 0, 0x03, 0x08, 0x3c, 0x19],
    &[0x0d, 0, 0x03, 0x08, 0x49, 0x10, 0x38, 0x0b],
    &[0x16, 0, 0x03, 0x08, 0x49, 0x10],
    &[0x2e, 0, 0x03, 0x08, 0x49, 0x10, 0x3c, 0x19],
    &[0x34, 0, 0x03, 0x08, 0x49, 0x10, 0x02, 0x18],
    &[0x39, 1, 0x03, 0x08],
];

#[derive(Default)]
pub struct Builder {
    info: Vec<u8>,
    unit_start: usize,
    offsets: Vec<u32>,
    references: Vec<(u32, u32)>,
}

impl Builder {
    pub fn label(&mut self) -> Label {
        self.offsets.push(u32::MAX);
        Label(self.offsets.len() - 1)
    }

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
        self.bytes(&[die as u8])
            .bytes(name.as_bytes())
            .bytes(if matches!(die, Die::Pointer) {
                &[]
            } else {
                &[0]
            })
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.info.extend_from_slice(bytes);
        self
    }

    pub fn refer(&mut self, label: Label) -> &mut Self {
        self.references
            .push((self.info.len() as u32, label.0 as u32));
        self.bytes(&[0; 4])
    }

    /// Ends a list of children.
    pub fn end(&mut self) -> &mut Self {
        self.bytes(&[0])
    }

    /// A unit that starts with `int`, whose label `body` gets. That type's unit offset is 0x0f.
    pub fn unit(&mut self, is_cxx: bool, body: impl FnOnce(&mut Self, Label)) {
        let int = self.label();
        self.unit_start = self.info.len();
        self.bytes(&[0, 0, 0, 0, 4, 0, 0, 0, 0, 0, 8])
            .die(Die::Unit, "u")
            .bytes(&[if is_cxx { 4 } else { 12 }]);
        self.at(int).die(Die::Base, "int").bytes(&[4, 5]);
        body(self, int);
        self.end();
        let length = (self.info.len() - self.unit_start - 4) as u32;
        self.info[self.unit_start..][..4].copy_from_slice(&length.to_le_bytes());
    }

    /// Leaves its list of children open.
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

    pub fn finish(mut self) -> Vec<u8> {
        for (at, label) in self.references {
            self.info[at as usize..][..4]
                .copy_from_slice(&self.offsets[label as usize].to_le_bytes());
        }
        let abbreviations = ABBREVIATIONS
            .iter()
            .zip(1..)
            .flat_map(|(bytes, code)| [&[code], *bytes, &[0, 0]].concat())
            .chain([0]);
        elf(&[
            (".debug_info", self.info),
            (".debug_abbrev", abbreviations.collect()),
        ])
    }
}

fn elf(sections: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut names = b"\0.shstrtab\0".to_vec();
    let (mut file, mut headers) = (vec![0; 64], vec![0; 64]);
    let mut add = |name: usize, kind: u64, bytes: &[u8]| {
        let words = [
            name as u64 | kind << 32,
            0,
            0,
            file.len() as u64,
            bytes.len() as u64,
            0,
            1,
            0,
        ];
        headers.extend(words.into_iter().flat_map(u64::to_le_bytes));
        file.extend_from_slice(bytes);
    };
    for (name, bytes) in sections {
        add(names.len(), 1, bytes);
        names.extend([name.as_bytes(), &[0]].concat());
    }
    add(1, 3, &names);
    file.resize(file.len().next_multiple_of(8), 0);
    let (offset, count) = (file.len() as u64, sections.len() as u8 + 2);
    file[..24].copy_from_slice(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x02\0\x3e\0\x01\0\0\0");
    file[40..48].copy_from_slice(&offset.to_le_bytes());
    file[52..64].copy_from_slice(&[64, 0, 0, 0, 0, 0, 64, 0, count, 0, count - 1, 0]);
    file.extend(headers);
    file
}

/// Three units with a chain of so many structures, each pointing at the next. One unit differs in the last, so
/// that the difference has to travel the whole way. In a cycle the last points at the first.
pub fn chain(length: usize, is_cycle: bool) -> Vec<u8> {
    let mut builder = Builder::default();
    for unit in 0..3 {
        builder.unit(false, |builder, int| {
            let (types, pointers) = (builder.labels(length), builder.labels(length));
            for index in 0..length {
                builder
                    .at(pointers[index])
                    .die(Die::Pointer, "")
                    .refer(types[index]);
                let next = pointers.get(index + 1).copied().unwrap_or(if is_cycle {
                    pointers[0]
                } else {
                    int
                });
                builder
                    .at(types[index])
                    .structure(
                        &format!("s{index}"),
                        if index + 1 == length { 8 + unit / 2 } else { 8 },
                        [next],
                    )
                    .end();
            }
        });
    }
    builder.finish()
}

/// Two units, each with so many different structures of one name.
pub fn namesakes(count: usize) -> Vec<u8> {
    let mut builder = Builder::default();
    for _ in 0..2 {
        builder.unit(false, |builder, int| {
            (0..count).for_each(|size| _ = builder.structure("node", size, [int]).end())
        });
    }
    builder.finish()
}
