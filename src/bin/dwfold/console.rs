//! All that the command prints. A closed pipe ends the printing, not the work.

use dwfold::{Clash, Definition, Notice, Report, printable};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

/// The exit status if a file has failed.
const FAILED: u8 = 1;
/// The exit status after a mistake on the command line.
const MISUSED: u8 = 2;
const TICK: Duration = Duration::from_millis(150);

/// Whose messages and exit codes the command gives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persona {
    Dwfold,
    Dwz,
}

/// How much is printed besides errors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

/// Standard output, standard error and the exit status, for all threads.
pub struct Console {
    pub persona: Persona,
    pub verbosity: Verbosity,
    progress: ProgressBar,
    status: AtomicU8,
    total: Mutex<Total>,
    start: Instant,
    reduction: Once,
}

/// What has become of the files so far.
#[derive(Default)]
struct Total {
    written: usize,
    left: usize,
    failed: usize,
    /// The debug bytes of the files that were written.
    before: u64,
    after: u64,
}

/// What became of one file, as far as the total is concerned.
pub enum Counted<'r> {
    Written(&'r Report),
    Left,
    Failed,
}

impl Console {
    /// Starts with no progress shown and the status of success.
    pub fn new(persona: Persona, verbosity: Verbosity) -> Self {
        Self {
            persona,
            verbosity,
            progress: ProgressBar::hidden(),
            status: AtomicU8::new(0),
            total: Mutex::default(),
            start: Instant::now(),
            reduction: Once::new(),
        }
    }

    /// Whether each file gets a line: on a terminal, or on request.
    pub fn wants_summaries(&self) -> bool {
        match self.verbosity {
            Verbosity::Quiet => false,
            Verbosity::Normal => self.persona == Persona::Dwfold && std::io::stdout().is_terminal(),
            Verbosity::Verbose => true,
        }
    }

    /// Shows progress through so many files, if standard error is a terminal.
    pub fn start_progress(&self, files: usize) {
        let is_wanted = self.verbosity != Verbosity::Quiet && self.persona == Persona::Dwfold;
        if !is_wanted || !std::io::stderr().is_terminal() {
            return;
        }
        let template = match files {
            1 => "{spinner} folding, {elapsed}",
            _ => "{spinner} {wide_bar} {pos}/{len} files, {elapsed}",
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.progress.set_style(style);
        }
        self.progress.set_length(files as u64);
        self.progress.set_draw_target(ProgressDrawTarget::stderr());
        // indicatif's own ticker panics if it gets no thread.
        let progress = self.progress.clone();
        _ = std::thread::Builder::new().spawn(move || {
            while !progress.is_finished() {
                progress.tick();
                std::thread::sleep(TICK);
            }
        });
    }

    /// Moves the progress on by one file, and adds the file to the total.
    pub fn count(&self, file: Counted<'_>) {
        self.progress.inc(1);
        let mut total = self.total.lock().unwrap_or_else(PoisonError::into_inner);
        match file {
            Counted::Written(report) => {
                total.written += 1;
                total.before += report.before.debug();
                total.after += report.after.debug();
            }
            Counted::Left => total.left += 1,
            Counted::Failed => total.failed += 1,
        }
    }

    /// Prints on a terminal the total of a run over several files. Those that were written were `done`, as in "folded".
    /// `shared` is the size of a supplementary file that they need.
    pub fn print_total(&self, done: &str, shared: u64) {
        let total = self.total.lock().unwrap_or_else(PoisonError::into_inner);
        let files = total.written + total.left + total.failed;
        if files < 2 || !self.wants_summaries() || !std::io::stdout().is_terminal() {
            return;
        }
        let mut line = format!("total: {} of {files} files {done}", total.written);
        if total.failed > 0 {
            line += &format!(", {} failed", total.failed);
        }
        if total.written > 0 {
            line += &format!(", {}", change(total.before, total.after + shared));
        }
        self.print(format_args!(
            "{line}, {:.2} s",
            self.start.elapsed().as_secs_f64()
        ));
    }

