//! The verifier has to reject wrong output, and to accept all that a fold may do.

mod containers;
mod entries;
mod indexes;
mod links;
mod meaning;
pub mod patch;
mod shape;
pub mod sketch;
mod traces;
mod units;
