//! Split DWARF: matches each skeleton unit with the unit of a `.dwo` or `.dwp` file that completes it.

mod file;
mod package;

pub use file::SplitFile;

use super::input::{InputId, Inputs, SourceId};
use crate::collections::{HashMap, HashSet};
use crate::dwarf::budget::Budget;
use crate::dwarf::unit::{Unit, UnitKind};
use crate::dwarf::units::Units;
use crate::sections::SectionId;
use crate::{Error, Result, printable};
use gimli::constants::*;

/// What a skeleton unit says about its split unit.
pub struct Skeleton {
    /// The id that both halves have.
    pub id: u64,
    /// The path of the `.dwo` file.
    pub name: Vec<u8>,
    /// The directory of the compilation, which a relative `name` starts from.
    pub directory: Vec<u8>,
}

/// The units that take the place of one skeleton.
pub struct Completion {
    pub unit: InputId,
    /// The type units that were compiled with it and that no earlier unit has.
    pub type_units: Vec<InputId>,
}

/// The completion of each skeleton.
pub type Completions = HashMap<InputId, Completion>;

/// The skeleton units of the main file, in order.
pub fn skeletons(inputs: &Inputs<'_>) -> Result<Vec<(InputId, Skeleton)>> {
    let mut skeletons = Vec::new();
    for id in inputs.units_of(SourceId::MAIN) {
        let unit = &inputs[id];
        if !unit.root.is_skeleton {
            continue;
        }
        let missing = || unit.damaged(unit.header.start, "a skeleton unit without an id");
        let skeleton = Skeleton {
            id: split_id(unit)?.ok_or_else(missing)?,
            name: inputs
                .root_string(id, &[DW_AT_dwo_name, DW_AT_GNU_dwo_name])?
                .to_vec(),
            directory: inputs.root_string(id, &[DW_AT_comp_dir])?.to_vec(),
        };
        skeletons.push((id, skeleton));
    }
    Ok(skeletons)
}

/// The id of a skeleton or of a split compile unit.
fn split_id(unit: &Unit<'_>) -> Result<Option<u64>> {
    match unit.header.kind {
        UnitKind::Skeleton { id } => return Ok(Some(id)),
        UnitKind::Type { .. } => return Ok(None),
        _ => {}
    }
    let (mut entries, root) = unit.entry(unit.header.entries)?;
    let mut id = None;
    entries.each(root, |attribute| {
        if attribute.spec.name == DW_AT_GNU_dwo_id {
            id = Some(attribute.value);
        }
        Ok(())
    })?;
    Ok(id)
}

/// A split unit by the index of its compilation and its index in that.
pub type Found = (usize, usize);

/// Finds the split unit of each skeleton among `compilations`, and gives it the skeleton's addresses.
///
/// An object that is linked twice has two skeletons. The later one gets a copy of the split unit.
pub fn connect(main: &Inputs<'_>, compilations: &mut [Units<'_>]) -> Result<Vec<(InputId, Found)>> {
    // The units of each id, and how many skeletons have asked for one.
    let mut by_id: HashMap<u64, (Vec<Found>, usize)> = HashMap::default();
    let mut split_bytes = 0;
    for (compilation, units) in compilations.iter().enumerate() {
        split_bytes += units.sections.data[SectionId::Info].len();
        for (index, unit) in units.list.iter().enumerate() {
            if let Some(id) = split_id(unit)? {
                by_id.entry(id).or_default().0.push((compilation, index));
            }
        }
    }
    let budget = Budget::of(SectionId::Info, split_bytes);
    let mut addr_bases = vec![None; compilations.len()];
    let mut connected = Vec::new();
    for (id, skeleton) in skeletons(main)? {
        let half = &main[id];
        let name = printable(&skeleton.name);
        let Some((found, asked)) = by_id.get_mut(&skeleton.id) else {
            return Err(Error::refused(format_args!(
                "{name} has no unit with the id {:#018x}",
                skeleton.id
            )));
        };
        let (compilation, mut index) = *found.get(*asked).unwrap_or(&found[0]);
        let units = &mut compilations[compilation].list;
        if *asked >= found.len() {
            budget.spend(units[index].header.end - units[index].header.start)?;
            units.push(units[index].clone());
            index = units.len() - 1;
        }
        *asked += 1;
        if units[index].header.encoding != half.header.encoding {
            let cause = format_args!("{name} differs from its skeleton in its version or sizes");
            return Err(half.damaged(half.header.start, cause));
        }
        units[index].root.addr_base = half.root.addr_base;
        units[index].root.base_address = half.root.base_address;
        addr_bases[compilation] = addr_bases[compilation].or(half.root.addr_base);
        connected.push((id, (compilation, index)));
    }
    // A type can name an address, as the argument of a template.
    for (units, addr_base) in compilations.iter_mut().zip(addr_bases) {
        for unit in units.list.iter_mut().filter(|unit| unit.is_type_unit()) {
            unit.root.addr_base = unit.root.addr_base.or(addr_base);
        }
    }
    Ok(connected)
}

/// Adds the type units to what `connect` found. `sources` has the place in `inputs` of each compilation.
pub fn completions(
    inputs: &Inputs<'_>,
    sources: &[SourceId],
    connected: &[(InputId, Found)],
) -> Completions {
    let mut signatures = HashSet::default();
    let mut is_done = vec![false; sources.len()];
    let mut new_type_units = |compilation: usize| {
        let mut type_units = Vec::new();
        if std::mem::replace(&mut is_done[compilation], true) {
            return type_units;
        }
        for unit in inputs.units_of(sources[compilation]) {
            if let UnitKind::Type { signature, .. } = inputs[unit].header.kind
                && signatures.insert(signature)
            {
                type_units.push(unit);
            }
        }
        type_units
    };
    let mut completions = Completions::default();
    for &(skeleton, (compilation, index)) in connected {
        let unit = inputs.unit_of(sources[compilation], index);
        let type_units = new_type_units(compilation);
        completions.insert(skeleton, Completion { unit, type_units });
    }
    // A `.dwp` file keeps one unit for each type, which may come from a compilation that this program lacks.
    if let Some(first) = connected
        .first()
        .and_then(|first| completions.get_mut(&first.0))
    {
        for compilation in 0..sources.len() {
            first.type_units.extend(new_type_units(compilation));
        }
    }
    completions
}
