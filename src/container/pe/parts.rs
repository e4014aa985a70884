//! Lists what a rewrite of a PE file has to preserve.

use super::debug_directory::DebugDirectory;
use super::image::Image;
use super::section::{Kind, Section};
use crate::container::{Part, PartKind};
use crate::{Error, Result};
use object::{LittleEndian as LE, pe, pod};
use std::borrow::Cow;
use std::mem::offset_of;

/// Symbols may share the ends of their names, but names that add up to more files than this would take runaway time.
const LARGEST_NAME_OVERLAP: usize = 16;

impl<'a> Image<'a> {
    /// The headers, the loaded sections, the debug sections that stay, and the symbols outside debug sections.
    pub fn list_parts(&self) -> Result<Vec<Part<'a>>> {
        self.check_layout()?;
        let mut parts = self.header_parts();
        let directory = DebugDirectory::of(self);
        for section in &self.sections {
            match section.kind {
                Kind::Loaded => parts.push(self.loaded_part(section, &directory)),
                Kind::Debug if section.debug_id().is_none() && section.content.len() != 0 => {
                    parts.push(Part {
                        kind: PartKind::Debug,
                        name: section.plain_name().into_owned().into(),
                        fields: Vec::new(),
                        contents: Some(section.plain_bytes()?),
                    });
                }
                _ => {}
            }
        }
        self.add_symbols(&mut parts)?;
        Ok(parts)
    }

    fn header_parts(&self) -> Vec<Part<'a>> {
        let headers = &self.headers;
        let file_header = &headers.file_header;
        let mut optional =
            self.file[headers.optional_offset()..headers.directories_offset].to_vec();
        // The sizes of the image and of the headers, and the checksum, follow from the layout.
        let first_derived = offset_of!(pe::ImageOptionalHeader64, size_of_image);
        optional[first_derived..offset_of!(pe::ImageOptionalHeader64, subsystem)].fill(0);
        let header = Part {
            kind: PartKind::Header,
            name: Cow::Borrowed(b"PE header"),
            fields: vec![
                ("machine", file_header.machine.get(LE).0.into()),
                ("time stamp", file_header.time_date_stamp.get(LE).into()),
            ],
            contents: Some(optional.into()),
        };
        let directories = Part {
            kind: PartKind::ProgramOnly,
            name: Cow::Borrowed(b"data directories"),
            fields: vec![("flags", file_header.characteristics.get(LE).0.into())],
            contents: Some(pod::bytes_of_slice(&self.directories).to_vec().into()),
        };
        vec![header, directories]
    }

    fn loaded_part(&self, section: &Section<'a>, directory: &DebugDirectory<'_>) -> Part<'a> {
        let addresses = section.addresses();
        let is_dropped = section.content.len() == 0 && self.stated_size.is_some();
        // A debug-only file sets this flag where it drops the bytes.
        let flags =
            section.header.characteristics.get(LE).0 & !pe::IMAGE_SCN_CNT_UNINITIALIZED_DATA.0;
        let contents = match directory.relocate(self.file, section.file_range(), |_| 0) {
            Some(without_offsets) => without_offsets.into(),
            None => section.content.joined(),
        };
        Part {
            kind: PartKind::Loaded,
            name: section.name.clone(),
            fields: vec![
                ("address", addresses.start),
                ("size", addresses.end - addresses.start),
                ("flags", flags.into()),
            ],
            contents: (!is_dropped).then_some(contents),
        }
    }

    fn add_symbols(&self, parts: &mut Vec<Part<'a>>) -> Result<()> {
        let mut name_bytes = 0;
        for symbol in self.symbols.list()? {
            let mut value = u64::from(symbol.record.value.get(LE));
            if let Some(number) = symbol.section() {
                match self.sections.get(usize::from(number) - 1) {
                    Some(home) if home.kind == Kind::Loaded => value += home.addresses().start,
                    _ => continue,
                }
            } else if symbol.is_file() {
                continue;
            }
            let name = self.symbols.name(&symbol);
            name_bytes += name.len();
            if name_bytes / LARGEST_NAME_OVERLAP > self.file.len() {
                return Err(Error::unsupported("COFF symbols", 0, "the names overlap"));
            }
            parts.push(Part {
                kind: PartKind::Symbol,
                name: name.into(),
                fields: vec![
                    ("value", value),
                    ("class", symbol.record.storage_class.0.into()),
                    ("type", symbol.record.typ.get(LE).0.into()),
                ],
                contents: None,
            });
        }
        Ok(())
    }
}
