//! The files around the DWARF.

pub mod damage;
mod elf;
mod frames;
mod macho;
mod objects;
mod pe;
mod retain;
mod split;
mod wasm;
