//! What real readers say of the output of real compilers. docs/compatibility.md states the results.

pub mod comparison;
pub mod questions;

mod crashes;
mod debuggers;
mod producers;
mod rewriters;
mod sharing;
mod values;
