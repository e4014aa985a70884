//! Gives an object COMDAT groups of DWARF, so that the linker keeps one copy of each.

use super::plan::{Plan, Task};
use crate::{Destination, Options, Report, Result};
use std::path::Path;

/// Puts the shareable DWARF of a relocatable object, or of each in an archive, into COMDAT groups named by content.
///
/// The object grows, and what is linked from several such objects shrinks.
pub fn group_file(path: &Path, destination: Destination<'_>, options: &Options) -> Result<Report> {
    Plan::run_one(path, Task::Group, destination, options)
}
