//! What users ask for: splitting, sharing, storing and statistics.

mod multifile;
mod packaging;
mod release;
mod stats;
mod store;
