//! The files around the DWARF.

mod damage;
mod elf;
mod objects;
