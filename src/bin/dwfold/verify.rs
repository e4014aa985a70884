//! `dwfold verify`.

use crate::arguments::Verify;
use crate::console::{Console, Verbosity, shown};

/// Compares two files, and prints the first difference.
pub fn verify(arguments: &Verify, console: &Console) {
    let Verify {
        before,
        after,
        keep,
        supplement,
    } = arguments;
    let mut options = dwfold::Options::default();
    options.keep = (*keep).into();
    options.supplement.clone_from(supplement);
    match dwfold::verify_files_with(before, after, &options) {
        Ok(()) if console.verbosity == Verbosity::Verbose => {
            console.print(format_args!(
                "{}: no difference from {}",
                shown(after),
                shown(before)
            ));
        }
        Ok(()) => {}
        Err(error) => console.fail(error),
    }
}
