//! The header of a line table, with its files.

pub use super::paths::{is_absolute, normal_path};

use super::encoding::Encoding;
use super::entries::read_value;
use super::paths::push_path;
use super::section::Sections;
use super::spec::Spec;
use crate::sections::SectionId;
use crate::sections::bytes::Cursor;
use crate::{Error, Result};
use gimli::constants::*;
use std::ops::Range;

/// One source file of a line table.
#[derive(Clone, Copy, Default)]
pub struct FileEntry<'a> {
    pub name: &'a [u8],
    pub directory: u64,
    pub time: u64,
    pub size: u64,
    pub md5: Option<&'a [u8; 16]>,
    /// clang's `-gembed-source`.
    pub source: Option<&'a [u8]>,
}

/// The header fields that the program's bytes depend on.
#[derive(Clone, Copy)]
pub struct Parameters<'a> {
    pub instruction_length: u8,
    pub operations_per_instruction: u8,
    pub default_is_statement: bool,
    pub line_base: i8,
    pub line_range: u8,
    /// The number of operands of each standard opcode, from opcode 1.
    pub operand_counts: &'a [u8],
}

impl Parameters<'_> {
    /// What gcc and clang write.
    pub const STANDARD: Parameters<'static> = Parameters {
        instruction_length: 1,
        operations_per_instruction: 1,
        default_is_statement: true,
        line_base: -5,
        line_range: 14,
        operand_counts: &[0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1],
    };

    /// The first special opcode.
    pub fn opcode_base(&self) -> u8 {
        self.operand_counts.len() as u8 + 1
    }
}

/// The header of a line table, and where its program lies.
pub struct LineHeader<'a> {
    pub encoding: Encoding,
    pub parameters: Parameters<'a>,
    /// By number. Before DWARF 5, entry 0 is an empty one that stands for the unit's directory.
    pub directories: Vec<&'a [u8]>,
    /// By number. Before DWARF 5, entry 0 is a filler.
    pub files: Vec<FileEntry<'a>>,
    pub program: Range<usize>,
}

impl<'a> LineHeader<'a> {
    /// Reads the table at an offset. Before DWARF 5 the size of an address comes from the unit.
    pub fn parse(sections: &Sections<'a>, offset: usize, address_size: u8) -> Result<Self> {
        let mut outer = sections.cursor(SectionId::Line, offset);
        let (mut cursor, offset_size) = outer.contribution();
        let mut encoding = Encoding {
            version: cursor.u16(),
            address_size,
            offset_size,
        };
        cursor.check(SectionId::Line, offset)?;
        if !(2..=5).contains(&encoding.version) {
            return Err(Error::unsupported(
                SectionId::Line,
                offset,
                format_args!("line table version {}", encoding.version),
            ));
        }
        if encoding.version >= 5 {
            encoding.address_size = cursor.u8();
            if cursor.u8() != 0 || !matches!(encoding.address_size, 2 | 4 | 8) {
                return Err(Error::unsupported(
                    SectionId::Line,
                    offset,
                    "segmented or odd-sized addresses",
                ));
            }
        }
        let length = cursor.sized(offset_size) as usize;
        let program = cursor.position().saturating_add(length)..outer.position();
        let mut cursor = cursor.until(program.start);
        let parameters = Parameters {
            instruction_length: cursor.u8(),
            operations_per_instruction: if encoding.version >= 4 {
                cursor.u8()
            } else {
                1
            },
            default_is_statement: cursor.u8() != 0,
            line_base: cursor.u8() as i8,
            line_range: cursor.u8(),
            operand_counts: {
                let opcode_base = cursor.u8();
                cursor.bytes(u64::from(opcode_base).wrapping_sub(1))
            },
        };
        let (directories, files) = if encoding.version >= 5 {
            let directories = dwarf5_entries(sections, &mut cursor, encoding)?;
            (
                directories.iter().map(|entry| entry.name).collect(),
                dwarf5_entries(sections, &mut cursor, encoding)?,
            )
        } else {
            dwarf4_entries(&mut cursor)
        };
        cursor.check(SectionId::Line, offset)?;
        if parameters.line_range == 0 || parameters.instruction_length == 0 {
            return Err(Error::damaged(
                SectionId::Line,
                offset,
                "a line range or an instruction length of 0",
            ));
        }
        if files
            .iter()
            .any(|file| file.directory >= directories.len() as u64)
        {
            return Err(Error::damaged(
                SectionId::Line,
                offset,
                "a file is in a directory that the table lacks",
            ));
        }
        Ok(Self {
            encoding,
            parameters,
            directories,
            files,
            program,
        })
    }

