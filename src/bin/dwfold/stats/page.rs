//! The statistics as one page that needs no script and no other file.

use super::headline::Offer;
use super::tables::{Table, Topic};
use super::text::{breakable, escaped};
use super::treemap::{Tile, treemap};
use crate::console::size;
use dwfold::Statistics;

const STYLE: &str = include_str!("page.css");

/// The whole page: the savings and their commands, what goes, what stays, and then the tables that show both.
pub fn page(subject: &str, statistics: &Statistics, offers: &[Offer], tables: &[Table]) -> String {
    let subject = escaped(subject);
    let offers: String = offers.iter().map(offer).collect();
    let tables_on = |topic: Topic| -> String {
        tables
            .iter()
            .filter(|it| it.topic == topic)
            .map(table)
            .collect()
    };
    let causes = statistics.savings.iter().map(|&(name, bytes)| Tile {
        name,
        bytes: bytes.max(0) as u64,
    });
    let sections = statistics.sections.iter().map(|section| Tile {
        name: &section.name,
        bytes: section.after,
    });
    let goes = treemap(causes.collect()) + &tables_on(Topic::Goes);
    let stays = treemap(sections.collect()) + &tables_on(Topic::Stays);
    let details = tables_on(Topic::Detail);
    let saved = size(statistics.before().saturating_sub(statistics.after()));
    let left = size(statistics.after());
    let dies = statistics.dies;
    format!(
        r#"<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Debug info of {subject}</title>
<style>{STYLE}</style>
<h1>Debug info of {subject}</h1>
<div class="offers">{offers}</div>
<p class="note">The input has {dies} DIEs. All sizes are before compression, and those below are for the fold that loses nothing.</p>
<section class="goes"><h2>What goes: {saved}</h2>
{goes}</section>
<section class="stays"><h2>What stays: {left}</h2>
{stays}</section>
<section><h2>In detail</h2>
{details}</section>
</html>
"#
    )
}

fn offer(offer: &Offer) -> String {
    let saving = offer.saving();
    let promise = offer.promise;
    let change = format!("{} → {}", size(offer.before), size(offer.after));
    let left = (100.0 * offer.after as f64 / offer.before.max(1) as f64).min(100.0);
    let command = escaped(&offer.command);
    format!(
        r#"<div class="offer"><p><strong>{saving}</strong> {promise}: {change}</p>
<div class="bar goes"><div class="stays" style="width:{left:.1}%"></div></div>
<pre>{command}</pre></div>
"#
    )
}

fn table(table: &Table) -> String {
    let tiles = table.lines.iter().map(|line| Tile {
        name: &line.name,
        bytes: line.bytes,
    });
    let map = treemap(tiles.collect());
    let mut html = format!(
        "<h3>{}</h3>{map}<div class=\"wide\"><table><tr>",
        escaped(&table.title)
    );
    for heading in table.headings {
        html += &format!("<th>{heading}</th>");
    }
    for row in &table.rows {
        html += "</tr>\n<tr>";
        for cell in row {
            html += &format!("<td>{}</td>", breakable(cell));
        }
    }
    html + "</tr></table></div>\n"
}
