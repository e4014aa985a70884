//! Starts the thread pool, with fewer threads than were asked for if the system allows no more.

use rayon::{ThreadBuilder, ThreadPoolBuildError, ThreadPoolBuilder};
use std::sync::mpsc::{self, Sender};

const MOST_THREADS: usize = 1024;
/// Under a limit on the address space, each thread is given this much of it for its stack and its heap.
const SPACE_FOR_THREAD: u64 = 256 << 20;

/// Sets up rayon's global pool with `jobs` threads, or with one for each core.
pub fn start_pool(jobs: Option<usize>) -> Result<(), ThreadPoolBuildError> {
    let mut wanted = jobs
        .filter(|&jobs| jobs > 0)
        .unwrap_or_else(default_count)
        .min(MOST_THREADS);
    if let Some(limit) = dwfold::process::fit_address_space() {
        wanted = wanted.min((limit / SPACE_FOR_THREAD) as usize);
    }
    if wanted == 1 {
        // The main thread is enough.
        wanted = 0;
    }
    // rayon cannot build its global pool twice, so the threads are started first and then handed to it.
    let mut threads: Vec<Sender<ThreadBuilder>> =
        (0..wanted).map_while(|_| idle_thread()).collect();
    if threads.is_empty() {
        return ThreadPoolBuilder::new()
            .num_threads(1)
            .use_current_thread()
            .build_global();
    }
    ThreadPoolBuilder::new()
        .num_threads(threads.len())
        .spawn_handler(
            |worker| match threads.pop().map(|thread| thread.send(worker)) {
                Some(Ok(())) => Ok(()),
                _ => Err(std::io::Error::other("a thread has ended")),
            },
        )
        .build_global()
}

fn default_count() -> usize {
    let from_environment = std::env::var("RAYON_NUM_THREADS")
        .ok()
        .and_then(|count| count.parse().ok());
    from_environment
        .filter(|&count| count > 0)
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Starts a thread that waits to be made a worker of the pool.
fn idle_thread() -> Option<Sender<ThreadBuilder>> {
    let (sender, receiver) = mpsc::channel::<ThreadBuilder>();
    let wait = move || {
        if let Ok(worker) = receiver.recv() {
            worker.run();
        }
    };
    std::thread::Builder::new().spawn(wait).ok().map(|_| sender)
}

/// Turns the panic of a new thread that gets no room for its signal stack into an error of one line.
pub fn report_failed_starts() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let message = panic.payload().downcast_ref::<String>();
        if message.is_some_and(|message| message.contains("alternative stack")) {
            dwfold::process::fail("dwfold: out of memory\n");
        }
        usual(panic);
    }));
}
