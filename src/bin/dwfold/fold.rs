//! The main command and `group`, which report alike.

use crate::arguments::{Fold, Group, Run};
use crate::console::{Console, Counted, Persona, Verbosity, definitions, shown, size, summary};
use crate::dwz;
use dwfold::{
    Destination, HardLinks, Inputs, Keep, LinkPath, Notice, Options, Placement, Plan, Report,
    Shared, Sharing, Task,
};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

const TOO_FEW_FILES: &str = "Too few files for multifile optimization";

/// Runs the command that has no name: a fold, a split or a fold of many files together.
pub fn fold(arguments: &Fold, console: &Console) {
    let hard_links = if arguments.files_out.hardlink {
        HardLinks::Keep
    } else {
        HardLinks::Break
    };
    let inputs = Inputs::find(&arguments.files, hard_links);
    if let Some(flag) = arguments.flag_for_one_file()
        && (arguments.files.len() > 1 || inputs.len() > 1)
    {
        return console.misuse(format_args!("{flag} option not allowed for multiple files"));
    }
    let destination = match &arguments.files_out.output {
        _ if arguments.files_out.dry_run => Destination::Nowhere,
        Some(output) if console.persona == Persona::Dwz => Destination::CopyIfChanged(output),
        Some(output) => Destination::Copy(output),
        None => Destination::InPlace,
    };
    let sharing = sharing(arguments, console);
    let release = &arguments.release;
    let task = match (&sharing, &release.split_debug, &release.fix_debuglink) {
        (Some(sharing), _, _) => Task::Share(sharing),
        (_, Some(path), _) => Task::Split(path.as_deref()),
        (_, _, Some(program)) => Task::FoldAndMend(program),
        _ => Task::Fold,
    };
    let mut options = arguments.options();
    if sharing.is_some() && options.keep != Keep::All {
        return console.misuse("--keep=traces cannot be used with -m: it leaves no types to share");
    }
    options.list_clashes = console.verbosity == Verbosity::Verbose;
    if console.persona == Persona::Dwz && options.placement == Placement::Automatic {
        options.placement = Placement::PartialUnits;
    }
    let reporter = Reporter {
        names_installed_link: arguments.multifile.multifile_name.is_some(),
        ..Reporter::new(console, &arguments.run, task, destination)
    };
    reporter.run(&arguments.files, inputs, &options);
}

/// Runs `dwfold group`.
pub fn group(arguments: &Group, console: &Console) {
    let inputs = Inputs::find(&arguments.files, HardLinks::Break);
    let destination = match &arguments.output {
        Some(_) if inputs.len() > 1 => {
            return console.misuse("-o option not allowed for multiple files");
        }
        Some(output) => Destination::Copy(output),
        None => Destination::InPlace,
    };
    let mut options = Options::default();
    arguments.output_form.apply(&mut options);
    options.placement = arguments.shared_units.map_or(options.placement, Into::into);
    let reporter = Reporter::new(console, &arguments.run, Task::Group, destination);
    reporter.run(&arguments.files, inputs, &options);
}

/// What `-m` and its companions ask for.
fn sharing(arguments: &Fold, console: &Console) -> Option<Sharing> {
    let flags = &arguments.multifile;
    let path = flags.multifile.as_ref()?;
    if arguments.files_out.output.is_some() || arguments.release.fix_debuglink.is_some() {
        console.note(TOO_FEW_FILES);
        return None;
    }
    let mut sharing = Sharing::new(path.clone());
    // A debugger reads a relative link from the directory of its file, and dwz writes it as it was given.
    let is_corrected = console.persona == Persona::Dwfold && path.is_relative();
    sharing.link = match &flags.multifile_name {
        Some(name) => LinkPath::Fixed(name.clone()),
        None if flags.relative || is_corrected => LinkPath::Relative,
        None => LinkPath::Fixed(path.clone()),
    };
    sharing.is_standard = flags.dwarf_5;
    sharing.word_size = flags.multifile_pointer_size.and_then(|size| size.0);
    sharing.is_big_endian = flags.multifile_endian.and_then(|order| order.0);
    Some(sharing)
}

/// Runs a task and reports on each file.
struct Reporter<'r> {
    console: &'r Console,
    run: &'r Run,
    task: Task<'r>,
    destination: Destination<'r>,
    /// Whether `-M` names the place where the supplementary file will be installed.
    names_installed_link: bool,
    /// Whether any file was written, failed or got a notice.
    has_news: AtomicBool,
}

