//! The source files that the line tables name.

use super::section::Sections;
use super::units::Units;
use crate::collections::HashSet;
use crate::sections::{DebugSections, SectionId};
use crate::{Error, Result};
use std::collections::BTreeSet;

/// Many files can share one long directory. Their paths together may be this many times the size of the line tables,
/// plus `ALWAYS_ALLOWED`.
const LARGEST_RATIO: usize = 200;
const ALWAYS_ALLOWED: usize = 64 << 20;

/// A source file as one line table has it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceFile {
    /// The path, joined to its directories. It may have detours, and is relative if the unit's directory is.
    pub path: Vec<u8>,
    pub md5: Option<[u8; 16]>,
}

/// Each distinct source file of DWARF that needs no supplementary file.
pub fn source_files(input: &DebugSections<'_>) -> Result<BTreeSet<SourceFile>> {
    let sections = Sections::new(input);
    let units = Units::parse(&sections)?;
    let tables_size = sections.data[SectionId::Line].len();
    let mut allowed = tables_size
        .saturating_mul(LARGEST_RATIO)
        .saturating_add(ALWAYS_ALLOWED);
    let mut seen = HashSet::default();
    let mut files = BTreeSet::new();
    // A type unit or a shared unit may have no directory, and uses the table of a unit that has.
    let mut in_order: Vec<_> = units.list.iter().collect();
    in_order.sort_by_key(|unit| unit.root.directory.is_empty());
    for unit in in_order {
        let Some(lines) = unit
            .lines
            .as_ref()
            .filter(|_| seen.insert(unit.root.line_program))
        else {
            continue;
        };
        for file in lines.files.iter().filter(|file| !file.name.is_empty()) {
            let mut path = Vec::new();
            lines.full_path(file, unit.root.directory, &mut path);
            allowed = allowed.checked_sub(path.len()).ok_or_else(|| {
                Error::unsupported(SectionId::Line, 0, "the paths of the files overlap")
            })?;
            // Zeros stand for no checksum in a table whose other files have one.
            let md5 = file.md5.copied().filter(|md5| *md5 != [0; 16]);
            files.insert(SourceFile { path, md5 });
        }
    }
    Ok(files)
}
