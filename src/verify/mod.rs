//! Verification: two sets of debug sections in, the first difference out.
//!
//! It reads both with gimli and shares no decoding, and no model of names, with the folder, so that a mistake in one
//! shows in the other. docs/verify.md says what it proves and which liberties it allows.
//!
//! | Module | Job |
//! |---|---|
//! | `read` | decodes values, lists, line rows and macros into hashes that do not depend on the encoding |
//! | `model` | holds a unit's DIEs as a graph of such hashes |
//! | `compare` | finds and proves a counterpart for each entity of the original |
//! | `names` | tells what a lookup of a name may find in the second file |
//! | `indexes` | checks that the indexes still lead to all that they did |
//! | `conventions` | checks the shape that small readers depend on |
//! | `frames` | compares only the stack frames at each address |

mod compare;
mod conventions;
mod frames;
mod hash;
mod indexes;
mod model;
mod names;
mod read;
mod spans;

pub use compare::different;
pub use read::{Input, SplitFile, has_skeletons};

use crate::sections::SectionId;
use crate::{Error, ErrorKind, Keep};
use model::Model;
use read::Source;

/// Checks that `after` says all that `before` does, or with [`Keep::Traces`] that it gives the same frames.
pub fn verify(before: Input<'_>, after: Input<'_>, keep: Keep) -> Result<(), (Side, Error)> {
    if is_same_dwarf(before, after) {
        return Ok(());
    }
    let old = Source::new(before).map_err(|error| (Side::Before, error))?;
    let new = Source::new(after).map_err(|error| (Side::After, error))?;
    let old = Model::new(old, keep);
    let new = Model::new(new, keep);
    new.read_all().map_err(|error| (Side::After, error))?;
    let result = match keep {
        Keep::All => compare::compare(&old, &new),
        Keep::Traces => frames::compare(&old, &new),
    };
    let result = result.and_then(|()| conventions::check(&old.source, &new).map_err(different));
    // The second file has been read whole, so what cannot be read now is in the first.
    result.map_err(|error| match error.kind() {
        ErrorKind::Different(_) => (Side::After, error),
        _ => (Side::Before, error),
    })
}

/// The file that an error is about.
#[derive(Clone, Copy)]
pub enum Side {
    Before,
    After,
}

fn is_same_dwarf(one: Input<'_>, other: Input<'_>) -> bool {
    let stands_alone = |input: Input<'_>| input.supplement.is_none() && input.split.is_empty();
    let is_same = |id: SectionId| one.sections.data[id] == other.sections.data[id];
    stands_alone(one) && stands_alone(other) && SectionId::ALL.into_iter().all(is_same)
}
