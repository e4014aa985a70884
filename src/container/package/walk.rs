//! The one pass over a package, within limits on what it may expand to.

use super::{Packing, cpio, damaged, deb, is_of_interest, read_start, rpm, tar};
use crate::container::zip::{Zip, check_expansion};
use crate::container::{self, Bond, Member, MemberKind, Members, macho};
use crate::sections::Pages;
use crate::{Error, ErrorKind, Result};
use std::io::{self, Read, Write};

/// A package in an archive, with a compressed module in its compressed tar file, is six deep.
const DEEPEST: usize = 10;
/// All members together may be this much larger than one alone, since many builds of one program pack very well.
const ALLOWED_FOR_REPEATS: u64 = 1 << 30;
/// Each member counts as having at least the size of a header.
const SMALLEST_MEMBER: u64 = 512;
const BUFFER_SIZE: usize = 1 << 16;

/// The binaries in a package.
pub struct Contents {
    /// It is `Forms` for one compressed binary.
    pub bond: Bond,
    pub members: Vec<Member>,
    /// Where each member starts in what was written.
    pub offsets: Vec<u64>,
    /// What is wrong with the members that are packages themselves. Nothing of those is listed.
    pub failures: Vec<Error>,
}

/// Writes each binary in a package to `out`. `name` is that of the file, and `pages` its mapping.
pub fn unpack(
    package: &[u8],
    name: &[u8],
    pages: Option<&dyn Pages>,
    out: &mut dyn Write,
) -> Result<Contents> {
    let mut walk = Walk {
        meter: Meter {
            packed: package.len() as u64,
            unpacked: 0,
            is_exceeded: false,
            pages,
            buffer: vec![0; BUFFER_SIZE],
        },
        out,
        written: 0,
        depth: 0,
        contents: Contents {
            bond: Bond::Forms,
            members: Vec::new(),
            offsets: Vec::new(),
            failures: Vec::new(),
        },
    };
    let place = Place { name, parent: b"" };
    walk.whole(place, package)?;
    Ok(walk.contents)
}

struct Walk<'w> {
    meter: Meter<'w>,
    out: &'w mut dyn Write,
    written: u64,
    depth: usize,
    contents: Contents,
}

/// Where a stream lies in the package.
#[derive(Clone, Copy)]
struct Place<'p> {
    /// What it is called if it is a binary.
    name: &'p [u8],
    /// What goes before the names of its members if it is an archive.
    parent: &'p [u8],
}

