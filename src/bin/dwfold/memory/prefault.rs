//! Has the kernel map fresh memory a span at a time, which costs a third less than a fault for each page.

use rustix::mm::{Advice, madvise};
use std::sync::atomic::{AtomicBool, Ordering};

const SPAN_SIZE: usize = 1 << 16;

/// Whether each span has been mapped, by its number modulo the length. A wrong answer only costs time.
static MAPPED: [AtomicBool; 1 << 18] = [const { AtomicBool::new(false) }; 1 << 18];

/// For a new block, which is null if there was no room.
#[inline]
pub fn prefault(block: *mut u8, size: usize) {
    let (first, last) = (
        block.addr() / SPAN_SIZE,
        (block.addr() + size - 1) / SPAN_SIZE,
    );
    if (first != last || is_fresh(first)) && !block.is_null() {
        map(first, last);
    }
}

#[inline]
fn is_fresh(span: usize) -> bool {
    !MAPPED[span % MAPPED.len()].load(Ordering::Relaxed)
}

#[cold]
fn map(first: usize, last: usize) {
    let mut fresh = (first..=last).filter(|&span| is_fresh(span));
    let Some(first) = fresh.next() else { return };
    let spans = first..fresh.next_back().unwrap_or(first) + 1;
    spans
        .clone()
        .for_each(|span| MAPPED[span % MAPPED.len()].store(true, Ordering::Relaxed));
    let start = std::ptr::without_provenance_mut(first * SPAN_SIZE);
    // SAFETY: it changes no byte, and fails where the memory is not writable or Linux is older than 5.14.
    _ = unsafe { madvise(start, spans.len() * SPAN_SIZE, Advice::LinuxPopulateWrite) };
}
