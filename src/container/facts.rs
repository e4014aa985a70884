//! What a container says about its file, in words that fit every format.

use crate::Compression;
use std::borrow::Cow;

/// What a file is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A linked program or library, with its code.
    Program,
    /// A kernel module: it still has relocations, but no linker will read it again.
    Module,
    /// An input of the linker.
    Object,
    /// The debug info of a program, without its code.
    DebugOnly,
    /// DWARF that several other files refer to by offset.
    Supplementary,
    /// A `.dwo` or `.dwp` file.
    SplitDwarf,
}

/// A name by which a file and its debug info are matched.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    pub kind: IdKind,
    pub bytes: Vec<u8>,
}

/// The field that an [`Id`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IdKind {
    /// The build-id, by which gdb and debuginfod look a file up.
    Build,
    /// The checksum in the `.debug_sup` of a supplementary file.
    Supplement,
    /// The GUID and the big-endian age in a PE file's CodeView record, which Sentry calls the debug id.
    CodeView,
    /// A PE file's time stamp and the size of its image, big-endian, by which a symbol server looks it up.
    Image,
    /// The whole `build_id` section of a WebAssembly module, with the length in front, which Sentry takes for the id.
    Section,
}

/// A program's link to its separate debug file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DebugLink {
    /// The debug file's name; in WebAssembly, a URL that may be relative.
    pub name: Vec<u8>,
    /// The CRC-32 of the debug file, in the formats whose links hold one.
    pub checksum: Option<u32>,
}

/// A file's link to its supplementary file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SupplementLink {
    /// The path, which is relative to the directory of the file that holds the link unless it is absolute.
    pub path: Vec<u8>,
    /// The supplementary file's build-id, or the checksum of its `.debug_sup`.
    pub id: Vec<u8>,
    pub form: LinkForm,
}

/// The section that holds a [`SupplementLink`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkForm {
    /// `.gnu_debugaltlink`.
    Gnu,
    /// `.debug_sup` of DWARF 5.
    Standard,
}

/// A section that only debuggers read, as the file stores it.
#[derive(Clone, Debug)]
pub struct StoredSection {
    /// The name as ELF spells it, without the mark of GNU compression: `.debug_info`.
    pub name: String,
    pub stored_size: u64,
    /// The size after decompression.
    pub plain_size: u64,
    pub compression: Compression,
}

/// Which debug sections to compress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    /// Those that have a `SectionId`, and so are rewritten by a fold.
    Rewritten,
    /// All of them.
    All,
}

/// Something other than the rewritten DWARF that a file holds, in a form that does not depend on the file's layout.
///
/// Two files hold the same if their parts, matched by kind, name and order, are equal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part<'a> {
    pub kind: PartKind,
    /// The name of the section, the symbol or the header.
    pub name: Cow<'a, [u8]>,
    /// The numbers that describe it, by name: "address", "size", "flags".
    pub fields: Vec<(&'static str, u64)>,
    /// Its bytes, decompressed. A debug-only file has `None` for what only the program holds.
    pub contents: Option<Cow<'a, [u8]>>,
}

/// What a [`Part`] is, which decides the kinds of file that may lack it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PartKind {
    /// A header that every form of the file keeps: the machine, the entry point.
    Header,
    /// A header or a table that only the loader or the linker reads. A debug-only file may lack or change it.
    ProgramOnly,
    /// A section that is loaded. A debug-only file keeps its fields, and may drop its contents.
    Loaded,
    /// One symbol. Only a program that was stripped of its symbols may lack it.
    Symbol,
    /// A debug section that a fold leaves as it is, such as `.debug_frame`. A split moves it to the debug file.
    Debug,
    /// The relocations of the DIEs that only a linker can apply. Some go with what stack traces do not need.
    DieRelocations,
    /// Any other section, except the links and what dwfold adds itself.
    Other,
}
