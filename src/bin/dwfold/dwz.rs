//! The messages and exit codes that scripts expect of dwz.

use crate::console::{Console, shown};
use dwfold::{Error, ErrorKind, Notice, Report};
use std::path::Path;

/// The name under which the command stands in for dwz.
pub const PROGRAM: &str = "dwz";

/// What dwz says of a file without DWARF. It is an error only if an output was asked for.
pub const NO_DWARF: &str = ".debug_info section not present";

/// The version after the program's name. Scripts take the minor number from the end of the first line.
pub const VERSION: &str = concat!(
    "version 0.15\nThis is dwfold ",
    env!("CARGO_PKG_VERSION"),
    ", standing in for dwz."
);

/// Prints a notice in dwz's words, and fails the run where dwz does.
pub fn report_notice(console: &Console, path: &Path, notice: &Notice, report: &Report) {
    let path = shown(path);
    let size = report.before.debug();
    match notice {
        Notice::NoDwarf => console.note(format_args!("{path}: {NO_DWARF}")),
        Notice::NotBeneficial => console.note(format_args!(
            "{path}: DWARF compression not beneficial - old size {size} new size {size}"
        )),
        Notice::TooManyDies => console.fail(format_args!("{path}: Too many DIEs, not optimizing")),
        Notice::HasSupplementaryLink => console.fail(format_args!(
            "{path}: .gnu_debugaltlink section already present"
        )),
        _ => console.note(format_args!("{path}: {notice}")),
    }
}

/// An error in dwz's words, where it has some.
pub fn error_message(path: &Path, error: &Error) -> String {
    match error.kind() {
        ErrorKind::NotElf => format!("\"{}\" is not an ELF file", shown(path)),
        ErrorKind::Io(cause)
            if cause.kind() == std::io::ErrorKind::NotFound && error.file() == Some(path) =>
        {
            format!("Failed to open input file {}: {cause}", shown(path))
        }
        _ => error.to_string(),
    }
}
