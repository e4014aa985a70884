//! `dwfold stats`, as text, as JSON and as a page.

mod headline;
mod json;
mod page;
mod tables;
mod text;
mod treemap;

use crate::arguments::Stats;
use crate::console::{Console, shown};
use dwfold::{PageFile, PageKind};

/// Analyses the files given, and prints their sum.
pub fn stats(arguments: &Stats, console: &Console) {
    let page = arguments
        .html
        .as_deref()
        .map(|path| PageFile::new(path, PageKind::Web));
    let page = match page.transpose() {
        Ok(page) => page,
        Err(error) => return console.fail(error),
    };
    let options = arguments.passes.options();
    let (statistics, errors) = dwfold::statistics_of_all(&arguments.files, &options, arguments.top);
    for error in &errors {
        console.fail(error);
    }
    let names: Vec<String> = arguments.files.iter().map(|path| shown(path)).collect();
    let subject = names.join(", ");
    let Some(statistics) = statistics else {
        if errors.is_empty() {
            console.fail(format_args!("{subject}: found no DWARF to fold; a file with a supplementary link counts only with --standalone"));
        }
        return;
    };
    let offers = headline::offers(&statistics, &options, &names);
    let tables = tables::tables(&statistics, arguments.top);
    if let Some(page) = page
        && let Err(error) = page.write(&page::page(&subject, &statistics, &offers, &tables))
    {
        console.fail(error);
    }
    if arguments.json {
        let file = arguments.files[0].to_string_lossy();
        return console.print(format_args!("{:#}", json::of(&file, &statistics)));
    }
    for offer in &offers {
        console.print(format_args!(
            "{} {}: {}",
            offer.saving(),
            offer.promise,
            offer.command
        ));
    }
    for table in &tables {
        console.print(format_args!("\n{}", table.text()));
    }
}
