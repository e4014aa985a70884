//! Writes the header of a line table.

use super::files::FileTable;
use super::part::{Fill, Part};
use super::strings::StringUse;
use crate::dwarf::line::{FileEntry, Parameters};
use crate::dwarf::unit::Encoding;
use crate::sections::bytes::{Endian, push_string};
use gimli::constants::*;
use std::borrow::Cow;

/// The fixed fields of a line table's header.
#[derive(Clone, Copy)]
pub struct LineFormat<'p> {
    pub encoding: Encoding,
    pub parameters: Parameters<'p>,
    pub endian: Endian,
    /// The form of a DWARF 5 table's paths: `DW_FORM_line_strp` or `DW_FORM_string`.
    pub path_form: DwForm,
}

impl LineFormat<'_> {
    /// Writes a whole line table around `program`. `strings` collects the paths that go into `.debug_line_str`.
    pub fn write<'a>(
        &self,
        table: FileTable<'a>,
        program: &Part,
        strings: &mut Vec<StringUse<'a>>,
    ) -> Part {
        let Self {
            encoding,
            parameters,
            endian,
            ..
        } = *self;
        let mut part = Part::default();
        let whole = if encoding.version >= 5 {
            part.open_table(encoding, endian)
        } else {
            let mark = part.open_initial_length(encoding.offset_size);
            endian.push(&mut part.bytes, encoding.version.into(), 2);
            mark
        };
        let header = part.open_length(encoding.offset_size);
        part.bytes.push(parameters.instruction_length);
        if encoding.version >= 4 {
            part.bytes.push(parameters.operations_per_instruction);
        }
        part.bytes.extend([
            parameters.default_is_statement.into(),
            parameters.line_base as u8,
            parameters.line_range,
            parameters.opcode_base(),
        ]);
        part.bytes.extend_from_slice(parameters.operand_counts);
        if encoding.version >= 5 {
            self.write_dwarf5_files(&mut part, table, strings);
        } else {
            write_dwarf4_files(&mut part, &table);
        }
        part.close_length(header, encoding.offset_size, endian);
        part.append(program);
        part.close_length(whole, encoding.offset_size, endian);
        part
    }

    fn write_dwarf5_files<'a>(
        &self,
        part: &mut Part,
        table: FileTable<'a>,
        strings: &mut Vec<StringUse<'a>>,
    ) {
        let mut string = |part: &mut Part, text: Cow<'a, [u8]>| match self.path_form {
            DW_FORM_string => push_string(&mut part.bytes, &text),
            _ => {
                let index = StringUse::push(strings, text);
                part.sized_hole(Fill::LineStrOffset, self.encoding.offset_size, index);
            }
        };
        write_columns(part, &[(DW_LNCT_path, self.path_form)]);
        part.uleb(table.directories.len() as u64);
        for directory in table.directories {
            string(part, directory);
        }

        let columns = self.file_columns(&table.files);
        write_columns(part, &columns);
        part.uleb(table.files.len() as u64);
        for file in &table.files {
            for (content, _) in &columns {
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

    /// The fields that say something about these files. A checksum has no value for "none", so all need one.
    fn file_columns(&self, files: &[FileEntry<'_>]) -> Vec<(DwLnct, DwForm)> {
        let mut columns = vec![
            (DW_LNCT_path, self.path_form),
            (DW_LNCT_directory_index, DW_FORM_udata),
        ];
        if files.iter().any(|file| file.time != 0) {
            columns.push((DW_LNCT_timestamp, DW_FORM_udata));
        }
        if files.iter().any(|file| file.size != 0) {
            columns.push((DW_LNCT_size, DW_FORM_udata));
        }
        if files.iter().all(|file| file.md5.is_some()) {
            columns.push((DW_LNCT_MD5, DW_FORM_data16));
        }
        if files.iter().any(|file| file.source.is_some()) {
            columns.push((DW_LNCT_LLVM_source, self.path_form));
        }
        columns
    }
}

fn write_columns(part: &mut Part, columns: &[(DwLnct, DwForm)]) {
    part.bytes.push(columns.len() as u8);
    for (content, form) in columns {
        part.uleb(content.0.into());
        part.uleb(form.0.into());
    }
}

/// Writes the directories and files as DWARF 2 to 4 have them, which is without entry 0.
fn write_dwarf4_files(part: &mut Part, table: &FileTable<'_>) {
    // An empty name would end the list.
    let push_name = |part: &mut Part, name: &[u8]| {
        push_string(&mut part.bytes, if name.is_empty() { b"." } else { name })
    };
    for directory in &table.directories[1..] {
        push_name(part, directory);
    }
    part.bytes.push(0);
    for file in &table.files[1..] {
        push_name(part, file.name);
        for number in [file.directory, file.time, file.size] {
            part.uleb(number);
        }
    }
    part.bytes.push(0);
}
