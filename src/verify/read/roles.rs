//! Tells the units of the program from those that only hold what the others share.

use super::source::type_of_unit;
use super::{Home, Source, UnitId, read_attribute};
use crate::Result;
use crate::collections::in_order;
use gimli::constants::*;
use rayon::prelude::*;

/// The name of the compile units that hold shared entries.
pub const SHARED_UNIT_NAME: &[u8] = b"<artificial>";

/// Who sees the entries of a unit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A unit of the program, which has a counterpart in the other file.
    Program,
    /// A partial unit, whose entries belong to the units that import it.
    Partial,
    /// A compile unit of shared entries, which only a global lookup finds.
    Shared,
    /// A type unit, which a global lookup finds too.
    Type,
}

/// What the root of a unit makes it look like.
#[derive(Clone, Copy)]
struct Guess {
    role: Role,
    /// Whether the root names a source file or a directory, as that of a compile unit of the program does.
    has_origin: bool,
}

/// How much of a unit is read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    /// The imports that stand first, which is where dwz and dwfold put them.
    LeadingImports,
    Whole,
}

/// What the DIEs of a unit say about its role and about that of others.
#[derive(Default)]
struct Contents {
    has_function: bool,
    imports: Vec<UnitId>,
}

/// The role of each unit.
///
/// A unit with code is one of the program whatever its root says. So is a partial unit that has an origin and that
/// nothing imports, since a fold makes it an ordinary compile unit.
pub fn read_roles(source: &Source<'_>) -> Result<Vec<Role>> {
    let guesses = each_unit(source, |id| guess(source, id))?;
    let needs_importer = |id: UnitId| {
        let Guess { role, has_origin } = guesses[id.index()];
        role == Role::Partial && has_origin && is_in_main_file(source, id)
    };
    let mut roles: Vec<Role> = guesses.iter().map(|guess| guess.role).collect();
    let has_doubts = source.ids().any(needs_importer);
    let mut contents = each_unit(source, |id| match roles[id.index()] {
        Role::Partial | Role::Shared => read_contents(source, id, Extent::Whole),
        Role::Program if has_doubts => read_contents(source, id, Extent::LeadingImports),
        Role::Program | Role::Type => Ok(Contents::default()),
    })?;
    let mut is_seen = seen_units(&roles, &contents);
    if (source.ids()).any(|id| needs_importer(id) && !is_seen[id.index()]) {
        contents = each_unit(source, |id| read_contents(source, id, Extent::Whole))?;
        is_seen = seen_units(&roles, &contents);
    }
    for id in source.ids().filter(|&id| is_in_main_file(source, id)) {
        let has_code = contents[id.index()].has_function && roles[id.index()] != Role::Type;
        if has_code || needs_importer(id) && !is_seen[id.index()] {
            roles[id.index()] = Role::Program;
        }
    }
    Ok(roles)
}

fn is_in_main_file(source: &Source<'_>, id: UnitId) -> bool {
    source.units[id.index()].home != Home::Supplement
}

fn each_unit<T: Send>(
    source: &Source<'_>,
    work: impl Fn(UnitId) -> Result<T> + Sync + Send,
) -> Result<Vec<T>> {
    let ids: Vec<UnitId> = source.ids().collect();
    in_order(ids.into_par_iter().map(work))
}

fn guess(source: &Source<'_>, id: UnitId) -> Result<Guess> {
    if type_of_unit(&source.units[id.index()].header).is_some() {
        return Ok(Guess {
            role: Role::Type,
            has_origin: false,
        });
    }
    let open = source.open(id)?;
    let unit = open.outer();
    let root = unit.entry(unit.header.root_offset());
    let root = root.map_err(|error| source.damaged(id, error))?;
    let addresses = [DW_AT_low_pc, DW_AT_high_pc, DW_AT_ranges];
    let is_artificial = unit.name.map(|name| name.slice()) == Some(SHARED_UNIT_NAME);
    let has_origin = root.has_attr(DW_AT_comp_dir) || root.has_attr(DW_AT_name) && !is_artificial;
    let role = if addresses.into_iter().any(|name| root.has_attr(name)) {
        Role::Program
    } else if root.tag() == DW_TAG_partial_unit {
        Role::Partial
    } else if is_artificial && !has_origin {
        Role::Shared
    } else {
        Role::Program
    };
    Ok(Guess { role, has_origin })
}

fn read_contents(source: &Source<'_>, id: UnitId, extent: Extent) -> Result<Contents> {
    let open = source.open(id)?;
    let unit = open.entries();
    let mut contents = Contents::default();
    let mut read = || -> gimli::Result<()> {
        let mut entries = unit.entries_raw(None)?;
        while !entries.is_empty() {
            let is_root = entries.next_depth() == 0;
            let Some(abbreviation) = entries.read_abbreviation()? else {
                continue;
            };
            let tag = abbreviation.tag();
            if extent == Extent::LeadingImports && !is_root && tag != DW_TAG_imported_unit {
                break;
            }
            for &spec in abbreviation.attributes() {
                let (_, value) = read_attribute(unit, &mut entries, spec)?;
                match (tag, spec.name()) {
                    (DW_TAG_subprogram, DW_AT_low_pc | DW_AT_ranges) => {
                        contents.has_function = true;
                    }
                    (DW_TAG_imported_unit, DW_AT_import) => {
                        let target = source.target(id, value);
                        contents.imports.extend(target.map(|target| target.unit));
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    };
    // Damage is reported when the unit is read for its meaning, if it ever is.
    _ = read();
    Ok(contents)
}

/// By unit: whether it is no partial unit, or is imported by such a unit, directly or through others.
fn seen_units(roles: &[Role], contents: &[Contents]) -> Vec<bool> {
    let mut is_seen: Vec<bool> = roles.iter().map(|&role| role != Role::Partial).collect();
    let mut pending: Vec<usize> = (0..roles.len()).filter(|&unit| is_seen[unit]).collect();
    while let Some(unit) = pending.pop() {
        for import in &contents[unit].imports {
            if let Some(is_seen @ false) = is_seen.get_mut(import.index()) {
                *is_seen = true;
                pending.push(import.index());
            }
        }
    }
    is_seen
}
