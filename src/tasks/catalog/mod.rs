//! What a store holds and for which releases: listing it, checking it and pruning it.
//!
//! `scan` finds the entries by their paths alone, so a store needs no records. Those that it has (`record`) say which
//! releases need an entry.

mod check;
mod list;
mod prune;
mod record;
mod scan;

pub use check::CatalogFault;
pub use list::CatalogEntry;
pub use prune::{Prune, Pruned, PrunedEntry};
pub(super) use record::{Kind, Recorder};
pub(super) use scan::{layout_of, mark_layout};

use crate::disk::{Access, Location, Lock};
use crate::files::hex;
use crate::{Error, Result};
use sha2::{Digest, Sha256};
use std::path::{Path, PathBuf};

/// This directory has a record for each run of `store` that had a label.
const RELEASES: &str = "catalog/releases";
/// This one has each distinct source file under its digest. Those of the entries are hard links to them.
const POOL: &str = "catalog/sources";
/// This one has an empty directory for each layout, which outlasts its entries.
const LAYOUTS: &str = "catalog/layouts";

/// The entries of a store, in whichever layouts it has, and the releases that need them.
#[derive(Clone, Debug)]
pub struct Catalog {
    directory: PathBuf,
}

impl Catalog {
    /// Takes the store in this directory. Nothing is read yet.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory }
    }
}

/// Runs of `store` hold this lock for reading, and a prune holds it alone.
pub(super) fn lock(store: &Path, access: Access) -> Result<Lock> {
    let place = Location::of(&store.join("catalog.lock"))
        .map_err(|error| Error::from(error).in_file(store))?;
    Ok(Lock::acquire(&[(place, access)]))
}

/// The name that a record or a source file has by its contents.
fn digest(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

/// Where in a store the pool has a source file with this text.
pub(super) fn pool_path(text: &[u8]) -> PathBuf {
    let digest = digest(text);
    Path::new(POOL).join(&digest[..2]).join(&digest[2..])
}
