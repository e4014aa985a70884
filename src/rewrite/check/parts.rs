//! Compares all that files hold beside the DWARF that a fold rewrites: headers, sections and symbols.

use super::{Opened, blame};
use crate::container::{Part, PartKind, Role};
use crate::verify::different;
use crate::{Keep, Result, printable};
use std::collections::BTreeMap;

/// The parts of one file, by kind and name.
struct Listing<'p, 'a> {
    parts: BTreeMap<(PartKind, &'p [u8]), Vec<&'p Part<'a>>>,
    is_debug_only: bool,
}

/// Fails unless the `new` files hold what the `old` ones do. Each list has a file, and then its debug file if any.
pub fn compare(old: &[&Opened<'_>], new: &[&Opened<'_>], keep: Keep) -> Result<()> {
    let old_parts = read(old)?;
    let new_parts = read(new)?;
    let old_listings = list(old, &old_parts);
    let new_listings = list(new, &new_parts);
    let mut original = BTreeMap::new();
    for listing in &old_listings {
        for (&key, parts) in &listing.parts {
            let is_true = !listing.is_debug_only || key.0 != PartKind::ProgramOnly;
            let known: Option<&&Vec<_>> = original.get(&key);
            // A stripped program may have only some of the symbols of one name.
            if is_true && known.is_none_or(|known| known.len() < parts.len()) {
                original.insert(key, parts);
            }
        }
    }
    for (&key, parts) in &original {
        if keep == Keep::All || key.0 != PartKind::DieRelocations {
            check_kept(key, parts, &new_listings).map_err(different)?;
        }
    }
    for listing in &new_listings {
        for &key in listing
            .parts
            .keys()
            .filter(|key| !original.contains_key(key))
        {
            let may_be_added = match key.0 {
                PartKind::ProgramOnly => listing.is_debug_only || old_listings[0].is_debug_only,
                PartKind::Debug | PartKind::DieRelocations | PartKind::Other => true,
                PartKind::Header | PartKind::Loaded | PartKind::Symbol => false,
            };
            if !may_be_added {
                return Err(different(format!("{} is new", describe(key))));
            }
        }
    }
    Ok(())
}

fn read<'a>(files: &[&Opened<'a>]) -> Result<Vec<Vec<Part<'a>>>> {
    let parts = |opened: &&Opened<'a>| opened.file.parts().map_err(blame(opened.path));
    files.iter().map(parts).collect()
}

fn list<'p, 'a>(files: &[&Opened<'_>], parts: &'p [Vec<Part<'a>>]) -> Vec<Listing<'p, 'a>> {
    let mut listings = Vec::new();
    for (opened, parts) in files.iter().zip(parts) {
        let mut listing = Listing {
            parts: BTreeMap::new(),
            is_debug_only: opened.file.role() == Role::DebugOnly,
        };
        for part in parts {
            listing
                .parts
                .entry((part.kind, &part.name))
                .or_default()
                .push(part);
        }
        listings.push(listing);
    }
    listings
}

/// Checks the parts of one kind and name.
fn check_kept(
    key: (PartKind, &[u8]),
    old: &[&Part<'_>],
    listings: &[Listing<'_, '_>],
) -> std::result::Result<(), String> {
    let kind = key.0;
    let mut is_whole_somewhere = false;
    for listing in listings {
        let new = listing.parts.get(&key).map_or(&[][..], Vec::as_slice);
        if kind == PartKind::ProgramOnly && listing.is_debug_only {
            is_whole_somewhere = true;
            continue;
        }
        // A program and its debug file may each have some of these.
        let may_be_elsewhere = matches!(
            kind,
            PartKind::Symbol | PartKind::Debug | PartKind::DieRelocations | PartKind::Other
        );
        if new.len() < old.len()
            && may_be_elsewhere
            && new.iter().all(|part| old.iter().any(|old| old == part))
        {
            continue;
        }
        if new.len() != old.len() {
            return Err(count_differs(key, old.len(), new.len()));
        }
        for (old, new) in old.iter().zip(new) {
            if let Some(aspect) = difference(old, new, listing.is_debug_only) {
                return Err(format!("{} differs in its {aspect}", describe(key)));
            }
        }
        is_whole_somewhere = true;
    }
    if is_whole_somewhere {
        return Ok(());
    }
    Err(count_differs(key, old.len(), 0))
}

fn difference(old: &Part<'_>, new: &Part<'_>, is_debug_only: bool) -> Option<&'static str> {
    let changed = old.fields.iter().find(|field| !new.fields.contains(field));
    let has_same_contents = match (&old.contents, &new.contents) {
        (Some(old), Some(new)) => old == new,
        (Some(_), None) => is_debug_only && old.kind == PartKind::Loaded,
        (None, _) => true,
    };
    changed
        .map(|field| field.0)
        .or((!has_same_contents).then_some("contents"))
}

fn count_differs(key: (PartKind, &[u8]), old: usize, new: usize) -> String {
    match new {
        0 => format!("{} is missing", describe(key)),
        _ => format!("{} is there {new} times in place of {old}", describe(key)),
    }
}

fn describe((kind, name): (PartKind, &[u8])) -> String {
    let name = printable(name);
    match kind {
        PartKind::Loaded => format!("the loaded section {name}"),
        PartKind::Symbol => format!("the symbol {name}"),
        _ if name.starts_with('.') => format!("the section {name}"),
        _ if name.starts_with("the ") => name,
        _ => format!("the {name}"),
    }
}
