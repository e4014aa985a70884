//! A module as a list of sections: reading it, editing it and writing it.

use crate::collections::Output;
use crate::sections::bytes::{push_uleb, uleb_size};
use crate::{Error, Result, printable};
use std::borrow::Cow;
use wasmparser::{BinaryReader, BinaryReaderError, CustomSectionReader, Parser};

/// The first bytes of a module or a component.
pub const MAGIC: &[u8] = b"\0asm";
/// The magic and the version.
const HEADER_SIZE: usize = 8;

const CUSTOM_ID: u8 = 0;
const CODE_ID: u8 = 10;
/// The names of the standard sections, by id.
const STANDARD_NAMES: [&str; 14] = [
    "custom",
    "Type",
    "Import",
    "Function",
    "Table",
    "Memory",
    "Global",
    "Export",
    "Start",
    "Element",
    "Code",
    "Data",
    "DataCount",
    "Tag",
];
/// Toolchains write a few dozen. A section can be as small as three bytes, and takes far more here.
const MOST_SECTIONS: usize = 1 << 16;

/// One section of a module.
pub struct Section<'a> {
    id: u8,
    /// The name of a custom section, or what the specification calls a standard one.
    pub name: Cow<'a, str>,
    /// What follows the header, which for a custom section ends with the name.
    pieces: Vec<Cow<'a, [u8]>>,
    /// The header as the input has it, where a linker may have padded the size. `None` for new contents.
    header: Option<&'a [u8]>,
    /// The offset of the contents in the input; 0 for a new section.
    pub offset: usize,
}

impl<'a> Section<'a> {
    /// A new custom section.
    pub fn custom(name: &str, pieces: impl IntoIterator<Item = Vec<u8>>) -> Self {
        Self {
            id: CUSTOM_ID,
            name: name.to_owned().into(),
            pieces: pieces.into_iter().map(Cow::from).collect(),
            header: None,
            offset: 0,
        }
    }

    /// Whether it has no effect on what the module does.
    pub fn is_custom(&self) -> bool {
        self.id == CUSTOM_ID
    }

    /// Whether it is the custom section of this name.
    pub fn is_named(&self, name: &str) -> bool {
        self.is_custom() && self.name == name
    }

    /// Whether only debuggers read it.
    pub fn is_debug(&self) -> bool {
        self.name.starts_with(".debug_") || self.name == ".gdb_index"
    }

    /// The size of the contents.
    pub fn size(&self) -> usize {
        self.pieces.iter().map(|piece| piece.len()).sum()
    }

    /// The contents in one piece. Those of the input are not copied.
    pub fn contents(&self) -> Cow<'a, [u8]> {
        match &self.pieces[..] {
            [only] => only.clone(),
            pieces => pieces.concat().into(),
        }
    }

    /// An error about something in this section that cannot be carried over.
    pub fn unsupported(&self, cause: &str) -> Error {
        Error::unsupported(printable(self.name.as_bytes()), 0, cause)
    }

    fn read(reader: &mut BinaryReader<'a>, file: &'a [u8]) -> Result<Self> {
        let start = reader.original_position() as usize;
        let id = reader.read_u8().map_err(damaged)?;
        let mut body = reader.read_reader().map_err(damaged)?;
        let (name, contents) = if id == CUSTOM_ID {
            let custom = CustomSectionReader::new(body).map_err(damaged)?;
            (custom.name(), custom.data())
        } else if let Some(&name) = STANDARD_NAMES.get(usize::from(id)) {
            let contents = body.read_bytes(body.bytes_remaining());
            (name, contents.map_err(damaged)?)
        } else {
            let cause = format!("a section with the unknown id {id}");
            return Err(Error::unsupported("module", start, cause));
        };
        let offset = reader.original_position() as usize - contents.len();
        Ok(Self {
            id,
            name: name.into(),
            pieces: vec![contents.into()],
            header: Some(&file[start..offset]),
            offset,
        })
    }

    fn encoded_header(&self) -> Result<Cow<'a, [u8]>> {
        if let Some(header) = self.header {
            return Ok(header.into());
        }
        let name_size = self.name.len() as u64;
        let size = uleb_size(name_size) as u64 + name_size + self.size() as u64;
        if size > u32::MAX.into() {
            return Err(self.unsupported("the section would have 4 GiB or more"));
        }
        let mut header = vec![self.id];
        push_uleb(&mut header, size);
        push_uleb(&mut header, name_size);
        header.extend_from_slice(self.name.as_bytes());
        Ok(header.into())
    }
}

fn damaged(error: BinaryReaderError) -> Error {
    Error::damaged("module", error.offset() as usize, error.message())
}

/// A module in memory, with the edits made so far.
pub struct Module<'a> {
    header: &'a [u8],
    pub sections: Vec<Section<'a>>,
}

impl<'a> Module<'a> {
    /// Finds the sections. The code is not looked at, so a module may use any proposal for new instructions.
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        if Parser::is_component(file) {
            let cause = "a WebAssembly component; fold its modules before they are put together";
            return Err(Error::unsupported("module", 0, cause));
        }
        if !Parser::is_core_wasm(file) {
            let cause = "an unknown version of WebAssembly";
            return Err(Error::unsupported("module", MAGIC.len(), cause));
        }
        let (header, rest) = file.split_at(HEADER_SIZE);
        let mut reader = BinaryReader::new(rest, HEADER_SIZE as u64);
        let mut sections = Vec::new();
        while !reader.eof() {
            if sections.len() == MOST_SECTIONS {
                let cause = format!("more than {MOST_SECTIONS} sections");
                return Err(Error::unsupported("module", 0, cause));
            }
            sections.push(Section::read(&mut reader, file)?);
        }
        Ok(Self { header, sections })
    }

    /// The last custom section of this name, which is the one that readers go by.
    pub fn find(&self, name: &str) -> Option<&Section<'a>> {
        self.sections.iter().rfind(|section| section.is_named(name))
    }

    /// The Code section.
    pub fn code(&self) -> Option<&Section<'a>> {
        self.sections.iter().find(|section| section.id == CODE_ID)
    }

    /// The sections that must not move: those up to the Code section.
    pub fn fixed_sections(&self) -> &[Section<'a>] {
        let code = self.sections.iter().rposition(|one| one.id == CODE_ID);
        &self.sections[..code.map_or(0, |index| index + 1)]
    }

    /// Removes the sections behind the Code section that `selects` picks.
    pub fn remove(&mut self, selects: impl Fn(&Section<'a>) -> bool) {
        let mut movable = self.sections.split_off(self.fixed_sections().len());
        movable.retain(|section| !selects(section));
        self.sections.append(&mut movable);
    }

    /// Adds a custom section at the end, in place of any other of its name.
    pub fn set(&mut self, name: &str, contents: Vec<u8>) {
        self.remove(|section| section.is_named(name));
        self.sections.push(Section::custom(name, [contents]));
    }

    /// The bytes of the edited module.
    pub fn encode(self) -> Result<Output<'a>> {
        let mut output = Output::of(self.header);
        for section in self.sections {
            output.put(output.len(), section.encoded_header()?);
            for piece in section.pieces {
                output.put(output.len(), piece);
            }
        }
        Ok(output)
    }
}
