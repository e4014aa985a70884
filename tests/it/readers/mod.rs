//! What real readers say of the output of real compilers. docs/compatibility.md states the results.

mod comparison;
mod questions;

mod crashes;
mod debuggers;
mod producers;
mod sharing;
