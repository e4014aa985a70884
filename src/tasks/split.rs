//! Separate debug files: making one, and mending the link to one.

use super::rewrite::{Split, split};
use crate::collections::Output;
use crate::container::elf::Image;
use crate::disk::{Inherit, Mapped, Staged};
use crate::{Destination, Error, ErrorKind, Options, Report, Result};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Folds a file, writes its debug-only part to `debug`, and writes the rest to `destination` with a link to that.
///
/// The debug file is on disk before the binary loses anything. The report's `after` describes the debug file. A file
/// without DWARF is left as it is, and no debug file is written.
pub fn split_debug(
    path: &Path,
    destination: Destination<'_>,
    debug: &Path,
    options: &Options,
) -> Result<Report> {
    let input = Mapped::open(path)?;
    let is_same = |other: &Path| {
        debug == other
            || std::fs::canonicalize(debug)
                .is_ok_and(|debug| std::fs::canonicalize(other).is_ok_and(|other| debug == other))
    };
    if is_same(path) || matches!(destination, Destination::Copy(copy) if is_same(copy)) {
        return Err(Error::from(std::io::Error::other(
            "the debug file would replace the binary",
        ))
        .in_file(debug));
    }
    let debug_name = debug.file_name().unwrap_or_default().as_encoded_bytes();
    let Split {
        program: binary,
        debug: debug_file,
        report,
    } = split((&input).into(), debug_name, options).map_err(|error| error.in_file(path))?;
    let staged = destination.stage(path, &input, &binary, debug_file.is_some())?;
    if let (Some(debug_file), Some(_)) = (debug_file, &staged) {
        Staged::write(
            debug,
            &debug_file,
            Inherit::Mode(input.metadata.mode() & 0o666),
        )?
        .synced()?
        .commit()?;
    }
    staged.map_or(Ok(()), Staged::commit).map(|()| report)
}

/// Sets the checksum in the `.gnu_debuglink` of `binary` to that of `debug`, which folding has changed.
pub fn fix_debug_link(binary: &Path, debug: &Path) -> Result<()> {
    let (input, debug_file) = (Mapped::open(binary)?, Mapped::open(debug)?);
    let debug_id = Image::parse(&debug_file)
        .map_err(|error| error.in_file(debug))?
        .build_id();
    let mend = || {
        let image = Image::parse(&input)?;
        image.check_nothing_follows()?;
        let at = image.debug_link_checksum().ok_or_else(|| {
            Error::unsupported(".gnu_debuglink", 0, "the file has no link to mend")
        })?;
        if image.build_id() != debug_id {
            return Err(
                ErrorKind::Different("its build-id is not that of the debug file".into()).into(),
            );
        }
        let mut bytes = input.to_vec();
        image
            .class
            .endian
            .store(&mut bytes[at..at + 4], crc32fast::hash(&debug_file).into());
        Staged::write(binary, &Output::of(bytes), Inherit::All(&input))?.commit()
    };
    mend().map_err(|error: Error| error.in_file(binary))
}
