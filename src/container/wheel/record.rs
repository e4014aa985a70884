//! A wheel's `RECORD`: a CSV file with the path, the digest and the size of each member.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};
use std::collections::BTreeMap;

/// What follows the path in a member's row.
pub struct Row(String);

impl Row {
    /// The digest and the size of these contents.
    pub fn of(bytes: &[u8]) -> Self {
        let digest = URL_SAFE_NO_PAD.encode(Sha256::digest(bytes));
        Self(format!("sha256={digest},{}", bytes.len()))
    }
}

/// The record with these rows, by path, in place of the old ones. Every other byte stays.
pub fn with_rows(record: &[u8], rows: &BTreeMap<&[u8], Row>) -> Vec<u8> {
    let by_path: BTreeMap<Vec<u8>, &Row> = rows
        .iter()
        .map(|(path, row)| (normalised(path), row))
        .collect();
    let mut new = Vec::new();
    let mut is_quoted = false;
    let ends_row = |&byte: &u8| {
        is_quoted ^= byte == b'"';
        byte == b'\n' && !is_quoted
    };
    for line in record.split_inclusive(ends_row) {
        let text = line.trim_ascii_end();
        // A digest and a size hold no comma, but a path may.
        let field = text
            .rsplitn(3, |&byte| byte == b',')
            .nth(2)
            .unwrap_or_default();
        let path = unquoted(field);
        let exact = rows.get(&path[..]);
        match exact.or_else(|| by_path.get(&normalised(&path)).copied()) {
            Some(Row(row)) => {
                new.extend([field, b",", row.as_bytes(), &line[text.len()..]].concat())
            }
            None => new.extend(line),
        }
    }
    new
}

/// A path as installers match it. Some tools on Windows write backslashes, and some start with `./`.
fn normalised(path: &[u8]) -> Vec<u8> {
    let parts = path.split(|byte| b"/\\".contains(byte));
    let parts: Vec<&[u8]> = parts.filter(|part| !matches!(part, [] | [b'.'])).collect();
    parts.join(&b'/')
}

/// The value of a field. Within quotes, two quotes stand for one.
fn unquoted(field: &[u8]) -> Vec<u8> {
    let [b'"', inner @ .., b'"'] = field else {
        return field.to_vec();
    };
    String::from_utf8_lossy(inner)
        .replace("\"\"", "\"")
        .into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_is_found_however_its_path_is_spelled() {
        let rows = BTreeMap::from([(&b"pkg/ext.pyd"[..], Row("new,1".into()))]);
        for path in ["pkg/ext.pyd", r"pkg\ext.pyd", r#""./pkg\ext.pyd""#] {
            let record = |row: &str| format!("{path},{row}\r\next.pyd,old,2\r\n").into_bytes();
            assert_eq!(with_rows(&record("old,2"), &rows), record("new,1"));
        }
    }
}
