//! Puts new debug sections into an image in place of the old ones.

use super::compress::{recompress, set_plain};
use super::debug::DebugInput;
use super::image::{Content, Image, Section, SectionIndex};
use super::symbols::{Home, Symbol, Symbols};
use crate::collections::in_order;
use crate::sections::bytes::Cursor;
use crate::sections::{
    ForeignDie, NewSections, PerSection, Piece, Relocation, SectionId, Symbolic,
};
use crate::{Compression, Error, Result};
use object::elf;
use rayon::prelude::*;

/// The symbol and the addend that reach a DIE in a COMDAT group.
pub type Foreign<'f> = &'f dyn Fn(ForeignDie) -> Option<(u32, u64)>;

impl<'a> Image<'a> {
    /// The new sections are left uncompressed.
    pub fn install(
        &mut self,
        input: &DebugInput<'_>,
        mut replacement: NewSections,
        foreign: Foreign<'_>,
    ) -> Result<()> {
        let mut homes = PerSection::<Option<SectionIndex>>::default();
        let (mut doomed, mut is_rewritten) = (Vec::new(), vec![false; self.sections.len()]);
        for index in self.indices() {
            let Some(&(id, start)) = input.members.get(&index) else {
                continue;
            };
            let is_kept = replacement.kept.contains(&id);
            is_rewritten[index.0 as usize] = !is_kept;
            if is_kept && (start > 0 || self[index].has(elf::SHF_GROUP)) {
                return Err(Error::unsupported(
                    id,
                    start,
                    "the section is split or in a group",
                ));
            } else if is_kept
                || homes[id].is_none()
                    && !self[index].has(elf::SHF_GROUP)
                    && !replacement.pieces[id].is_empty()
            {
                homes[id] = Some(index);
            } else {
                doomed.push(index);
            }
        }
        // In a linked file these are left over from `--emit-relocs`.
        let is_stale = |target: usize| {
            is_rewritten.get(target) == Some(&true)
                || !self.is_relocatable && self.sections.get(target).is_some_and(Section::is_debug)
        };
        doomed.extend(self.indices().filter(|&index| {
            self[index].is_relocations()
                && !self[index].has(elf::SHF_ALLOC)
                && is_stale(self[index].info as usize)
        }));
        for id in SectionId::ALL
            .into_iter()
            .filter(|&id| !replacement.pieces[id].is_empty())
        {
            homes[id].get_or_insert_with(|| self.push(new_debug_section(id)));
        }

        let mut symbols = if self.is_relocatable || !input.pointed_at.is_empty() {
            self.symbols()?
        } else {
            None
        };
        if let Some(symbols) = &mut symbols
            && (move_symbols(symbols, input, &homes, &replacement) || self.is_relocatable)
        {
            if self.is_relocatable {
                doomed
                    .iter()
                    .for_each(|&index| self[index].content = Content::default());
                self.write_relocations(input, symbols, &homes, &mut replacement, foreign)?;
            }
            self.set_symbols(symbols)?;
        }
        for id in SectionId::ALL {
            let pieces = std::mem::take(&mut replacement.pieces[id]);
            if let (Some(home), false) = (homes[id], pieces.is_empty()) {
                let class = self.class;
                set_plain(
                    &mut self[home],
                    class,
                    Content(pieces.into_iter().map(|piece| piece.bytes.into()).collect()),
                )?;
            }
        }
        self.remove(&doomed)
    }

    fn write_relocations(
        &mut self,
        input: &DebugInput<'_>,
        symbols: &mut Symbols,
        homes: &PerSection<Option<SectionIndex>>,
        replacement: &mut NewSections,
        foreign: Foreign<'_>,
    ) -> Result<()> {
        let sections = &mut replacement.pieces;
        let existing = |home: SectionIndex| {
            symbols
                .list
                .iter()
                .position(|symbol| symbol.is_section() && symbol.home == Home::Section(home))
        };
        let mut section_symbols =
            PerSection::from_fn(|id| homes[id].and_then(existing).map(|index| index as u32));
        let mut is_target = PerSection::<bool>::default();
        for relocation in SectionId::ALL
            .iter()
            .flat_map(|&id| &sections[id])
            .flat_map(|piece| &piece.relocations)
        {
            if let Relocation::Offset { section, .. } = relocation {
                is_target[*section] = true;
            }
        }
        let lacking: Vec<_> = SectionId::ALL
            .into_iter()
            .filter(|&id| is_target[id] && section_symbols[id].is_none())
            .filter_map(|id| Some((id, homes[id]?)))
            .collect();
        let first = self.insert_local_symbols(
            symbols,
            &lacking
                .iter()
                .map(|&(_, home)| Symbol::for_section(home))
                .collect::<Vec<_>>(),
        )?;
        lacking
            .iter()
            .zip(first..)
            .for_each(|(&(id, _), symbol)| section_symbols[id] = Some(symbol));

        for (id, home) in SectionId::ALL
            .into_iter()
            .filter_map(|id| Some((id, homes[id]?)))
        {
            // Made-up addresses may have moved to another section; any other relocation has to be where it was.
            let is_opaque =
                |relocation: &&Symbolic| Some(relocation.kind) != input.sections.address_relocation;
            let carried = sections[id]
                .iter()
                .flat_map(|piece| &piece.relocations)
                .filter(
                    |relocation| matches!(relocation, Relocation::Carried(old) if is_opaque(&old)),
                )
                .count();
            let moved = |symbol: u32| {
                symbol
                    + if symbol < first {
                        0
                    } else {
                        lacking.len() as u32
                    }
            };
            let list =
                self.take_relocations(id, &mut sections[id], &section_symbols, &moved, foreign)?;
            if matches!(id, SectionId::Info | SectionId::Types)
                && carried
                    < input
                        .sections
                        .symbolic_in(id, 0..usize::MAX)
                        .iter()
                        .filter(is_opaque)
                        .count()
            {
                return Err(Error::unsupported(
                    id,
                    0,
                    "a reference or an offset is relocated against a symbol of another file",
                ));
            }
            if !list.is_empty() {
                self.push(self.relocation_section(home, symbols.table, &list));
            }
        }
        let foreign = [SectionId::StrOffsets, SectionId::Macro]
            .into_iter()
            .find_map(|id| {
                Some((
                    id,
                    input
                        .sections
                        .symbolic_in(id, 0..usize::MAX)
                        .first()?
                        .offset,
                ))
            });
        foreign.map_or(Ok(()), |(id, offset)| {
            Err(Error::unsupported(
                id,
                offset,
                "an offset is relocated against a symbol of another file",
            ))
        })
    }

