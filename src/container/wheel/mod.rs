//! Python wheels: zip archives that list the digest of each member in their `RECORD`.
//!
//! Unlike those of a static archive, the members are compressed, so each is unpacked when it is needed. One that is not
//! replaced is copied as it is stored.

mod record;

use crate::{Error, ErrorKind, Result};
use record::Row;
use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};
use zip::result::ZipError;
use zip::write::PreparedZipFile;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// A zip archive starts with the header of its first member.
const MAGIC: &[u8] = b"PK\x03\x04";
/// This many bytes tell a member's format.
const START_SIZE: u64 = 4096;
/// Code and debug info shrink to a fifth or so, and deflate can shrink zeros to a thousandth. A wheel or a member is
/// refused if it expands to more than this many times its size, plus `ALWAYS_ALLOWED`.
const LARGEST_RATIO: u64 = 100;
const ALWAYS_ALLOWED: u64 = 64 << 20;
/// At this level zlib-rs packs as tightly as the zlib of the tools that build wheels does by default.
const DEFLATE_LEVEL: i64 = 7;

/// A wheel whose directory has been read and checked.
pub struct Wheel<'a> {
    archive: ZipArchive<Cursor<&'a [u8]>>,
    /// The members, in order.
    pub entries: Vec<Entry>,
    /// Which of them is `RECORD`.
    pub record: usize,
}

/// What the directory of a wheel says about one member.
pub struct Entry {
    /// A relative path that stays below the directory which it is joined to.
    pub name: String,
    /// The size after unpacking.
    pub size: u64,
    /// The file's type and mode.
    pub attributes: u32,
    is_file: bool,
}

/// The new contents of a member, compressed.
pub struct Replacement {
    index: usize,
    packed: PreparedZipFile,
    row: Row,
}

/// Whether a file starts as a zip archive does.
pub fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

impl<'a> Wheel<'a> {
    /// Reads the directory. Returns `None` for anything but a zip archive with a `.dist-info/WHEEL`.
    pub fn parse(bytes: &'a [u8]) -> Result<Option<Self>> {
        if !is_zip(bytes) {
            return Ok(None);
        }
        let archive = ZipArchive::new(Cursor::new(bytes)).map_err(zip_error)?;
        let Some(record_name) = archive.file_names_raw().find_map(record_beside) else {
            return Ok(None);
        };
        let record = archive.index_for_name(&record_name);
        let record = record.ok_or_else(|| damaged("the wheel has no RECORD"))?;
        if archive.has_duplicate_names() {
            return Err(damaged("two members have one name"));
        }
        let mut entries = Vec::new();
        for index in 0..archive.len() {
            entries.push(read_entry(&archive, index)?);
        }
        let wheel = Self {
            archive,
            entries,
            record,
        };
        // Members can overlap, so the whole may expand further than any of them.
        check_expansion(bytes.len() as u64, wheel.unpacked_size())?;
        Ok(Some(wheel))
    }

    /// The size of all members after unpacking.
    pub fn unpacked_size(&self) -> u64 {
        let sizes = self.entries.iter().map(|entry| entry.size);
        sizes.fold(0, u64::saturating_add)
    }

    /// The bytes of a member if it is of a format that can hold DWARF. Of any other, only the start is unpacked.
    pub fn unpack_binary(&self, index: usize) -> Result<Option<Vec<u8>>> {
        if !self.entries[index].is_file || !super::is_recognised(&self.read(index, START_SIZE)?) {
            return Ok(None);
        }
        self.unpack(index).map(Some)
    }

    /// The bytes of a member.
    pub fn unpack(&self, index: usize) -> Result<Vec<u8>> {
        let size = self.entries[index].size;
        // One byte more is asked for, so that the reader reaches the end and checks the CRC.
        let bytes = self.read(index, size + 1)?;
        if bytes.len() as u64 != size {
            return Err(damaged(format_args!(
                "it does not unpack to the {size} bytes that the directory says"
            )));
        }
        Ok(bytes)
    }

