//! Collects and numbers the files of one output unit's line table.

use super::numbering::{FileDuties, SourceFile};
use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::line::{FileEntry, LineHeader, is_absolute};
use crate::dwarf::unit::Unit;
use crate::dwarf::units::Units;
use crate::fold::scan::path_key;
use std::borrow::Cow;

/// A line program names a file below this number in one byte.
const SHORT_NUMBERS: u32 = 0x80;

/// Whether a table's files get new numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    /// Files are numbered as they are needed, and the others go.
    Free,
    /// The numbers are in use in bytes that are copied, so the table stays as it is.
    Frozen,
}

/// The directories and files of a finished table, by number.
pub struct FileTable<'a> {
    pub directories: Vec<Cow<'a, [u8]>>,
    pub files: Vec<FileEntry<'a>>,
}

/// A file table that is still being collected.
pub struct Files<'a> {
    /// The unit whose table this one continues.
    own: Option<UnitId>,
    numbers: Numbers,
    /// The new numbers of the own unit's files, by old number; 0 where there is none yet.
    renumbered: Vec<u32>,
    /// The numbers that some of the own unit's files have by agreement with other units, by old number.
    agreed: HashMap<u64, u32>,
    /// Whether the table gives some file a number that is agreed with other units.
    has_agreed_numbers: bool,
    /// The new numbers of other units' files.
    foreign: HashMap<(UnitId, u64), u32>,
    by_path: HashMap<Signature, u32>,
    keys: HashMap<(UnitId, u64), Option<Signature>>,
    directories: Vec<Cow<'a, [u8]>>,
    directory_numbers: HashMap<Cow<'a, [u8]>, u64>,
    /// By number. Agreed numbers leave gaps, which later files fill.
    entries: Vec<Option<FileEntry<'a>>>,
    /// No entry before this one is a gap.
    first_gap: usize,
}

impl<'a> Files<'a> {
    /// Starts a table for entries from any unit.
    pub fn shared() -> Self {
        let placeholder = FileEntry {
            name: b"<artificial>",
            ..FileEntry::default()
        };
        Self {
            own: None,
            numbers: Numbers::Free,
            renumbered: Vec::new(),
            agreed: HashMap::default(),
            has_agreed_numbers: false,
            foreign: HashMap::default(),
            by_path: HashMap::default(),
            keys: HashMap::default(),
            directories: vec![Cow::default()],
            directory_numbers: HashMap::default(),
            entries: vec![Some(placeholder)],
            first_gap: 1,
        }
    }

    /// Starts the table that continues an input unit's.
    pub fn own(id: UnitId, unit: &Unit<'a>, numbers: Numbers) -> Self {
        let mut files = Self {
            own: Some(id),
            numbers: Numbers::Frozen,
            ..Self::shared()
        };
        let Some(lines) = &unit.lines else {
            return files;
        };
        if !lines.files.is_empty() {
            files.numbers = numbers;
        }
        let kept = match numbers {
            Numbers::Frozen => usize::MAX,
            Numbers::Free => 1,
        };
        let directories = lines.directories.iter().take(kept);
        files.directories = directories.map(|&directory| directory.into()).collect();
        files.entries = lines.files.iter().take(kept).copied().map(Some).collect();
        files.renumbered = vec![0; lines.files.len()];
        if lines.encoding.version < 5 {
            // This is what DWARF 5 wants in entry 0, should the table be upgraded.
            files.directories[0] = unit.root.directory.into();
            files.entries[0] = Some(FileEntry {
                name: unit.root.name,
                ..FileEntry::default()
            });
        } else if files.numbers == Numbers::Free {
            files.entries[0] = Some(files.own_entry(lines, 0));
        }
        files
    }

    /// Gives files the numbers that are agreed with other units, unless the table is frozen.
    pub fn take_agreed_numbers(&mut self, units: &Units<'a>, duties: &FileDuties) {
        if self.numbers == Numbers::Frozen {
            return;
        }
        self.has_agreed_numbers = !duties.agreed.is_empty();
        for &(file, number) in &duties.agreed {
            let Some(entry) = self.agreed_entry(units, file, number) else {
                self.has_agreed_numbers = false;
                continue;
            };
            let length = self.entries.len().max(number as usize + 1);
            self.entries.resize(length, None);
            self.entries[number as usize] = Some(entry);
            self.by_path.insert(file.key, number);
        }
    }

