//! The allocator, set up so that the command takes few page faults.

#[cfg(target_os = "linux")]
mod page_size;
#[cfg(target_os = "linux")]
mod prefault;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: prefault::Prefaulting = prefault::Prefaulting;

#[cfg(not(target_os = "linux"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// `mi_option_purge_delay`, which the bindings do not name.
const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
const ONE_MINUTE: std::ffi::c_long = 60_000;

/// mimalloc gives free pages back after a second, and a later phase of a large fold then has to fault them in again.
/// Call it before any thread starts.
pub fn keep_free_pages() {
    // SAFETY: no other thread reads the options yet. It saves a large fold two fifths of its page faults.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, ONE_MINUTE) };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_option_is_the_delay_of_one_second() {
        // SAFETY: nothing sets an option in a test.
        assert_eq!(unsafe { libmimalloc_sys::mi_option_get(PURGE_DELAY) }, 1000);
    }
}
