//! The transaction: what a file keeps, and what is left after a failure or a crash.

mod attributes;
mod interruptions;
mod locks;
pub mod tree;