    /// The relocations of one section's pieces. `moved` gives the new index of a symbol.
    pub(super) fn take_relocations(
        &self,
        id: SectionId,
        pieces: &mut [Piece],
        section_symbols: &PerSection<Option<u32>>,
        moved: &dyn Fn(u32) -> u32,
        foreign: Foreign<'_>,
    ) -> Result<Vec<Symbolic>> {
        let (mut list, mut start) = (Vec::new(), 0);
        for piece in pieces {
            for relocation in std::mem::take(&mut piece.relocations) {
                let (at, size, symbol) = match relocation {
                    Relocation::Carried(old) => {
                        list.push(Symbolic {
                            offset: start + old.offset,
                            symbol: moved(old.symbol),
                            ..old
                        });
                        continue;
                    }
                    Relocation::Offset { at, section, size } => {
                        (at, size, section_symbols[section])
                    }
                    Relocation::Foreign { at, die, size } => {
                        let target = foreign(die).inspect(|&(_, offset)| {
                            self.class
                                .endian
                                .store(&mut piece.bytes[at..][..size.into()], offset)
                        });
                        (at, size, target.map(|(symbol, _)| moved(symbol)))
                    }
                };
                let symbol = symbol.ok_or_else(|| {
                    Error::damaged(id, start + at, "points into a section that is missing")
                })?;
                let addend = self.take_addend(&mut piece.bytes[at..][..size.into()]);
                list.push(Symbolic {
                    offset: start + at,
                    kind: self.absolute_relocation(size)?,
                    symbol,
                    addend,
                });
            }
            start += piece.bytes.len();
        }
        Ok(list)
    }

    /// Moves a field's value into its relocation, where the machine wants it there.
    fn take_addend(&self, field: &mut [u8]) -> i64 {
        if !self.has_explicit_addends() {
            return 0;
        }
        let addend = Cursor::new(field, 0, self.class.endian).sized(field.len() as u8);
        field.fill(0);
        addend as i64
    }

    /// Compresses the debug sections that `selects` picks. gdb maps its index, so that stays as it is.
    pub fn compress_debug_sections(
        &mut self,
        compression: Compression,
        selects: impl Fn(&Section<'a>) -> bool + Sync,
    ) -> Result<()> {
        let class = self.class;
        // GNU compression renames a section, and with that hides its relocations from some tools.
        let compression = if compression == Compression::ZlibGnu && self.is_relocatable {
            Compression::Zlib
        } else {
            compression
        };
        let sections = self.sections.par_iter_mut().filter(|section| {
            section.is_debug() && *section.name != *b".gdb_index" && selects(section)
        });
        in_order(sections.map(|section| recompress(section, class, compression))).map(drop)
    }
}

pub fn new_debug_section<'a>(id: SectionId) -> Section<'a> {
    let section = Section::new(id.name().as_bytes(), elf::SHT_PROGBITS, Content::default());
    match id {
        SectionId::Str | SectionId::LineStr => Section {
            flags: elf::SHF_MERGE.0 | elf::SHF_STRINGS.0,
            entry_size: 1,
            ..section
        },
        _ => section,
    }
}

/// Updates the symbols that point into rewritten sections. Returns whether there are any.
fn move_symbols(
    symbols: &mut Symbols,
    input: &DebugInput<'_>,
    homes: &PerSection<Option<SectionIndex>>,
    replacement: &NewSections,
) -> bool {
    const WEAK: u8 = elf::STB_WEAK.0 << 4;
    let mut has_changed = false;
    for symbol in &mut symbols.list {
        let Some((id, offset)) = input
            .target(symbol)
            .filter(|(id, _)| !replacement.kept.contains(id))
        else {
            continue;
        };
        has_changed = true;
        // A linker keeps one definition of a symbol in a group, but would not of one that has left it.
        let moved = homes[id].filter(|&new| {
            id == SectionId::Info && (Home::Section(new) == symbol.home || symbol.is_local())
        });
        *symbol = match moved.zip(replacement.moved_labels.get(&offset).copied()) {
            Some((home, value)) => Symbol {
                home: Home::Section(home),
                value,
                ..*symbol
            },
            None if symbol.is_local() => Symbol::PLACEHOLDER,
            None => Symbol {
                info: WEAK,
                home: Home::Special(0),
                value: 0,
                size: 0,
                ..*symbol
            },
        };
    }
    has_changed
}