impl Walk<'_> {
    /// Goes into a file that is in memory, as two of the formats have to be.
    fn whole(&mut self, place: Place<'_>, mut file: &[u8]) -> Result<()> {
        match Packing::of(file) {
            Some(Packing::Deb) => self.payload(place, &mut deb::payload(file)?),
            Some(Packing::Zip) => self.zip(place, &Zip::parse(file, |_| true)?),
            _ => self.stream(place, &mut file).map(drop),
        }
    }

    fn zip(&mut self, place: Place<'_>, zip: &Zip<'_>) -> Result<()> {
        self.contents.bond = Bond::Tree;
        for (index, member) in zip.members.iter().enumerate() {
            let in_member = |error: Error| error.in_member(&member.name);
            if member.kind == MemberKind::File
                && is_of_interest(&zip.read_start(index).map_err(in_member)?)
            {
                let bytes = zip.read(index).map_err(in_member)?;
                self.member(place, &member.name, &mut &bytes[..])?;
            }
        }
        Ok(())
    }

    /// Goes into the archive that holds the files of a Debian or RPM package.
    fn payload(&mut self, place: Place<'_>, payload: &mut dyn Read) -> Result<()> {
        let start = read_start(payload)?;
        if start.is_empty() {
            return Err(damaged("the package ends before its files"));
        }
        if Packing::of(&start).is_none() {
            let cause = "the files are packed with none of gzip, xz and zstd";
            return Err(Error::refused(cause));
        }
        self.stream(place, &mut start.chain(payload)).map(drop)
    }

    /// Returns whether the stream was of a known format.
    fn stream(&mut self, place: Place<'_>, file: &mut dyn Read) -> Result<bool> {
        let start = read_start(file)?;
        let file = &mut start.as_slice().chain(file);
        match Packing::of(&start) {
            Some(_) if self.depth == DEEPEST => {
                let cause = format!("archives are nested more than {DEEPEST} deep");
                return Err(Error::refused(cause));
            }
            Some(packing) => {
                self.depth += 1;
                let result = self.packed(place, packing, file);
                self.depth -= 1;
                result?;
            }
            None if (macho::UNIVERSAL_FORMAT.recognises)(&start) => self.universal(place, file)?,
            None if container::is_recognised(&start) => self.keep(place, file)?,
            None => return Ok(false),
        }
        Ok(true)
    }

    fn packed(&mut self, place: Place<'_>, packing: Packing, file: &mut dyn Read) -> Result<()> {
        match packing {
            Packing::Compressed(compressor) => {
                let plain = &mut Unforgiving::new(compressor.decoder(file)?);
                let name = compressor.plain_name(place.name);
                let is_known = self.stream(Place { name, ..place }, plain)?;
                // The checksum is at the end. That of a manual page in an archive does not matter.
                if is_known || place.parent.is_empty() {
                    self.meter.copy(plain, &mut io::sink())?;
                }
                Ok(())
            }
            Packing::Tar => tar::unpack(file, &mut |name, file| self.member(place, name, file)),
            Packing::Cpio => cpio::unpack(file, &mut |name, file| self.member(place, name, file)),
            Packing::Rpm => {
                rpm::skip_to_payload(file)?;
                self.payload(place, file)
            }
            Packing::Deb | Packing::Zip => {
                let mut bytes = Vec::new();
                self.meter.copy(file, &mut bytes)?;
                self.whole(place, &bytes)
            }
        }
    }

    /// Goes through one member of the archive at `archive`. Damage within the member fails it alone.
    fn member(&mut self, archive: Place<'_>, name: &[u8], file: &mut dyn Read) -> Result<()> {
        self.contents.bond = Bond::Tree;
        if name.starts_with(b"/") || name.split(|&byte| byte == b'/').any(|part| part == b"..") {
            return Err(Error::refused("the name leads outside the archive").in_member(name));
        }
        self.meter.count(0, SMALLEST_MEMBER)?;
        let path = [archive.parent, name.strip_prefix(b"./").unwrap_or(name)].concat();
        let place = Place {
            name: &path,
            parent: &[&path[..], b"/"].concat(),
        };
        let file = &mut Unforgiving::new(file);
        let count = self.contents.members.len();
        if let Err(error) = self.stream(place, file) {
            let is_io = matches!(error.kind(), ErrorKind::Io(_));
            if is_io || file.has_failed() || self.meter.is_exceeded {
                return Err(error.in_member(name));
            }
            self.contents.members.truncate(count);
            self.contents.offsets.truncate(count);
            self.contents.failures.push(error.in_member(&path));
        }
        let rest = self.meter.copy(file, &mut io::sink());
        rest.map(drop).map_err(|error| error.in_member(name))
    }

    /// Each architecture becomes a member.
    fn universal(&mut self, place: Place<'_>, file: &mut dyn Read) -> Result<()> {
        let mut bytes = Vec::new();
        self.meter.copy(file, &mut bytes)?;
        if let container::Parsed::Several(forms) = container::parse(&bytes)? {
            for index in 0..forms.members().len() {
                self.keep(place, &mut &forms.read(index)?[..])?;
            }
        }
        Ok(())
    }

    fn keep(&mut self, place: Place<'_>, file: &mut dyn Read) -> Result<()> {
        let offset = self.written;
        let mut out = Counting {
            out: &mut *self.out,
            count: &mut self.written,
        };
        let size = self.meter.copy(file, &mut out)?;
        self.contents
            .members
            .push(Member::file(place.name.into(), size));
        self.contents.offsets.push(offset);
        Ok(())
    }
}

/// Counts what is unpacked.
struct Meter<'m> {
    /// The size of the package.
    packed: u64,
    unpacked: u64,
    is_exceeded: bool,
    pages: Option<&'m dyn Pages>,
    buffer: Vec<u8>,
}

impl Meter<'_> {
    /// Copies the rest of one member, and returns its size.
    fn copy(&mut self, member: &mut dyn Read, out: &mut dyn Write) -> Result<u64> {
        let mut size = 0;
        loop {
            let count = member.read(&mut self.buffer).map_err(damaged)?;
            if count == 0 {
                return Ok(size);
            }
            size += count as u64;
            self.count(size, count as u64)?;
            out.write_all(&self.buffer[..count])?;
        }
    }

    /// Adds so many more bytes, of a member that has this size by now.
    fn count(&mut self, size: u64, more: u64) -> Result<()> {
        self.unpacked += more;
        if let Some(pages) = self.pages {
            pages.note_read(more as usize);
        }
        let checked = check_expansion(self.packed, size, 0)
            .and_then(|()| check_expansion(self.packed, self.unpacked, ALLOWED_FOR_REPEATS));
        self.is_exceeded |= checked.is_err();
        checked
    }
}

/// A reader that keeps failing once it has failed. Some decoders go on as if their stream had ended.
struct Unforgiving<R> {
    file: R,
    failure: Option<String>,
}

impl<R> Unforgiving<R> {
    fn new(file: R) -> Self {
        let failure = None;
        Self { file, failure }
    }

    fn has_failed(&self) -> bool {
        self.failure.is_some()
    }
}

impl<R: Read> Read for Unforgiving<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(failure) = &self.failure {
            return Err(io::Error::other(failure.clone()));
        }
        let result = self.file.read(buffer);
        result.inspect_err(|error| self.failure = Some(error.to_string()))
    }
}

/// A writer that counts, so that what a failed member has left does not shift the next.
struct Counting<'c> {
    out: &'c mut dyn Write,
    count: &'c mut u64,
}

impl Write for Counting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.out.write(bytes)?;
        *self.count += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
