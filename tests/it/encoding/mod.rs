//! How the output is encoded, and what is pruned from it.

mod indexes;
