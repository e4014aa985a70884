//! The messages and exit codes that scripts expect of dwz.

use crate::console::{Console, shown};
use dwfold::{Error, ErrorKind, Notice, Report};
use std::path::Path;

pub fn report_notice(console: &Console, path: &Path, notice: &Notice, report: &Report) {
    let (path, size) = (shown(path), report.before.debug());
    match notice {
        Notice::NoDwarf => {
            console.print_aside(format_args!("dwz: {path}: .debug_info section not present"))
        }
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

pub fn error_message(path: &Path, error: &Error) -> String {
    match error.kind() {
        ErrorKind::NotElf => format!("\"{}\" is not an ELF file", shown(path)),
        ErrorKind::Io(cause) if !path.exists() => {
            format!("Failed to open input file {}: {cause}", shown(path))
        }
        _ => error.to_string(),
    }
}
