//! The tables that both the terminal and the page show.

use crate::console::{definitions, size};
use dwfold::{Ranked, Statistics};

/// Each cause of a saving, with what it means.
const CAUSES: &[(&str, &str)] = &[
    (
        "duplicates",
        "types and declarations that several units repeat exactly",
    ),
    (
        "variants",
        "copies of a type that differ only in what each unit used of it",
    ),
    (
        "discarded",
        "the description of code that the linker threw away",
    ),
    (
        "lists",
        "lists of locations and ranges, shared and written more tightly",
    ),
    ("lines", "line tables, written more tightly"),
    (
        "strings",
        "names that are repeated, unused or the end of another",
    ),
    (
        "encoding",
        "shorter forms for numbers, references and abbreviations",
    ),
];

/// Each reason for which something still repeats, with what it means.
const REASONS: &[(&str, &str)] = &[
    (
        "declarations",
        "a function's or variable's declaration stays beside its definition",
    ),
    (
        "names",
        "the name means something else in another unit, or is looked up only in its own",
    ),
    (
        "variants",
        "units describe the type, or one that it leads to, differently",
    ),
    (
        "local",
        "the type is, or leads to, one that only its unit or function knows",
    ),
    (
        "variables",
        "debuggers find and list constants and declared variables by unit",
    ),
    (
        "shorter",
        "a small copy takes less than the references to another unit would",
    ),
    (
        "reach",
        "an expression or a using-declaration needs it in the same unit",
    ),
    (
        "type_units",
        "the file has type units, beside which no unit refers to another",
    ),
];

/// Which part of the page a table belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Goes,
    Stays,
    /// It sets both side by side, or is about neither.
    Detail,
}

/// A table whose columns are figures, and then a name.
pub struct Table {
    pub topic: Topic,
    pub title: String,
    pub headings: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
    /// What the rows stand for, if it is a ranking.
    pub lines: Vec<Ranked>,
}

impl Table {
    fn new(topic: Topic, title: &str, headings: &'static [&'static str]) -> Self {
        Self {
            topic,
            title: title.into(),
            headings,
            rows: Vec::new(),
            lines: Vec::new(),
        }
    }

    fn ranking(mut self, lines: &[Ranked]) -> Self {
        for line in lines {
            self.rows.push(vec![
                size(line.bytes),
                line.count.to_string(),
                line.name.clone(),
            ]);
        }
        self.lines = lines.to_vec();
        self
    }

    /// The table as a terminal shows it.
    pub fn text(&self) -> String {
        let mut lines = vec![self.title.clone(), line(self.headings)];
        for row in &self.rows {
            lines.push(line(row));
        }
        lines.join("\n")
    }
}

fn line(cells: &[impl AsRef<str>]) -> String {
    let mut line = String::new();
    if let [figures @ .., name] = cells {
        for figure in figures {
            line += &format!("{:>11}", figure.as_ref());
        }
        line += &format!("  {}", name.as_ref());
    }
    line
}

/// All tables that have a row. None but that of the sections has more than `top`.
pub fn tables(statistics: &Statistics, top: usize) -> Vec<Table> {
    use Topic::{Goes, Stays};
    let mut tables = vec![
        sections(statistics),
        savings(statistics),
        files(statistics, top),
        units(statistics),
        Table::new(
            Goes,
            "Types that are repeated most",
            &["in repeats", "copies", "type"],
        )
        .ranking(&statistics.repeated_types),
        Table::new(
            Goes,
            "Headers that are repeated most",
            &["in repeats", "entries", "file"],
        )
        .ranking(&statistics.repeated_headers),
        remaining(statistics),
    ];
    for entry in &statistics.remaining {
        let title = format!("What still repeats most: {}", entry.reason);
        tables.push(
            Table::new(Stays, &title, &["in repeats", "copies", "name"]).ranking(&entry.largest),
        );
    }
    tables.extend([
        Table::new(
            Stays,
            "Functions with the most .debug_info after folding",
            &["size", "entries", "function"],
        )
        .ranking(&statistics.functions),
        Table::new(
            Stays,
            "Templates with the most .debug_info after folding",
            &["size", "entries", "template"],
        )
        .ranking(&statistics.templates),
        clashes(statistics, top),
    ]);
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn sections(statistics: &Statistics) -> Table {
    let mut table = Table::new(
        Topic::Detail,
        "Sections, uncompressed",
        &["before", "after", "section"],
    );
    let mut add = |before, after, name: &str| {
        table
            .rows
            .push(vec![size(before), size(after), name.into()])
    };
    for section in &statistics.sections {
        add(section.before, section.after, &section.name);
    }
    add(statistics.before(), statistics.after(), "total");
    if let Some(traces) = statistics.traces {
        add(statistics.before(), traces, "total with --keep=traces");
    }
    table
}

fn savings(statistics: &Statistics) -> Table {
    let mut table = Table::new(
        Topic::Goes,
        "Savings by cause",
        &["saved", "of all", "cause"],
    );
    for &(cause, bytes) in &statistics.savings {
        let sign = if bytes < 0 { "-" } else { "" };
        let share = 100.0 * bytes as f64 / statistics.before().max(1) as f64;
        table.rows.push(vec![
            format!("{sign}{}", size(bytes.unsigned_abs())),
            format!("{share:.1}%"),
            explained(cause, CAUSES),
        ]);
    }
    table
}

fn remaining(statistics: &Statistics) -> Table {
    let title = "What still repeats after folding";
    let mut table = Table::new(Topic::Stays, title, &["in repeats", "copies", "reason"]);
    for entry in &statistics.remaining {
        table.rows.push(vec![
            size(entry.bytes),
            entry.count.to_string(),
            explained(entry.reason, REASONS),
        ]);
    }
    table
}

fn explained(word: &str, meanings: &[(&str, &str)]) -> String {
    match meanings.iter().find(|(known, _)| *known == word) {
        Some((_, meaning)) => format!("{word}: {meaning}"),
        None => word.into(),
    }
}

fn files(statistics: &Statistics, top: usize) -> Table {
    let title = format!("Files ({})", statistics.files.len());
    let mut table = Table::new(Topic::Detail, &title, &["before", "after", "file"]);
    if statistics.files.len() > 1 {
        for file in statistics.files.iter().take(top) {
            table
                .rows
                .push(vec![size(file.before), size(file.after), file.name.clone()]);
        }
    }
    table
}

fn units(statistics: &Statistics) -> Table {
    let title = "Units and crates with the most .debug_info";
    let mut table = Table::new(
        Topic::Detail,
        title,
        &["before", "after", "units", "unit or crate"],
    );
    for unit in &statistics.units {
        table.rows.push(vec![
            size(unit.before),
            size(unit.after),
            unit.count.to_string(),
            unit.name.clone(),
        ]);
    }
    table
}

fn clashes(statistics: &Statistics, top: usize) -> Table {
    let title = format!(
        "Type names with several definitions ({})",
        statistics.clashes.len()
    );
    let mut table = Table::new(Topic::Detail, &title, &["language", "name and definitions"]);
    for clash in statistics.clashes.iter().take(top) {
        let description = format!("{}: {}", clash.name, definitions(clash).join(", "));
        table.rows.push(vec![clash.language.into(), description]);
    }
    table
}
