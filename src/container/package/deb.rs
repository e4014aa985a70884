//! Debian packages: an `ar` archive whose member `data.tar` holds the files.

use super::damaged;
use crate::Result;
use object::read::archive::ArchiveFile;

/// Whether a file is an archive whose first member gives the version of Debian's format.
pub fn is_deb(start: &[u8]) -> bool {
    start.starts_with(b"!<arch>\ndebian-binary")
}

/// The tar file of a package, which is mostly compressed.
pub fn payload(package: &[u8]) -> Result<&[u8]> {
    for member in ArchiveFile::parse(package).map_err(damaged)?.members() {
        let member = member.map_err(damaged)?;
        if member.name().starts_with(b"data.tar") {
            return member.data(package).map_err(damaged);
        }
    }
    Err(damaged("the package has no data.tar"))
}
