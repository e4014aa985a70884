//! `dwfold stats`, as text and as JSON.

use crate::arguments::Stats;
use crate::console::{Console, definitions, shown, size};
use dwfold::{PageFile, PageKind, Ranked, Statistics};
use serde_json::{Value, json};

/// Grows only if a field changes its meaning or goes.
const SCHEMA_VERSION: u32 = 1;

pub fn stats(arguments: &Stats, console: &Console) {
    let page = arguments
        .html
        .as_deref()
        .map(|path| PageFile::new(path, PageKind::Web));
    let page = match page.transpose() {
        Ok(page) => page,
        Err(error) => return console.fail(error),
    };
    let statistics =
        match dwfold::statistics(&arguments.file, &arguments.passes.options(), arguments.top) {
            Ok(statistics) => statistics,
            Err(error) => return console.fail(error),
        };
    let tables = tables(&statistics, arguments.top);
    if let Some(page) = page {
        let html = crate::html::page(&shown(&arguments.file), &statistics, &tables);
        if let Err(error) = page.write(&html) {
            console.fail(error);
        }
    }
    if arguments.json {
        console.print(format_args!(
            "{:#}",
            as_json(&arguments.file.to_string_lossy(), &statistics)
        ));
    } else {
        console.print(
            tables
                .iter()
                .map(Table::text)
                .collect::<Vec<_>>()
                .join("\n\n"),
        );
    }
}

/// Its columns are figures, and then a name.
pub struct Table {
    pub title: String,
    pub headings: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    fn text(&self) -> String {
        let line = |cells: Vec<&str>| {
            cells
                .iter()
                .enumerate()
                .map(|(column, cell)| {
                    if column + 1 < cells.len() {
                        format!("{cell:>11}")
                    } else {
                        format!("  {cell}")
                    }
                })
                .collect::<String>()
        };
        let rows = self
            .rows
            .iter()
            .map(|row| line(row.iter().map(String::as_str).collect()));
        [self.title.clone(), line(self.headings.clone())]
            .into_iter()
            .chain(rows)
            .collect::<Vec<_>>()
            .join("\n")
    }
}

pub fn totals(statistics: &Statistics) -> (u64, u64) {
    statistics
        .sections
        .iter()
        .fold((0, 0), |(before, after), section| {
            (before + section.before, after + section.after)
        })
}

fn tables(statistics: &Statistics, top: usize) -> Vec<Table> {
    let (before, after) = totals(statistics);
    let sections = statistics
        .sections
        .iter()
        .map(|section| (section.before, section.after, section.name.as_str()))
        .chain([(before, after, "total")]);
    let saving = |&(cause, bytes): &(&str, i64)| {
        vec![
            format!(
                "{}{}",
                if bytes < 0 { "-" } else { "" },
                size(bytes.unsigned_abs())
            ),
            format!("{:.1}%", 100.0 * bytes as f64 / before as f64),
            cause.into(),
        ]
    };
    let ranking = |title: &str, headings: [&'static str; 3], lines: &[Ranked]| Table {
        title: title.into(),
        headings: headings.into(),
        rows: lines
            .iter()
            .map(|line| vec![size(line.bytes), line.count.to_string(), line.name.clone()])
            .collect(),
    };
    let clashes = statistics.clashes.iter().take(top).map(|clash| {
        vec![
            clash.language.into(),
            format!("{}: {}", clash.name, definitions(clash).join(", ")),
        ]
    });
    let tables = [
        Table {
            title: "Sections, uncompressed".into(),
            headings: vec!["before", "after", "section"],
            rows: sections
                .map(|(before, after, name)| vec![size(before), size(after), name.into()])
                .collect(),
        },
        Table {
            title: "Savings by cause".into(),
            headings: vec!["saved", "of all", "cause"],
            rows: statistics.savings.iter().map(saving).collect(),
        },
        ranking(
            "Types that are repeated most",
            ["in repeats", "copies", "type"],
            &statistics.repeated_types,
        ),
        ranking(
            "Headers that are repeated most",
            ["in repeats", "entries", "file"],
            &statistics.repeated_headers,
        ),
        ranking(
            "Functions with the most .debug_info after folding",
            ["size", "entries", "function"],
            &statistics.functions,
        ),
        ranking(
            "Templates with the most .debug_info after folding",
            ["size", "entries", "template"],
            &statistics.templates,
        ),
        Table {
            title: format!(
                "Type names with several definitions ({})",
                statistics.clashes.len()
            ),
            headings: vec!["language", "name and definitions"],
            rows: clashes.collect(),
        },
    ];
    tables
        .into_iter()
        .filter(|table| !table.rows.is_empty())
        .collect()
}

fn as_json(file: &str, statistics: &Statistics) -> Value {
    let ranking = |lines: &[Ranked]| {
        lines
            .iter()
            .map(|line| json!({ "name": line.name, "count": line.count, "bytes": line.bytes }))
            .collect::<Value>()
    };
    let clash = |clash: &dwfold::Clash| {
        let definitions = clash.definitions.iter().map(|definition| json!({ "file": definition.file, "line": definition.line, "size": definition.size, "unit": definition.unit }));
        json!({ "name": clash.name, "language": clash.language, "definitions": definitions.collect::<Value>() })
    };
    let (before, after) = totals(statistics);
    json!({
        "schema_version": SCHEMA_VERSION,
        "file": file,
        "dies": statistics.dies,
        "bytes_before": before,
        "bytes_after": after,
        "sections": statistics.sections.iter().map(|section| json!({ "name": section.name, "bytes_before": section.before, "bytes_after": section.after })).collect::<Value>(),
        "savings": statistics.savings.iter().copied().collect::<Value>(),
        "repeated_types": ranking(&statistics.repeated_types),
        "repeated_headers": ranking(&statistics.repeated_headers),
        "functions": ranking(&statistics.functions),
        "templates": ranking(&statistics.templates),
        "clashes": statistics.clashes.iter().map(clash).collect::<Value>(),
    })
}
