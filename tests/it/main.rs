//! Builds the sources in testdata/ with real compilers, folds the results and asks real readers.

mod generate;
mod sandbox;
mod shell;

mod command;
mod container;
mod disk;
mod encoding;
mod fold;
mod names;
mod readers;
mod release;
mod standalone;
mod tasks;
mod traces;
mod verify;
