//! Files that are compressed as a whole.

use super::damaged;
use crate::Result;
use std::io::Read;

/// A stream may ask for a window of two to this power. The highest levels of xz and zstd ask for a quarter of that.
const LARGEST_WINDOW_LOG: u32 = 29;

/// The program that has compressed a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compressor {
    Gzip,
    Xz,
    Zstd,
}

impl Compressor {
    /// Tells it by the first bytes of the file.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // pzstd starts with a frame that is to be skipped.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    /// The name that a file had before it was compressed.
    pub fn plain_name(self, name: &[u8]) -> &[u8] {
        let extension = match self {
            Self::Gzip => ".gz",
            Self::Xz => ".xz",
            Self::Zstd => ".zst",
        };
        name.strip_suffix(extension.as_bytes()).unwrap_or(name)
    }

    /// Decompresses all the streams of a file. The checksum of each is checked when its end is read.
    pub fn decoder<'r>(self, packed: impl Read + 'r) -> Result<Box<dyn Read + 'r>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            Self::Xz => {
                let kibibytes = 1 << (LARGEST_WINDOW_LOG - 10);
                Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, kibibytes))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(packed).map_err(damaged)?;
                decoder
                    .window_log_max(LARGEST_WINDOW_LOG)
                    .map_err(damaged)?;
                Box::new(decoder)
            }
        })
    }
}
