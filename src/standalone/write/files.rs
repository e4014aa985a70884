//! Adds the files that copied DIEs name to the line table of the unit that takes them.

use super::buffer::Buffer;
use crate::Result;
use crate::collections::HashMap;
use crate::dwarf::line::{FileEntry, LineHeader, Parameters, normal_path};
use crate::dwarf::unit::{Encoding, Unit};
use crate::sections::SectionId;
use crate::sections::bytes::{push_string, push_uleb};
use crate::standalone::input::{InputId, SourceId};
use crate::standalone::plan::Plan;
use gimli::constants::*;
use std::borrow::Cow;

/// What dwz writes in a supplementary file in place of the directory of a compilation.
const DWZ_DIRECTORY: &[u8] = b"<dwz>";

/// The files of one line table of the result.
pub struct Files<'a> {
    model: &'a Unit<'a>,
    directory: &'a [u8],
    directories: Vec<Cow<'a, [u8]>>,
    entries: Vec<FileEntry<'a>>,
    is_changed: bool,
    /// The numbers of the files with each full path. It is filled when the first one is asked for.
    by_path: HashMap<Vec<u8>, Vec<u64>>,
    /// The answers so far, by the other table's file, the start of its program and the number in it.
    known: HashMap<(SourceId, usize, u64), u64>,
}

impl<'a> Files<'a> {
    /// Starts with the line table of a unit of the main file, or with an empty one if that has none.
    pub fn new(plan: &Plan<'_, 'a>, model: InputId) -> Result<Self> {
        Ok(Self {
            model: plan.inputs.unit(model),
            directory: plan.directory(model)?,
            directories: Vec::new(),
            entries: Vec::new(),
            is_changed: false,
            by_path: HashMap::default(),
            known: HashMap::default(),
        })
    }

    /// Says that a unit points at the table, so that there has to be one.
    pub fn require_table(&mut self) {
        if self.model.lines.is_none() {
            self.load();
            self.is_changed = true;
        }
    }

    /// The number here of a file in the line table of the unit `from`.
    pub fn number(&mut self, plan: &Plan<'_, 'a>, from: InputId, number: u64) -> Result<u64> {
        match &plan.inputs.unit(from).lines {
            Some(lines) => {
                let table = (plan.inputs.source_of(from), &**lines);
                self.number_in(table, number, || plan.directory(from))
            }
            None => Ok(self.unnamed(number)),
        }
    }