    fn read(&self, index: usize, limit: u64) -> Result<Vec<u8>> {
        let mut archive = self.archive.clone();
        let member = archive.by_index(index).map_err(zip_error)?;
        let mut bytes = Vec::with_capacity(limit.min(member.size() + 1) as usize);
        member
            .take(limit)
            .read_to_end(&mut bytes)
            .map_err(damaged)?;
        Ok(bytes)
    }

    /// Compresses new contents for a member, which keeps its name, mode, time and method.
    pub fn pack(&self, index: usize, bytes: &[u8]) -> Result<Replacement> {
        let mut archive = self.archive.clone();
        let old = archive.by_index_raw(index).map_err(zip_error)?;
        let level = (old.compression() == CompressionMethod::Deflated).then_some(DEFLATE_LEVEL);
        let options = old.options().compression_level(level);
        let packed = PreparedZipFile::from_data(&self.entries[index].name, options, bytes);
        Ok(Replacement {
            index,
            packed: packed.map_err(zip_error)?,
            row: Row::of(bytes),
        })
    }

    /// The wheel with these members replaced, and with a `RECORD` to match.
    pub fn join(&self, replacements: Vec<Replacement>) -> Result<Vec<u8>> {
        self.check_unsigned()?;
        let mut rows = BTreeMap::new();
        let mut packed = BTreeMap::new();
        for replacement in replacements {
            rows.insert(
                self.entries[replacement.index].name.as_bytes(),
                replacement.row,
            );
            packed.insert(replacement.index, replacement.packed);
        }
        let record = record::with_rows(&self.unpack(self.record)?, &rows);
        packed.insert(self.record, self.pack(self.record, &record)?.packed);
        self.write(packed).map_err(zip_error)
    }

    /// Whether `RECORD` is that of `original`, but for the new digest and size of each of the `changed` members.
    pub fn has_record_of(&self, original: &Wheel<'_>, changed: &[usize]) -> Result<bool> {
        let mut rows = BTreeMap::new();
        for &index in changed {
            rows.insert(
                self.entries[index].name.as_bytes(),
                Row::of(&self.unpack(index)?),
            );
        }
        let expected = record::with_rows(&original.unpack(original.record)?, &rows);
        Ok(self.unpack(self.record)? == expected)
    }

    fn check_unsigned(&self) -> Result<()> {
        for extension in ["jws", "p7s"] {
            let name = format!("{}.{extension}", self.entries[self.record].name);
            if self.archive.index_for_name(&name).is_some() {
                let cause = format!(
                    "a change would break the signature in RECORD.{extension}; fold before signing"
                );
                return Err(Error::refused(cause));
            }
        }
        Ok(())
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

/// The name of `RECORD`, if this is the name of the wheel's own `WHEEL`. Vendored packages have theirs further down.
fn record_beside(name: &[u8]) -> Option<String> {
    let package = str::from_utf8(name)
        .ok()?
        .strip_suffix(".dist-info/WHEEL")?;
    (!package.contains('/')).then(|| format!("{package}.dist-info/RECORD"))
}

fn read_entry(archive: &ZipArchive<Cursor<&[u8]>>, index: usize) -> Result<Entry> {
    let member = archive.by_index_data(index).map_err(zip_error)?;
    let in_member = |error: Error| error.in_member(member.name_raw());
    let name = member.name().map_err(zip_error)?.into_owned();
    if !is_enclosed(&name) {
        return Err(in_member(Error::refused(
            "the name leads outside the wheel",
        )));
    }
    check_expansion(member.compressed_size(), member.size()).map_err(in_member)?;
    Ok(Entry {
        name,
        size: member.size(),
        attributes: member.external_attributes(),
        is_file: member.is_file(),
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

fn check_expansion(packed: u64, unpacked: u64) -> Result<()> {
    if unpacked
        > packed
            .saturating_mul(LARGEST_RATIO)
            .saturating_add(ALWAYS_ALLOWED)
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
