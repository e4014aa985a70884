//! `dwfold verify`.

use crate::arguments::Verify;
use crate::console::{Console, Verbosity, shown};

/// Compares two files, and prints the first difference.
pub fn verify(arguments: &Verify, console: &Console) {
    let Verify {
        before,
        after,
        supplement,
    } = arguments;
    match dwfold::verify_files(before, after, supplement.as_deref()) {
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
