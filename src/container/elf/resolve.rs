//! Reads the debug sections of a relocatable file through their relocations.
//!
//! A relocation from one debug section to another is applied, as a linker would. Any other is collected, and travels
//! through the fold with the bytes that it applies to.

use super::debug::{DebugOffset, Joined};
use super::image::{Image, SectionIndex};
use super::machines::Effect;
use super::symbols::{Home, Symbol};
use crate::sections::{DebugSections, PerSection, SectionId, Symbolic};
use crate::{Error, Result};
use object::elf;
use xxhash_rust::xxh3::xxh3_64;

/// The addresses that `link_in_place` makes up are pages of the second gigabyte, so that they fit 32 bits and look
/// like no tombstone.
const MADE_UP_BASE: u64 = 0x4000_0000;
const MADE_UP_PAGES: u64 = 0x3fff_f000;

impl Image<'_> {
    /// Applies the relocations between debug sections, and collects the others in `sections.symbolic`.
    pub(super) fn relocate(
        &self,
        sections: &mut DebugSections<'_>,
        joined: &Joined,
        symbols: &[Symbol],
    ) -> Result<()> {
        let mut symbolic = PerSection::<Vec<Symbolic>>::default();
        for index in self.indices() {
            let section = &self[index];
            let name = || section.display_name();
            let start = joined.start(SectionIndex(section.info));
            if !section.is_relocations() {
                if start.is_some() && section.has(elf::SHF_INFO_LINK) {
                    let cause = "relocations in an unknown format";
                    return Err(Error::unsupported(name(), 0, cause));
                }
                continue;
            }
            let has_usual_addends = section.has_addends() == self.has_explicit_addends();
            for relocation in self.relocations(index)? {
                let at = relocation.offset;
                let Some(symbol) = symbols.get(relocation.symbol as usize) else {
                    return Err(Error::damaged(name(), at, "no such symbol"));
                };
                let target = joined.target(symbol);
                let Some(DebugOffset { id, offset }) = start else {
                    if let Some(target) = target {
                        let cause = format!("a relocation against {}", target.id);
                        return Err(Error::unsupported(name(), at, cause));
                    }
                    continue;
                };
                let offset = offset.saturating_add(at);
                let outside = || Error::damaged(name(), at, "a relocation outside its section");
                let effect = self.effect(relocation.kind).filter(|_| has_usual_addends);
                match (effect, target) {
                    (Some(Effect::None), _) => {}
                    (Some(_), None) if offset >= sections.data[id].len() => return Err(outside()),
                    (Some(_), None) => symbolic[id].push(Symbolic {
                        offset,
                        ..relocation
                    }),
                    (Some(effect), Some(target)) if effect != Effect::Opaque => {
                        let value = (target.offset as u64).wrapping_add_signed(relocation.addend);
                        let field = effect.field(sections.data[id].to_mut(), offset);
                        self.apply(effect, value, field.ok_or_else(outside)?);
                    }
                    _ => {
                        let machine = self.machine.0;
                        let kind = relocation.kind;
                        let cause = format!("relocation type {kind} for machine {machine}");
                        return Err(Error::unsupported(name(), at, cause));
                    }
                }
            }
        }
        for id in SectionId::ALL {
            symbolic[id].sort_by_key(|relocation| relocation.offset);
        }
        self.make_up_addresses(sections, &symbolic);
        sections.symbolic = Some(symbolic);
        Ok(())
    }

    /// Fails if the DIEs of an object refer to some that it does not hold, as they do in the midst of gcc's
    /// link-time optimization.
    pub(super) fn check_references_are_inside(&self) -> Result<()> {
        let relocates_info = self.select(|section| {
            self.relocates_debug(section)
                && self[SectionIndex(section.info)].debug_id() == Some(SectionId::Info)
        });
        if !self.is_relocatable || relocates_info.is_empty() {
            return Ok(());
        }
        let symbols = self.symbol_list()?;
        for index in relocates_info {
            for relocation in self.relocations(index)? {
                let Some(symbol) = symbols.get(relocation.symbol as usize) else {
                    continue;
                };
                // In a 64-bit file an address takes 8 bytes, so 4 bytes are an offset.
                let is_offset =
                    self.class.is_64() && self.effect(relocation.kind) == Some(Effect::Set(4));
                let elsewhere = match self.home_of(symbol) {
                    Some(home) if home.name.starts_with(b".gnu.debuglto_") => home.display_name(),
                    None if is_offset && symbol.home == Home::UNDEFINED && symbol.name != 0 => {
                        "another file".to_owned()
                    }
                    _ => continue,
                };
                let cause =
                    format!("a reference into {elsewhere}; fold the file after the last link");
                return Err(Error::unsupported(
                    SectionId::Info,
                    relocation.offset,
                    cause,
                ));
            }
        }
        Ok(())
    }

    /// Stores `Symbolic::as_address` in each relocated address, so that the fold can encode lists anew.
    ///
    /// That works where the linker moves each section as a whole, and an address has room for a symbol and an addend.
    fn make_up_addresses(
        &self,
        sections: &mut DebugSections<'_>,
        symbolic: &PerSection<Vec<Symbolic>>,
    ) {
        const ADDRESS_SIZE: usize = 8;
        let is_rigid = self.machine != elf::EM_RISCV
            && usize::from(self.class.word_size) == ADDRESS_SIZE
            && self.has_explicit_addends();
        let Some(kind) = self.absolute_relocation(8).ok().filter(|_| is_rigid) else {
            return;
        };
        let addresses = |id| symbolic[id].iter().filter(|field| field.kind == kind);
        for id in SectionId::ALL {
            // An expression can have a negative addend, and is copied anyway.
            let has_expressions =
                matches!(id, SectionId::Info | SectionId::LocLists | SectionId::Loc);
            for address in addresses(id) {
                let field = sections.data[id].get(address.offset..address.offset + ADDRESS_SIZE);
                let is_empty = field == Some(&[0; ADDRESS_SIZE]);
                if !is_empty || address.as_address().is_none() && !has_expressions {
                    return;
                }
            }
        }
        for id in SectionId::ALL {
            for address in addresses(id) {
                let field = &mut sections.data[id].to_mut()[address.offset..][..ADDRESS_SIZE];
                let value = address.as_address().unwrap_or(0);
                self.class.endian.store(field, value);
            }
        }
        sections.address_relocation = Some(kind);
    }

    /// Applies the collected relocations too, with an address for each symbol that is made up from its name.
    ///
    /// Returns a hash of those relocations of `.debug_info` whose effect only a linker knows.
    pub(super) fn link_in_place(&self, sections: &mut DebugSections<'_>) -> Result<u64> {
        let Some(symbolic) = sections.symbolic.take() else {
            return Ok(0);
        };
        sections.address_relocation = None;
        let symbols = self.symbol_list()?;
        let names = self.symbol_names();
        let mut unapplied: u64 = 0;
        for id in SectionId::ALL {
            for relocation in &symbolic[id] {
                let symbol = &symbols[relocation.symbol as usize];
                let home = match self.home_of(symbol) {
                    Some(section) => &section.name,
                    None => symbol.name_in(&names),
                };
                let address = (MADE_UP_BASE | xxh3_64(home) & MADE_UP_PAGES)
                    .wrapping_add(symbol.value)
                    .wrapping_add_signed(relocation.addend);
                match self.effect(relocation.kind) {
                    Some(effect) if effect != Effect::Opaque => {
                        let at = relocation.offset;
                        let Some(field) = effect.field(sections.data[id].to_mut(), at) else {
                            return Err(Error::damaged(id, at, "a relocation outside its section"));
                        };
                        self.apply(effect, address, field);
                    }
                    _ if id == SectionId::Info => {
                        let words = [address, relocation.kind.into()].map(u64::to_le_bytes);
                        unapplied = unapplied.wrapping_add(xxh3_64(words.as_flattened()));
                    }
                    _ => {}
                }
            }
        }
        Ok(unapplied)
    }
}
