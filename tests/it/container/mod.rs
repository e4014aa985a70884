//! The files around the DWARF.

pub mod damage;
mod elf;
mod objects;
mod split;
