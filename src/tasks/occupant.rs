//! Refuses a place for a debug file or a supplementary file that holds something else.

use crate::container::{self, Role};
use crate::disk::{Mapped, Target};
use crate::files::{Facts, Kind};
use crate::{Error, Result};
use std::fmt::Display;

/// Fails unless `target` is free or holds a file with this role. Returns such a file and its facts.
///
/// An empty file is no loss, and neither is one of a known format that is too damaged to have a role.
pub fn occupant(target: &Target, role: Role) -> Result<Option<(Mapped, Facts)>> {
    if target.file().is_none_or(|file| file.size() == 0) {
        return Ok(None);
    }
    let kind = Kind::File(role);
    let file = Mapped::open(&target.path)?;
    let found = match Facts::of(&file) {
        Ok(facts) if facts.kind == kind => return Ok(Some((file, facts))),
        Ok(facts) => format!("{} and ", facts.kind.description()),
        Err(error) if error.is_damage() && container::is_recognised(&file) => return Ok(None),
        Err(_) => String::new(),
    };
    Err(not_replaced(
        target,
        format_args!("it is {found}not {}", kind.description()),
    ))
}

/// The error for a file that an output must not replace.
pub fn not_replaced(target: &Target, reason: impl Display) -> Error {
    Error::refused(format_args!("not replaced, since {reason}")).in_file(&target.path)
}
