//! `dwfold catalog`.

use crate::arguments::{self, CatalogTask};
use crate::console::{Console, size};
use dwfold::{Catalog, CatalogEntry, Layout, Level, Prune, Result, printable};
use serde_json::json;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The last second of the year 9999. A file may claim to be from any time.
const LAST_DATE: Duration = Duration::from_secs(253_402_300_799);

/// Lists, checks or prunes a store.
pub fn catalog(task: &CatalogTask, console: &Console) {
    let result = match task {
        CatalogTask::List(view) => list(view, console),
        CatalogTask::Check(view) => check(view, console),
        CatalogTask::Prune(arguments) => prune(arguments, console),
    };
    if let Err(error) = result {
        console.fail(error);
    }
}

fn date(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time.clamp(UNIX_EPOCH, UNIX_EPOCH + LAST_DATE)).to_string()
}

fn joined(words: &[String]) -> String {
    match words {
        [] => "-".into(),
        _ => printable(words.join(",").as_bytes()),
    }
}

/// Prints many lines with few writes.
fn print_all(lines: impl Iterator<Item = String>, console: &Console) {
    for chunk in lines.collect::<Vec<_>>().chunks(1000) {
        console.print(chunk.join("\n"));
    }
}

fn list(view: &arguments::CatalogView, console: &Console) -> Result<()> {
    let (entries, errors) = Catalog::new(view.store.clone()).list()?;
    for error in errors {
        console.fail(error);
    }
    let as_json = |entry: &CatalogEntry| {
        json!({
            "build_id": entry.build_id,
            "layout": entry.layout.map(Layout::name),
            "entry": entry.path.to_string_lossy(),
            "names": entry.names,
            "labels": entry.labels,
            "date": date(entry.date),
            "level": entry.level.map(Level::name),
            "unwind_tables": entry.has_unwind_tables,
            "bytes": entry.bytes,
            "executable_bytes": entry.executable_bytes,
            "source_bytes": entry.source_bytes,
        })
    };
    let as_text = |entry: &CatalogEntry| {
        format!(
            "{:<40}  {}  {:<7}  {:>10}  {}  {}",
            entry.build_id,
            date(entry.date),
            entry.level.map_or("-", Level::name),
            size(entry.bytes + entry.executable_bytes + entry.source_bytes),
            joined(&entry.names),
            joined(&entry.labels),
        )
    };
    let line = |entry| {
        if view.json {
            as_json(entry).to_string()
        } else {
            as_text(entry)
        }
    };
    print_all(entries.iter().map(line), console);
    Ok(())
}

fn check(view: &arguments::CatalogView, console: &Console) -> Result<()> {
    for fault in Catalog::new(view.store.clone()).check()? {
        console.fail(&fault.error);
        if view.json {
            console.print(json!({
                "file": fault.error.file().map(|path| path.to_string_lossy()),
                "build_id": fault.build_id,
                "message": fault.error.kind().to_string(),
            }));
        }
    }
    Ok(())
}

fn prune(arguments: &arguments::Prune, console: &Console) -> Result<()> {
    let mut prune = Prune::default();
    prune.labels = arguments.label.clone();
    prune.older_than = arguments.older_than;
    prune.keep_last = arguments.keep_last;
    prune.unlabelled = arguments.unlabelled;
    prune.to_traces = arguments.to.is_some();
    prune.is_dry_run = arguments.dry_run;
    let pruned = Catalog::new(arguments.view.store.clone()).prune(&prune)?;
    for label in &pruned.unknown_labels {
        console.note(format_args!(
            "no release has the label {}",
            printable(label.as_bytes())
        ));
    }
    for error in &pruned.errors {
        console.fail(error);
    }
    let status = |after: Option<u64>| after.map_or("removed", |_| "reduced");
    let entries = pruned.entries.iter();
    if arguments.view.json {
        let lines = entries.map(|entry| {
            json!({
                "build_id": entry.build_id,
                "entry": entry.path.to_string_lossy(),
                "status": status(entry.bytes_after),
                "bytes_before": entry.bytes_before,
                "bytes_after": entry.bytes_after.unwrap_or(0),
            })
        });
        print_all(lines.map(|line| line.to_string()), console);
    } else if arguments.dry_run || console.wants_summaries() {
        let tense = if arguments.dry_run { "would be " } else { "" };
        let lines = entries
            .clone()
            .map(|entry| format!("{}: {tense}{}", entry.build_id, status(entry.bytes_after)));
        print_all(lines, console);
        let freed = entries.map(|entry| {
            entry
                .bytes_before
                .saturating_sub(entry.bytes_after.unwrap_or(0))
        });
        console.print(format_args!(
            "total: {} entries and {} {tense}pruned; releases: {}",
            pruned.entries.len(),
            size(freed.sum()),
            joined(&pruned.releases),
        ));
    }
    Ok(())
}
