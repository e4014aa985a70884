//! Thins the rows of a line table down to those that stack frames, breakpoints and stepping depend on.
//!
//! An optimising compiler gives an address several rows, one for each view of its variables. A symbolizer takes the
//! last. A debugger also looks at the lines of the others that start a statement, but not at their columns.

use crate::dwarf::line::Row;

/// Drops and simplifies the rows that cover no byte of code. Every address that had a row still has one.
pub fn thin_rows(rows: &[Row]) -> Vec<Row> {
    let mut kept: Vec<Row> = Vec::with_capacity(rows.len());
    let is_same_place =
        |a: &Row, b: &Row| a.address == b.address && !a.ends_sequence() && !b.ends_sequence();
    for group in rows.chunk_by(is_same_place) {
        let Some((&last, earlier)) = group.split_last() else {
            continue;
        };
        let first = kept.len();
        for row in earlier {
            if row.is_statement || row.marks & !Row::ADDRESS_SET != 0 {
                let simplified = Row {
                    column: last.column,
                    discriminator: 0,
                    ..*row
                };
                push_merged(&mut kept, first, simplified);
            }
        }
        push_merged(&mut kept, first, last);
        // Only the first row of an address has to reach it.
        for row in &mut kept[first..] {
            row.marks &= !Row::ADDRESS_SET;
        }
        kept[first].marks |= group[0].marks & Row::ADDRESS_SET;
    }
    kept
}

/// Appends a row, in place of the one before if that is at or after `first` and has the same line.
fn push_merged(kept: &mut Vec<Row>, first: usize, mut row: Row) {
    if kept.len() > first
        && let Some(before) = kept.pop_if(|old| (old.file, old.line) == (row.file, row.line))
    {
        row.is_statement |= before.is_statement;
        row.marks |= before.marks;
    }
    kept.push(row);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_keeps_its_last_row_and_the_lines_of_its_statements() {
        let row = |(address, line, column, is_statement)| Row {
            address,
            line,
            column,
            is_statement,
            ..Row::default()
        };
        let rows = [
            (0, 1, 1, false),
            (0, 2, 3, true),
            (0, 3, 3, true),
            (0, 3, 9, false),
            (4, 3, 9, false),
        ];
        let thinned: Vec<_> = thin_rows(&rows.map(row))
            .iter()
            .map(|row| (row.address, row.line, row.column, row.is_statement))
            .collect();
        assert_eq!(
            thinned,
            [(0, 2, 9, true), (0, 3, 9, true), (4, 3, 9, false)]
        );
    }
}
