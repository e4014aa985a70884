//! Writes the units of the result, and the tables that change with them.
//!
//! The result is read at once by the fold, so it is written for speed and not for size: a reference has a fixed size,
//! and a list or a line table that changes is appended to its section, where the old one stays unused.

mod abbreviations;
mod attribute;
mod buffer;
mod copies;
mod expression;
mod files;
mod lists;
mod macros;
mod offsets;
mod root;
mod unit;

pub use attribute::too_large;
pub use buffer::{Buffer, Fill};
pub use files::Files;
pub use macros::Macros;
pub use offsets::DieOffsets;
pub use unit::{WrittenUnit, write_unit};
