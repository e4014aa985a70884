//! Line tables: the header with its files, and the program as rows.

use super::entries::read_value;
use super::section::Sections;
use super::spec::Spec;
use super::unit::Encoding;
use crate::sections::bytes::Cursor;
use crate::sections::{SectionId, Symbolic};
use crate::{Error, Result};
use gimli::constants::*;
use std::hint::select_unpredictable;
use std::ops::Range;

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
    pub const STANDARD: Parameters<'static> = Parameters {
        instruction_length: 1,
        operations_per_instruction: 1,
        default_is_statement: true,
        line_base: -5,
        line_range: 14,
        operand_counts: &[0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1],
    };

    pub fn opcode_base(&self) -> u8 {
        self.operand_counts.len() as u8 + 1
    }
}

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
            let directories = modern_entries(sections, &mut cursor, encoding)?;
            (
                directories.iter().map(|entry| entry.name).collect(),
                modern_entries(sections, &mut cursor, encoding)?,
            )
        } else {
            classic_entries(&mut cursor)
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

    pub fn full_path(&self, file: &FileEntry<'a>, unit_directory: &[u8], out: &mut Vec<u8>) {
        self.full_directory(file, unit_directory, out);
        push_path(out, file.name);
    }
}

/// Without `.` components, and without `..` ones as far as they undo another.
pub fn normal_path(mut path: Vec<u8>) -> Vec<u8> {
    // What is kept moves to the front, up to `length`.
    let (is_rooted, mut length, mut removable, mut start) = (path.starts_with(b"/"), 0, 0, 0);
    while start < path.len() {
        let end = path[start..]
            .iter()
            .position(|&byte| byte == b'/')
            .map_or(path.len(), |size| start + size);
        match &path[start..end] {
            b"" | b"." => {}
            b".." if removable > 0 => {
                length = path[..length]
                    .iter()
                    .rposition(|&byte| byte == b'/')
                    .unwrap_or(0);
                removable -= 1;
            }
            component => {
                removable += usize::from(component != b"..");
                let kept = start - usize::from(length > 0 || is_rooted)..end;
                if kept.start > length {
                    path.copy_within(kept.clone(), length);
                }
                length += kept.len();
            }
        }
        start = end + 1;
    }
    path.truncate(length);
    path
}

/// Whether a path starts at a root, of Unix or of Windows.
pub fn is_absolute(path: &[u8]) -> bool {
    matches!(path, [b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..])
}

fn push_path(path: &mut Vec<u8>, more: &[u8]) {
    if is_absolute(more) {
        path.clear();
    } else if !path.is_empty() && !path.ends_with(b"/") && !more.is_empty() {
        path.push(b'/');
    }
    path.extend_from_slice(more);
}

