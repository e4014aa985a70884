//! Tells the source files of different units apart.

use crate::collections::Signature;
use crate::dwarf::line::{is_absolute, normal_path};
use crate::dwarf::unit::Unit;

/// Identifies an entry of a file table by its checksum and its full path.
pub fn path_key(unit: &Unit<'_>, number: u64) -> Option<Signature> {
    key(unit, number, |_| 0)
}

/// Identifies the file that declares something.
///
/// A prefix map to `.` makes a unit's directory and its files' paths relative alike. Joined, they give one header
/// another path in each directory of the build. So of a path that stays relative only the file's name counts.
pub fn source_key(unit: &Unit<'_>, number: u64) -> Option<Signature> {
    key(unit, number, |path| match memchr::memrchr(b'/', path) {
        Some(separator) if !is_absolute(path) => separator + 1,
        _ => 0,
    })
}

/// `start` says from where on the normal path counts.
fn key(unit: &Unit<'_>, number: u64, start: fn(&[u8]) -> usize) -> Option<Signature> {
    let lines = unit.lines.as_ref()?;
    let file = lines.file(number)?;
    let mut path = Vec::with_capacity(192);
    lines.full_path(file, unit.root.directory, &mut path);
    // gcc puts what it declares itself into a file of this name in each unit's directory.
    if path.ends_with(b"/<built-in>") {
        return Some(Signature::default().and(0));
    }
    let mut normal = normal_path(path);
    let start = start(&normal);
    if let Some(md5) = file.md5 {
        normal.extend_from_slice(md5);
    }
    Some(Signature::of(&normal[start..]))
}