    fn agreed_entry(
        &mut self,
        units: &Units<'a>,
        file: SourceFile,
        number: u32,
    ) -> Option<FileEntry<'a>> {
        if self.own != Some(file.unit) {
            return self.foreign_entry(units, file.unit, file.number);
        }
        self.agreed.insert(file.number, number);
        Some(self.own_entry(units[file.unit].lines.as_ref()?, file.number as usize))
    }

    /// Whether the files of the shared abstract instances that the unit inlines have the same numbers here as there.
    pub fn has_agreed_numbers(&self) -> bool {
        self.has_agreed_numbers
    }

    /// The number in this table of a file of `unit`, or `None` if the table cannot take it.
    #[inline]
    pub fn number(&mut self, units: &Units<'a>, unit: UnitId, number: u64) -> Option<u64> {
        if self.own != Some(unit) {
            return self.foreign_number(units, unit, number);
        }
        match self.renumbered.get(number as usize) {
            Some(&known @ 1..) => Some(known.into()),
            Some(0) if number != 0 && self.numbers == Numbers::Free => {
                Some(self.add_own(units[unit].lines.as_ref()?, number as usize))
            }
            _ => Some(number),
        }
    }

    /// Whether two units' file numbers mean one file.
    pub fn is_same(&mut self, units: &Units<'a>, one: (UnitId, u64), other: (UnitId, u64)) -> bool {
        self.key(units, one) == self.key(units, other)
    }

    fn key(&mut self, units: &Units<'a>, (unit, number): (UnitId, u64)) -> Option<Signature> {
        *self
            .keys
            .entry((unit, number))
            .or_insert_with(|| path_key(&units[unit], number))
    }

    #[cold]
    fn add_own(&mut self, lines: &LineHeader<'a>, old: usize) -> u64 {
        let number = match self.agreed.get(&(old as u64)).copied() {
            // A second entry in a gap costs nothing, and gives the file a shorter number.
            Some(agreed) if agreed < SHORT_NUMBERS || self.next_number() >= SHORT_NUMBERS => agreed,
            _ => {
                let entry = self.own_entry(lines, old);
                self.add(entry)
            }
        };
        self.renumbered[old] = number;
        number.into()
    }

    fn own_entry(&mut self, lines: &LineHeader<'a>, old: usize) -> FileEntry<'a> {
        let mut entry = lines.files[old];
        if entry.directory != 0 {
            entry.directory = self.directory(lines.directories[entry.directory as usize].into());
        }
        entry
    }

    fn foreign_number(&mut self, units: &Units<'a>, unit: UnitId, old: u64) -> Option<u64> {
        if let Some(&known) = self.foreign.get(&(unit, old)) {
            return Some(known.into());
        }
        if self.numbers == Numbers::Frozen {
            return None;
        }
        let key = path_key(&units[unit], old)?;
        let number = match self.by_path.get(&key) {
            Some(&known) => known,
            None => {
                let entry = self.foreign_entry(units, unit, old)?;
                self.add(entry)
            }
        };
        self.by_path.insert(key, number);
        self.foreign.insert((unit, old), number);
        Some(number.into())
    }

    fn foreign_entry(&mut self, units: &Units<'a>, id: UnitId, old: u64) -> Option<FileEntry<'a>> {
        let unit = &units[id];
        let lines = unit.lines.as_ref()?;
        let mut entry = *lines.file(old)?;
        let mut directory = Vec::new();
        lines.full_directory(&entry, unit.root.directory, &mut directory);
        // Readers join a relative directory to that of the unit whose table this is.
        let own_directory = self.own.map_or(&b""[..], |own| units[own].root.directory);
        if !own_directory.is_empty() && !directory.is_empty() && !is_absolute(&directory) {
            directory = relative_to(own_directory, &directory)?;
        }
        entry.directory = if directory.is_empty() {
            0
        } else {
            self.directory(directory.into())
        };
        Some(entry)
    }

    /// The number that the next file will get.
    fn next_number(&mut self) -> u32 {
        while let Some(Some(_)) = self.entries.get(self.first_gap) {
            self.first_gap += 1;
        }
        self.first_gap as u32
    }

    fn add(&mut self, entry: FileEntry<'a>) -> u32 {
        let number = self.next_number();
        match self.entries.get_mut(number as usize) {
            Some(gap) => *gap = Some(entry),
            None => self.entries.push(Some(entry)),
        }
        number
    }

    fn directory(&mut self, name: Cow<'a, [u8]>) -> u64 {
        *self
            .directory_numbers
            .entry(name)
            .or_insert_with_key(|name| {
                self.directories.push(name.clone());
                self.directories.len() as u64 - 1
            })
    }

    /// Closes the table. Each gap repeats the file with the shortest name, so that no reader learns of a new file.
    pub fn finish(mut self) -> FileTable<'a> {
        let real = self.entries.iter().skip(1).flatten();
        let filler = real.min_by_key(|entry| entry.name.len()).copied();
        if self.own.is_none() && filler.is_some() {
            self.entries[0] = filler;
        }
        let files = self.entries.iter().filter_map(|entry| entry.or(filler));
        FileTable {
            files: files.collect(),
            directories: self.directories,
        }
    }
}

/// A path that leads from the directory `from` to the relative one `to`, if that can be told.
fn relative_to(from: &[u8], to: &[u8]) -> Option<Vec<u8>> {
    let components = || {
        from.split(|&byte| byte == b'/')
            .filter(|name| !matches!(*name, b"" | b"."))
    };
    match to.strip_prefix(from) {
        Some([]) => Some(Vec::new()),
        Some([b'/', rest @ ..]) => Some(rest.to_vec()),
        _ if is_absolute(from) || components().any(|name| name == b"..") => None,
        _ => Some([&b"../".repeat(components().count()), to].concat()),
    }
}
