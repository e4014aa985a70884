//! Debug sections as plain bytes: what containers, the folder and the verifier hand to each other.

pub mod bytes;
mod id;
mod input;
mod output;
mod relocation;

pub use bytes::Endian;
pub use id::{PerSection, SectionId, is_independent};
pub use input::{CodeSpan, DebugSections, Linkage, Pages, symbolic_within};
pub use output::{GroupedSections, NewSections, Piece, SectionGroup};
pub use relocation::{ForeignDie, RELOCATION_SIZE, Relocation, Symbolic};
