//! Decoding of DWARF sections, a module for each. Nothing here knows about folding.

pub mod abbreviations;
pub mod budget;
pub mod entries;
pub mod expression;
pub mod inherit;
pub mod line;
pub mod lists;
pub mod names;
pub mod section;
pub mod spec;
pub mod strings;
pub mod unit;
pub mod units;

crate::collections::index_types! {
    /// An input unit, in input order.
    UnitId,
}
