//! What real readers say of the output of real compilers.

mod debuggers;
mod producers;
