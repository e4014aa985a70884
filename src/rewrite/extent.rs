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
    let pairs: Vec<(bool, bool)> = extent(&old_file)
        .into_iter()
        .zip(extent(&new_file))
        .collect();
    if !pairs.contains(&(true, false)) {
        return Surplus::None;
    }
    // Two builds may have one id, or none.
    match has_same_frames(old, new) {
        true if !pairs.contains(&(false, true)) => Surplus::All,
        false if id.is_none() => Surplus::None,
        _ => Surplus::Some,
    }
}

/// Whether a file has more than traces, whether it has its split DWARF in it, and whether it has symbols.
fn extent(file: &File<'_>) -> [bool; 3] {
    let has_symbols = file
        .sections_named(".symtab")
        .is_ok_and(|found| !found.is_empty());
    let is_full = file.has_dwarf() && !holds_only_traces(file);
    [is_full, is_full && !has_skeletons(file), has_symbols]
}

/// Whether a file has been reduced to what stack traces need.
pub fn holds_only_traces(file: &File<'_>) -> bool {
    file.debug_sections()
        .is_ok_and(|sections| is_reduced(&sections))
}
