//! The allocator, and the size of its pages.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// mimalloc asks for huge pages, which are the cheapest unless a host takes the free ones back. Then each costs four
/// times as much as the small pages that it replaces, which come from memory that the host leaves alone.
#[cfg(target_os = "linux")]
pub fn choose_page_size() {
    /// `VIRTIO_BALLOON_F_REPORTING`. The file has a digit for each feature.
    const REPORTS_FREE_PAGES: usize = 5;
    let devices = std::fs::read_dir("/sys/bus/virtio/drivers/virtio_balloon").into_iter().flatten().flatten();
    let mut features = devices.filter_map(|device| std::fs::read(device.path().join("features")).ok());
    if features.any(|digits| digits.get(REPORTS_FREE_PAGES) == Some(&b'1')) {
        _ = rustix::thread::disable_transparent_huge_pages(true);
    }
}

#[cfg(not(target_os = "linux"))]
pub fn choose_page_size() {}
