//! Bounds the work on lists, macros and line programs, of which many DIEs may share one.

use super::Input;
use crate::sections::SectionId;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How often each byte of a file may be decoded. Thousands of units may import one table of macros.
const PASSES: usize = 256;
/// What even the smallest file may cost.
const ALLOWANCE: usize = 1 << 24;
/// A list is charged each time that it has grown by this many entries, so that the usual short ones cost nothing.
const STRIDE: usize = 256;

/// How many more entries or bytes may be decoded.
pub struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

impl Budget {
    /// A budget in proportion to the size of the DWARF.
    pub fn new(input: Input<'_>) -> Self {
        let mut size: usize = input.split.iter().map(|file| file.size()).sum();
        for sections in [input.sections].into_iter().chain(input.supplement) {
            size += SectionId::ALL
                .map(|id| sections.data[id].len())
                .iter()
                .sum::<usize>();
        }
        Self {
            limit: size.saturating_mul(PASSES).saturating_add(ALLOWANCE),
            spent: AtomicUsize::new(0),
        }
    }

    /// Charges for work, and fails once there has been too much.
    pub fn spend(&self, amount: usize) -> gimli::Result<()> {
        self.spent.fetch_add(amount, Ordering::Relaxed);
        self.check()
    }

    /// Counts one more entry of a list in `count`.
    #[inline]
    pub fn step(&self, count: &mut usize) -> gimli::Result<()> {
        *count += 1;
        if !count.is_multiple_of(STRIDE) {
            return Ok(());
        }
        self.spend(STRIDE)
    }

    /// Fails if any work was refused, so that what was hashed since is incomplete.
    pub fn check(&self) -> gimli::Result<()> {
        if self.spent.load(Ordering::Relaxed) > self.limit {
            return Err(gimli::Error::TooManyIterations);
        }
        Ok(())
    }
}