    /// Prints a line on standard output.
    pub fn print(&self, text: impl Display) {
        let write = || writeln!(std::io::stdout().lock(), "{text}");
        if let Err(error) = self.progress.suspend(write)
            && error.kind() != ErrorKind::BrokenPipe
        {
            self.fail(format_args!("standard output: {error}"));
        }
    }

    /// Prints a line on standard error, even if the run is quiet.
    pub fn print_aside(&self, text: impl Display) {
        _ = self
            .progress
            .suspend(|| writeln!(std::io::stderr().lock(), "{text}"));
    }

    /// Prints a notice, unless the run is quiet.
    pub fn note(&self, text: impl Display) {
        if self.verbosity != Verbosity::Quiet {
            self.print_aside(format_args!("{}: {text}", self.name()));
        }
    }

    /// Says what `--keep=traces` has removed. That is the same for every file, so it is said only once.
    pub fn note_reduction(&self) {
        self.reduction.call_once(|| self.note(Notice::Reduced));
    }

    /// Prints an error, and makes the run fail.
    pub fn fail(&self, text: impl Display) {
        self.fail_silently();
        self.print_aside(format_args!("{}: {text}", self.name()));
    }

    /// Makes the run fail, where the reason has been printed.
    pub fn fail_silently(&self) {
        self.status.fetch_max(FAILED, Ordering::Relaxed);
    }

    /// Reports a mistake on the command line. dwz has no exit code of its own for those.
    pub fn misuse(&self, text: impl Display) {
        self.fail(text);
        if self.persona == Persona::Dwfold {
            self.status.fetch_max(MISUSED, Ordering::Relaxed);
        }
    }

    /// Prints the time of each phase.
    pub fn print_phases(&self, path: &Path, report: &Report) {
        let mut text = format!("{}: {} DIEs", shown(path), report.dies);
        for (name, time) in &report.phases {
            text += &format!("\n  {name:<10}{:9.3} s", time.as_secs_f64());
        }
        self.print_aside(text);
    }

    /// Takes the progress away, and returns the exit status.
    pub fn finish(&self) -> u8 {
        self.progress.finish_and_clear();
        self.status.load(Ordering::Relaxed)
    }

    fn name(&self) -> &'static str {
        match self.persona {
            Persona::Dwfold => "dwfold",
            Persona::Dwz => "dwz",
        }
    }
}

/// A path as one line of text that cannot steer a terminal.
pub fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// A number of bytes in decimal units.
pub fn size(bytes: u64) -> String {
    match bytes {
        0..10_000 => format!("{bytes} B"),
        10_000..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.2} MB", bytes as f64 / 1e6),
    }
}

fn change(before: u64, after: u64) -> String {
    let percent = 100.0 * (after as f64 - before as f64) / before.max(1) as f64;
    format!(
        "debug info {} -> {} ({percent:+.1}%)",
        size(before),
        size(after)
    )
}

/// The line that a file gets on a terminal.
pub fn summary(path: &Path, report: &Report) -> String {
    let time: Duration = report.phases.iter().map(|(_, time)| *time).sum();
    let change = change(report.before.debug(), report.after.debug());
    format!("{}: {change}, {:.2} s", shown(path), time.as_secs_f64())
}

/// Each definition of a name, as `file:line (size, in unit)`.
pub fn definitions(clash: &Clash) -> Vec<String> {
    clash.definitions.iter().map(describe).collect()
}

fn describe(definition: &Definition) -> String {
    let file = definition.file.as_deref().unwrap_or("?");
    let line = definition
        .line
        .map(|line| format!(":{line}"))
        .unwrap_or_default();
    let size = definition
        .size
        .map(|size| format!("{size} bytes, "))
        .unwrap_or_default();
    format!("{file}{line} ({size}in {})", definition.unit)
}
