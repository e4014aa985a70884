//! What the command needs of the operating system besides files. It is no part of the library's interface.

/// Ends the process at once. It allocates nothing and runs no destructor.
pub fn exit(status: u8) -> ! {
    signal_hook::low_level::exit(status.into())
}

/// Prints a line on standard error and ends the process as failed. It allocates nothing and takes no lock.
#[cfg(unix)]
pub fn fail(line: &str) -> ! {
    // SAFETY: standard error stays open for as long as the process lives.
    let stderr = unsafe { std::os::fd::BorrowedFd::borrow_raw(2) };
    _ = rustix::io::write(stderr, line.as_bytes());
    exit(1)
}

/// Prints a line on standard error and ends the process as failed. It allocates nothing.
#[cfg(not(unix))]
pub fn fail(line: &str) -> ! {
    _ = std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes());
    exit(1)
}

/// Sees to it that a signal leaves no temporary file, and that the signals about files become errors.
#[cfg(unix)]
pub fn handle_signals() {
    use signal_hook::consts::{SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::low_level::{emulate_default_handler, register};
    use std::sync::mpsc;

    // SAFETY: the handlers call only `write` and `_exit`, which are allowed in one.
    unsafe {
        // A write past the limit on file sizes then fails like one to a full disk.
        _ = register(SIGXFSZ, || {});
        _ = register(SIGBUS, || {
            fail("dwfold: an input was cut short or became unreadable during the run\n");
        });
    }
    // Signals are caught only once there is a thread to act on them.
    let (sender, receiver) = mpsc::channel::<signal_hook::iterator::Signals>();
    let watch = move || {
        if let Ok(mut signals) = receiver.recv()
            && let Some(signal) = signals.forever().next()
        {
            crate::abandon_writes();
            _ = emulate_default_handler(signal);
        }
    };
    let endings = [SIGINT, SIGTERM, SIGHUP];
    let caught = endings.into_iter().filter(|&signal| !is_ignored(signal));
    if std::thread::Builder::new().spawn(watch).is_ok()
        && let Ok(signals) = signal_hook::iterator::Signals::new(caught)
    {
        _ = sender.send(signals);
    }
}

/// The next run removes the temporary files that an interrupted one has left.
#[cfg(not(unix))]
pub fn handle_signals() {}

/// Whether the parent, such as `nohup`, has asked for a signal to be ignored.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: without a new action the call only fills in the old one, for which zeros are a valid value.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Returns the limit on the address space, if there is one, and keeps the C library from using it up.
#[cfg(unix)]
pub fn fit_address_space() -> Option<u64> {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the call only fills in `limit`.
    let is_known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    if !is_known || limit.rlim_cur == libc::RLIM_INFINITY {
        return None;
    }
    // SAFETY: it only sets a parameter. glibc would reserve 64 MiB for each thread that it hardly uses.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
    #[allow(
        clippy::useless_conversion,
        reason = "the limit has 32 bits on some systems"
    )]
    Some(limit.rlim_cur.into())
}

/// There is no such limit here.
#[cfg(not(unix))]
pub fn fit_address_space() -> Option<u64> {
    None
}
