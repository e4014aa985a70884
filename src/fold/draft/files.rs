//! The files of one output unit's line table, and that table's header.

use super::part::{Fill, Part};
use super::strings::StringUse;
use crate::collections::{HashMap, Signature};
use crate::dwarf::UnitId;
use crate::dwarf::line::{FileEntry, LineHeader, Parameters};
use crate::dwarf::unit::{Encoding, Unit};
use crate::dwarf::units::Units;
use crate::fold::scan::path_key;
use crate::sections::bytes::{Endian, push_string};
use gimli::constants::*;
use std::borrow::Cow;

pub struct Files<'a> {
    /// The unit whose table this one continues.
    own: Option<UnitId>,
    /// The numbers are in use elsewhere too, so the table stays as it is.
    is_frozen: bool,
    /// New numbers of the own unit's files, by old number; 0 where there is none yet.
    renumbered: Vec<u32>,
    foreign: HashMap<(UnitId, u64), u32>,
    by_path: HashMap<Signature, u32>,
    keys: HashMap<(UnitId, u64), Option<Signature>>,
    directories: Vec<Cow<'a, [u8]>>,
    directory_numbers: HashMap<Cow<'a, [u8]>, u64>,
    entries: Vec<FileEntry<'a>>,
}

impl<'a> Files<'a> {
    /// A table for entries from any unit.
    pub fn shared() -> Self {
        Self {
            own: None,
            is_frozen: false,
            renumbered: Vec::new(),
            foreign: HashMap::default(),
            by_path: HashMap::default(),
            keys: HashMap::default(),
            directories: vec![Cow::default()],
            directory_numbers: HashMap::default(),
            entries: vec![FileEntry {
                name: b"<artificial>",
                ..FileEntry::default()
            }],
        }
    }

    pub fn own(id: UnitId, unit: &Unit<'a>, is_frozen: bool) -> Self {
        let mut files = Self {
            own: Some(id),
            is_frozen: true,
            ..Self::shared()
        };
        let Some(lines) = &unit.lines else {
            return files;
        };
        let kept = if is_frozen { usize::MAX } else { 1 };
        files.is_frozen = is_frozen;
        files.directories = lines
            .directories
            .iter()
            .take(kept)
            .map(|&directory| directory.into())
            .collect();
        files.entries = lines.files.iter().take(kept).copied().collect();
        files.renumbered = vec![0; lines.files.len()];
        if lines.encoding.version < 5 {
            // What DWARF 5 wants in entry 0, should the table be upgraded.
            files.directories[0] = unit.root.directory.into();
            files.entries[0].name = unit.root.name;
        } else if let (false, Some(first)) = (is_frozen, lines.files.first()) {
            files.entries[0].directory = files.own_directory(lines, first);
        } else if !is_frozen {
            files.is_frozen = true;
        }
        files
    }

    /// The number in this table of a file of `unit`, or `None` if the table cannot take it.
    #[inline(always)]
    pub fn number(&mut self, units: &Units<'a>, unit: UnitId, number: u64) -> Option<u64> {
        if self.own != Some(unit) {
            return self.foreign_number(units, unit, number);
        }
        match self.renumbered.get(number as usize) {
            Some(&known @ 1..) => Some(known.into()),
            Some(0) if number != 0 && !self.is_frozen => {
                Some(self.add_own(units[unit].lines.as_ref()?, number as usize))
            }
            _ => Some(number),
        }
    }

    #[cold]
    fn add_own(&mut self, lines: &LineHeader<'a>, number: usize) -> u64 {
        let directory = self.own_directory(lines, &lines.files[number]);
        self.renumbered[number] = self.entries.len() as u32;
        self.entries.push(FileEntry {
            directory,
            ..lines.files[number]
        });
        self.entries.len() as u64 - 1
    }

    /// Whether two units' file numbers mean one file.
    pub fn is_same(&mut self, units: &Units<'a>, one: (UnitId, u64), other: (UnitId, u64)) -> bool {
        let mut key = |(unit, number): (UnitId, u64)| {
            *self
                .keys
                .entry((unit, number))
                .or_insert_with(|| path_key(&units[unit], number))
        };
        key(one) == key(other)
    }

    fn foreign_number(&mut self, units: &Units<'a>, id: UnitId, number: u64) -> Option<u64> {
        if let Some(&known) = self.foreign.get(&(id, number)) {
            return Some(known.into());
        }
        let unit = &units[id];
        let lines = unit.lines.as_ref().filter(|_| !self.is_frozen)?;
        let (file, next) = (lines.file(number)?, self.entries.len() as u32);
        let key = path_key(unit, number)?;
        let known = self.by_path.get(&key).copied().unwrap_or(next);
        if known == next {
            let mut directory = Vec::new();
            lines.full_directory(file, unit.root.directory, &mut directory);
            // A relative directory will be joined to this unit's.
            if let Some(own) = self
                .own
                .map(|own| units[own].root.directory)
                .filter(|own| !own.is_empty() && !directory.starts_with(b"/"))
            {
                directory = relative_to(own, &directory)?;
            }
            self.by_path.insert(key, next);
            let directory = if directory.is_empty() {
                0
            } else {
                self.directory(directory.into())
            };
            self.entries.push(FileEntry {
                directory,
                source: None,
                ..*file
            });
        }
        self.foreign.insert((id, number), known);
        Some(known.into())
    }

