//! Refuses a place for an output that holds something else.

use crate::container;
use crate::disk::{Mapped, Target};
use crate::error::shown;
use crate::files::{Facts, Kind};
use crate::{Error, Result};
use std::path::Path;

/// Fails unless `target` is free or holds a file of this kind. Returns the facts of such a file.
///
/// An empty file is no loss, and neither is one of a known format that is too damaged to have a kind.
pub fn check_kind(target: &Target, kind: Kind) -> Result<Option<Facts>> {
    if target.file().is_none_or(|file| file.size() == 0) {
        return Ok(None);
    }
    let file = Mapped::open(&target.path)?;
    let found = match Facts::of(&file) {
        Ok(facts) if facts.kind == kind => return Ok(Some(facts)),
        Ok(facts) => format!("{} and ", facts.kind.description()),
        Err(error) if error.is_damage() && container::is_recognised(&file) => return Ok(None),
        Err(_) => String::new(),
    };
    let reason = format!("it is {found}not {}", kind.description());
    Err(not_replaced(target, &reason))
}

/// The error for a file that an output must not replace.
pub fn not_replaced(target: &Target, reason: &str) -> Error {
    Error::refused(format_args!("not replaced, since {reason}")).in_file(&target.path)
}

/// The error for a file that `user` links to.
pub fn still_needed(target: &Target, user: &Path) -> Error {
    not_replaced(target, &format!("{} needs it", shown(user)))
}
