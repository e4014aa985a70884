//! The paths of source files, which are bytes and may come from any system.

/// Without `.` components, and without `..` ones as far as they undo another.
pub fn normal_path(mut path: Vec<u8>) -> Vec<u8> {
    // What is kept moves to the front, up to `length`.
    let (is_rooted, mut length, mut removable, mut start) = (path.starts_with(b"/"), 0, 0, 0);
    while start < path.len() {
        let end = path[start..]
            .iter()
            .position(|&byte| byte == b'/')
            .map_or(path.len(), |size| start + size);
        match &path[start..end] {
            b"" | b"." => {}
            b".." if removable > 0 => {
                length = path[..length]
                    .iter()
                    .rposition(|&byte| byte == b'/')
                    .unwrap_or(0);
                removable -= 1;
            }
            component => {
                removable += usize::from(component != b"..");
                let kept = start - usize::from(length > 0 || is_rooted)..end;
                if kept.start > length {
                    path.copy_within(kept.clone(), length);
                }
                length += kept.len();
            }
        }
        start = end + 1;
    }
    path.truncate(length);
    path
}

/// Whether a path starts at a root, of Unix or of Windows.
pub fn is_absolute(path: &[u8]) -> bool {
    matches!(path, [b'/' | b'\\', ..] | [_, b':', b'/' | b'\\', ..])
}

/// Appends a path to a directory, or replaces that if the path is absolute.
pub fn push_path(path: &mut Vec<u8>, more: &[u8]) {
    if is_absolute(more) {
        path.clear();
    } else if !path.is_empty() && !path.ends_with(b"/") && !more.is_empty() {
        path.push(b'/');
    }
    path.extend_from_slice(more);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_lose_their_detours() {
        for (path, normal) in [
            ("/usr//lib/./gcc/../../include/", "/usr/include"),
            ("./elf/../../a.h", "../a.h"),
            ("/a/../b", "/b"),
            ("a/../../../b/c", "../../b/c"),
            (".", ""),
        ] {
            assert_eq!(normal_path(path.into()), normal.as_bytes());
        }
    }
}
