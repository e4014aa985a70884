//! Decoding of DWARF sections, a module for each. Nothing here knows about folding.

pub mod abbreviations;
pub mod aranges;
pub mod budget;
mod encoding;
pub mod entries;
pub mod expression;
mod header;
pub mod inherit;
pub mod line;
pub mod lists;
pub mod names;
mod paths;
pub mod rows;
pub mod section;
pub mod sources;
pub mod spec;
mod string_index;
pub mod strings;
pub mod unit;
pub mod units;

crate::collections::index_types! {
    /// An input unit, in input order.
    UnitId,
}
