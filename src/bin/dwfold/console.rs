//! All that the command prints. A closed pipe ends the printing, not the work.

use dwfold::{Clash, Report, printable};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub struct Console {
    name: &'static str,
    pub is_quiet: bool,
    progress: ProgressBar,
    has_failed: AtomicBool,
}

impl Console {
    pub fn new(name: &'static str, is_quiet: bool) -> Self {
        Self {
            name,
            is_quiet,
            progress: ProgressBar::hidden(),
            has_failed: AtomicBool::new(false),
        }
    }

    /// Shows progress through so many files, if standard error is a terminal.
    pub fn start_progress(&self, files: usize) {
        if self.is_quiet || !std::io::stderr().is_terminal() {
            return;
        }
        let template = if files == 1 {
            "{spinner} folding, {elapsed}"
        } else {
            "{spinner} {wide_bar} {pos}/{len} files, {elapsed}"
        };
        self.progress.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        self.progress.set_length(files as u64);
        self.progress.set_draw_target(ProgressDrawTarget::stderr());
        self.progress.enable_steady_tick(Duration::from_millis(150));
    }

    pub fn advance(&self) {
        self.progress.inc(1);
    }

    pub fn print(&self, text: impl Display) {
        let written = self
            .progress
            .suspend(|| writeln!(std::io::stdout().lock(), "{text}"));
        if let Some(error) = written
            .err()
            .filter(|error| error.kind() != std::io::ErrorKind::BrokenPipe)
        {
            self.fail(format_args!("standard output: {error}"));
        }
    }

    pub fn print_aside(&self, text: impl Display) {
        self.progress
            .suspend(|| _ = writeln!(std::io::stderr().lock(), "{text}"));
    }

    pub fn note(&self, text: impl Display) {
        if !self.is_quiet {
            self.print_aside(format_args!("{}: {text}", self.name));
        }
    }

    pub fn fail(&self, text: impl Display) {
        self.fail_silently();
        self.print_aside(format_args!("{}: {text}", self.name));
    }

    pub fn fail_silently(&self) {
        self.has_failed.store(true, Ordering::Relaxed);
    }

    pub fn print_phases(&self, path: &Path, report: &Report) {
        let phases = report
            .phases
            .iter()
            .map(|(name, time)| format!("\n  {name:<10}{:9.3} s", time.as_secs_f64()));
        self.print_aside(format_args!(
            "{}: {} DIEs{}",
            shown(path),
            report.dies,
            phases.collect::<String>()
        ));
    }

    /// Returns the exit status.
    pub fn finish(self) -> u8 {
        self.progress.finish_and_clear();
        u8::from(self.has_failed.into_inner())
    }
}

pub fn shown(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// In decimal units.
pub fn size(bytes: u64) -> String {
    match bytes {
        0..10_000 => format!("{bytes} B"),
        10_000..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.2} MB", bytes as f64 / 1e6),
    }
}

pub fn summary(path: &Path, report: &Report) -> String {
    let (before, after) = (report.before.debug(), report.after.debug());
    let (change, seconds) = (
        100.0 * (after as f64 - before as f64) / before.max(1) as f64,
        report
            .phases
            .iter()
            .map(|(_, time)| time.as_secs_f64())
            .sum::<f64>(),
    );
    format!(
        "{}: debug info {} -> {} ({change:+.1}%), {seconds:.2} s",
        shown(path),
        size(before),
        size(after)
    )
}

/// Each definition as `file:line (size, in unit)`.
pub fn definitions(clash: &Clash) -> Vec<String> {
    let describe = |definition: &dwfold::Definition| {
        let line = definition
            .line
            .map(|line| format!(":{line}"))
            .unwrap_or_default();
        let size = definition
            .size
            .map(|size| format!("{size} bytes, "))
            .unwrap_or_default();
        format!(
            "{}{line} ({size}in {})",
            definition.file.as_deref().unwrap_or("?"),
            definition.unit
        )
    };
    clash.definitions.iter().map(describe).collect()
}
