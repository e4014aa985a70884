//! Thins the rows of a line table down to those that stack frames, breakpoints and stepping depend on.
//!
//! An optimising compiler gives an address several rows, one for each view of its variables. A symbolizer takes the
//! last. A debugger shows the last that starts a statement, and sets breakpoints at the others that do. So a row that
//! covers no code stays only if it is that last statement, or if its line has code somewhere in the unit: instructions
//! of its own, or an inlined call.

use super::calls::Calls;
use crate::dwarf::rows::Row;

/// Ruby's crash report finds a row only for the addresses within so many bytes of its start.
const LONGEST_ROW: u64 = 100;

/// Returns the rows that stay of a unit's line table.
pub fn thin_rows(rows: &[Row], calls: &Calls) -> Vec<Row> {
    let is_same_place =
        |a: &Row, b: &Row| a.address == b.address && !a.ends_sequence() && !b.ends_sequence();
    let mut lines_with_code = calls.lines.clone();
    for group in rows.chunk_by(is_same_place) {
        lines_with_code.extend(group.last().map(|row| (row.file, row.line)));
    }
    let mut kept: Vec<Row> = Vec::with_capacity(rows.len());
    let mut groups = rows.chunk_by(is_same_place).peekable();
    while let Some(group) = groups.next() {
        let Some((&last, earlier)) = group.split_last() else {
            continue;
        };
        let first = kept.len();
        let last_statement = group.iter().rposition(|row| row.is_statement);
        for (index, row) in earlier.iter().enumerate() {
            let is_stop = row.is_statement
                && (Some(index) == last_statement
                    || lines_with_code.contains(&(row.file, row.line)));
            if is_stop || row.marks & !Row::ADDRESS_SET != 0 {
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

        // eu-addr2line gives the frames at the start of an address's row, so a row stays where those change.
        if let ([.., before, row], Some([next, ..])) = (&kept[..], groups.peek())
            && kept.len() == first + 1
            && !hides_statement(&kept[..first])
            && continues(before, row)
            && next.address.wrapping_sub(before.address) < LONGEST_ROW
            && !calls.edges.contains(&row.address)
        {
            kept.pop();
        }
    }
    kept
}

/// Whether gdb, for the addresses of the last row, shows the line of a statement that starts with it.
fn hides_statement(rows: &[Row]) -> bool {
    matches!(rows, [.., before, last] if before.address == last.address && !last.is_statement)
}

/// Whether a row says nothing that the one before does not.
fn continues(before: &Row, row: &Row) -> bool {
    let place = |row: &Row| (row.file, row.line, row.column, row.discriminator, row.isa);
    // gdb takes the second statement of a function for the end of its prologue, also if it is on the same line.
    place(before) == place(row) && !row.is_statement && row.marks == 0 && !before.ends_sequence()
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

    /// Each row is an address, a line, a column and whether it starts a statement.
    fn thinned(rows: &[(u64, u32, u32, bool)], calls: Calls) -> Vec<(u64, u32, u32, bool)> {
        let row = |&(address, line, column, is_statement)| Row {
            address,
            line,
            column,
            is_statement,
            ..Row::default()
        };
        let rows: Vec<Row> = rows.iter().map(row).collect();
        let kept = thin_rows(&rows, &calls).into_iter();
        kept.map(|row| (row.address, row.line, row.column, row.is_statement))
            .collect()
    }

    #[test]
    fn an_address_keeps_its_last_row_and_the_statements_of_lines_with_code() {
        let rows = [
            (0, 1, 1, true),
            (0, 2, 1, true),
            (0, 3, 1, true),
            (0, 4, 1, true),
            (0, 4, 9, false),
            (8, 3, 5, false),
        ];
        let mut calls = Calls::default();
        calls.lines.insert((0, 2));
        let expected = [
            (0, 2, 9, true),
            (0, 3, 9, true),
            (0, 4, 9, true),
            (8, 3, 5, false),
        ];
        assert_eq!(thinned(&rows, calls), expected);
    }

    #[test]
    fn a_repeated_row_stays_where_the_frames_change_or_the_first_would_be_too_long() {
        let rows = [0, 4, 8, 12, 200].map(|address| (address, 1, 1, address == 0));
        let mut calls = Calls::default();
        calls.edges.insert(8);
        let kept = thinned(&rows, calls).into_iter().map(|row| row.0);
        assert_eq!(kept.collect::<Vec<_>>(), [0, 8, 12, 200]);
    }
}
