//! `dwfold store`.

use crate::arguments;
use crate::console::{Console, Counted, shown, summary};
use dwfold::{Inputs, Keep, Layout, Level, Notice, Report, Store, StoreEntry, StoreOutcome};
use serde_json::json;
use std::path::Path;

/// Adds the files given to a store, and reports on each.
pub fn store(arguments: &arguments::Store, console: &Console) {
    let options = arguments.options();
    if arguments.share && options.keep != dwfold::Keep::All {
        return console
            .misuse("--keep=traces cannot be used with --share: it leaves no types to share");
    }
    let mut given = arguments.paths.clone();
    if let Some(list) = &arguments.files_from {
        match dwfold::read_path_list(list) {
            Ok(listed) => given.extend(listed),
            Err(error) => return console.fail(error),
        }
    }
    let mut paths = Vec::new();
    for path in Inputs::find_with_packages(&given).into_paths() {
        match path {
            Ok(path) => paths.push(path),
            Err(error) => console.fail(error),
        }
    }
    if paths.is_empty() {
        return console.note("found nothing to store");
    }
    let mut store = Store::new(arguments.into.clone());
    match arguments.layout {
        Some(layout) => store.layout = layout.into(),
        None => match Store::open(store.directory) {
            Ok(opened) => store = opened,
            Err(error) => return console.fail(error),
        },
    }
    if arguments.share && store.layout == Layout::Unified {
        console.note(
            "--share has no effect: Sentry needs each entry of the unified layout to stand alone",
        );
    }
    store.executables = arguments.executables;
    store.sources = arguments.sources.clone();
    store.label = arguments.label.clone();
    store.date = arguments.date;
    store.shares = arguments.share;
    store.shard = arguments.shard;
    store.memory = arguments.run.memory;
    store.is_dry_run = arguments.dry_run;
    console.start_progress(paths.len());
    let done = |index: usize, entry| report(&paths[index], &entry, arguments, console);
    if let Err(error) = store.add(&paths, &options, done) {
        return console.fail(error);
    }
    if prints_summaries(arguments, console) {
        let done = if arguments.dry_run {
            "would be stored"
        } else {
            "stored"
        };
        console.print_total(done, 0);
    }
}

fn prints_summaries(arguments: &arguments::Store, console: &Console) -> bool {
    !arguments.json && (console.wants_summaries() || arguments.dry_run)
}

fn report(path: &Path, entry: &StoreEntry, arguments: &arguments::Store, console: &Console) {
    let name = match &entry.member {
        Some(member) => format!("{}: {}", shown(path), shown(member)),
        None => shown(path),
    };
    let (status, report, message): (_, Option<&Report>, _) = match &entry.outcome {
        StoreOutcome::Stored(report) => ("stored", Some(report), None),
        StoreOutcome::Unfolded(report, error) => {
            let message = format!("{error}; stored without folding");
            ("unfolded", Some(report), Some(message))
        }
        StoreOutcome::Present => ("present", None, None),
        StoreOutcome::Conflict => {
            let id = entry.build_id.as_deref().unwrap_or_default();
            let message = format!("{name}: the store has a different file with build-id {id}");
            ("conflict", None, Some(message))
        }
        StoreOutcome::Skipped(reason) => {
            ("skipped", None, Some(format!("{name}: skipped: {reason}")))
        }
        StoreOutcome::Failed(error) => ("failed", None, Some(error.to_string())),
        _ => return console.count(Counted::Left),
    };
    let has_failed = matches!(
        entry.outcome,
        StoreOutcome::Conflict | StoreOutcome::Failed(_)
    );
    console.count(match report {
        Some(report) => Counted::Written(report),
        None if has_failed => Counted::Failed,
        None => Counted::Left,
    });
    match &message {
        Some(message) if has_failed => console.fail(message),
        Some(message) => console.note(message),
        None => {}
    }
    for notice in &entry.notices {
        console.note(format_args!("{name}: {notice}"));
    }
    if arguments.json {
        console.print(json!({
            "file": path.to_string_lossy(),
            "status": status,
            "build_id": entry.build_id,
            "entry": entry.path.as_deref().map(Path::to_string_lossy),
            "bytes_before": report.map(|report| report.before.file),
            "bytes_after": report.map(|report| report.after.file),
            "keep": entry.keep.map(|keep| if keep == Keep::Traces { "traces" } else { "all" }),
            "message": message,
            "member": entry.member.as_deref().map(Path::to_string_lossy),
            "level": entry.level.map(Level::name),
            "executable": entry.executable.as_deref().map(Path::to_string_lossy),
            "sources": entry.sources,
            "notices": entry.notices,
        }));
    }
    let Some(report) = report else {
        return;
    };
    for notice in &report.notices {
        match notice {
            Notice::Reduced if !arguments.dry_run => console.note_reduction(),
            Notice::Link(_) | Notice::Unmet(_) => console.note(format_args!("{name}: {notice}")),
            _ => {}
        }
    }
    if prints_summaries(arguments, console) {
        console.print(summary(
            &entry
                .member
                .as_ref()
                .map_or(path.into(), |member| path.join(member)),
            report,
        ));
    }
    if arguments.run.time {
        console.print_phases(path, report);
    }
}
