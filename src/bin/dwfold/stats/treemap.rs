//! Treemaps: a box that is divided into tiles, each with an area in proportion to its bytes.

use super::text::{escaped, words};
use crate::console::size;
use std::cmp::Reverse;

/// The width of a map over its height, as in the style sheet.
const ASPECT: f64 = 4.0;
/// The size of a label's font in percent of the map's width, as in the style sheet. So the labels scale with the map,
/// and what fits is known here.
const FONT_SIZE: f64 = 1.25;
/// The width of a monospaced character, the height of a line, and the margins of a label, all in font sizes.
const CHARACTER_WIDTH: f64 = 0.61;
const LINE_HEIGHT: f64 = 1.25;
const MARGINS: f64 = 0.9;

/// One part of a map.
pub struct Tile<'t> {
    pub name: &'t str,
    pub bytes: u64,
}

/// A rectangle, in percent of the map's width and height.
#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    width: f64,
    height: f64,
}

impl Area {
    const WHOLE: Self = Self {
        left: 0.0,
        top: 0.0,
        width: 100.0,
        height: 100.0,
    };

    /// Cuts across the longer side, so that the first part has this share.
    fn split(self, share: f64) -> (Self, Self) {
        let mut first = self;
        let mut second = self;
        if self.width * ASPECT > self.height {
            first.width *= share;
            second.left += first.width;
            second.width -= first.width;
        } else {
            first.height *= share;
            second.top += first.height;
            second.height -= first.height;
        }
        (first, second)
    }
}

/// The markup of a map, which is empty if no tile has any bytes.
pub fn treemap(mut tiles: Vec<Tile<'_>>) -> String {
    tiles.retain(|tile| tile.bytes > 0);
    if tiles.is_empty() {
        return String::new();
    }
    tiles.sort_by_key(|tile| Reverse(tile.bytes));
    let mut html = String::new();
    lay_out(&tiles, Area::WHOLE, &mut html);
    format!("<div class=\"wide\"><div class=\"map\">\n{html}</div></div>\n")
}

fn weight(tiles: &[Tile<'_>]) -> u64 {
    tiles.iter().map(|tile| tile.bytes).sum()
}

/// Splits the tiles into two runs of about equal weight, and the area likewise.
fn lay_out(tiles: &[Tile<'_>], area: Area, html: &mut String) {
    if let [tile] = tiles {
        let Area {
            left,
            top,
            width,
            height,
        } = area;
        let place = format!("left:{left:.2}%;top:{top:.2}%;width:{width:.2}%;height:{height:.2}%");
        let title = format!("{}: {}", escaped(tile.name), size(tile.bytes));
        let label = label(tile, area);
        *html += &format!("<div style=\"{place}\" title=\"{title}\"><span>{label}</span></div>\n");
        return;
    }
    let total = weight(tiles);
    let mut count = 1;
    let mut first_weight = tiles[0].bytes;
    while first_weight + tiles[count].bytes <= total / 2 {
        first_weight += tiles[count].bytes;
        count += 1;
    }
    let (first, second) = area.split(first_weight as f64 / total as f64);
    lay_out(&tiles[..count], first, html);
    lay_out(&tiles[count..], second, html);
}

/// The tile's name and size, with only as many whole words as fit.
fn label(tile: &Tile<'_>, area: Area) -> String {
    let columns = ((area.width / FONT_SIZE - MARGINS) / CHARACTER_WIDTH) as usize;
    let rows = ((area.height / ASPECT / FONT_SIZE - MARGINS) / LINE_HEIGHT) as usize;
    let size = size(tile.bytes);
    if rows == 0 || size.len() > columns {
        return String::new();
    }
    let mut label = String::new();
    for line in wrapped(tile.name, columns, rows - 1) {
        label += &format!("{}\n", escaped(&line));
    }
    format!("{label}<b>{size}</b>")
}

/// The lines of a name. If it does not fit, they end in an ellipsis after a whole word, or there are none.
fn wrapped(name: &str, columns: usize, rows: usize) -> Vec<String> {
    let width = |text: &str| text.trim_end().chars().count();
    let mut lines: Vec<String> = Vec::new();
    for word in words(name) {
        // One column stays free for the ellipsis.
        if let Some(line) = lines.last_mut()
            && line.chars().count() + width(word) < columns
        {
            *line += word;
        } else if lines.len() < rows && width(word) < columns {
            lines.push(word.into());
        } else {
            if let Some(line) = lines.last_mut() {
                *line = format!("{}…", line.trim_end());
            }
            break;
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::wrapped;

    #[test]
    fn a_label_breaks_only_between_words() {
        let name = "std::vector<int>::push_back";
        assert_eq!(
            wrapped(name, 13, 3),
            ["std::vector<", "int>::", "push_back"]
        );
        assert_eq!(wrapped(name, 13, 2), ["std::vector<", "int>::…"]);
        assert!(wrapped(".debug_loclists", 13, 2).is_empty());
    }
}
