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

pub use comdat::Comdat;
pub use debug::DebugInput;
pub use image::{Class, Content, Image, Section};
pub use install::{Foreign, Replacement, new_debug_section};
pub use layout::Output;
pub use relocation::Effect;
pub use symbols::Home;
