//! The statistics as one page that needs no script and no other file.

use crate::console::size;
use crate::stats::{Table, totals};
use dwfold::{Ranked, Statistics};

const STYLE: &str = "
body { font: 15px/1.4 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em; color: #1c2430; background: #fff }
h1 { font-size: 1.5em; overflow-wrap: anywhere } h2 { font-size: 1.1em; margin-top: 2em }
.map { position: relative; aspect-ratio: 3 }
.map div { position: absolute; box-sizing: border-box; border: 1px solid #fff; padding: 2px 5px; overflow: hidden; overflow-wrap: anywhere; font-size: 12px }
.kept { background: #a9cbee } .saved { background: #b5e2b0 } .repeat { background: #f6d3a0 }
table { border-collapse: collapse; width: 100% } tr:nth-child(even) { background: #f3f5f8 }
td, th { padding: 2px 10px; text-align: right; white-space: nowrap; vertical-align: top }
td:last-child, th:last-child { text-align: left; white-space: normal; overflow-wrap: anywhere; width: 100% }
";

/// The width of a treemap over its height, as in `STYLE`.
const ASPECT: f64 = 3.0;

struct Tile {
    name: String,
    bytes: u64,
    class: &'static str,
}

pub fn page(file: &str, statistics: &Statistics, tables: &[Table]) -> String {
    let ((before, after), file) = (totals(statistics), escaped(file));
    let kept = statistics.sections.iter().map(|section| Tile {
        name: section.name.clone(),
        bytes: section.after,
        class: "kept",
    });
    let saved = statistics.savings.iter().map(|&(cause, bytes)| Tile {
        name: format!("saved: {cause}"),
        bytes: bytes.max(0) as u64,
        class: "saved",
    });
    let tiles = |lines: &[Ranked], class: &'static str| {
        lines
            .iter()
            .map(|line| Tile {
                name: line.name.clone(),
                bytes: line.bytes,
                class,
            })
            .collect()
    };
    let costs = if statistics.templates.is_empty() {
        ("The largest functions after folding", &statistics.functions)
    } else {
        ("The largest templates after folding", &statistics.templates)
    };
    let maps = [
        treemap(
            "What stays (blue) and what is saved (green)",
            kept.chain(saved).collect(),
        ),
        treemap(
            "The types that are repeated most",
            tiles(&statistics.repeated_types, "repeat"),
        ),
        treemap(costs.0, tiles(costs.1, "kept")),
    ];
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\
         <title>Debug info of {file}</title><style>{STYLE}</style>\n<h1>Debug info of {file}</h1>\
         <p>{} in {} DIEs; {} after folding.</p>\n{}{}</html>\n",
        size(before),
        statistics.dies,
        size(after),
        maps.concat(),
        tables.iter().map(table).collect::<String>(),
    )
}

fn table(table: &Table) -> String {
    let headings: String = table
        .headings
        .iter()
        .map(|heading| format!("<th>{heading}</th>"))
        .collect();
    let row = |cells: &Vec<String>| {
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<td>{}</td>", escaped(cell)))
                .collect::<String>()
        )
    };
    format!(
        "<h2>{}</h2><table><tr>{headings}</tr>\n{}</table>\n",
        escaped(&table.title),
        table.rows.iter().map(row).collect::<String>()
    )
}

fn treemap(title: &str, mut tiles: Vec<Tile>) -> String {
    tiles.retain(|tile| tile.bytes > 0);
    tiles.sort_by_key(|tile| std::cmp::Reverse(tile.bytes));
    let mut html = String::new();
    lay_out(&tiles, [0.0, 0.0, 100.0, 100.0], &mut html);
    if tiles.is_empty() {
        html
    } else {
        format!("<h2>{title}</h2><div class=\"map\">\n{html}</div>\n")
    }
}

/// Splits the tiles into two runs of about equal weight, and the box, in percent, along its longer side.
fn lay_out(tiles: &[Tile], [left, top, width, height]: [f64; 4], html: &mut String) {
    let weight = |tiles: &[Tile]| tiles.iter().map(|tile| tile.bytes as f64).sum::<f64>();
    if let [Tile { name, bytes, class }] = tiles {
        let (name, bytes) = (escaped(name), size(*bytes));
        let place = format!("left:{left:.2}%;top:{top:.2}%;width:{width:.2}%;height:{height:.2}%");
        let label = if width > 4.0 && height > 6.0 {
            format!("<b>{bytes}</b> {name}")
        } else {
            String::new()
        };
        html.push_str(&format!(
            "<div class=\"{class}\" style=\"{place}\" title=\"{name}: {bytes}\">{label}</div>\n"
        ));
    } else if !tiles.is_empty() {
        let (total, mut sum) = (weight(tiles), 0.0);
        let is_in_first = |tile: &&Tile| {
            sum += tile.bytes as f64;
            sum <= total / 2.0
        };
        let (first, second) = tiles.split_at(tiles.iter().take_while(is_in_first).count().max(1));
        let share = weight(first) / total;
        if width * ASPECT > height {
            lay_out(first, [left, top, width * share, height], html);
            lay_out(
                second,
                [left + width * share, top, width * (1.0 - share), height],
                html,
            );
        } else {
            lay_out(first, [left, top, width, height * share], html);
            lay_out(
                second,
                [left, top + height * share, width, height * (1.0 - share)],
                html,
            );
        }
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
