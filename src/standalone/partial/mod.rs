//! Decides which unit takes a copy of which entities of the partial units.
//!
//! An *entity* is a child of a root or of a namespace, with all below it. A namespace is an entity by its own DIE.
//!
//! A copy of everything for every importer would be exact, but a unit may import megabytes for the sake of one type,
//! and so may a thousand others. A unit therefore takes only these:
//!
//! 1. what it refers to;
//! 2. what it imports and could not do without: `using` directives, variables, and names that mean something else
//!    elsewhere;
//! 3. while it has room, what those refer to in turn, so that most units refer to no other.
//!
//! Whatever no unit of a language takes goes to the first importer of that language, where a search of the whole file
//! finds it. A reference to an entity that a unit lacks leads to the first unit that has it. The fold then shares the
//! copies like any duplicates.

mod detect;
mod names;
mod pool;
mod select;
mod survey;

pub use detect::may_have_any;
pub use pool::{EntityId, Pool};
pub use select::{Language, Selection};

use super::input::{InputId, Inputs, SourceId};
use crate::collections::{BitSet, map_uneven};
use crate::sections::SectionId;
use crate::{Error, Result};
use gimli::constants::{DW_TAG_compile_unit, DW_TAG_partial_unit};
use select::LARGEST_FACTOR;
use survey::Survey;

/// The partial units that go, and what each of the other units takes from them.
#[derive(Default)]
pub struct Dissolved {
    pub pool: Pool,
    pub selection: Selection,
    /// The partial units that nothing imports. They become compile units, which hides and shows no name.
    pub promoted: BitSet,
    promoted_count: usize,
}

impl Dissolved {
    /// Whether every unit stays what it is.
    pub fn is_empty(&self) -> bool {
        self.pool.is_empty() && self.promoted_count == 0
    }
}

/// Which units are dissolved.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    /// Those of the supplementary file, and the partial units of the main file that hold no code.
    All,
    /// Only those of the supplementary file, which has to go.
    Supplement,
}

impl Extent {
    /// The bytes of copies that even the smallest file may need. There is more where the alternative is a refusal.
    fn allowance(self) -> u64 {
        match self {
            Self::All => 4 << 20,
            Self::Supplement => 256 << 20,
        }
    }
}

/// Dissolves as many units as can be without runaway copies.
pub fn dissolve(inputs: &Inputs<'_>) -> Result<Dissolved> {
    for extent in [Extent::All, Extent::Supplement] {
        if let Some(dissolved) = try_dissolve(inputs, extent)? {
            return Ok(dissolved);
        }
    }
    let cause = format_args!(
        "its units need more than {LARGEST_FACTOR} times its size in copies of what they import"
    );
    Err(Error::unsupported(SectionId::Info, 0, cause))
}

/// Returns `None` if the copies would be too large.
fn try_dissolve(inputs: &Inputs<'_>, extent: Extent) -> Result<Option<Dissolved>> {
    let is_partial = |unit: InputId| inputs[unit].root.tag == Some(DW_TAG_partial_unit);
    if inputs.supplement.is_none() && !inputs.units_of(SourceId::MAIN).any(is_partial) {
        return Ok(Some(Dissolved::default()));
    }
    let mut ids: Vec<InputId> = inputs.units_of(SourceId::MAIN).collect();
    let main_count = ids.len();
    if let Some(supplement) = inputs.supplement {
        ids.extend(inputs.units_of(supplement));
    }
    let size = |&unit: &InputId| inputs[unit].header.end - inputs[unit].header.start;
    let surveys = map_uneven(ids, size, |unit| {
        survey::survey(inputs, unit).map_err(|error| inputs.blame(unit, error))
    });
    let surveys: Vec<Survey> = surveys.into_iter().collect::<Result<_>>()?;

    let imported = imported_units(inputs, &surveys[..main_count]);
    let mut stays = BitSet::default();
    for survey in &surveys {
        for unit in &survey.nested_imports {
            stays.insert(unit.index());
        }
    }
    let mut going = BitSet::default();
    let mut promoted = BitSet::default();
    let mut promoted_count = 0;
    for (index, survey) in surveys.iter().enumerate() {
        if index >= main_count {
            going.insert(index);
        } else if !is_partial(InputId::new(index)) || stays.contains(index) {
            continue;
        } else if !imported.contains(index) {
            promoted.insert(index);
            promoted_count += 1;
        } else if !survey.has_code && extent == Extent::All {
            going.insert(index);
        }
    }
    let (pool, takers) = Pool::new(inputs, surveys, &going)?;
    let selection = select::select(inputs, &pool, &takers, extent.allowance());
    Ok(selection.map(|selection| Dissolved {
        pool,
        selection,
        promoted,
        promoted_count,
    }))
}

/// The units of the main file that a compile unit imports, itself or through others.
fn imported_units(inputs: &Inputs<'_>, surveys: &[Survey]) -> BitSet {
    let mut imported = BitSet::with_capacity(surveys.len());
    let mut pending: Vec<InputId> = inputs.units_of(SourceId::MAIN).collect();
    pending.retain(|&unit| inputs[unit].root.tag == Some(DW_TAG_compile_unit));
    while let Some(unit) = pending.pop() {
        for &import in &surveys[unit.index()].imports {
            if import.unit.index() < surveys.len() && imported.insert(import.unit.index()) {
                pending.push(import.unit);
            }
        }
    }
    imported
}
