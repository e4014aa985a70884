//! One section of a PE file.

use crate::collections::Output;
use crate::container::{StoredSection, codec};
use crate::sections::SectionId;
use crate::{Compression, Result, printable};
use object::{LittleEndian as LE, pe};
use std::borrow::Cow;
use std::ops::Range;

/// The section that names a separate debug file.
pub const DEBUG_LINK: &[u8] = b".gnu_debuglink";
/// The section without bytes that covers the addresses which debug sections have left between two others.
pub const FILLER: &[u8] = b".dwfold";
/// What the names of dwfold's own sections start with.
pub const OWN_PREFIX: &[u8] = b".dwfold.";

/// A compressed section starts with this, and then has its plain size in 8 big-endian bytes.
const ZLIB_MAGIC: &[u8] = b"ZLIB";

/// What a section is for, which decides whether it may move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It is part of the program, and keeps its address and its bytes.
    Loaded,
    /// Only debuggers read it.
    Debug,
    /// It is the debug link, or one of dwfold's own.
    Note,
    /// It holds the COFF symbols and their strings, as in Go's programs.
    Symbols,
    /// It is a [`FILLER`].
    Filler,
}

/// A section, as it was read or after edits.
pub struct Section<'a> {
    /// The whole name, also where the header holds only its offset among the strings.
    pub name: Cow<'a, [u8]>,
    pub kind: Kind,
    /// The header from the input. Addresses, offsets and sizes in it are brought up to date by the layout.
    pub header: pe::ImageSectionHeader,
    /// The number by which the input's symbols refer to it. A section with new content has none.
    pub number: Option<u16>,
    /// The bytes in the file. Only a loaded section's include the padding.
    pub content: Output<'a>,
}

impl<'a> Section<'a> {
    /// A section that the input did not have, and that the loader may discard.
    pub fn new(name: &[u8], kind: Kind, content: Output<'a>) -> Self {
        let content_flag = match kind {
            Kind::Filler => pe::IMAGE_SCN_CNT_UNINITIALIZED_DATA,
            _ => pe::IMAGE_SCN_CNT_INITIALIZED_DATA,
        };
        let mut header = pe::ImageSectionHeader::default();
        header.characteristics.set(
            LE,
            content_flag | pe::IMAGE_SCN_MEM_READ | pe::IMAGE_SCN_MEM_DISCARDABLE,
        );
        Self {
            name: name.to_vec().into(),
            kind,
            header,
            number: None,
            content,
        }
    }

    /// Whether it holds code.
    pub fn is_executable(&self) -> bool {
        let flags = self.header.characteristics.get(LE);
        self.kind == Kind::Loaded && flags.0 & pe::IMAGE_SCN_MEM_EXECUTE.0 != 0
    }

    /// Its addresses by the header, counted from the image's base.
    pub fn addresses(&self) -> Range<u64> {
        let start = u64::from(self.header.virtual_address.get(LE));
        let size = match self.header.virtual_size.get(LE) {
            0 => self.header.size_of_raw_data.get(LE),
            size => size,
        };
        start..start + u64::from(size)
    }

    /// Its place in the file by the header, with the padding.
    pub fn file_range(&self) -> Range<usize> {
        file_range(&self.header)
    }

    /// The name without the mark of GNU compression.
    pub fn plain_name(&self) -> Cow<'_, [u8]> {
        match self.name.strip_prefix(b".zdebug_") {
            Some(rest) => [b".debug_", rest].concat().into(),
            None => Cow::Borrowed(&self.name),
        }
    }

    /// Which of the sections that a fold rewrites it is, if any.
    pub fn debug_id(&self) -> Option<SectionId> {
        SectionId::from_name(&self.plain_name()).filter(|_| self.kind == Kind::Debug)
    }

    /// The size after decompression, if it is compressed.
    fn claimed_size(&self) -> Option<u64> {
        let (_, start) = self.content.pieces.first()?;
        let size = start.strip_prefix(ZLIB_MAGIC)?.first_chunk()?;
        self.name
            .starts_with(b".zdebug_")
            .then_some(u64::from_be_bytes(*size))
    }

    /// How a debug section is stored.
    pub fn stored(&self) -> StoredSection {
        let stored_size = self.content.len() as u64;
        let claimed_size = self.claimed_size();
        StoredSection {
            name: printable(&self.plain_name()),
            stored_size,
            plain_size: claimed_size.unwrap_or(stored_size),
            compression: claimed_size.map_or(Compression::None, |_| Compression::ZlibGnu),
        }
    }

    /// The content, decompressed.
    pub fn plain_bytes(&self) -> Result<Cow<'a, [u8]>> {
        let bytes = self.content.joined();
        let Some(size) = self.claimed_size() else {
            return Ok(bytes);
        };
        let packed = &bytes[ZLIB_MAGIC.len() + size_of::<u64>()..];
        let name = printable(&self.name);
        Ok(codec::decompress(&name, packed, Compression::ZlibGnu, size)?.into())
    }

    /// Gives a debug section new content, which is not compressed.
    pub fn set_plain(&mut self, content: Output<'a>) {
        self.name = self.plain_name().into_owned().into();
        self.content = content;
    }

    /// Stores a debug section without compression.
    pub fn decompress(&mut self) -> Result<()> {
        if self.claimed_size().is_some() {
            self.set_plain(Output::of(self.plain_bytes()?));
        }
        Ok(())
    }

    /// Stores a debug section as `.zdebug_*`, unless it would not shrink.
    pub fn compress(&mut self) -> Result<()> {
        let Some(rest) = self.name.strip_prefix(b".debug_") else {
            return Ok(());
        };
        let size = self.content.len() as u64;
        let mut packed = Output::of([ZLIB_MAGIC, &size.to_be_bytes()].concat());
        for block in codec::compress(&self.content.joined(), Compression::ZlibGnu, None)? {
            packed.put(packed.len(), block.into());
        }
        if packed.len() < self.content.len() {
            self.name = [b".zdebug_", rest].concat().into();
            self.content = packed;
        }
        Ok(())
    }
}

/// The bytes of the file that a header claims. Either field being 0 means that it has none.
pub fn file_range(header: &pe::ImageSectionHeader) -> Range<usize> {
    let start = header.pointer_to_raw_data.get(LE) as usize;
    let size = header.size_of_raw_data.get(LE) as usize;
    if start == 0 || size == 0 {
        return 0..0;
    }
    start..start.saturating_add(size)
}
