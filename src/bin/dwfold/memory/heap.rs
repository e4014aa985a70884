//! Gives each block to the allocator that suits its size.
//!
//! mimalloc is the fastest for small blocks, but rounds the tables of a unit up and leaves gaps between them. talc
//! packs those, joins their gaps and resizes them in place. The system maps huge blocks, and takes them back.

use super::prefault::prefault;
use mimalloc::MiMalloc;
use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap_anonymous};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::{NonNull, null_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};
use talc::{DefaultBinning, base::Talc, source::Manual};

const LARGE: usize = 1 << 13;
const HUGE: usize = 1 << 26;
/// talc gets this much address space at a time, and keeps it.
const REGION_SIZE: usize = 2 * HUGE;

pub struct Heap(Mutex<Talc<Manual, DefaultBinning>>);

impl Heap {
    pub const fn new() -> Self {
        Self(Mutex::new(Talc::new(Manual)))
    }

    fn talc(&self) -> MutexGuard<'_, Talc<Manual, DefaultBinning>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `layout` must not be empty.
    #[inline(never)]
    unsafe fn allocate_large(&self, layout: Layout) -> Option<NonNull<u8>> {
        let mut talc = self.talc();
        // SAFETY: nothing else knows of a new region.
        unsafe {
            talc.try_allocate(layout).or_else(|| {
                let (access, sharing) = (
                    ProtFlags::READ | ProtFlags::WRITE,
                    MapFlags::PRIVATE | MapFlags::NORESERVE,
                );
                let region = mmap_anonymous(null_mut(), REGION_SIZE, access, sharing).ok()?;
                _ = madvise(region, REGION_SIZE, Advice::LinuxHugepage);
                talc.claim(region.cast(), REGION_SIZE)?;
                talc.try_allocate(layout)
            })
        }
    }
}

// SAFETY: a block's size says which allocator made it, and each call passes its caller's promises on to that one.
unsafe impl GlobalAlloc for Heap {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = match layout.size() {
            ..LARGE => unsafe { MiMalloc.alloc(layout) },
            LARGE..HUGE => {
                unsafe { self.allocate_large(layout) }.map_or(null_mut(), NonNull::as_ptr)
            }
            _ => return unsafe { System.alloc(layout) },
        };
        prefault(block, layout.size());
        block
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match layout.size() {
            ..LARGE => unsafe { MiMalloc.dealloc(block, layout) },
            LARGE..HUGE => unsafe { self.talc().deallocate(block, layout) },
            _ => unsafe { System.dealloc(block, layout) },
        }
    }

    /// A huge block stays untouched, since it may be for a length that a damaged file claims.
    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() >= HUGE {
            return unsafe { System.alloc_zeroed(layout) };
        }
        let block = unsafe { self.alloc(layout) };
        if !block.is_null() {
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (layout.size(), size) {
            (LARGE..HUGE, LARGE..HUGE)
                if unsafe { self.talc().try_realloc_in_place(block, layout, size) } =>
            {
                prefault(block, size);
                block
            }
            (HUGE.., HUGE..) => unsafe { System.realloc(block, layout, size) },
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_keeps_its_bytes_from_any_size_to_any_other() {
        let sizes = [1, LARGE - 1, LARGE, 3 * LARGE, HUGE - 1, HUGE, HUGE + LARGE];
        for (from, to) in sizes
            .into_iter()
            .flat_map(|from| sizes.map(|to| (from, to)))
        {
            let (mut bytes, last) = (vec![0u8; from], from.min(to) - 1);
            assert_eq!((bytes[0], bytes[last], bytes[from - 1]), (0, 0, 0));
            (bytes[0], bytes[from - 1], bytes[last]) = (7, 7, 7);
            bytes.truncate(to);
            bytes.reserve_exact(to - bytes.len());
            bytes.shrink_to(to);
            assert_eq!((bytes.capacity(), bytes[0], bytes[last]), (to, 7, 7));
        }
    }
}
