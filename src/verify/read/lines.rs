//! Reads a unit's table of source files and its line rows.

use super::Slice;
use super::ranges::widen;
use crate::verify::hash::{hash_bytes, mix, mix_all};
use gimli::{FileEntry, LineProgramHeader, UnitRef};

/// Hashes of what a line table says about a source file. Each is 0 where the table says nothing.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct SourceFile {
    /// The full path, less its `.` and `..` components.
    pub path: u64,
    /// The last component of the path.
    pub base_name: u64,
    /// The same for one file under any path that a prefix map gives it: the last component of a relative path.
    pub identity: u64,
    /// Whether the path is relative to a directory that the unit does not name, as in the partial units of dwz.
    pub is_unanchored: bool,
    /// Whether that directory is the placeholder that dwz writes in a supplementary file.
    pub is_from_dwz: bool,
    pub checksum: u64,
    /// The embedded text.
    pub source: u64,
}

/// The source files of a unit, by number.
#[derive(Default)]
pub struct Lines {
    files: Vec<SourceFile>,
}

impl Lines {
    /// Reads the files of a unit's line table.
    pub fn read(unit: UnitRef<'_, Slice<'_>>) -> Self {
        match &unit.line_program {
            Some(program) => Self::of(unit, program.header(), unit.comp_dir),
            None => Self::default(),
        }
    }

    /// Reads the table of a `.dwo` file, if it has one. The macros of its unit number their files by that.
    pub fn of_split<'a>(
        unit: UnitRef<'_, Slice<'a>>,
        directory: Option<Slice<'a>>,
    ) -> Option<Self> {
        let section = &unit.dwarf.debug_line;
        let size = unit.encoding().address_size;
        let program = section
            .program(gimli::DebugLineOffset(0), size, None, None)
            .ok()?;
        Some(Self::of(unit, program.header(), directory))
    }

    fn of<'a>(
        unit: UnitRef<'_, Slice<'a>>,
        header: &LineProgramHeader<Slice<'a>>,
        directory: Option<Slice<'a>>,
    ) -> Self {
        let mut files = Vec::with_capacity(header.file_names().len() + 1);
        if header.version() < 5 {
            files.push(SourceFile::default());
        }
        let mut components = Vec::new();
        for file in header.file_names() {
            let source = file.source().and_then(|text| unit.attr_string(text).ok());
            let source = source.filter(|text| !text.is_empty());
            split_path(unit, header, file, directory, &mut components);
            let hashes = components.iter().map(|component| hash_bytes(component));
            let is_absolute = components.first() == Some(&&b"/"[..]);
            let doubtful = components.len().saturating_sub(1) * usize::from(!is_absolute);
            files.push(SourceFile {
                identity: hashes.clone().skip(doubtful).fold(1, mix),
                base_name: hashes.clone().next_back().unwrap_or(0),
                path: hashes.fold(1, mix),
                is_from_dwz: components.first() == Some(&&b"<dwz>"[..]),
                is_unanchored: directory.is_none() && !is_absolute,
                checksum: if *file.md5() == [0; 16] {
                    0
                } else {
                    hash_bytes(file.md5())
                },
                source: source.map_or(0, |text| hash_bytes(&text)),
            });
        }
        Self { files }
    }

    /// The file of this number. A number that the table lacks stands for itself.
    #[inline]
    pub fn file(&self, number: u64) -> SourceFile {
        let unlisted = SourceFile {
            path: number,
            identity: number,
            ..SourceFile::default()
        };
        self.files.get(number as usize).copied().unwrap_or(unlisted)
    }

    /// A hash of the path of this file, or 0 for any number that names none.
    #[inline]
    pub fn path(&self, number: u64) -> u64 {
        self.files.get(number as usize).map_or(0, |file| file.path)
    }

    /// A hash of all files in their order, for a table whose numbers are in use in another file.
    pub fn hash(&self) -> u64 {
        let paths = self.files.iter().map(|file| file.path);
        paths.fold(0, mix)
    }
}

/// Sets `components` to those of a file's full path.
fn split_path<'a>(
    unit: UnitRef<'_, Slice<'a>>,
    header: &LineProgramHeader<Slice<'a>>,
    file: &FileEntry<Slice<'a>>,
    unit_directory: Option<Slice<'a>>,
    components: &mut Vec<&'a [u8]>,
) {
    let directory = |index: u64| {
        let name = unit.attr_string(header.directory(index)?).ok();
        name.filter(|name| !name.is_empty())
    };
    let of_unit = unit_directory.filter(|name| !name.is_empty());
    let name = unit.attr_string(file.path_name()).ok();
    let parts = match file.directory_index() {
        0 => [directory(0).or(of_unit), None, name],
        index => [of_unit.or(directory(0)), directory(index), name],
    };
    // gcc gives its own types this file, in the directory of each compilation.
    let is_built_in = name.is_some_and(|name| name.slice() == b"<built-in>");
    components.clear();
    for part in parts
        .into_iter()
        .skip(if is_built_in { 2 } else { 0 })
        .flatten()
    {
        let part = part.slice();
        if matches!(part, [b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..]) {
            components.clear();
            components.push(b"/");
        }
        for component in part.split(|&byte| byte == b'/') {
            let can_go_up = !matches!(components.last().copied(), None | Some(b".." | b"/"));
            match component {
                b"" | b"." => {}
                b".." if can_go_up => components.truncate(components.len() - 1),
                _ => components.push(component),
            }
        }
    }
}

/// One row of a line table.
pub struct Row {
    pub address: u64,
    pub ends_sequence: bool,
    /// The number of its file.
    pub file: u64,
    /// A hash of its line, column and discriminator.
    pub position: u64,
    /// A hash of its flags and of the registers that only a debugger needs.
    pub marks: u64,
}

/// Runs a unit's line program.
pub fn each_row(unit: UnitRef<'_, Slice<'_>>, mut visit: impl FnMut(Row)) -> gimli::Result<()> {
    let Some(program) = unit.line_program.clone() else {
        return Ok(());
    };
    let mut rows = program.rows();
    while let Some((_, row)) = rows.next_row()? {
        let line = row.line().map_or(0, |line| line.get());
        let column = match row.column() {
            gimli::ColumnType::Column(column) => column.get(),
            gimli::ColumnType::LeftEdge => 0,
        };
        let flags = [
            row.is_stmt(),
            row.basic_block(),
            row.prologue_end(),
            row.epilogue_begin(),
        ];
        let flags = u32::from_le_bytes(flags.map(u8::from));
        visit(Row {
            address: widen(row.address(), unit.encoding().address_size),
            ends_sequence: row.end_sequence(),
            file: row.file_index(),
            position: mix_all([line, column, row.discriminator()]),
            marks: mix_all([flags.into(), row.op_index(), row.isa()]),
        });
    }
    Ok(())
}
