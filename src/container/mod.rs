//! Containers: the bytes of a file in, its debug sections out, and back.

pub mod archive;
pub mod elf;
