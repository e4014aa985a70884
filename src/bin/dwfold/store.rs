//! `dwfold store`.

use crate::arguments;
use crate::console::{Console, shown, summary};
use crate::inputs::{collect, read_list};
use dwfold::{Report, Store, StoreEntry, StoreOutcome};
use serde_json::json;
use std::path::Path;

pub fn store(arguments: &arguments::Store, console: &Console) {
    let listed = match arguments.files_from.as_deref().map(read_list).transpose() {
        Ok(listed) => listed.unwrap_or_default(),
        Err(message) => return console.fail(message),
    };
    let paths = collect(&[&arguments.paths[..], &listed].concat(), true, console).paths;
    let mut store = Store::new(arguments.into.clone());
    (store.shares, store.shard, store.memory) =
        (arguments.share, arguments.shard, arguments.run.memory);
    console.start_progress(paths.len());
    let options = arguments.output_form.applied_to(arguments.passes.options());
    if let Err(error) = store.add(&paths, &options, |index, entry| {
        report(&paths[index], &entry, arguments, console)
    }) {
        console.fail(error);
    }
}

fn report(path: &Path, entry: &StoreEntry, arguments: &arguments::Store, console: &Console) {
    console.advance();
    let conflict = || {
        format!(
            "{}: the store has a different file with build-id {}",
            shown(path),
            entry.build_id.as_deref().unwrap_or_default()
        )
    };
    let (status, report, message): (_, Option<&Report>, _) = match &entry.outcome {
        StoreOutcome::Stored(report) => ("stored", Some(&**report), None),
        StoreOutcome::Unfolded(report, error) => (
            "unfolded",
            Some(&**report),
            Some(format!("{error}; stored without folding")),
        ),
        StoreOutcome::Present => ("present", None, None),
        StoreOutcome::Conflict => ("conflict", None, Some(conflict())),
        StoreOutcome::Skipped(reason) => (
            "skipped",
            None,
            Some(format!("{}: skipped: {reason}", shown(path))),
        ),
        StoreOutcome::Failed(error) => ("failed", None, Some(error.to_string())),
        _ => return,
    };
    match &message {
        Some(message)
            if matches!(
                entry.outcome,
                StoreOutcome::Conflict | StoreOutcome::Failed(_)
            ) =>
        {
            console.fail(message)
        }
        Some(message) => console.note(message),
        None => {}
    }
    if arguments.json {
        console.print(json!({
            "file": path.to_string_lossy(),
            "status": status,
            "build_id": entry.build_id,
            "entry": entry.path.as_deref().map(Path::to_string_lossy),
            "bytes_before": report.map(|report| report.before.file),
            "bytes_after": report.map(|report| report.after.file),
            "message": message,
        }));
    } else if let Some(report) = report.filter(|_| crate::fold::prints_summary(&arguments.run)) {
        console.print(summary(path, report));
    }
    report
        .filter(|_| arguments.run.time)
        .into_iter()
        .for_each(|report| console.print_phases(path, report));
}
