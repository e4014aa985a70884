//! The verifier has to reject wrong output, and to accept all that a fold may do.

mod containers;
mod entries;
mod indexes;
mod links;
mod meaning;
mod patch;
mod sketch;
mod traces;