    fn own_directory(&mut self, lines: &LineHeader<'a>, file: &FileEntry<'a>) -> u64 {
        if file.directory == 0 {
            0
        } else {
            self.directory(lines.directories[file.directory as usize].into())
        }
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

    /// Writes a whole line table around `program`.
    pub fn write(
        mut self,
        table: &Table<'_>,
        program: &Part,
        strings: &mut Vec<StringUse<'a>>,
    ) -> Part {
        let Table {
            encoding,
            parameters,
            endian,
            ..
        } = *table;
        let mut part = Part::default();
        let whole = if encoding.version >= 5 {
            part.open_table(encoding, endian)
        } else {
            let mark = part.open_length(encoding.offset_size, true);
            endian.push(&mut part.bytes, encoding.version.into(), 2);
            mark
        };
        let header = part.open_length(encoding.offset_size, false);
        part.bytes.push(parameters.instruction_length);
        part.bytes
            .extend((encoding.version >= 4).then_some(parameters.operations_per_instruction));
        part.bytes.extend([
            parameters.default_is_statement.into(),
            parameters.line_base as u8,
            parameters.line_range,
            parameters.opcode_base(),
        ]);
        part.bytes.extend_from_slice(parameters.operand_counts);
        if self.own.is_none() && self.entries.len() > 1 {
            self.entries[0] = self.entries[1];
        }
        if encoding.version >= 5 {
            self.write_modern(&mut part, table, strings);
        } else {
            self.write_classic(&mut part);
        }
        part.close_length(header, encoding.offset_size, endian);
        part.append(program);
        part.close_length(whole, encoding.offset_size, endian);
        part
    }

    fn write_classic(&self, part: &mut Part) {
        // An empty name would end the list.
        let name = |out: &mut Vec<u8>, name: &[u8]| {
            push_string(out, if name.is_empty() { b"." } else { name })
        };
        self.directories[1..]
            .iter()
            .for_each(|directory| name(&mut part.bytes, directory));
        part.bytes.push(0);
        for file in &self.entries[1..] {
            name(&mut part.bytes, file.name);
            [file.directory, file.time, file.size]
                .into_iter()
                .for_each(|number| part.uleb(number));
        }
        part.bytes.push(0);
    }

    fn write_modern(self, part: &mut Part, table: &Table<'_>, strings: &mut Vec<StringUse<'a>>) {
        let path_form = if table.has_inline_paths {
            DW_FORM_string
        } else {
            DW_FORM_line_strp
        };
        let mut string = |part: &mut Part, text: Cow<'a, [u8]>| match path_form {
            DW_FORM_string => push_string(&mut part.bytes, &text),
            _ => part.sized_hole(
                Fill::LineStrOffset,
                table.encoding.offset_size,
                StringUse::push(strings, text),
            ),
        };
        part.bytes
            .extend([1, DW_LNCT_path.0 as u8, path_form.0 as u8]);
        part.uleb(self.directories.len() as u64);
        self.directories
            .into_iter()
            .for_each(|directory| string(part, directory));

        let any = |has: fn(&FileEntry<'a>) -> bool| self.entries.iter().any(has);
        let columns = [
            (DW_LNCT_path, path_form, true),
            (DW_LNCT_directory_index, DW_FORM_udata, true),
            (DW_LNCT_timestamp, DW_FORM_udata, any(|file| file.time != 0)),
            (DW_LNCT_size, DW_FORM_udata, any(|file| file.size != 0)),
            (DW_LNCT_MD5, DW_FORM_data16, !any(|file| file.md5.is_none())),
            (
                DW_LNCT_LLVM_source,
                path_form,
                any(|file| file.source.is_some()),
            ),
        ];
        let columns = || columns.iter().filter(|(_, _, is_used)| *is_used);
        part.bytes.push(columns().count() as u8);
        columns()
            .flat_map(|(content, form, _)| [content.0, form.0])
            .for_each(|code| part.uleb(code.into()));
        part.uleb(self.entries.len() as u64);
        for file in &self.entries {
            for (content, ..) in columns() {
                match *content {
                    DW_LNCT_path => string(part, file.name.into()),
                    DW_LNCT_directory_index => part.uleb(file.directory),
                    DW_LNCT_timestamp => part.uleb(file.time),
                    DW_LNCT_size => part.uleb(file.size),
                    DW_LNCT_MD5 => part.bytes.extend(file.md5.into_iter().flatten()),
                    _ => string(part, file.source.unwrap_or_default().into()),
                }
            }
        }
    }
}

/// The fixed fields of a line table's header.
#[derive(Clone, Copy)]
pub struct Table<'p> {
    pub encoding: Encoding,
    pub parameters: Parameters<'p>,
    pub endian: Endian,
    /// gdb does not read the `.debug_line_str` of a supplementary file, and a relocation is longer than most paths.
    pub has_inline_paths: bool,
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
        _ if from.starts_with(b"/") || components().any(|name| name == b"..") => None,
        _ => Some([&b"../".repeat(components().count()), to].concat()),
    }
}
