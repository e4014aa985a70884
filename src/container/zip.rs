//! Zip archives, as the formats that are made of one need them. A member that is not replaced is copied as it is stored.

use super::members::Replacements;
use super::{Bond, Member, MemberKind, Members};
use crate::collections::Output;
use crate::{Error, ErrorKind, Result};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};
use zip::result::ZipError;
use zip::write::PreparedZipFile;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// A zip archive starts with the header of its first member.
const MAGIC: &[u8] = b"PK\x03\x04";
/// This many bytes tell a member's format.
const START_SIZE: u64 = 4096;
/// Code and debug info shrink to a fifth or so, and deflate can shrink zeros to a thousandth. An archive or a member is
/// refused if it expands to more than this many times its size, plus `ALWAYS_ALLOWED`.
const LARGEST_RATIO: u64 = 100;
const ALWAYS_ALLOWED: u64 = 64 << 20;
/// At this level zlib-rs packs as tightly as the zlib of the tools that build wheels does by default.
const DEFLATE_LEVEL: i64 = 7;

/// A zip archive whose directory has been read and checked.
pub struct Zip<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    pub members: Vec<Member>,
    replacements: Replacements<PreparedZipFile>,
}

/// Whether a file starts as a zip archive does.
pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

impl<'a> Zip<'a> {
    /// Reads the directory. An archive is of no known format unless it has a member whose name `is_mark`.
    pub fn parse(bytes: &'a [u8], is_mark: impl Fn(&[u8]) -> bool) -> Result<Self> {
        let archive = ZipArchive::new(Cursor::new(bytes)).map_err(zip_error)?;
        if !archive.file_names_raw().any(is_mark) {
            return Err(ErrorKind::NotElf.into());
        }
        if archive.has_duplicate_names() {
            return Err(damaged("two members have one name"));
        }
        let mut members = Vec::new();
        for index in 0..archive.len() {
            members.push(read_member(&archive, index)?);
        }
        // Members can overlap, so the whole may expand further than any of them.
        let sizes = members.iter().map(|member| member.size);
        check_expansion(bytes.len() as u64, sizes.fold(0, u64::saturating_add), 0)?;
        Ok(Self {
            archive,
            members,
            replacements: Replacements::new(),
        })
    }

    /// Which member has this name.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.members.iter().position(|member| member.name == name)
    }

    fn unpack(&self, index: usize, limit: u64) -> Result<Vec<u8>> {
        let mut archive = self.archive.clone();
        let member = archive.by_index(index).map_err(zip_error)?;
        let mut bytes = Vec::with_capacity(limit.min(member.size() + 1) as usize);
        member
            .take(limit)
            .read_to_end(&mut bytes)
            .map_err(damaged)?;
        Ok(bytes)
    }

    fn write(
        &self,
        mut packed: BTreeMap<usize, PreparedZipFile>,
    ) -> zip::result::ZipResult<Vec<u8>> {
        let mut archive = self.archive.clone();
        let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
        writer.set_raw_comment(archive.comment().into())?;
        for index in 0..archive.len() {
            match packed.remove(&index) {
                Some(member) => writer.add_prepared_file(member)?,
                None => writer.raw_copy_file(archive.by_index_raw(index)?)?,
            }
        }
        Ok(writer.finish()?.into_inner())
    }
}

impl Members for Zip<'_> {
    fn description(&self) -> &'static str {
        "a zip archive"
    }

    fn bond(&self) -> Bond {
        Bond::Tree
    }

    fn members(&self) -> &[Member] {
        &self.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        let size = self.members[index].size;
        // One byte more is asked for, so that the reader reaches the end and checks the CRC.
        let bytes = self.unpack(index, size + 1)?;
        if bytes.len() as u64 != size {
            return Err(damaged(format_args!(
                "it does not unpack to the {size} bytes that the directory says"
            )));
        }
        Ok(bytes.into())
    }

    fn read_start(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.unpack(index, START_SIZE).map(Cow::Owned)
    }

    /// The member keeps its name, mode, time and method.
    fn replace(&self, index: usize, contents: &Output<'_>) -> Result<()> {
        let mut archive = self.archive.clone();
        let old = archive.by_index_raw(index).map_err(zip_error)?;
        let level = (old.compression() == CompressionMethod::Deflated).then_some(DEFLATE_LEVEL);
        let options = old.options().compression_level(level);
        let name = String::from_utf8_lossy(&self.members[index].name).into_owned();
        let packed = PreparedZipFile::from_data(&name, options, &contents.joined());
        self.replacements.insert(index, packed.map_err(zip_error)?);
        Ok(())
    }

    fn join(&self) -> Result<Output<'static>> {
        let bytes = self.write(self.replacements.take()).map_err(zip_error)?;
        Ok(Output::of(bytes))
    }
}

fn read_member(archive: &ZipArchive<Cursor<&[u8]>>, index: usize) -> Result<Member> {
    let member = archive.by_index_data(index).map_err(zip_error)?;
    let in_member = |error: Error| error.in_member(member.name_raw());
    let name = member.name().map_err(zip_error)?.into_owned();
    if !is_enclosed(&name) {
        return Err(in_member(Error::refused(
            "the name leads outside the archive",
        )));
    }
    check_expansion(member.compressed_size(), member.size(), 0).map_err(in_member)?;
    Ok(Member {
        name: name.into_bytes(),
        size: member.size(),
        attributes: member.external_attributes(),
        kind: if member.is_file() {
            MemberKind::File
        } else {
            MemberKind::Other
        },
    })
}

/// Whether a name stays below the directory that it is joined to, on Unix and on Windows.
fn is_enclosed(name: &str) -> bool {
    let has_drive = |part: &str| part.as_bytes().get(1) == Some(&b':');
    // Windows drops the spaces at the end of a name.
    let leads_out = |part: &str| part.trim_end_matches(' ') == ".." || has_drive(part);
    !name.starts_with(['/', '\\'])
        && !name.contains('\0')
        && !name.split(['/', '\\']).any(leads_out)
}

/// Fails if so few bytes should not expand to so many, even with a further `allowance`.
pub fn check_expansion(packed: u64, unpacked: u64, allowance: u64) -> Result<()> {
    if unpacked
        > packed
            .saturating_mul(LARGEST_RATIO)
            .saturating_add(ALWAYS_ALLOWED + allowance)
    {
        let cause = format!(
            "{packed} bytes would expand to {unpacked}, over {LARGEST_RATIO} times as many"
        );
        return Err(Error::refused(cause));
    }
    Ok(())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::damaged("zip", 0, cause)
}

fn zip_error(error: ZipError) -> Error {
    match error {
        ZipError::Io(error) if error.kind() == io::ErrorKind::OutOfMemory => {
            ErrorKind::Io(error).into()
        }
        ZipError::Io(_) | ZipError::InvalidArchive(_) => damaged(error),
        _ => Error::unsupported("zip", 0, error),
    }
}
