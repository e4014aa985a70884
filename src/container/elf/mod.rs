//! The ELF container: reading a file as a list of sections, editing that list, and laying it out again.

mod comdat;
mod compress;
mod debug;
mod derive;
mod edit;
mod image;
mod install;
mod layout;
mod relocation;
mod symbols;

pub use debug::DebugInput;
pub use image::{Class, Content, Image, Section};
pub use install::new_debug_section;

pub use relocation::Effect;
pub use symbols::Home;

/// The section that names a supplementary file in the GNU form.
pub const GNU_LINK: &[u8] = b".gnu_debugaltlink";
/// The same in the form of DWARF 5.
pub const STANDARD_LINK: &[u8] = b".debug_sup";