    /// The number here of a file in another line table, whose paths are relative to `directory`.
    pub fn number_in(
        &mut self,
        (source, lines): (SourceId, &LineHeader<'a>),
        number: u64,
        directory: impl FnOnce() -> Result<&'a [u8]>,
    ) -> Result<u64> {
        if self
            .model
            .lines
            .as_deref()
            .is_some_and(|own| std::ptr::eq(own, lines))
        {
            return Ok(number);
        }
        let key = (source, lines.program.start, number);
        if let Some(&known) = self.known.get(&key) {
            return Ok(known);
        }
        let found = match lines.file(number) {
            Some(file) => self.find_or_add(lines, file, directory()?),
            None => self.unnamed(number),
        };
        self.known.insert(key, found);
        Ok(found)
    }

    /// A number that named no file must not come to name one.
    fn unnamed(&self, number: u64) -> u64 {
        if number == 0 && self.encoding().version < 5 {
            0
        } else {
            u32::MAX.into()
        }
    }

    fn find_or_add(
        &mut self,
        lines: &LineHeader<'a>,
        file: &FileEntry<'a>,
        directory: &[u8],
    ) -> u64 {
        self.load();
        let mut full_directory = Vec::new();
        if directory.is_empty() && lines.directories[0] == DWZ_DIRECTORY {
            // dwz keeps each directory as it was: that of the compilation, or one that is relative to it.
            lines.full_directory(file, self.directory, &mut full_directory);
            let joined = self.find(&full_path(&full_directory, file), file);
            lines.full_directory(file, b".", &mut full_directory);
            let plain = self.find(&full_path(&full_directory, file), file);
            if let Some(number) = plain.or(joined) {
                return number;
            }
        } else {
            lines.full_directory(file, directory, &mut full_directory);
        }
        let path = full_path(&full_directory, file);
        if let Some(number) = self.find(&path, file) {
            return number;
        }
        let number = self.entries.len() as u64;
        self.by_path.entry(path).or_default().push(number);
        let full_directory = relative_to(self.directory, full_directory);
        let mut directory = 0;
        if !full_directory.is_empty() {
            directory = self.directories.len() as u64;
            self.directories.push(full_directory.into());
        }
        self.entries.push(FileEntry { directory, ..*file });
        self.is_changed = true;
        number
    }

    /// The number of the file with this path, unless the checksums say that it is another one.
    fn find(&self, path: &[u8], file: &FileEntry<'_>) -> Option<u64> {
        self.by_path.get(path)?.iter().copied().find(|&number| {
            let known = self.entries[number as usize].md5;
            known.is_none() || file.md5.is_none() || known == file.md5
        })
    }

    /// Reads the model's files, unless that is done.
    fn load(&mut self) {
        if !self.directories.is_empty() {
            return;
        }
        if let Some(lines) = &self.model.lines {
            self.directories = lines.directories.iter().map(|&name| name.into()).collect();
            self.entries = lines.files.clone();
            // File 0 comes last, since some readers take that number for none.
            for number in (1..self.entries.len() as u64).chain([0]) {
                if let Some(file) = lines.file(number) {
                    let mut path = Vec::new();
                    lines.full_path(file, self.directory, &mut path);
                    self.by_path
                        .entry(normal_path(path))
                        .or_default()
                        .push(number);
                }
            }
        }
        if self.directories.is_empty() {
            self.directories.push(self.directory.into());
        }
        if self.entries.is_empty() {
            self.entries.push(FileEntry {
                name: self.model.root.name,
                ..FileEntry::default()
            });
        }
    }

    fn encoding(&self) -> Encoding {
        match &self.model.lines {
            Some(lines) => lines.encoding,
            None => self.model.header.encoding,
        }
    }

    /// The whole table with the model's program, or `None` if the input's table serves.
    pub fn write(&self) -> Option<Buffer> {
        if !self.is_changed {
            return None;
        }
        let lines = self.model.lines.as_deref();
        let parameters = lines.map_or(Parameters::STANDARD, |lines| lines.parameters);
        let encoding = self.encoding();
        let endian = self.model.sections.endian;
        let mut out = Buffer::default();
        let whole = out.open_length(encoding.offset_size);
        endian.push(&mut out.bytes, encoding.version.into(), 2);
        if encoding.version >= 5 {
            out.bytes.extend([encoding.address_size, 0]);
        }
        endian.push(&mut out.bytes, 0, encoding.offset_size);
        let header = out.bytes.len();
        out.bytes.push(parameters.instruction_length);
        if encoding.version >= 4 {
            out.bytes.push(parameters.operations_per_instruction);
        }
        out.bytes.extend([
            parameters.default_is_statement.into(),
            parameters.line_base as u8,
            parameters.line_range,
            parameters.opcode_base(),
        ]);
        out.bytes.extend_from_slice(parameters.operand_counts);
        if encoding.version >= 5 {
            self.write_modern(&mut out.bytes);
        } else {
            self.write_classic(&mut out.bytes);
        }
        out.close_length(header, encoding.offset_size, endian);
        if let Some(lines) = lines {
            out.copy(self.model.sections, SectionId::Line, lines.program.clone());
        }
        out.close_length(whole, encoding.offset_size, endian);
        Some(out)
    }

    fn write_classic(&self, out: &mut Vec<u8>) {
        // An empty name would end the list.
        let push_name = |out: &mut Vec<u8>, name: &[u8]| {
            push_string(out, if name.is_empty() { b"." } else { name });
        };
        for directory in &self.directories[1..] {
            push_name(out, directory);
        }
        out.push(0);
        for file in &self.entries[1..] {
            push_name(out, file.name);
            for number in [file.directory, file.time, file.size] {
                push_uleb(out, number);
            }
        }
        out.push(0);
    }

    fn write_modern(&self, out: &mut Vec<u8>) {
        out.extend([1, DW_LNCT_path.0 as u8, DW_FORM_string.0 as u8]);
        push_uleb(out, self.directories.len() as u64);
        for directory in &self.directories {
            push_string(out, directory);
        }
        // A table has a checksum for every file or for none. Zeros stand for one that is not known.
        let has_checksums = self.entries[0].md5.is_some();
        let has_sources = self.entries.iter().any(|file| file.source.is_some());
        let mut columns = vec![
            (DW_LNCT_path, DW_FORM_string),
            (DW_LNCT_directory_index, DW_FORM_udata),
            (DW_LNCT_timestamp, DW_FORM_udata),
            (DW_LNCT_size, DW_FORM_udata),
        ];
        if has_checksums {
            columns.push((DW_LNCT_MD5, DW_FORM_data16));
        }
        if has_sources {
            columns.push((DW_LNCT_LLVM_source, DW_FORM_string));
        }
        out.push(columns.len() as u8);
        for (content, form) in columns {
            push_uleb(out, content.0.into());
            push_uleb(out, form.0.into());
        }
        push_uleb(out, self.entries.len() as u64);
        for file in &self.entries {
            push_string(out, file.name);
            for number in [file.directory, file.time, file.size] {
                push_uleb(out, number);
            }
            if has_checksums {
                out.extend(file.md5.unwrap_or(&[0; 16]));
            }
            if has_sources {
                push_string(out, file.source.unwrap_or_default());
            }
        }
    }
}

/// The normal path of a file in a directory, which is empty if the file's name is absolute.
fn full_path(directory: &[u8], file: &FileEntry<'_>) -> Vec<u8> {
    if directory.is_empty() {
        return normal_path(file.name.to_vec());
    }
    normal_path([directory, b"/", file.name].concat())
}

/// What to write for the directory `to` in a table whose relative directories are joined to `from`.
fn relative_to(from: &[u8], to: Vec<u8>) -> Vec<u8> {
    if from.is_empty() || to.starts_with(b"/") {
        return to;
    }
    match to.strip_prefix(from) {
        Some([]) => return Vec::new(),
        Some([b'/', rest @ ..]) => return rest.to_vec(),
        _ => {}
    }
    let from = normal_path(from.to_vec());
    if from.is_empty() || from.starts_with(b"/") || from.starts_with(b"..") {
        return to;
    }
    let depth = from.split(|&byte| byte == b'/').count();
    [b"../".repeat(depth), to].concat()
}
