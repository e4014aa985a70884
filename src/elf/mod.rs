//! The ELF container: reading a file as a list of sections, editing that list, and laying it out again.

mod compress;
mod debug;
mod edit;
mod image;
mod install;
mod layout;
mod relocation;
mod symbols;

pub use debug::DebugInput;
pub use image::{Class, Content, Image, Section, SectionIndex};
pub use install::Replacement;
pub use layout::Output;
pub use relocation::Effect;
pub use symbols::Home;
