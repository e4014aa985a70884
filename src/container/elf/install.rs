//! Puts new debug sections into an image in place of the old ones.

use super::debug::Joined;
use super::image::{Content, Image, Section, SectionIndex};
use super::relocation::Insertion;
use super::symbols::{Home, Symbol, Symbols};
use crate::sections::bytes::Cursor;
use crate::sections::{
    DebugSections, ForeignDie, Linkage, NewSections, PerSection, Piece, Relocation, SectionId,
    Symbolic,
};
use crate::{Error, Result};
use object::elf;

/// Gives the symbol and the addend that reach a DIE in a COMDAT group.
pub(super) type ForeignTargets<'f> = &'f dyn Fn(ForeignDie) -> Option<(u32, u64)>;

/// The section of the image that each debug section goes into.
type Homes = PerSection<Option<SectionIndex>>;

/// The symbols that the relocations of new sections refer to.
pub(super) struct Targets<'t> {
    /// The symbol at the start of each debug section.
    pub sections: PerSection<Option<u32>>,
    pub foreign: ForeignTargets<'t>,
    /// What has to be applied to the indices in the input's relocations and in `foreign`.
    pub insertion: Insertion,
}

impl<'a> Image<'a> {
    /// Replaces the DWARF that was read as `old`. The new sections are left uncompressed.
    pub(super) fn install(
        &mut self,
        old: &DebugSections<'_>,
        mut new: NewSections,
        foreign: ForeignTargets<'_>,
    ) -> Result<()> {
        let joined = Joined::of(self)?;
        let (homes, doomed) = self.choose_homes(&joined, &new)?;
        if let Some(mut symbols) = self.symbols()? {
            let has_moved = move_labels(&mut symbols, &joined, &homes, &new);
            if self.is_relocatable {
                // This spares the work of updating relocations that are about to go.
                for &index in &doomed {
                    self[index].content = Content::default();
                }
                check_all_carried(old, &new)?;
                self.write_relocations(&mut symbols, &homes, &mut new.pieces, foreign)?;
            }
            if has_moved || self.is_relocatable {
                self.set_symbols(&symbols)?;
            }
        }
        let class = self.class;
        for id in SectionId::ALL {
            let pieces = std::mem::take(&mut new.pieces[id]);
            if let Some(home) = homes[id].filter(|_| !pieces.is_empty()) {
                self[home].set_plain_content(class, pieces.into())?;
            }
        }
        self.remove(&doomed)?;
        if self.linkage() == Linkage::Object {
            self.remove_placeholders()?;
        }
        Ok(())
    }

    /// Finds or adds a section for each new one. Also returns the sections and relocations that are then left over.
    fn choose_homes(
        &mut self,
        joined: &Joined,
        new: &NewSections,
    ) -> Result<(Homes, Vec<SectionIndex>)> {
        let mut homes = Homes::default();
        let mut doomed = Vec::new();
        for index in self.indices() {
            let Some(start) = joined.start(index) else {
                continue;
            };
            let id = start.id;
            let is_grouped = self[index].has(elf::SHF_GROUP);
            if new.kept.contains(&id) {
                if start.offset > 0 || is_grouped {
                    let cause = "the section is split or in a group";
                    return Err(Error::unsupported(id, start.offset, cause));
                }
                homes[id] = Some(index);
            } else if homes[id].is_none() && !is_grouped && !new.pieces[id].is_empty() {
                homes[id] = Some(index);
            } else {
                doomed.push(index);
            }
        }
        doomed.extend(self.select(|section| {
            let target = joined.start(SectionIndex(section.info));
            let is_rewritten = target.is_some_and(|target| !new.kept.contains(&target.id));
            // In a linked file they are left over from `--emit-relocs`.
            self.relocates_debug(section)
                && !section.has(elf::SHF_ALLOC)
                && (is_rewritten || !self.is_relocatable)
        }));
        for id in SectionId::ALL {
            if homes[id].is_none() && !new.pieces[id].is_empty() {
                homes[id] = Some(self.push(new_debug_section(id)));
            }
        }
        Ok((homes, doomed))
    }

    /// Adds a relocation section for each new section that needs one, and the section symbols that those need.
    fn write_relocations(
        &mut self,
        symbols: &mut Symbols,
        homes: &Homes,
        pieces: &mut PerSection<Vec<Piece>>,
        foreign: ForeignTargets<'_>,
    ) -> Result<()> {
        let mut is_target = PerSection::<bool>::default();
        for id in SectionId::ALL {
            for relocation in relocations_of(&pieces[id]) {
                if let Relocation::Offset { section, .. } = relocation {
                    is_target[*section] = true;
                }
            }
        }
        let mut section_symbols = PerSection::<Option<u32>>::default();
        let mut lacking = Vec::new();
        let mut added = Vec::new();
        for id in SectionId::ALL {
            let Some(home) = homes[id] else {
                continue;
            };
            let is_own = |one: &Symbol| one.is_section() && one.home == Home::Section(home);
            section_symbols[id] = symbols.list.iter().position(is_own).map(|at| at as u32);
            if section_symbols[id].is_none() && is_target[id] {
                lacking.push(id);
                added.push(Symbol::for_section(home));
            }
        }
        let insertion = self.insert_local_symbols(symbols, &added)?;
        for (id, symbol) in lacking.into_iter().zip(insertion.first..) {
            section_symbols[id] = Some(symbol);
        }
        let targets = Targets {
            sections: section_symbols,
            foreign,
            insertion,
        };
        for id in SectionId::ALL {
            if let Some(home) = homes[id] {
                let list = self.take_relocations(id, &mut pieces[id], &targets)?;
                self.add_relocations(home, symbols.table, &list);
            }
        }
        Ok(())
    }

