//! Compares two wheels, member by member.

use crate::Result;
use crate::collections::in_order;
use crate::container::{self, wheel::Wheel};
use crate::tasks::rewrite::Input;
use crate::verify::different;
use rayon::prelude::*;
use std::path::Path;

/// Checks that only binaries and their rows in `RECORD` differ, and calls `check` on each pair that does.
///
/// If `new` was split, its members look for their debug files as if they were unpacked in `debug_directory`.
pub fn compare(
    old: &Wheel<'_>,
    new: &Wheel<'_>,
    debug_directory: Option<&Path>,
    check: impl Fn(Input<'_>, Input<'_>) -> Result<()> + Sync,
) -> Result<()> {
    if old.entries.len() != new.entries.len() {
        return Err(different("the wheels have different members".into()));
    }
    let compare_member = |index: usize| {
        let entry = &old.entries[index];
        if entry.name != new.entries[index].name
            || entry.attributes != new.entries[index].attributes
        {
            return Err(different(
                "another member, or one with another mode, is in its place".into(),
            ));
        }
        let before = old.unpack(index)?;
        let after = new.unpack(index)?;
        if before == after || index == old.record {
            return Ok(None);
        }
        if !container::is_recognised(&before) {
            return Err(different("the member differs".into()));
        }
        let place = debug_directory.map(|directory| directory.join(&entry.name));
        let mut member = Input::from(&after[..]);
        member.path = place.as_deref();
        check(before[..].into(), member).map(|()| Some(index))
    };
    let entries = old.entries.par_iter().enumerate();
    let results = entries.map(|(index, entry)| {
        compare_member(index).map_err(|error| error.in_member(entry.name.as_bytes()))
    });
    let changed: Vec<usize> = in_order(results)?.into_iter().flatten().collect();
    if !new.has_record_of(old, &changed)? {
        return Err(different("RECORD does not match the members".into()));
    }
    Ok(())
}
