//! How much of a build's debug info a file holds, so that a fuller one is never replaced by a lesser.

use super::check::has_same_frames;
use crate::container::{self, File};
use crate::files::{Input, has_skeletons};
use crate::fold::is_reduced;

/// What an old debug file has over a new one for its place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Surplus {
    /// It has nothing, or is of another build.
    None,
    /// It has all that the new one has and more, and so can serve in its stead.
    All,
    /// It has something that the new one lacks, but cannot be shown to serve in its stead.
    Some,
}

/// Compares two debug files.
pub fn surplus(old: Input<'_>, new: Input<'_>) -> Surplus {
    let [Ok(old_file), Ok(new_file)] = [old, new].map(|input| container::parse_single(input.bytes))
    else {
        return Surplus::None;
    };
    let id = old_file.build_id();
    if id != new_file.build_id() {
        return Surplus::None;
    }
    let [old_extent, new_extent] = [&old_file, &new_file].map(extent);
    let exceeds = |one: &[usize], other: &[usize]| one.iter().zip(other).any(|(a, b)| a > b);
    if !exceeds(&old_extent, &new_extent) {
        return Surplus::None;
    }
    // Two builds may have one id, or none.
    match has_same_frames(old, new) {
        true if !exceeds(&new_extent, &old_extent) => Surplus::All,
        false if id.is_none() => Surplus::None,
        _ => Surplus::Some,
    }
}

/// What a debug section may hold, each with its sections before and since DWARF 5.
const CONTENTS: [&[&str]; 4] = [
    &[".debug_line"],
    &[".debug_macinfo", ".debug_macro"],
    &[".debug_loc", ".debug_loclists"],
    &[".debug_frame"],
];

/// Measures that no fold changes: the size of the symbol table, and whether a file has more than traces, its split
/// DWARF, and each of `CONTENTS`.
fn extent(file: &File<'_>) -> Vec<usize> {
    let symbols = file.sections_named(".symtab").unwrap_or_default();
    let is_full = file.has_dwarf() && !holds_only_traces(file);
    let mut extent = vec![
        symbols.iter().map(|table| table.len()).sum(),
        is_full.into(),
        (is_full && !has_skeletons(file)).into(),
    ];
    let sizes = file.debug_sizes();
    let has = |name: &&str| sizes.get(*name).is_some_and(|&size| size > 0);
    extent.extend(CONTENTS.map(|names| usize::from(names.iter().any(has))));
    extent
}

/// Whether a file has been reduced to what stack traces need.
pub fn holds_only_traces(file: &File<'_>) -> bool {
    file.debug_sections()
        .is_ok_and(|sections| is_reduced(&sections))
}
