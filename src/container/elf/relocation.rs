//! Relocations of debug sections, in relocatable files.

use super::image::{Content, Image, Section, SectionIndex};
use super::symbols::{Symbol, Symbols};
use crate::sections::Symbolic;
use crate::sections::bytes::{Cursor, push_uleb};
use crate::{Error, Result};
use object::elf::{self, *};

const SHT_LLVM_ADDRSIG: SectionType = SectionType(0x6fff_4c03);

/// What a relocation does to a field of so many bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    None,
    Set(u8),
    Add(u8),
    Subtract(u8),
    /// Something that only makes sense for code or data, and is carried over as it is.
    Opaque,
}

/// The relocations that set 32 and 64 bits, and the others that compilers put in debug sections.
fn known(machine: Machine) -> Option<([Option<RelocationType>; 2], &'static [RelocationType])> {
    Some(match machine {
        EM_X86_64 => (
            [Some(R_X86_64_32), Some(R_X86_64_64)],
            &[R_X86_64_DTPOFF32, R_X86_64_DTPOFF64, R_X86_64_32S],
        ),
        EM_386 => (
            [Some(R_386_32), None],
            &[R_386_TLS_LDO_32, R_386_TLS_DTPOFF32],
        ),
        EM_AARCH64 => (
            [Some(R_AARCH64_ABS32), Some(R_AARCH64_ABS64)],
            &[R_AARCH64_TLS_DTPREL],
        ),
        EM_ARM => ([Some(R_ARM_ABS32), None], &[R_ARM_TLS_LDO32, R_ARM_SBREL32]),
        EM_PPC => ([Some(R_PPC_ADDR32), None], &[R_PPC_DTPREL32]),
        EM_PPC64 => (
            [Some(R_PPC64_ADDR32), Some(R_PPC64_ADDR64)],
            &[R_PPC64_DTPREL64],
        ),
        EM_S390 => (
            [Some(R_390_32), Some(R_390_64)],
            &[R_390_TLS_LDO32, R_390_TLS_LDO64],
        ),
        EM_RISCV => (
            [Some(R_RISCV_32), Some(R_RISCV_64)],
            &[
                R_RISCV_TLS_DTPREL32,
                R_RISCV_TLS_DTPREL64,
                R_RISCV_SET6,
                R_RISCV_SUB6,
                R_RISCV_SET_ULEB128,
                R_RISCV_SUB_ULEB128,
            ],
        ),
        _ => return None,
    })
}

impl<'a> Image<'a> {
    /// `None` for an unknown relocation.
    pub fn effect(&self, kind: u32) -> Option<Effect> {
        let ([set32, set64], others) = known(self.machine)?;
        Some(match RelocationType(kind) {
            RelocationType(0) => Effect::None,
            kind if Some(kind) == set32 => Effect::Set(4),
            kind if Some(kind) == set64 => Effect::Set(8),
            kind if others.contains(&kind) => Effect::Opaque,
            _ if self.machine != EM_RISCV => return None,
            _ if (R_RISCV_ADD8.0..=R_RISCV_ADD64.0).contains(&kind) => {
                Effect::Add(1 << (kind - R_RISCV_ADD8.0))
            }
            _ if (R_RISCV_SUB8.0..=R_RISCV_SUB64.0).contains(&kind) => {
                Effect::Subtract(1 << (kind - R_RISCV_SUB8.0))
            }
            _ if (R_RISCV_SET8.0..=R_RISCV_SET32.0).contains(&kind) => {
                Effect::Set(1 << (kind - R_RISCV_SET8.0))
            }
            _ => return None,
        })
    }

    /// Applies a relocation whose symbol and addend come to `value`.
    pub fn apply(&self, effect: Effect, value: u64, field: &mut [u8]) {
        let old = Cursor::new(field, 0, self.class.endian).sized(field.len() as u8);
        let new = match effect {
            Effect::Set(_) if self.has_explicit_addends() => value,
            Effect::Subtract(_) => old.wrapping_sub(value),
            _ => old.wrapping_add(value),
        };
        self.class.endian.store(field, new);
    }

    /// The relocation that sets a field of `size` bytes.
    pub fn absolute_relocation(&self, size: u8) -> Result<u32> {
        let kind = known(self.machine)
            .and_then(|(kinds, _)| kinds[usize::from(size == 8)])
            .filter(|_| size >= 4);
        kind.map(|kind| kind.0).ok_or_else(|| {
            Error::unsupported(
                "ELF header",
                0,
                format_args!("relocations of {size} bytes for machine {}", self.machine.0),
            )
        })
    }

