//! Reads a list of paths.

use crate::disk::{path_from_bytes, read_all};
use crate::{Error, Result};
use std::path::{Path, PathBuf};

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Reads a file that has a path on each line, or NUL after each path. The name `-` stands for standard input. A list in
/// UTF-16 is refused.
pub fn read_path_list(file: &Path) -> Result<Vec<PathBuf>> {
    let list = read_all(file).map_err(Error::from);
    list.and_then(|list| paths_in_list(&list))
        .map_err(|error| error.in_file(file))
}

fn paths_in_list(list: &[u8]) -> Result<Vec<PathBuf>> {
    if list.contains(&0) && crate::container::is_recognised(list) {
        return Err(Error::refused("this is a binary file, not a list of paths"));
    }
    if is_wide(list) {
        return Err(Error::refused("the list is in UTF-16; save it as UTF-8"));
    }
    let entries: Vec<&[u8]> = if list.contains(&0) {
        list.split(|&byte| byte == 0).collect()
    } else {
        let text = list.strip_prefix(UTF8_MARK).unwrap_or(list);
        text.split(|byte| b"\n\r".contains(byte)).collect()
    };
    let entries = entries
        .into_iter()
        .filter(|entry| !entry.trim_ascii().is_empty());
    Ok(entries.map(path_from_bytes).collect())
}

/// Whether a list has two or four bytes for each character.
///
/// Without a mark that shows in its slashes, dots and line ends: each has a NUL for its other half. Taken as separated
/// by NUL, such a list has many entries of one byte, or one that is a line end.
fn is_wide(list: &[u8]) -> bool {
    if list.starts_with(b"\xff\xfe") || list.starts_with(b"\xfe\xff") {
        return true;
    }
    if !list.contains(&0) || !list.len().is_multiple_of(2) {
        return false;
    }
    let entries: Vec<&[u8]> = list
        .split(|&byte| byte == 0)
        .filter(|entry| !entry.is_empty())
        .collect();
    let letters = entries.iter().filter(|entry| entry.len() == 1).count();
    let has_lone_separator = entries
        .iter()
        .any(|entry| matches!(entry, [b'\n' | b'\r' | b'/']));
    let has_wide_line_end = list.ends_with(b"\n\0") || list.ends_with(b"\0\n");
    list[0] == 0
        || has_lone_separator
        || has_wide_line_end
        || (letters > 2 && letters * 2 > entries.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf16_is_refused_with_and_without_a_mark() {
        for text in [
            "app\n",
            "\u{feff}app",
            "out/app\r\nout/lib",
            "程序/库\n",
            "app",
        ] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert!(paths_in_list(&little).is_err(), "{text}");
            assert!(paths_in_list(&big).is_err(), "{text}");
        }
    }

    #[test]
    fn short_names_separated_by_nul_are_not_taken_for_utf16() {
        for (list, count) in [(&b"a\0b\0"[..], 2), (b"./a\0./b\0./c\0", 3), (b".\0", 1)] {
            assert_eq!(paths_in_list(list).unwrap().len(), count);
        }
    }
}
