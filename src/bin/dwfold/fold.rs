//! The main command and `group`, which report alike.

use crate::arguments::{Fold, Group, Multifile, Run};
use crate::console::{Console, definitions, shown, size, summary};
use crate::inputs::{Inputs, collect};
use dwfold::{Destination, LinkPath, Notice, Options, Placement, Report, Sharing};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

/// How to report on a file.
pub struct Reporter<'r> {
    pub console: &'r Console,
    pub run: &'r Run,
    pub prints_summary: bool,
    /// Follow dwz's messages and exit codes.
    pub is_dwz: bool,
}

impl Reporter<'_> {
    fn report(&self, path: &Path, result: dwfold::Result<Report>) {
        self.console.advance();
        let report = match result {
            Ok(report) => report,
            Err(error) if self.is_dwz => {
                return self.console.fail(crate::dwz::error_message(path, &error));
            }
            Err(error) => return self.console.fail(error),
        };
        for notice in &report.notices {
            if self.is_dwz {
                crate::dwz::report_notice(self.console, path, notice, &report);
            } else {
                self.console.note(format_args!("{}: {notice}", shown(path)));
            }
        }
        for clash in &report.clashes {
            let places = definitions(clash).join("\n  ");
            self.console.print(format_args!(
                "{}: the {} type {} has {} definitions:\n  {places}",
                shown(path),
                clash.language,
                clash.name,
                clash.definitions.len()
            ));
        }
        if self.prints_summary && !report.notices.contains(&Notice::NoDwarf) {
            self.console.print(summary(path, &report));
        }
        if self.run.time {
            self.console.print_phases(path, &report);
        }
    }
}

pub fn prints_summary(run: &Run) -> bool {
    !run.quiet && std::io::stdout().is_terminal()
}

pub fn fold(arguments: &Fold, is_verbose: bool, reporter: &Reporter<'_>) {
    let console = reporter.console;
    let mut options = arguments.output_form.applied_to(arguments.passes.options());
    (options.die_limit, options.list_clashes) = (
        arguments
            .compatibility
            .max_die_limit
            .and_then(|limit| limit.0),
        is_verbose,
    );
    if reporter.is_dwz && options.placement == Placement::Automatic {
        options.placement = Placement::PartialUnits;
    }
    let inputs = collect(&arguments.files, arguments.hardlink, console);
    let single = [
        ("-o", arguments.output.is_some()),
        (
            "--split-debug=PATH",
            matches!(arguments.split_debug, Some(Some(_))),
        ),
        ("--fix-debuglink", arguments.fix_debuglink.is_some()),
    ];
    if let Some((flag, _)) = single
        .iter()
        .find(|(_, is_given)| *is_given && (inputs.paths.len() != 1 || arguments.files.len() != 1))
    {
        return console.fail(format_args!("{flag} option not allowed for multiple files"));
    }
    if !reporter.is_dwz {
        console.start_progress(inputs.paths.len());
    }
    let finish = |index: usize, result: dwfold::Result<Report>| {
        let path = &inputs.paths[index];
        let follow_up = |report: Report| {
            if report.is_changed && !arguments.dry_run && arguments.output.is_none() {
                inputs.hard_links[index]
                    .iter()
                    .try_for_each(|link| dwfold::replace_by_hard_link(path, link))?;
            }
            if let Some(binary) = arguments
                .fix_debuglink
                .as_ref()
                .filter(|_| !arguments.dry_run)
            {
                dwfold::fix_debug_link(binary, arguments.output.as_ref().unwrap_or(path))?;
            }
            Ok(report)
        };
        reporter.report(path, result.and_then(follow_up));
    };
    match &arguments.multifile.multifile {
        Some(common) if arguments.output.is_none() => {
            return fold_together(
                &inputs,
                sharing(common, arguments),
                &options,
                reporter,
                finish,
            );
        }
        Some(_) => console.note(TOO_FEW_FILES),
        None => {}
    }
    dwfold::for_each_file(&inputs.paths, arguments.run.memory, |index| {
        finish(
            index,
            fold_one(&inputs.paths[index], arguments, &options, reporter),
        )
    });
}

