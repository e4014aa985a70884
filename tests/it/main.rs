//! Builds the sources in testdata/ with real compilers, folds the results and asks real readers.

mod sandbox;
mod generate;

mod command;
mod containers;
mod damage;
mod dwz;
mod hard_cases;
mod indexes;
mod large;
mod multifile;
mod objects;
mod packaging;
mod producers;
mod properties;
mod readers;
mod release;
mod stats;
mod store;
mod verifier;