    /// The file that a number means, if any.
    #[inline]
    pub fn file(&self, number: u64) -> Option<&FileEntry<'a>> {
        self.files
            .get(number as usize)
            .filter(|_| number > 0 || self.encoding.version >= 5)
    }

    /// The directory of a file, joined to the unit's as far as it is relative.
    pub fn full_directory(&self, file: &FileEntry<'a>, unit_directory: &[u8], out: &mut Vec<u8>) {
        out.clear();
        if is_absolute(file.name) {
            return;
        }
        // Readers let the unit's directory stand in for directory 0, which repeats it.
        let first = self.directories[0];
        out.extend_from_slice(
            if unit_directory.is_empty() || file.directory == 0 && !first.is_empty() {
                first
            } else {
                unit_directory
            },
        );
        if file.directory != 0 {
            push_path(out, self.directories[file.directory as usize]);
        }
    }

    /// Puts the whole path of a file into `out`.
    pub fn full_path(&self, file: &FileEntry<'a>, unit_directory: &[u8], out: &mut Vec<u8>) {
        self.full_directory(file, unit_directory, out);
        push_path(out, file.name);
    }
}

fn dwarf4_entries<'a>(cursor: &mut Cursor<'a>) -> (Vec<&'a [u8]>, Vec<FileEntry<'a>>) {
    let mut directories = vec![&b""[..]];
    directories
        .extend(std::iter::repeat_with(|| cursor.string()).take_while(|name| !name.is_empty()));
    let mut files = vec![FileEntry::default()];
    while let name @ [_, ..] = cursor.string() {
        files.push(FileEntry {
            name,
            directory: cursor.uleb(),
            time: cursor.uleb(),
            size: cursor.uleb(),
            ..FileEntry::default()
        });
    }
    (directories, files)
}

fn dwarf5_entries<'a>(
    sections: &Sections<'a>,
    cursor: &mut Cursor<'a>,
    encoding: Encoding,
) -> Result<Vec<FileEntry<'a>>> {
    let start = cursor.position();
    let unsupported = |cause: &dyn std::fmt::Display| {
        Error::unsupported(
            SectionId::Line,
            start,
            format_args!("{cause} in a file table"),
        )
    };
    let mut columns = Vec::new();
    for _ in 0..cursor.u8() {
        let (content, form) = (DwLnct(cursor.uleb() as u16), DwForm(cursor.uleb() as u16));
        cursor.check(SectionId::Line, start)?;
        let is_known = match content {
            DW_LNCT_path | DW_LNCT_LLVM_source => {
                matches!(form, DW_FORM_string | DW_FORM_strp | DW_FORM_line_strp)
            }
            DW_LNCT_directory_index | DW_LNCT_timestamp | DW_LNCT_size => {
                matches!(
                    form,
                    DW_FORM_udata | DW_FORM_data1 | DW_FORM_data2 | DW_FORM_data4 | DW_FORM_data8
                )
            }
            DW_LNCT_MD5 => form == DW_FORM_data16,
            _ => return Err(unsupported(&content)),
        };
        columns.push((
            content,
            Spec::new(DW_AT_null, form, encoding)
                .filter(|_| is_known)
                .ok_or_else(|| unsupported(&form))?,
        ));
    }
    let count = cursor.uleb();
    if count > cursor.remaining() as u64 {
        return Err(Error::damaged(
            SectionId::Line,
            start,
            "more files than the header has room for",
        ));
    }
    let mut entries = vec![FileEntry::default(); count as usize];
    for entry in &mut entries {
        for (content, spec) in &columns {
            let field = read_value(cursor, spec);
            let bytes = || &sections.data[SectionId::Line][field.content()];
            let string = || match spec.form {
                DW_FORM_strp => sections.string(SectionId::Str, field.value),
                DW_FORM_line_strp => sections.string(SectionId::LineStr, field.value),
                _ => Ok(bytes()),
            };
            match *content {
                DW_LNCT_path => entry.name = string()?,
                DW_LNCT_LLVM_source => entry.source = Some(string()?),
                DW_LNCT_directory_index => entry.directory = field.value,
                DW_LNCT_timestamp => entry.time = field.value,
                DW_LNCT_size => entry.size = field.value,
                _ => entry.md5 = bytes().try_into().ok(),
            }
        }
    }
    Ok(entries)
}
