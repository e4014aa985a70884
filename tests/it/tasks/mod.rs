//! What users ask for: splitting, sharing, storing and statistics.

mod formats;
mod links;
mod multifile;
mod packaging;
mod plan;
mod record;
mod reduced;
mod release;
mod sequences;
mod store;
