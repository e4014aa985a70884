//! Mends a debug link whose checksum is no longer that of the debug file.

use crate::container::{self, Role};
use crate::disk::{Access, Attributes, Location, Lock, Mapped, Target, Transaction};
use crate::error::shown;
use crate::files::{Facts, Kind, Scope, Search};
use crate::{Error, ErrorKind, Result};
use std::path::Path;

/// A program whose link has been found to be meant for a certain debug file.
pub struct Mending {
    program: Target,
    checksum: u32,
}

impl Mending {
    /// Fails unless the program at `path` has a link with a checksum, and the id of the debug file. It also fails if
    /// the new checksum would break a link that works. `copy` is where the debug file is about to be copied.
    pub fn new(path: &Path, debug: &Mapped, copy: Option<&Path>) -> Result<Self> {
        let debug_file = Facts::of(debug).map_err(|error| error.in_file(&debug.path))?;
        let program = Target::new(path)?;
        let bytes = Mapped::open(path)?;
        let check = || -> Result<u32> {
            let facts = Facts::of(&bytes)?;
            let Some(checksum) = facts.debug_link.as_ref().and_then(|link| link.checksum) else {
                return Err(Error::refused("the file has no link to mend"));
            };
            if facts.id != debug_file.id {
                let cause = "its build-id is not that of the debug file";
                return Err(ErrorKind::Different(cause.into()).into());
            }
            let is_program = debug.snapshot.id() == bytes.snapshot.id();
            if is_program
                || !(debug_file.has_dwarf || debug_file.kind == Kind::File(Role::DebugOnly))
            {
                let debug = shown(&debug.path);
                return Err(Error::refused(format_args!(
                    "not mended, since {debug} is not its debug file"
                )));
            }
            let file = container::parse_single(&bytes)?;
            let search = Search::new((&bytes).into(), Scope::Debugger, None);
            if let Some(Ok(linked)) = facts.debug_link.map(|link| search.debug_file(&file, &link))
                && Location::of(copy.unwrap_or(&debug.path))? != Location::of(&linked.path)?
                && debug.checksum() != checksum
                && crc32fast::hash(&linked) == checksum
            {
                let linked = shown(&linked.path);
                return Err(Error::refused(format_args!(
                    "not mended, since its link to {linked} works"
                )));
            }
            file.check_can_change()?;
            Ok(checksum)
        };
        let checksum = check().map_err(|error| error.in_file(path))?;
        Ok(Self { program, checksum })
    }

    /// Where the program is.
    pub fn program(&self) -> &Target {
        &self.program
    }

    /// Stages the program with this checksum in its link, unless it has that already.
    pub fn stage(&self, transaction: &mut Transaction, checksum: u32) -> Result<()> {
        if checksum == self.checksum {
            return Ok(());
        }
        let path = &self.program.path;
        let bytes = Mapped::open(path)?;
        let mended = container::parse_single(&bytes)
            .and_then(|program| program.with_link_checksum(checksum))
            .map_err(|error| error.in_file(path))?;
        let targets = std::slice::from_ref(&self.program);
        transaction.write(targets, &mended, Attributes::Replacing(&bytes.snapshot))
    }
}

/// Sets the checksum in the `.gnu_debuglink` of `binary` to that of `debug`, which another tool has changed.
pub fn fix_debug_link(binary: &Path, debug: &Path) -> Result<()> {
    let places = [(binary, Access::Write), (debug, Access::Read)];
    let locate = |(path, access)| Some((Location::of(path).ok()?, access));
    let _lock = Lock::acquire(&Vec::from_iter(places.into_iter().filter_map(locate)));
    let debug_file = Mapped::open(debug)?;
    let mut transaction = Transaction::default();
    transaction.require_unchanged(debug, &debug_file.snapshot);
    Mending::new(binary, &debug_file, None)?.stage(&mut transaction, debug_file.checksum())?;
    transaction.commit().map(drop)
}