impl<'r> Reporter<'r> {
    fn new(
        console: &'r Console,
        run: &'r Run,
        task: Task<'r>,
        destination: Destination<'r>,
    ) -> Self {
        Self {
            console,
            run,
            task,
            destination,
            names_installed_link: false,
            has_news: AtomicBool::new(false),
        }
    }

    fn run(&self, given: &[PathBuf], inputs: Inputs, options: &Options) {
        let (verb, participle) = match self.task {
            Task::Split(_) => ("split", "split"),
            Task::Group => ("group", "grouped"),
            _ => ("fold", "folded"),
        };
        let is_empty = inputs.is_empty();
        self.console.start_progress(inputs.len());
        let outcome = Plan::new(inputs, self.task, self.destination).and_then(|plan| {
            plan.run(options, self.run.memory, |_, path, outcome| match outcome {
                Ok(report) => self.report(path, &report),
                Err(error) => self.report_failure(path, &error),
            })
        });
        let shared = match outcome {
            Ok(shared) => shared,
            Err(error) => return self.console.fail(error),
        };
        if !self.has_news.load(Ordering::Relaxed) {
            let places: Vec<String> = given.iter().map(|path| shown(path)).collect();
            let message = format!("{}: found nothing to {verb}", places.join(", "));
            return match self.destination {
                Destination::Copy(_) | Destination::CopyIfChanged(_) if is_empty => {
                    self.console.fail(message)
                }
                _ => self.console.note(message),
            };
        }
        if let (Some(shared), Task::Share(sharing)) = (shared, self.task) {
            self.report_sharing(&sharing.path, shared);
        }
        let mood = if self.is_dry_run() { "would be " } else { "" };
        let shared_size = shared.and_then(|shared| shared.size).unwrap_or(0);
        self.console
            .print_total(&format!("{mood}{participle}"), shared_size);
    }

    fn is_dry_run(&self) -> bool {
        matches!(self.destination, Destination::Nowhere)
    }

    fn prints_summaries(&self) -> bool {
        self.console.wants_summaries() || self.is_dry_run()
    }

    fn report_failure(&self, path: &Path, error: &dwfold::Error) {
        self.has_news.store(true, Ordering::Relaxed);
        self.console.count(Counted::Failed);
        match self.console.persona {
            Persona::Dwfold => self.console.fail(error),
            Persona::Dwz => self.console.fail(dwz::error_message(path, error)),
        }
    }

    fn report(&self, path: &Path, report: &Report) {
        let console = self.console;
        if report.is_changed {
            console.count(Counted::Written(report));
        } else {
            console.count(Counted::Left);
        }
        if report.is_changed || !report.notices.is_empty() {
            self.has_news.store(true, Ordering::Relaxed);
        }
        // dwz fails when it writes no output.
        let needs_output = matches!(self.destination, Destination::CopyIfChanged(_));
        if needs_output && !report.is_changed {
            console.fail_silently();
        }
        for notice in &report.notices {
            match console.persona {
                _ if *notice == Notice::Reduced && self.is_dry_run() => {}
                _ if *notice == Notice::Reduced => console.note_reduction(),
                Persona::Dwfold => console.note(format_args!("{}: {notice}", shown(path))),
                Persona::Dwz if self.names_installed_link && matches!(notice, Notice::Link(_)) => {}
                Persona::Dwz if needs_output && *notice == Notice::NoDwarf => {
                    console.fail(format_args!("{}: {}", shown(path), dwz::NO_DWARF));
                }
                Persona::Dwz => dwz::report_notice(console, path, notice, report),
            }
        }
        for clash in &report.clashes {
            console.print(format_args!(
                "{}: the {} type {} has {} definitions:\n  {}",
                shown(path),
                clash.language,
                clash.name,
                clash.definitions.len(),
                definitions(clash).join("\n  ")
            ));
        }
        if report.before.debug() == 0 || report.notices.contains(&Notice::NoDwarf) {
            return;
        }
        if self.prints_summaries() {
            console.print(summary(path, report));
        }
        if self.run.time {
            console.print_phases(path, report);
        }
    }

    fn report_sharing(&self, path: &Path, shared: Shared) {
        let console = self.console;
        match shared.size {
            Some(bytes) if self.prints_summaries() => console.print(format_args!(
                "{}: {}, shared by {} files",
                shown(path),
                size(bytes),
                shared.files
            )),
            Some(_) => {}
            None if shared.is_kept => {}
            None if shared.files > 1 => {
                console.note("No suitable DWARF found for multifile optimization");
            }
            None if console.persona == Persona::Dwz => {
                console.print_aside(format_args!("dwz: {TOO_FEW_FILES}"));
            }
            None => console.note(TOO_FEW_FILES),
        }
    }
}