    /// Takes the relocations out of the pieces of one section, and makes them relocations of ELF.
    pub(super) fn take_relocations(
        &self,
        id: SectionId,
        pieces: &mut [Piece],
        targets: &Targets<'_>,
    ) -> Result<Vec<Symbolic>> {
        let mut list = Vec::new();
        let mut start = 0;
        for piece in pieces {
            for relocation in std::mem::take(&mut piece.relocations) {
                let (at, size, symbol) = match relocation {
                    Relocation::Carried(old) => {
                        list.push(Symbolic {
                            offset: start + old.offset,
                            symbol: targets.insertion.moved(old.symbol),
                            ..old
                        });
                        continue;
                    }
                    Relocation::Offset { at, section, size } => {
                        (at, size, targets.sections[section])
                    }
                    Relocation::Foreign { at, die, size } => match (targets.foreign)(die) {
                        Some((symbol, offset)) => {
                            let field = &mut piece.bytes[at..][..size.into()];
                            self.class.endian.store(field, offset);
                            (at, size, Some(targets.insertion.moved(symbol)))
                        }
                        None => (at, size, None),
                    },
                };
                let Some(symbol) = symbol else {
                    let cause = "points into a section that is missing";
                    return Err(Error::damaged(id, start + at, cause));
                };
                list.push(Symbolic {
                    offset: start + at,
                    kind: self.absolute_relocation(size)?,
                    symbol,
                    addend: self.take_addend(&mut piece.bytes[at..][..size.into()]),
                });
            }
            start += piece.bytes.len();
        }
        Ok(list)
    }

    /// Moves a field's value into its relocation, where the file wants it there.
    fn take_addend(&self, field: &mut [u8]) -> i64 {
        if !self.has_explicit_addends() {
            return 0;
        }
        let addend = Cursor::new(field, 0, self.class.endian).sized(field.len() as u8);
        field.fill(0);
        addend as i64
    }
}

impl From<Vec<Piece>> for Content<'_> {
    fn from(pieces: Vec<Piece>) -> Self {
        Self(pieces.into_iter().map(|piece| piece.bytes.into()).collect())
    }
}

/// An empty debug section, with the flags that an assembler would give it.
pub fn new_debug_section<'a>(id: SectionId) -> Section<'a> {
    let mut section = Section::new(id.name().as_bytes(), elf::SHT_PROGBITS, Content::default());
    if matches!(id, SectionId::Str | SectionId::LineStr) {
        section.flags = elf::SHF_MERGE.0 | elf::SHF_STRINGS.0;
        section.entry_size = 1;
    }
    section
}

fn relocations_of(pieces: &[Piece]) -> impl Iterator<Item = &Relocation> {
    pieces.iter().flat_map(|piece| &piece.relocations)
}

/// Fails if the fold took a field for a plain reference or offset, though only the linker knows its value.
fn check_all_carried(old: &DebugSections<'_>, new: &NewSections) -> Result<()> {
    // Made-up addresses may have moved to another section; any other relocation has to be where it was.
    let has_to_stay = |relocation: &Symbolic| Some(relocation.kind) != old.address_relocation;
    for id in [SectionId::Info, SectionId::Types] {
        let before = old
            .fixed_relocations(id)
            .saturating_sub(new.filtered_relocations);
        let after = relocations_of(&new.pieces[id])
            .filter(|one| matches!(one, Relocation::Carried(one) if has_to_stay(one)))
            .count();
        if !new.pieces[id].is_empty() && after < before {
            let cause = "a reference or an offset is relocated against a symbol of another file";
            return Err(Error::unsupported(id, 0, cause));
        }
    }
    for id in [SectionId::StrOffsets, SectionId::Macro] {
        if let Some(first) = old.symbolic_in(id, 0..usize::MAX).first() {
            let cause = "an offset is relocated against a symbol of another file";
            return Err(Error::unsupported(id, first.offset, cause));
        }
    }
    Ok(())
}

/// Updates the symbols that point into rewritten sections. Returns whether there are any.
fn move_labels(symbols: &mut Symbols, joined: &Joined, homes: &Homes, new: &NewSections) -> bool {
    let mut has_moved = false;
    for symbol in &mut symbols.list {
        let label = joined.label(symbol);
        let Some(label) = label.filter(|label| !new.kept.contains(&label.id)) else {
            continue;
        };
        has_moved = true;
        // A linker keeps one definition of a symbol in a group, but would not of one that has left it.
        let home = homes[label.id].filter(|&home| {
            label.id == SectionId::Info && (Home::Section(home) == symbol.home || symbol.is_local())
        });
        match (home, new.moved_labels.get(&(label.offset as u64))) {
            (Some(home), Some(&offset)) => {
                symbol.home = Home::Section(home);
                symbol.value = offset;
            }
            _ if symbol.is_local() => *symbol = Symbol::PLACEHOLDER,
            _ => *symbol = Symbol::undefined(symbol.name, elf::STB_WEAK.0, symbol.other),
        }
    }
    has_moved
}
