//! Bounds how often the bytes of a section are read, so that overlapping tables cannot take quadratic time and memory.

use crate::sections::SectionId;
use crate::{Error, Result};
use std::sync::atomic::{AtomicUsize, Ordering};

/// The bytes that may still be read of one section, by all threads together.
pub struct Budget {
    section: SectionId,
    limit: usize,
    spent: AtomicUsize,
}

impl Budget {
    /// Makes the budget for a section of this size.
    pub fn of(section: SectionId, size: usize) -> Self {
        Self {
            section,
            limit: 64 * size + (1 << 22),
            spent: AtomicUsize::new(0),
        }
    }

    /// Lets short reads go free, which keeps the counter uncontended.
    #[inline]
    pub fn spend_if_long(&self, amount: usize) -> Result<()> {
        if amount < 512 {
            Ok(())
        } else {
            self.spend(amount)
        }
    }

    /// Counts bytes as read, and fails past the limit.
    pub fn spend(&self, amount: usize) -> Result<()> {
        if self.spent.fetch_add(amount, Ordering::Relaxed) + amount > self.limit {
            return Err(Error::unsupported(
                self.section,
                0,
                "the section's tables overlap more than 64 times over",
            ));
        }
        Ok(())
    }
}
