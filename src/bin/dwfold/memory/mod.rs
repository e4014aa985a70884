//! The allocator, set up so that the command takes few page faults.

#[cfg(target_os = "linux")]
mod heap;
#[cfg(target_os = "linux")]
mod page_size;
#[cfg(target_os = "linux")]
mod prefault;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: heap::Heap = heap::Heap::new();

#[cfg(not(target_os = "linux"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
