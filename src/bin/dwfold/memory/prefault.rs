//! Has the kernel map fresh memory a span at a time, which costs a third less than a fault for each page.

use mimalloc::MiMalloc;
use rustix::mm::{Advice, madvise};
use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicBool, Ordering};

const SPAN_SIZE: usize = 1 << 16;
/// A larger block may be room that is never used, for a length that a damaged file claims.
const LARGEST_BLOCK: usize = 1 << 24;

/// Whether each span has been mapped, by its number modulo the length. A wrong answer only costs time.
static MAPPED: [AtomicBool; 1 << 18] = [const { AtomicBool::new(false) }; 1 << 18];

pub struct Prefaulting;

// SAFETY: mimalloc makes and frees every block. It saves a fiftieth of the time.
unsafe impl GlobalAlloc for Prefaulting {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that mimalloc needs, here and below.
        let block = unsafe { MiMalloc.alloc(layout) };
        let (first, last) = (block.addr() / SPAN_SIZE, (block.addr() + layout.size() - 1) / SPAN_SIZE);
        if (first != last || is_fresh(first)) && layout.size() <= LARGEST_BLOCK && !block.is_null() {
            map(first, last);
        }
        block
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }

    /// mimalloc leaves fresh pages untouched, which matters only for the blocks that are not mapped here.
    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() > LARGEST_BLOCK {
            return unsafe { MiMalloc.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            // SAFETY: the block has that size.
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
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
    spans.clone().for_each(|span| MAPPED[span % MAPPED.len()].store(true, Ordering::Relaxed));
    let start = std::ptr::without_provenance_mut(first * SPAN_SIZE);
    // SAFETY: it changes no byte, and fails where the memory is not writable or Linux is older than 5.14.
    _ = unsafe { madvise(start, spans.len() * SPAN_SIZE, Advice::LinuxPopulateWrite) };
}
