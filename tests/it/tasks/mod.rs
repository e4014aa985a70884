//! What users ask for: splitting, sharing, storing and statistics.

mod catalog;
mod entries;
mod formats;
mod links;
mod multifile;
pub mod packages;
mod packaging;
mod plan;
mod record;
mod reduced;
mod release;
mod sequences;
mod server;
pub mod store;
