//! The WebAssembly container.
//!
//! A module is a list of sections, and its DWARF lies in custom sections that have the names of ELF. An address is an
//! offset into the Code section. Source maps and the backtraces of engines count from the start of the file instead,
//! so no byte up to the end of the Code section ever moves.

mod container;
mod module;
mod url;

use super::{Format, Parsed};
use module::Module;

/// WebAssembly modules. Components and objects are recognised in order to be refused by name.
pub const FORMAT: Format = Format {
    recognises: |bytes| bytes.starts_with(module::MAGIC),
    parse: |bytes| Ok(Parsed::Single(Box::new(Module::parse(bytes)?))),
};