fn classic_entries<'a>(cursor: &mut Cursor<'a>) -> (Vec<&'a [u8]>, Vec<FileEntry<'a>>) {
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

fn modern_entries<'a>(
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

#[derive(Clone, Copy, Default)]
pub struct Row {
    pub address: u64,
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub discriminator: u32,
    pub isa: u8,
    pub is_statement: bool,
    /// Which of `Row::BASIC_BLOCK` and so on apply.
    pub marks: u8,
}

impl Row {
    pub const BASIC_BLOCK: u8 = 1;
    pub const PROLOGUE_END: u8 = 2;
    pub const EPILOGUE_BEGIN: u8 = 4;
    pub const END_SEQUENCE: u8 = 8;
    /// The address was set outright, which restarts gcc's view numbers even if it is the same.
    pub const ADDRESS_SET: u8 = 16;

    /// Whether the row is the first address past its sequence.
    pub fn ends_sequence(&self) -> bool {
        self.marks & Self::END_SEQUENCE != 0
    }

    /// The state in which a sequence starts.
    pub fn initial(parameters: &Parameters<'_>) -> Self {
        Self {
            file: 1,
            line: 1,
            is_statement: parameters.default_is_statement,
            ..Self::default()
        }
    }
}

impl LineHeader<'_> {
    /// Runs the program. Returns `false` if rows cannot express all that it says, so that it has to be copied.
    pub fn rows(&self, sections: &Sections<'_>, rows: &mut Vec<Row>) -> Result<bool> {
        let parameters = &self.parameters;
        let is_standard = Parameters::STANDARD
            .operand_counts
            .starts_with(parameters.operand_counts);
        let is_made_up = |relocation: &Symbolic| {
            Some(relocation.kind) == sections.address_relocation
                && relocation.as_address().is_some()
        };
        let has_addresses = sections
            .symbolic_in(SectionId::Line, self.program.clone())
            .iter()
            .all(is_made_up);
        if parameters.operations_per_instruction != 1 || !is_standard || !has_addresses {
            return Ok(false);
        }
        let mut cursor = sections
            .cursor(SectionId::Line, self.program.start)
            .until(self.program.end);
        let (opcode_base, step) = (
            parameters.opcode_base(),
            u64::from(parameters.instruction_length),
        );
        // The operations and the lines that a special opcode steps. The product is an exact quotient for any byte.
        let (line_range, line_base) = (
            u64::from(parameters.line_range),
            i64::from(parameters.line_base),
        );
        let reciprocal = (1 << 16) / line_range + 1;
        let special = |opcode: u8| {
            let adjusted = u64::from(opcode - opcode_base);
            let operations = (adjusted * reciprocal) >> 16;
            (
                operations,
                line_base + (adjusted - operations * line_range) as i64,
            )
        };
        let mut row = Row::initial(parameters);
        let mut excess = 0;
        let mut narrow = |value: u64| {
            excess |= value >> 32;
            value as u32
        };
        while !cursor.at_end() {
            // These two start most rows, in no pattern that a processor could predict.
            if let Some(ahead) = cursor.peek().filter(|_| opcode_base > DW_LNS_negate_stmt.0) {
                let sets_column = ahead & 0x80ff == u64::from(DW_LNS_set_column.0);
                let skipped = 2 * u8::from(sets_column);
                let negates = (ahead >> (8 * skipped)) as u8 == DW_LNS_negate_stmt.0;
                row.column =
                    select_unpredictable(sets_column, u32::from((ahead >> 8) as u8), row.column);
                row.is_statement ^= negates;
                cursor.skip(skipped + u8::from(negates));
            }
            let opcode = cursor.u8();
            if opcode >= opcode_base {
                let (operations, lines) = special(opcode);
                row.address = row.address.wrapping_add(operations * step);
                row.line = narrow(u64::from(row.line).wrapping_add_signed(lines));
                rows.push(row);
                (row.marks, row.discriminator) = (0, 0);
                continue;
            }
            match DwLns(opcode) {
                DW_LNS_copy => {
                    rows.push(row);
                    (row.marks, row.discriminator) = (0, 0);
                }
                DW_LNS_set_column => row.column = narrow(cursor.uleb()),
                DW_LNS_negate_stmt => row.is_statement ^= true,
                DW_LNS_advance_line => {
                    row.line = narrow(u64::from(row.line).wrapping_add_signed(cursor.sleb()))
                }
                DW_LNS_set_file => row.file = narrow(cursor.uleb()),
                DW_LNS_advance_pc => {
                    row.address = row.address.wrapping_add(cursor.uleb().wrapping_mul(step))
                }
                DW_LNS_const_add_pc => {
                    row.address = row.address.wrapping_add(special(255).0 * step)
                }
                DW_LNS_set_basic_block => row.marks |= Row::BASIC_BLOCK,
                DW_LNS_set_prologue_end => row.marks |= Row::PROLOGUE_END,
                DW_LNS_set_epilogue_begin => row.marks |= Row::EPILOGUE_BEGIN,
                DW_LNS_set_isa => {
                    row.isa = (narrow(cursor.uleb().saturating_mul(1 << 24)) >> 24) as u8
                }
                DwLns(0) => {
                    let length = cursor.uleb();
                    let end = cursor.position().saturating_add(length as usize);
                    match DwLne(cursor.u8()) {
                        DW_LNE_end_sequence => {
                            row.marks |= Row::END_SEQUENCE;
                            rows.push(row);
                            row = Row::initial(parameters);
                        }
                        DW_LNE_set_address => {
                            row.address = cursor.sized(self.encoding.address_size);
                            row.marks |= Row::ADDRESS_SET;
                        }
                        DW_LNE_set_discriminator => row.discriminator = narrow(cursor.uleb()),
                        _ => return Ok(false),
                    }
                    if cursor.position() != end {
                        return Ok(false);
                    }
                }
                // `DW_LNS_fixed_advance_pc` moves the address without restarting gcc's view numbers.
                _ => return Ok(false),
            }
        }
        cursor.check(SectionId::Line, self.program.start)?;
        Ok(excess == 0
            && rows
                .last()
                .is_none_or(|row| row.marks & Row::END_SEQUENCE != 0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_lose_their_detours() {
        for (path, normal) in [
            ("/usr//lib/./gcc/../../include/", "/usr/include"),
            ("./elf/../../a.h", "../a.h"),
            ("/a/../b", "/b"),
            ("a/../../../b/c", "../../b/c"),
            (".", ""),
        ] {
            assert_eq!(normal_path(path.into()), normal.as_bytes());
        }
    }
}
