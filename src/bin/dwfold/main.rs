//! The `dwfold` command. Under the name `dwz` it stands in for that.

mod arguments;
mod console;
mod dwz;
mod fold;
mod html;
mod inputs;
mod memory;
mod stats;
mod store;

use arguments::{Command, Dwfold, Dwz};
use clap::{CommandFactory, Parser};
use console::Console;
use fold::{Reporter, prints_summary};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use std::io::Write;
use std::path::Path;

fn main() {
    let is_dwz = std::env::args_os().next().is_some_and(|program| {
        Path::new(&program)
            .file_name()
            .is_some_and(|name| name == "dwz")
    });
    let status = if is_dwz {
        run_as_dwz()
    } else {
        run(Dwfold::parse())
    };
    _ = std::io::stdout().flush();
    // On an ordinary exit the allocator returns its pages one by one, which takes a twentieth of a short run.
    signal_hook::low_level::exit(status.into())
}

fn run(arguments: Dwfold) -> u8 {
    let (run, jobs) = match &arguments.command {
        Some(Command::Group(group)) => (&group.run, group.run.threads.jobs),
        Some(Command::Store(store)) => (&store.run, store.run.threads.jobs),
        Some(Command::Verify(verify)) => (&arguments.fold.run, verify.threads.jobs),
        Some(Command::Stats(stats)) => (&arguments.fold.run, stats.threads.jobs),
        _ => (&arguments.fold.run, arguments.fold.run.threads.jobs),
    };
    let console = Console::new("dwfold", run.quiet);
    set_up(jobs, &console);
    let prints_summary = prints_summary(run) || arguments.verbose || arguments.fold.dry_run;
    let reporter = Reporter {
        console: &console,
        run,
        prints_summary,
        is_dwz: false,
    };
    let mut text = Vec::new();
    match &arguments.command {
        None => fold::fold(&arguments.fold, arguments.verbose, &reporter),
        Some(Command::Group(group)) => fold::group(group, &reporter),
        Some(Command::Store(store)) => store::store(store, &console),
        Some(Command::Stats(stats)) => stats::stats(stats, &console),
        Some(Command::Verify(verify)) => {
            dwfold::verify_files(&verify.before, &verify.after, verify.supplement.as_deref())
                .unwrap_or_else(|error| console.fail(error))
        }
        Some(Command::Completions { shell }) => {
            clap_complete::generate(*shell, &mut Dwfold::command(), "dwfold", &mut text)
        }
        Some(Command::Man) => clap_mangen::Man::new(Dwfold::command())
            .render(&mut text)
            .unwrap_or_else(|error| console.fail(error)),
    }
    if !text.is_empty() {
        console.print(String::from_utf8_lossy(text.trim_ascii_end()));
    }
    console.finish()
}

fn run_as_dwz() -> u8 {
    let mut arguments = match Dwz::try_parse() {
        Ok(arguments) => arguments.fold,
        Err(error) => {
            _ = error.print();
            // dwz takes `-?` for a mistake, though it lists it.
            return u8::from(
                error.use_stderr() || std::env::args_os().any(|argument| argument == "-?"),
            );
        }
    };
    if arguments.files.is_empty() {
        arguments.files.push("a.out".into());
    }
    let console = Console::new("dwz", arguments.run.quiet);
    set_up(arguments.run.threads.jobs, &console);
    fold::fold(
        &arguments,
        false,
        &Reporter {
            console: &console,
            run: &arguments.run,
            prints_summary: arguments.dry_run,
            is_dwz: true,
        },
    );
    console.finish()
}

/// Starts the threads, and sees to it that a signal leaves no temporary file.
fn set_up(jobs: Option<usize>, console: &Console) {
    if let Err(error) = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.unwrap_or(0).min(1024))
        .build_global()
    {
        console.fail(error);
    }
    // A write past the limit on file sizes is then an error like a full disk.
    _ = signal_hook::flag::register(
        SIGXFSZ,
        std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false)),
    );
    if let Ok(mut signals) = signal_hook::iterator::Signals::new(
        [SIGINT, SIGTERM, SIGHUP]
            .into_iter()
            .filter(|&signal| !is_ignored(signal)),
    ) {
        std::thread::spawn(move || {
            if let Some(signal) = signals.forever().next() {
                dwfold::abandon_writes();
                _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    }
}

/// Whether the parent, such as `nohup`, has asked for a signal to be ignored.
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 != 0)
}
