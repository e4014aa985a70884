//! Chooses the size of the heap's pages.
//!
//! The heap asks for huge pages, which are the cheapest unless a host takes the free ones back. Then each costs four
//! times as much as the small pages that it replaces, which come from memory that the host leaves alone.

use rustix::fd::{AsFd, OwnedFd};
use rustix::fs::{CWD, Mode, OFlags, RawDir};
use std::ffi::CStr;
use std::mem::MaybeUninit;

/// `VIRTIO_BALLOON_F_REPORTING`. A device's file has a digit for each feature.
const REPORTS_FREE_PAGES: usize = 5;

// SAFETY: the function makes only system calls, and so needs nothing that `main` sets up. By then the standard library
// has allocated, and the first huge page is paid for.
#[unsafe(link_section = ".init_array")]
#[used]
static BEFORE_MAIN: extern "C" fn() = choose;

extern "C" fn choose() {
    let Some(driver) = open(CWD, c"/sys/bus/virtio/drivers/virtio_balloon") else {
        return;
    };
    let mut buffer = [MaybeUninit::uninit(); 1024];
    let mut devices = RawDir::new(&driver, &mut buffer);
    while let Some(Ok(device)) = devices.next() {
        let (features, mut digits) = (
            open(&driver, device.file_name()).and_then(|device| open(device, c"features")),
            [0; 8],
        );
        if features.is_some_and(|file| rustix::io::read(file, &mut digits).is_ok())
            && digits[REPORTS_FREE_PAGES] == b'1'
        {
            _ = rustix::thread::disable_transparent_huge_pages(true);
        }
    }
}

fn open(directory: impl AsFd, name: &CStr) -> Option<OwnedFd> {
    rustix::fs::openat(directory, name, OFlags::RDONLY, Mode::empty()).ok()
}
