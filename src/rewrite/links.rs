//! Changes only the links of a file.

use crate::Result;
use crate::collections::Output;
use crate::container::{self, DebugLink};
use crate::disk::path_to_bytes;
use crate::files::{Record, USERS};
use std::path::Path;

/// A file with another path in its link to a supplementary file, if it has such a link.
pub fn retargeted(file: &Output<'_>, path: &Path) -> Result<Output<'static>> {
    let bytes = file.to_vec();
    let mut file = container::parse_single(&bytes)?;
    let Some(mut link) = file.supplement_link()? else {
        drop(file);
        return Ok(Output::of(bytes));
    };
    link.path = path_to_bytes(path);
    file.check_can_change()?;
    file.set_supplement_link(Some(&link))?;
    Ok(Output::of(file.lay_out()?.to_vec()))
}

/// A program with this checksum in its debug link, if that has one.
pub fn with_link_to(program: &Output<'_>, checksum: u32) -> Result<Output<'static>> {
    let bytes = program.to_vec();
    let file = container::parse_single(&bytes)?;
    if file
        .debug_link()?
        .is_some_and(|link| link.checksum.is_some())
    {
        return Ok(Output::of(file.with_link_checksum(checksum)?.to_vec()));
    }
    drop(file);
    Ok(Output::of(bytes))
}

/// A program whose debug link names another file.
pub fn relinked<'a>(program: &'a [u8], name: &[u8]) -> Result<Output<'a>> {
    let mut file = container::parse_single(program)?;
    let checksum = file.debug_link()?.and_then(|link| link.checksum);
    file.check_can_change()?;
    file.set_debug_link(&DebugLink {
        name: name.into(),
        checksum,
    })?;
    file.lay_out()
}

/// A debug file or a supplementary file with this list of its users.
pub fn with_record<'a>(file: &'a [u8], record: &Record) -> Result<Output<'a>> {
    let mut file = container::parse_single(file)?;
    file.set_own_section(USERS, record.to_bytes())?;
    file.lay_out()
}
