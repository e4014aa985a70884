//! Verification: proves that a folded file still says all that its original did.
//!
//! It reads both with gimli, and shares only the ELF layer with the folder. It allows these liberties and no others:
//! an entity may move to a unit that its own imports; a type may gain members or become complete; the declaration
//! of a member function may take the position that it had in another unit; and the description of code may go if
//! the code is discarded or an earlier unit describes it.

mod build;
mod compare;
mod model;
mod pairs;
mod read;
mod source;
mod values;

pub use build::build;
pub use compare::compare;
pub use model::Model;
pub use source::Source;

fn mix(one: u64, other: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64([one.to_le_bytes(), other.to_le_bytes()].as_flattened())
}
