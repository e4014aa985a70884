//! Static archives. The members keep their order and their headers, and the symbol index follows them.

use super::members::Replacements;
use super::{Bond, Format, Member, Members, Parsed};
use crate::collections::Output;
use crate::sections::bytes::{Cursor, Endian};
use crate::{Error, Result};
use object::archive::{MAGIC, THIN_MAGIC};
use object::read::archive::{ArchiveFile, ArchiveKind};
use std::borrow::Cow;
use std::ops::Range;

/// Archives in the format of GNU `ar`. Those in other formats are recognised in order to be refused by name.
pub const FORMAT: Format = Format {
    recognises: is_archive,
    parse: |bytes| Ok(Parsed::Several(Box::new(Archive::parse(bytes)?))),
};

const HEADER_SIZE: usize = 60;
/// The member's size in its header: decimal digits, padded with spaces.
const SIZE_FIELD: Range<usize> = 48..58;

/// Whether a file starts as an archive does, and is no Debian package.
pub fn is_archive(bytes: &[u8]) -> bool {
    (bytes.starts_with(&MAGIC) || bytes.starts_with(&THIN_MAGIC))
        && !super::package::is_package(bytes)
}

struct Archive<'a> {
    bytes: &'a [u8],
    members: Vec<Member>,
    /// The offset of each member's header, and its bytes.
    stored: Vec<(usize, &'a [u8])>,
    replacements: Replacements<Vec<u8>>,
}

impl<'a> Archive<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self> {
        let damaged = |error: object::Error| Error::damaged("archive", 0, error);
        let archive = ArchiveFile::parse(bytes).map_err(damaged)?;
        if archive.is_thin() {
            let cause = "a thin archive; fold the files that it names";
            return Err(Error::unsupported("archive", 0, cause));
        }
        let kind = archive.kind();
        if ![ArchiveKind::Gnu, ArchiveKind::Gnu64, ArchiveKind::Unknown].contains(&kind) {
            let cause = format!("an archive in the {kind:?} format");
            return Err(Error::unsupported("archive", 0, cause));
        }
        let mut members = Vec::new();
        let mut stored = Vec::new();
        for member in archive.members() {
            let member = member.map_err(damaged)?;
            let data = member.data(bytes).map_err(damaged)?;
            let (offset, _) = member.file_range();
            // A name in the BSD format lies between the header and the data.
            if member
                .header()
                .is_some_and(|it| it.name.starts_with(b"#1/"))
            {
                let cause = "a member name in the BSD format";
                return Err(Error::unsupported("archive", offset as usize, cause));
            }
            members.push(Member::file(member.name().into(), data.len() as u64));
            stored.push((offset as usize - HEADER_SIZE, data));
        }
        Ok(Self {
            bytes,
            members,
            stored,
            replacements: Replacements::new(),
        })
    }

    /// The index is the first member: a count, and for each symbol the offset of the member that defines it.
    fn update_index(&self, front: &mut [u8], new_starts: &[usize]) -> Result<()> {
        let size: u8 = match &front[MAGIC.len()..] {
            name if name.starts_with(b"/ ") => 4,
            name if name.starts_with(b"/SYM64/") => 8,
            _ => return Ok(()),
        };
        let mut cursor = Cursor::new(self.bytes, MAGIC.len() + HEADER_SIZE, Endian::Big);
        for _ in 0..cursor.sized(size) {
            let at = cursor.position();
            let old = cursor.sized(size);
            let found = self.stored.binary_search_by_key(&old, |it| it.0 as u64);
            let (Ok(member), Some(field)) = (found, front.get_mut(at..at + usize::from(size)))
            else {
                return Err(Error::damaged(
                    "archive",
                    at,
                    "its index points at no member",
                ));
            };
            if size == 4 && new_starts[member] > u32::MAX as usize {
                let cause = "its index would need 64-bit offsets";
                return Err(Error::unsupported("archive", at, cause));
            }
            Endian::Big.store(field, new_starts[member] as u64);
        }
        Ok(())
    }
}

impl Members for Archive<'_> {
    fn description(&self) -> &'static str {
        "a static archive"
    }

    fn bond(&self) -> Bond {
        Bond::Objects
    }

    fn members(&self) -> &[Member] {
        &self.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        Ok(self.stored[index].1.into())
    }

    fn replace(&self, index: usize, contents: &Output<'_>) -> Result<()> {
        self.replacements.insert(index, contents.to_vec());
        Ok(())
    }

    fn join(&self) -> Result<Output<'static>> {
        let mut replacements = self.replacements.take();
        // The index and the table of long names come before the first member.
        let front_size = self.stored.first().map_or(self.bytes.len(), |it| it.0);
        let mut archive = self.bytes[..front_size].to_vec();
        let mut new_starts = Vec::new();
        for (index, &(start, old)) in self.stored.iter().enumerate() {
            let new: Cow<'_, [u8]> = replacements.remove(&index).map_or(old.into(), Cow::Owned);
            new_starts.push(archive.len());
            let mut header = self.bytes[start..][..HEADER_SIZE].to_vec();
            header.splice(SIZE_FIELD, format!("{:<10}", new.len()).into_bytes());
            archive.extend(header);
            archive.extend_from_slice(&new);
            // Each header starts at an even offset.
            if new.len() % 2 == 1 {
                archive.push(b'\n');
            }
        }
        self.update_index(&mut archive[..front_size], &new_starts)?;
        Ok(Output::of(archive))
    }
}