    /// Whether the machine's relocations hold their addends, rather than the fields that they apply to.
    pub fn has_explicit_addends(&self) -> bool {
        !matches!(self.machine, EM_386 | EM_ARM)
    }

    pub fn relocations(&self, index: SectionIndex) -> Result<Vec<Symbolic>> {
        let (bytes, word) = (
            super::compress::decompress(&self[index], self.class)?,
            self.class.word_size,
        );
        let (mut cursor, mut list) = (
            Cursor::new(&bytes, 0, self.class.endian),
            Vec::with_capacity(bytes.len() / 24),
        );
        while !cursor.at_end() {
            let (offset, info) = (cursor.sized(word) as usize, cursor.sized(word));
            let addend = if self[index].kind != SHT_RELA {
                0
            } else if word == 4 {
                (cursor.u32() as i32).into()
            } else {
                cursor.u64() as i64
            };
            let (symbol, kind) = if word == 4 {
                (info as u32 >> 8, info as u32 & 0xff)
            } else {
                ((info >> 32) as u32, info as u32)
            };
            list.push(Symbolic {
                offset,
                kind,
                symbol,
                addend,
            });
        }
        cursor
            .check(self[index].display_name(), bytes.len())
            .map(|()| list)
    }

    fn relocation_content(&self, list: &[Symbolic], has_addends: bool) -> Content<'a> {
        let (word, mut bytes) = (
            self.class.word_size,
            Vec::with_capacity(24 * list.len() + 8),
        );
        for relocation in list {
            let info = u64::from(relocation.symbol) << if word == 4 { 8 } else { 32 }
                | u64::from(relocation.kind);
            let fields = [relocation.offset as u64, info, relocation.addend as u64];
            fields[..2 + usize::from(has_addends)]
                .iter()
                .for_each(|&field| self.class.endian.push(&mut bytes, field, word));
        }
        Content::new(bytes)
    }

    /// A new section with the relocations of `target`.
    pub fn relocation_section(
        &self,
        target: SectionIndex,
        symbols: SectionIndex,
        list: &[Symbolic],
    ) -> Section<'a> {
        let (has_addends, word) = (self.has_explicit_addends(), u64::from(self.class.word_size));
        let (prefix, kind): (&[u8], _) = if has_addends {
            (b".rela", SHT_RELA)
        } else {
            (b".rel", SHT_REL)
        };
        let section = Section::new(
            &[prefix, &self[target].name].concat(),
            kind,
            self.relocation_content(list, has_addends),
        );
        let flags = SHF_INFO_LINK.0 | self[target].flags & SHF_GROUP.0;
        Section {
            flags,
            link: symbols.0,
            info: target.0,
            alignment: word,
            entry_size: word * (2 + u64::from(has_addends)),
            ..section
        }
    }

    /// Puts local symbols behind the other local ones, which moves the global ones. Returns the index of the first.
    pub fn insert_local_symbols(&mut self, symbols: &mut Symbols, new: &[Symbol]) -> Result<u32> {
        let first = self[symbols.table].info.min(symbols.list.len() as u32);
        if new.is_empty() {
            return Ok(first);
        }
        symbols
            .list
            .splice(first as usize..first as usize, new.iter().copied());
        self[symbols.table].info = first + new.len() as u32;
        let moved = |symbol: u32| {
            if symbol < first {
                symbol
            } else {
                symbol.saturating_add(new.len() as u32)
            }
        };
        for index in self.indices() {
            match self[index].kind {
                _ if self[index].link != symbols.table.0 => {}
                SHT_REL | SHT_RELA => {
                    let mut list = self.relocations(index)?;
                    list.iter_mut()
                        .for_each(|relocation| relocation.symbol = moved(relocation.symbol));
                    let (content, class) = (
                        self.relocation_content(&list, self[index].kind == SHT_RELA),
                        self.class,
                    );
                    super::compress::set_plain(&mut self[index], class, content)?;
                }
                SHT_GROUP => self[index].info = moved(self[index].info),
                SHT_LLVM_ADDRSIG => {
                    let (old, mut bytes) = (self[index].content.joined(), Vec::new());
                    let mut cursor = Cursor::new(&old, 0, self.class.endian);
                    while !cursor.at_end() {
                        push_uleb(&mut bytes, moved(cursor.uleb() as u32).into());
                    }
                    self[index].content = Content::new(bytes);
                }
                elf::SHT_SYMTAB_SHNDX => {}
                // Its content is relocated, so it names no symbol itself.
                _ if *self[index].name == *b".llvm.call-graph-profile" => {}
                _ => {
                    return Err(Error::unsupported(
                        self[index].display_name(),
                        0,
                        "a section of unknown type that may name symbols",
                    ));
                }
            }
        }
        Ok(first)
    }
}
