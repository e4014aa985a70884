//! Takes the qualified names from a `.debug_names` that gdb wrote, so that they can go into `.gdb_index`.
//!
//! No one form of `.debug_names` serves every gdb: gdb 13 crashes on its own once units refer to each other, and later
//! releases ignore that form.

use crate::collections::HashMap;
use crate::dwarf::UnitId;
use crate::dwarf::budget::Budget;
use crate::dwarf::names::{Entry, SECTION, Table};
use crate::{Error, Result};
use gimli::constants::DwTag;

/// Scopes nest far less deeply than this, so a longer chain of parents is a ring.
const DEEPEST_SCOPE: usize = 200;

/// One meaning of a qualified name.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct GdbName {
    pub name: Vec<u8>,
    pub unit: UnitId,
    pub tag: DwTag,
    /// The name is visible in its unit alone.
    pub is_internal: bool,
}

/// Lists the names of the tables, sorted. `budget` bounds their bytes, since a scope is repeated for each member.
pub fn qualified_names(tables: &[Table<'_>], budget: &Budget) -> Result<Vec<GdbName>> {
    let mut names = Vec::new();
    for table in tables {
        let parents = parents(table)?;
        for name in &table.names {
            for entry in &name.entries {
                let mut parts = vec![name.text];
                let mut next = entry.parent;
                while let Some(&(text, parent)) = next.and_then(|key| parents.get(&key)) {
                    if parts.len() > DEEPEST_SCOPE {
                        return Err(Error::damaged(SECTION, 0, "its scopes form a ring"));
                    }
                    parts.push(text);
                    next = parent.parent;
                }
                parts.reverse();
                let name = parts.join(&b"::"[..]);
                budget.spend(name.len())?;
                names.push(GdbName {
                    name,
                    unit: entry.unit,
                    tag: entry.tag,
                    is_internal: entry.is_internal,
                });
            }
        }
    }
    names.sort_unstable();
    Ok(names)
}

/// The entries with their names, by the number that a child's `DW_IDX_parent` has.
fn parents<'t, 'a>(table: &'t Table<'a>) -> Result<HashMap<u64, (&'a [u8], &'t Entry)>> {
    let mut parents = HashMap::default();
    match table.augmentation {
        // gdb 13 writes qualified names.
        b"GDB\0" => {}
        b"GDB3\0\0\0\0" => {
            for name in &table.names {
                for entry in &name.entries {
                    parents.insert(entry.position, (name.text, entry));
                }
            }
        }
        // "GDB2" names a parent by its name alone, which does not tell the scopes around that.
        _ => {
            let cause = "it is in a form of gdb's that does not give qualified names";
            return Err(Error::unsupported(SECTION, 0, cause));
        }
    }
    Ok(parents)
}
