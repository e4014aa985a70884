//! Turns the paths given into the list of files to work on.

use crate::console::{Console, shown};
use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Inputs {
    pub paths: Vec<PathBuf>,
    /// For each path, the other names of the same file.
    pub hard_links: Vec<Vec<PathBuf>>,
}

/// A directory stands for the ELF files below it. Hard links count as one file if found there or if `joins_links` is
/// set.
pub fn collect(given: &[PathBuf], joins_links: bool, console: &Console) -> Inputs {
    let (mut inputs, mut seen, mut by_inode) = (Inputs::default(), HashSet::new(), HashMap::new());
    let mut add = |path: PathBuf, joins_links: bool| {
        if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) {
            return;
        }
        let inode = path
            .metadata()
            .ok()
            .filter(|_| joins_links)
            .map(|metadata| (metadata.dev(), metadata.ino()));
        let first = inode.map_or(inputs.paths.len(), |inode| {
            *by_inode.entry(inode).or_insert(inputs.paths.len())
        });
        if first < inputs.paths.len() {
            inputs.hard_links[first].push(path);
        } else {
            inputs.paths.push(path);
            inputs.hard_links.push(Vec::new());
        }
    };
    for path in given {
        if !path.is_dir() {
            add(path.clone(), joins_links);
            continue;
        }
        for entry in walkdir::WalkDir::new(path).sort_by_file_name() {
            match entry {
                Ok(entry) if entry.file_type().is_file() && may_be_elf(entry.path()) => {
                    add(entry.into_path(), true)
                }
                Ok(_) => {}
                Err(error) => console.fail(dwfold::printable(error.to_string().as_bytes())),
            }
        }
    }
    inputs
}

/// A file that cannot be opened passes, so that it is reported.
fn may_be_elf(path: &Path) -> bool {
    let mut magic = [0; 4];
    std::fs::File::open(path).map_or(true, |mut file| {
        file.read_exact(&mut magic).is_ok() && magic == *b"\x7fELF"
    })
}

/// The paths in a list file, or in standard input for `-`.
pub fn read_list(list: &Path) -> Result<Vec<PathBuf>, String> {
    let mut bytes = Vec::new();
    let read = if list == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)
    } else {
        std::fs::File::open(list).and_then(|mut file| file.read_to_end(&mut bytes))
    };
    read.map_err(|error| format!("{}: {error}", shown(list)))?;
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        return Err(format!(
            "{}: the list is in UTF-16; save it as UTF-8",
            shown(list)
        ));
    }
    let entries: Vec<&[u8]> = if bytes.contains(&0) {
        bytes.split(|&byte| byte == 0).collect()
    } else {
        bytes
            .strip_prefix("\u{feff}".as_bytes())
            .unwrap_or(&bytes)
            .split(|&byte| byte == b'\n' || byte == b'\r')
            .collect()
    };
    Ok(entries
        .into_iter()
        .filter(|entry| !entry.trim_ascii().is_empty())
        .map(|entry| OsStr::from_bytes(entry).into())
        .collect())
}
