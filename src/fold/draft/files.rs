//! Collects and numbers the files of one output unit's line table.

use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::line::{FileEntry, LineHeader, is_absolute};
use crate::dwarf::unit::Unit;
use crate::dwarf::units::Units;
use crate::fold::scan::path_key;
use std::borrow::Cow;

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
    /// The new numbers of other units' files.
    foreign: HashMap<(UnitId, u64), u32>,
    by_path: HashMap<Signature, u32>,
    directories: Vec<Cow<'a, [u8]>>,
    directory_numbers: HashMap<Cow<'a, [u8]>, u64>,
    /// By number.
    entries: Vec<FileEntry<'a>>,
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
            foreign: HashMap::default(),
            by_path: HashMap::default(),
            directories: vec![Cow::default()],
            directory_numbers: HashMap::default(),
            entries: vec![placeholder],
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
        files.entries = lines.files.iter().take(kept).copied().collect();
        files.renumbered = vec![0; lines.files.len()];
        if lines.encoding.version < 5 {
            // This is what DWARF 5 wants in entry 0, should the table be upgraded.
            files.directories[0] = unit.root.directory.into();
            files.entries[0] = FileEntry {
                name: unit.root.name,
                ..FileEntry::default()
            };
        } else if files.numbers == Numbers::Free {
            files.entries[0] = files.own_entry(lines, 0);
        }
        files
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

    #[cold]
    fn add_own(&mut self, lines: &LineHeader<'a>, old: usize) -> u64 {
        let entry = self.own_entry(lines, old);
        let number = self.add(entry);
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

    fn add(&mut self, entry: FileEntry<'a>) -> u32 {
        self.entries.push(entry);
        self.entries.len() as u32 - 1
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

    /// Closes the table. A shared one starts with its file of the shortest name, so that no reader learns of a new one.
    pub fn finish(mut self) -> FileTable<'a> {
        let real = self.entries.iter().skip(1);
        if let (None, Some(&shortest)) = (self.own, real.min_by_key(|entry| entry.name.len())) {
            self.entries[0] = shortest;
        }
        FileTable {
            files: self.entries,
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
