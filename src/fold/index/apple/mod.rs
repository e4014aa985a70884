//! Rewrites Apple's accelerator tables, through which lldb finds a name in a dSYM without reading all units.
//!
//! An entry follows its DIE to every copy of it, and entries that arrive at the same copy become one. lldb trusts the
//! tables if it finds any of them, so they are rewritten all together or all dropped.

mod table;

use super::copies::Copies;
use crate::collections::HashSet;
use crate::dwarf::unit::UnitKind;
use crate::fold::analysis::Analysis;
use crate::fold::draft::StringUse;
use crate::fold::encode::Encoded;
use crate::fold::ids::Slot;
use crate::fold::place::Plan;
use crate::sections::{Endian, SectionId};
use crate::{Error, Notice, Result};
use table::{Atoms, Entry, Name};

/// The tables of one file, with their entries pointing at the DIEs of the output.
pub struct AppleTables<'a> {
    tables: Vec<Table<'a>>,
    endian: Endian,
}

struct Table<'a> {
    id: SectionId,
    atoms: Atoms<'a>,
    names: Vec<Name<'a, &'a [u8], Slot>>,
}

impl<'a> AppleTables<'a> {
    /// Reads the tables that the input has. Returns `None` if it has none.
    pub fn read(analysis: &Analysis<'a>, plan: &Plan) -> Result<Option<Self>> {
        let sections = analysis.units.sections;
        let mut tables = Vec::new();
        for id in SectionId::APPLE_TABLES {
            if !sections.data[id].is_empty() {
                tables.push(Table::read(id, analysis, plan)?);
            }
        }
        let endian = sections.endian;
        Ok((!tables.is_empty()).then_some(Self { tables, endian }))
    }

    /// The strings that the tables need in `.debug_str`.
    pub fn strings(&self) -> impl Iterator<Item = StringUse<'a>> {
        let names = self.tables.iter().flat_map(|table| &table.names);
        names.map(|name| StringUse::by_offset(name.text))
    }

    /// Adds the tables to the output, whose last extra strings have to be those of [`Self::strings`].
    pub fn write(self, encoded: &mut Encoded) -> Result<()> {
        let is_type_unit = |(kind, _): &(UnitKind, _)| matches!(kind, UnitKind::Type { .. });
        if encoded.kinds.iter().any(is_type_unit) {
            let cause = "the tables cannot lead into type units";
            return Err(Error::unsupported(SectionId::AppleTypes, 0, cause));
        }
        let name_count: usize = self.tables.iter().map(|table| table.names.len()).sum();
        let own_strings = &encoded.extra_strings[encoded.extra_strings.len() - name_count..];
        let mut offsets = own_strings.iter().map(|stored| stored.offset());
        let string_pieces = encoded.sections[SectionId::Str].iter();
        let strings_end: usize = string_pieces.map(|piece| piece.bytes.len()).sum();

        let mut repeated_string = None;
        let mut written = Vec::new();
        for table in self.tables {
            let mut names = Vec::with_capacity(table.names.len());
            for name in table.names {
                let text = match offsets.next().flatten() {
                    Some(offset @ 1..) => offset,
                    // The offset 0 ends a list, so the first string is repeated behind the last.
                    _ => {
                        repeated_string = Some([name.text, b"\0"].concat());
                        strings_end as u64
                    }
                };
                let mut entries = Vec::with_capacity(name.entries.len());
                for Entry { die, other_atoms } in name.entries {
                    entries.extend(encoded.offset(die).map(|die| Entry { die, other_atoms }));
                }
                if !entries.is_empty() {
                    let hash = name.hash;
                    names.push(Name {
                        hash,
                        text,
                        entries,
                    });
                }
            }
            let bytes = table::write(table.id, table.atoms, names, self.endian)?;
            written.push((table.id, bytes));
        }
        written.extend(repeated_string.map(|bytes| (SectionId::Str, bytes)));
        for (id, bytes) in written {
            encoded.sections[id].push(bytes.into());
        }
        Ok(())
    }
}

/// Tells the user that each of the input's tables is gone because of `error`.
pub fn note_dropped(analysis: &Analysis<'_>, error: &Error, notices: &mut Vec<Notice>) {
    for id in SectionId::APPLE_TABLES {
        if !analysis.units.sections.data[id].is_empty() {
            notices.push(super::dropped(id, error));
        }
    }
}

impl<'a> Table<'a> {
    fn read(id: SectionId, analysis: &Analysis<'a>, plan: &Plan) -> Result<Self> {
        let sections = analysis.units.sections;
        let (atoms, stored_names) = table::read(id, sections.data[id], sections.endian)?;
        let mut copies = Copies::new(analysis, plan);
        let mut names = Vec::with_capacity(stored_names.len());
        for name in stored_names {
            // Entries keep their order, since lldb takes the first of several types that have one name.
            let mut entries = Vec::new();
            let mut seen = HashSet::default();
            for Entry { die, other_atoms } in name.entries {
                let position = analysis.units.locate_offset(die);
                let die = position
                    .and_then(|position| analysis.tables.die_at(position))
                    .ok_or_else(|| Error::damaged(id, 0, "an entry points at no DIE"))?;
                for die in copies.of(die) {
                    if seen.insert((die, other_atoms)) {
                        entries.push(Entry { die, other_atoms });
                    }
                }
            }
            if !entries.is_empty() {
                names.push(Name {
                    hash: name.hash,
                    text: sections.string(SectionId::Str, name.text)?,
                    entries,
                });
            }
        }
        Ok(Self { id, atoms, names })
    }
}
