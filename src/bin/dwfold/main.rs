//! The `dwfold` command. Under the name `dwz` it stands in for that.

mod allocator;
mod arguments;
mod catalog;
mod console;
mod dwz;
mod fold;
mod manual;
mod stats;
mod store;
mod threads;
mod verify;

use arguments::{Command, Dwfold, Dwz, General};
use clap::Parser;
use console::{Console, Persona, Verbosity};
use std::io::Write;
use std::path::Path;

fn main() {
    let program = std::env::args_os().next().unwrap_or_default();
    let status = if Path::new(&program).file_name() == Some(dwz::PROGRAM.as_ref()) {
        run_as_dwz()
    } else {
        run(&Dwfold::from_command_line())
    };
    _ = std::io::stdout().flush();
    dwfold::process::exit(status)
}

fn run(arguments: &Dwfold) -> u8 {
    let verbosity = match (arguments.general.quiet, arguments.verbose) {
        (true, _) => Verbosity::Quiet,
        (false, true) => Verbosity::Verbose,
        (false, false) => Verbosity::Normal,
    };
    let console = Console::new(Persona::Dwfold, verbosity);
    set_up(&arguments.general, &console);
    match &arguments.command {
        None => fold::fold(&arguments.fold, &console),
        Some(Command::Group(group)) => fold::group(group, &console),
        Some(Command::Store(store)) => store::store(store, &console),
        Some(Command::Catalog { task }) => catalog::catalog(task, &console),
        Some(Command::Stats(stats)) => stats::stats(stats, &console),
        Some(Command::Verify(verify)) => verify::verify(verify, &console),
        Some(Command::Completions { shell }) => manual::completions(*shell, &console),
        Some(Command::Man(man)) => manual::man(man, &console),
    }
    console.finish()
}

fn run_as_dwz() -> u8 {
    let mut arguments = match Dwz::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            _ = error.print();
            // dwz takes `-?` for a mistake, though it lists it.
            let is_question = std::env::args_os().any(|argument| argument == "-?");
            return u8::from(error.use_stderr() || is_question);
        }
    };
    if arguments.fold.files.is_empty() {
        arguments.fold.files.push("a.out".into());
    }
    let verbosity = if arguments.general.quiet {
        Verbosity::Quiet
    } else {
        Verbosity::Normal
    };
    let console = Console::new(Persona::Dwz, verbosity);
    set_up(&arguments.general, &console);
    fold::fold(&arguments.fold, &console);
    console.finish()
}

fn set_up(general: &General, console: &Console) {
    threads::report_failed_starts();
    if let Err(error) = threads::start_pool(general.jobs) {
        console.fail(error);
        dwfold::process::exit(console.finish());
    }
    dwfold::process::handle_signals();
}
