//! Decoding of DWARF sections, a module for each. Nothing here knows about folding.

pub mod abbreviations;
pub mod budget;
pub mod bytes;
pub mod entries;
pub mod expression;
pub mod line;
pub mod lists;
pub mod section;
pub mod spec;
pub mod strings;
pub mod unit;
pub mod units;