const TOO_FEW_FILES: &str = "Too few files for multifile optimization";

fn fold_one(
    path: &Path,
    arguments: &Fold,
    options: &Options,
    reporter: &Reporter<'_>,
) -> dwfold::Result<Report> {
    let destination = match &arguments.output {
        _ if arguments.dry_run => Destination::Nowhere,
        Some(output) if reporter.is_dwz => Destination::CopyIfChanged(output),
        Some(output) => Destination::Copy(output),
        None => Destination::InPlace,
    };
    let Some(debug) = &arguments.split_debug else {
        let report = dwfold::fold_file(path, destination, options)?;
        // dwz fails when it writes no output.
        if matches!(destination, Destination::CopyIfChanged(_)) && !report.is_changed {
            reporter.console.fail_silently();
        }
        return Ok(report);
    };
    let mut beside = arguments
        .output
        .as_deref()
        .unwrap_or(path)
        .as_os_str()
        .to_owned();
    beside.push(".debug");
    dwfold::split_debug(
        path,
        destination,
        debug.as_deref().unwrap_or(beside.as_ref()),
        options,
    )
}

fn sharing(common: &Path, arguments: &Fold) -> Sharing {
    let Multifile {
        multifile_name,
        relative,
        dwarf_5,
        multifile_pointer_size,
        multifile_endian,
        ..
    } = &arguments.multifile;
    let mut sharing = Sharing::new(common.into());
    sharing.link = if *relative {
        LinkPath::Relative
    } else {
        LinkPath::Fixed(multifile_name.as_deref().unwrap_or(common).into())
    };
    (sharing.word_size, sharing.is_big_endian) = (
        multifile_pointer_size.and_then(|size| size.0),
        multifile_endian.and_then(|order| order.0),
    );
    (sharing.is_standard, sharing.memory, sharing.is_dry_run) =
        (*dwarf_5, arguments.run.memory, arguments.dry_run);
    sharing
}

fn fold_together(
    inputs: &Inputs,
    sharing: Sharing,
    options: &Options,
    reporter: &Reporter<'_>,
    finish: impl Fn(usize, dwfold::Result<Report>) + Sync,
) {
    let console = reporter.console;
    match dwfold::fold_together(&inputs.paths, &sharing, options, finish) {
        Ok(shared) if shared.files < 2 && reporter.is_dwz => {
            console.print_aside(format_args!("dwz: {TOO_FEW_FILES}"))
        }
        Ok(shared) if shared.files < 2 => console.note(TOO_FEW_FILES),
        Ok(shared) => match shared.size {
            Some(bytes) if reporter.prints_summary => console.print(format_args!(
                "{}: {}, shared by {} files",
                shown(&sharing.path),
                size(bytes),
                shared.files
            )),
            Some(_) => {}
            None => console.note("No suitable DWARF found for multifile optimization"),
        },
        Err(error) => console.fail(error),
    }
}

pub fn group(arguments: &Group, reporter: &Reporter<'_>) {
    let paths: Vec<PathBuf> = collect(&arguments.files, false, reporter.console).paths;
    if arguments.output.is_some() && paths.len() != 1 {
        return reporter
            .console
            .fail("-o option not allowed for multiple files");
    }
    let (options, destination) = (
        arguments.output_form.applied_to(Options::default()),
        arguments
            .output
            .as_deref()
            .map_or(Destination::InPlace, Destination::Copy),
    );
    reporter.console.start_progress(paths.len());
    dwfold::for_each_file(&paths, arguments.run.memory, |index| {
        reporter.report(
            &paths[index],
            dwfold::group_file(&paths[index], destination, &options),
        )
    });
}
