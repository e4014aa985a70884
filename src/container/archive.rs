//! Static archives. The members keep their order and their headers, and the symbol index follows them.

use super::{Format, Member, Members, Parsed};
use crate::collections::Output;
use crate::sections::bytes::{Cursor, Endian};
use crate::{Error, Result};
use object::archive::{MAGIC, THIN_MAGIC};
use object::read::archive::{ArchiveFile, ArchiveKind};
use std::ops::Range;

/// Archives in the format of GNU `ar`. Those in other formats are recognised in order to be refused by name.
pub const FORMAT: Format = Format {
    recognises: is_archive,
    parse: |bytes| Ok(Parsed::Several(Box::new(Archive::parse(bytes)?))),
};

const HEADER_SIZE: usize = 60;
/// The member's size in its header: decimal digits, padded with spaces.
const SIZE_FIELD: Range<usize> = 48..58;

/// Whether a file starts as an archive does.
pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC) || bytes.starts_with(&THIN_MAGIC)
}

struct Archive<'a> {
    bytes: &'a [u8],
    /// Each member, with the offset of its header.
    members: Vec<(usize, Member<'a>)>,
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
            let member = Member {
                name: member.name().into(),
                bytes: data,
            };
            members.push((offset as usize - HEADER_SIZE, member));
        }
        Ok(Self { bytes, members })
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
            let found = self.members.binary_search_by_key(&old, |it| it.0 as u64);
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

impl<'a> Members<'a> for Archive<'a> {
    fn description(&self) -> &'static str {
        "a static archive"
    }

    fn members(&self) -> Vec<Member<'a>> {
        let members = self.members.iter();
        members.map(|(_, member)| member.clone()).collect()
    }

    fn join(&self, members: Vec<Output<'a>>) -> Result<Output<'a>> {
        // The index and the table of long names come before the first member.
        let front_size = self.members.first().map_or(self.bytes.len(), |it| it.0);
        let mut archive = self.bytes[..front_size].to_vec();
        let mut new_starts = Vec::new();
        for (&(start, _), new) in self.members.iter().zip(members) {
            new_starts.push(archive.len());
            let mut header = self.bytes[start..][..HEADER_SIZE].to_vec();
            header.splice(SIZE_FIELD, format!("{:<10}", new.len()).into_bytes());
            archive.extend(header);
            for slice in new.slices() {
                archive.extend_from_slice(slice);
            }
            // Each header starts at an even offset.
            if new.len() % 2 == 1 {
                archive.push(b'\n');
            }
        }
        self.update_index(&mut archive[..front_size], &new_starts)?;
        Ok(Output::of(archive))
    }
}
