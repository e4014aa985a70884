//! How the output is encoded, and what is pruned from it.

mod conventions;
mod files;
mod indexes;
mod rare_input;
mod refolding;
