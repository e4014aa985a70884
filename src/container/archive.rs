//! Static archives: each member is folded on its own, and the symbol index follows the members.

use crate::collections::Output;
use crate::collections::in_order;
use crate::sections::bytes::{Cursor, Endian};
use crate::{Error, ErrorKind, Notice, Report, Result};
use object::archive::{MAGIC, THIN_MAGIC};
use object::read::archive::{ArchiveFile, ArchiveKind};
use rayon::prelude::*;
use std::borrow::Cow;

const HEADER_SIZE: usize = 60;
const SIZE_FIELD: std::ops::Range<usize> = 48..58;

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC) || bytes.starts_with(&THIN_MAGIC)
}

struct Member<'a> {
    name: &'a [u8],
    /// The offset of its header.
    start: usize,
    data: &'a [u8],
}

impl Member<'_> {
    fn is_elf(&self) -> bool {
        self.data.starts_with(&object::elf::ELFMAG)
    }
}

fn members(bytes: &[u8]) -> Result<Vec<Member<'_>>> {
    let damaged = |error: object::Error| Error::damaged("archive", 0, error);
    let archive = ArchiveFile::parse(bytes).map_err(damaged)?;
    if archive.is_thin() {
        return Err(Error::unsupported(
            "archive",
            0,
            "a thin archive; fold the files that it names",
        ));
    } else if !matches!(
        archive.kind(),
        ArchiveKind::Gnu | ArchiveKind::Gnu64 | ArchiveKind::Unknown
    ) {
        return Err(Error::unsupported(
            "archive",
            0,
            format_args!("an archive in the {:?} format", archive.kind()),
        ));
    }
    let mut list = Vec::new();
    for member in archive.members() {
        let member = member.map_err(damaged)?;
        let (offset, _) = member.file_range();
        list.push(Member {
            name: member.name(),
            start: offset as usize - HEADER_SIZE,
            data: member.data(bytes).map_err(damaged)?,
        });
        if bytes[offset as usize - HEADER_SIZE..].starts_with(b"#1/") {
            return Err(Error::unsupported(
                "archive",
                offset as usize,
                "a member name in the BSD format",
            ));
        }
    }
    Ok(list)
}

/// Applies `transform` to each ELF member.
pub fn transform<'a>(
    bytes: &'a [u8],
    transform: impl Fn(&'a [u8]) -> Result<(Output<'a>, Report)> + Sync,
) -> Result<(Output<'a>, Report)> {
    let members = members(bytes)?;
    let folded = in_order(members.par_iter().with_max_len(1).map(|member| {
        let folded = member
            .is_elf()
            .then(|| transform(member.data))
            .transpose()
            .map_err(|error| error.in_member(member.name))?;
        Ok(folded.map_or(
            (member.data.into(), Report::default()),
            |(output, report)| (Cow::from(output.to_vec()), report),
        ))
    }))?;
    let mut archive = bytes[..members.first().map_or(bytes.len(), |first| first.start)].to_vec();
    let (mut total, mut moved) = (Report::default(), Vec::new());
    for (member, (data, report)) in members.iter().zip(folded) {
        moved.push((member.start as u64, archive.len() as u64));
        let mut header = bytes[member.start..][..HEADER_SIZE].to_vec();
        header.splice(SIZE_FIELD, format!("{:<10}", data.len()).into_bytes());
        archive.extend([&header[..], &data, &b"\n"[..data.len() % 2]].concat());
        total.add(report);
    }
    update_index(&mut archive, &moved)?;
    total
        .notices
        .retain(|notice| !matches!(notice, Notice::NoDwarf | Notice::NotBeneficial));
    (total.before.file, total.after.file) = (
        bytes.len() as u64,
        if total.is_changed {
            archive.len()
        } else {
            bytes.len()
        } as u64,
    );
    if total.is_changed {
        return Ok((Output::of(archive), total));
    }
    total.notices.push(if total.before.debug() == 0 {
        Notice::NoDwarf
    } else {
        Notice::NotBeneficial
    });
    Ok((Output::of(bytes), total))
}

/// The index is the first member: a count, and for each symbol the offset of the member that defines it.
fn update_index(archive: &mut [u8], moved: &[(u64, u64)]) -> Result<()> {
    let size: u8 = match &archive[MAGIC.len()..] {
        name if name.starts_with(b"/ ") => 4,
        name if name.starts_with(b"/SYM64/") => 8,
        _ => return Ok(()),
    };
    let first = MAGIC.len() + HEADER_SIZE;
    for at in (1..=Cursor::new(archive, first, Endian::Big).sized(size) as usize)
        .map(|entry| first + entry * usize::from(size))
    {
        let old = Cursor::new(archive, at, Endian::Big).sized(size);
        let member = moved
            .binary_search_by_key(&old, |&(old, _)| old)
            .map_err(|_| Error::damaged("archive", at, "its index points at no member"))?;
        if size == 4 && moved[member].1 > u32::MAX.into() {
            return Err(Error::unsupported(
                "archive",
                at,
                "its index would need 64-bit offsets",
            ));
        }
        Endian::Big.store(&mut archive[at..][..size.into()], moved[member].1);
    }
    Ok(())
}

/// Calls `verify` on each pair of members that differ.
pub fn verify(
    before: &[u8],
    after: &[u8],
    verify: impl Fn(&[u8], &[u8]) -> Result<()> + Sync,
) -> Result<()> {
    let (old, new) = (members(before)?, members(after)?);
    if !old
        .iter()
        .map(|member| member.name)
        .eq(new.iter().map(|member| member.name))
    {
        return Err(ErrorKind::Different("the archives have different members".into()).into());
    }
    let check = |(old, new): (&Member<'_>, &Member<'_>)| {
        let result = if old.is_elf() {
            verify(old.data, new.data)
        } else {
            Err(ErrorKind::Different("the member differs".into()).into())
        };
        result.map_err(|error| error.in_member(old.name))
    };
    in_order(
        old.par_iter()
            .zip(&new)
            .filter(|(old, new)| old.data != new.data)
            .map(check),
    )
    .map(drop)
}
