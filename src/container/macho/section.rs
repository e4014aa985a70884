//! One section of a Mach-O file, and how its name relates to ELF's.

use crate::collections::Output;
use crate::printable;
use crate::sections::SectionId;
use object::macho;

/// The size of a name's field. A longer name is cut off.
pub const NAME_SIZE: usize = 16;

/// Debug sections that point into none that dwfold rewrites.
const INDEPENDENT: [&str; 2] = [".debug_frame", ".debug_gdb_scripts"];

/// What the names of dwfold's own sections start with.
const OWN_PREFIX: &[u8] = b"__dwfold.";

/// A section, as it was read or after edits.
pub struct Section<'a> {
    pub name: Vec<u8>,
    pub address: u64,
    pub size: u64,
    /// Where the input has it. It is 0 for a section without bytes, and for a new one.
    pub offset: u64,
    /// The binary logarithm of its alignment.
    pub alignment: u32,
    pub flags: u32,
    pub content: Output<'a>,
}

impl<'a> Section<'a> {
    /// A section of the segment `__DWARF`, by its ELF name.
    pub fn new(elf_name: &str, content: Output<'a>) -> Self {
        Self {
            name: macho_name(elf_name),
            address: 0,
            size: content.len() as u64,
            offset: 0,
            alignment: 0,
            flags: 0,
            content,
        }
    }

    /// Whether it holds code.
    pub fn is_code(&self) -> bool {
        let instructions = macho::S_ATTR_PURE_INSTRUCTIONS.0 | macho::S_ATTR_SOME_INSTRUCTIONS.0;
        self.flags & instructions != 0 && self.size != 0
    }

    /// Whether it is DWARF or an index of it. The segment `__DWARF` also holds Swift's modules, which are neither.
    pub fn is_debug(&self) -> bool {
        [&b"__debug_"[..], b"__zdebug_", b"__apple_"]
            .iter()
            .any(|prefix| self.name.starts_with(prefix))
    }

    /// Whether dwfold has added it.
    pub fn is_own(&self) -> bool {
        self.name.starts_with(OWN_PREFIX)
    }

    /// Which of the sections that a fold rewrites it is, if any.
    pub fn debug_id(&self) -> Option<SectionId> {
        SectionId::ALL
            .into_iter()
            .find(|id| self.is_named(id.name()))
    }

    /// Whether it may point into the sections that a fold rewrites, without being one of them.
    pub fn is_unknown(&self) -> bool {
        self.is_debug()
            && self.debug_id().is_none()
            && !INDEPENDENT.iter().any(|name| self.is_named(name))
    }

    /// Whether it is the section that ELF gives this name.
    pub fn is_named(&self, elf_name: &str) -> bool {
        self.name == macho_name(elf_name)
    }

    /// Its name as ELF spells it, whole where it is known, and without the mark of Go's compression.
    pub fn elf_name(&self) -> String {
        if let Some(id) = self.debug_id() {
            return id.name().into();
        }
        let name = printable(&self.name);
        let name = name.trim_start_matches('_');
        format!(".{}", name.strip_prefix('z').unwrap_or(name))
    }
}

/// `.debug_str_offsets` becomes `__debug_str_offs`.
fn macho_name(elf_name: &str) -> Vec<u8> {
    let mut name = [b"__", elf_name.trim_start_matches('.').as_bytes()].concat();
    name.truncate(NAME_SIZE);
    name
}
