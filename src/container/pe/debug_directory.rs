//! The debug directory: the one table of a loaded section that holds file offsets, and the home of the build-id.

use super::image::Image;
use crate::sections::Endian;
use object::{LittleEndian as LE, pe, pod};
use std::mem::offset_of;
use std::ops::Range;

/// What a CodeView record starts with if a GUID follows.
const CODEVIEW_MAGIC: &[u8] = b"RSDS";

/// The size of the GUID, which gdb takes for the build-id.
pub const GUID_SIZE: usize = 16;

/// The input's debug directory.
#[derive(Default)]
pub struct DebugDirectory<'a> {
    /// Where the input has it.
    pub file_range: Range<usize>,
    entries: &'a [pe::ImageDebugDirectory],
}

impl<'a> DebugDirectory<'a> {
    /// Finds the directory. It is empty if no loaded section holds one.
    pub fn of(image: &Image<'a>) -> Self {
        let addresses = image.directory(pe::IMAGE_DIRECTORY_ENTRY_DEBUG);
        let Some(file_range) = addresses.and_then(|addresses| image.locate(addresses)) else {
            return Self::default();
        };
        let count = file_range.len() / size_of::<pe::ImageDebugDirectory>();
        match pod::slice_from_bytes(&image.file[file_range.clone()], count) {
            Ok((entries, _)) => Self {
                file_range,
                entries,
            },
            Err(()) => Self::default(),
        }
    }

    /// The file offset of each entry's record.
    pub fn record_offsets(&self) -> impl Iterator<Item = usize> {
        self.entries
            .iter()
            .map(|entry| entry.pointer_to_raw_data.get(LE) as usize)
    }

    /// The GUID and the age of the CodeView record, in the order in which they are printed.
    pub fn code_view_id(&self, file: &[u8]) -> Option<[u8; GUID_SIZE + 4]> {
        let entry = self
            .entries
            .iter()
            .find(|entry| entry.typ.get(LE) == pe::IMAGE_DEBUG_TYPE_CODEVIEW)?;
        let record = file.get(entry.pointer_to_raw_data.get(LE) as usize..)?;
        let mut id: [u8; GUID_SIZE + 4] = *record.strip_prefix(CODEVIEW_MAGIC)?.first_chunk()?;
        // The first three fields of a GUID are little-endian numbers, like the age.
        for field in [0..4, 4..6, 6..8, GUID_SIZE..GUID_SIZE + 4] {
            id[field].reverse();
        }
        Some(id)
    }

    /// The input's bytes at `section` with each record's offset changed by `moved`, if the directory lies in them.
    pub fn relocate(
        &self,
        file: &[u8],
        section: Range<usize>,
        moved: impl Fn(usize) -> usize,
    ) -> Option<Vec<u8>> {
        if self.entries.is_empty()
            || self.file_range.start < section.start
            || self.file_range.end > section.end
        {
            return None;
        }
        let mut at = self.file_range.start - section.start
            + offset_of!(pe::ImageDebugDirectory, pointer_to_raw_data);
        let mut bytes = file[section].to_vec();
        for offset in self.record_offsets() {
            Endian::Little.store(&mut bytes[at..at + 4], moved(offset) as u64);
            at += size_of::<pe::ImageDebugDirectory>();
        }
        Some(bytes)
    }
}
