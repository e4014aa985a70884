//! The command line.

mod contract;
mod dwz;
