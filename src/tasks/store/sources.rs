//! Finds the source files of an input, and stores them.

use super::shelf::{Shelf, Stored};
use crate::container::{self, File, IdKind, source_bundle};
use crate::disk::{self, Enclosure, path_from_bytes, single};
use crate::dwarf::line::normal_path;
use crate::dwarf::sources::{SourceFile, source_files};
use crate::files::{Input, Parts, Places, Scope, Search, SourcePlace, Wanted, hex, id_text};
use crate::sections::Endian;
use crate::tasks::catalog::pool_path;
use crate::{Error, Options, Result, printable};
use md5::{Digest, Md5};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind::{AlreadyExists, NotFound};
use std::path::{Component, Path};

const LARGEST_SOURCE: u64 = 256 << 20;

/// The texts that were found, by their normal paths in the DWARF.
pub type Found = BTreeMap<Vec<u8>, Vec<u8>>;

/// Reads those source files of an input that lie below the `roots`, and match their checksums.
pub fn find(
    input: Input<'_>,
    roots: &[Enclosure],
    options: &Options,
    notices: &mut Vec<String>,
) -> Found {
    let mut found = Found::new();
    let files = match named_by(input, options) {
        Ok(files) => files,
        Err(error) => {
            notices.push(format!("its sources are left out: {error}"));
            return found;
        }
    };
    let mut problems = BTreeMap::new();
    for file in &files {
        let name = normal_path(file.path.clone());
        match read(file, &name, roots) {
            Ok(text) => found.extend(text.map(|text| (name, text))),
            Err(problem) => _ = problems.insert(name, problem),
        }
    }
    if found.is_empty() && problems.is_empty() {
        notices.push("none of its source files lies below the directories of --sources".into());
    }
    for (name, problem) in problems {
        found.remove(&name);
        notices.push(format!(
            "the source file {} is left out: {problem}",
            printable(&name)
        ));
    }
    found
}

fn named_by(input: Input<'_>, options: &Options) -> Result<BTreeSet<SourceFile>> {
    let file = container::parse_single(input.bytes)?;
    let sections = file.debug_sections()?;
    let search = Search::new(input, Scope::Anywhere, options.supplement.as_deref());
    let parts = Parts::find(&file, &sections, &search, Wanted::Supplement)?;
    let whole = if parts.is_empty() {
        None
    } else {
        parts.join(&sections)?
    };
    source_files(whole.as_ref().map_or(&sections, |whole| &whole.sections))
}

/// Returns `None` for a file that is not meant to be below the roots, and otherwise its text or what is wrong.
fn read(
    file: &SourceFile,
    normal: &[u8],
    roots: &[Enclosure],
) -> std::result::Result<Option<Vec<u8>>, String> {
    let [spelled, normal] = [&file.path[..], normal].map(path_from_bytes);
    // Compilers name what is no file in angle brackets.
    let is_made_up = file.path.ends_with(b">");
    let mut problem = None;
    for root in roots.iter().filter(|_| !is_made_up) {
        let is_expected = root.seems_to_hold(&normal);
        // A detour may lead through a link, or through a build directory that is gone.
        let text = root.read(&root.join(&spelled), LARGEST_SOURCE);
        match text.or_else(|_| root.read(&root.join(&normal), LARGEST_SOURCE)) {
            Ok(Some(text)) if file.md5.is_none_or(|md5| Md5::digest(&text)[..] == md5) => {
                return Ok(Some(text));
            }
            Ok(Some(_)) => problem = Some("its checksum differs from that in the DWARF".into()),
            Ok(None) if is_expected => {
                _ = problem.get_or_insert("a link leads outside the directories".into())
            }
            Err(error) if is_expected && error.kind() == NotFound => {
                _ = problem.get_or_insert("it is missing".into())
            }
            Err(error) if is_expected => _ = problem.get_or_insert(error.to_string()),
            _ => {}
        }
    }
    problem.map_or(Ok(None), Err)
}

/// Stores what was found, and returns whether any of it was new. A source that the store has already stays.
pub fn put(
    shelf: &Shelf<'_>,
    input: Input<'_>,
    places: &Places,
    found: &Found,
    notices: &mut Vec<String>,
) -> Result<bool> {
    match &places.sources {
        _ if found.is_empty() => Ok(false),
        None => {
            notices.push("its sources are left out: it has no build-id".into());
            Ok(false)
        }
        Some(SourcePlace::Bundle(name)) => {
            put_bundle(shelf, name, &container::parse_single(input.bytes)?, found)
        }
        Some(SourcePlace::Tree(directory)) => {
            let each = found
                .par_iter()
                .map(|(name, text)| (name, put_file(shelf, directory, name, text)));
            let mut has_written = false;
            for (name, result) in each.collect::<Vec<_>>() {
                match result {
                    Ok(is_new) => has_written |= is_new,
                    Err(error) if matches!(error.kind(), crate::ErrorKind::Io(_)) => {
                        return Err(error);
                    }
                    Err(error) => notices.push(format!(
                        "the source file {} is left out: {error}",
                        printable(name)
                    )),
                }
            }
            Ok(has_written)
        }
    }
}

/// The file becomes a hard link to the one with its contents in the pool.
fn put_file(shelf: &Shelf<'_>, directory: &Path, name: &[u8], text: &[u8]) -> Result<bool> {
    let inside = path_from_bytes(name.strip_prefix(b"/").unwrap_or(name));
    if !inside
        .components()
        .all(|part| matches!(part, Component::Normal(_)))
    {
        return Err(Error::refused("no client can ask for its path"));
    }
    let (name, pooled) = (directory.join(inside), pool_path(text));
    let [path, pooled_path] = [&name, &pooled].map(|name| shelf.directory.join(name));
    let differs = |name: &Path| -> Result<Option<bool>> {
        Ok(shelf.read(name)?.map(|old| old.input().bytes != text))
    };
    let is_mended = differs(&pooled)? == Some(true);
    if is_mended && !shelf.is_dry_run {
        single::mend(&pooled_path, text)?;
    }
    match differs(&name)? {
        Some(true) if !is_mended => {
            return Err(Error::refused(
                "the store has another text for it, which stays",
            ));
        }
        Some(_) => return Ok(is_mended),
        None if shelf.is_dry_run => return shelf.put(&name, text, None, None),
        None => {}
    }
    if !disk::exists(&pooled_path) {
        shelf.put(&pooled, text, None, None)?;
    }
    match single::add_hard_link(&pooled_path, &path) {
        // A file can have only so many names, and on some file systems only one.
        Err(error) if error.kind() != AlreadyExists => shelf.put(&name, text, None, None),
        _ => Ok(true),
    }
}

fn put_bundle(shelf: &Shelf<'_>, name: &Path, file: &File<'_>, found: &Found) -> Result<bool> {
    loop {
        let old = shelf.read(name)?;
        let texts = old
            .as_ref()
            .and_then(|old| source_bundle::read(old.input().bytes).ok());
        let mut texts = texts.unwrap_or_default();
        let count = texts.len();
        for (path, text) in found {
            // Sentry reads only UTF-8. The lines keep their numbers.
            let text = || String::from_utf8_lossy(text).into_owned().into_bytes();
            texts
                .entry(String::from_utf8_lossy(path).into())
                .or_insert_with(text);
        }
        if texts.len() == count {
            return Ok(false);
        }
        let bundle = source_bundle::write(&sentry_ids(file), &texts)?;
        if shelf.put(name, &bundle, old.and_then(Stored::close), None)? {
            return Ok(true);
        }
    }
}

/// The code id and the debug id that Sentry gives a file.
fn sentry_ids(file: &File<'_>) -> Vec<(&'static str, String)> {
    let ids = file.ids();
    let of_kind = |kind| ids.iter().find(|id| id.kind == kind);
    let Some(code) = of_kind(IdKind::Image)
        .or(of_kind(IdKind::Section))
        .or(ids.first())
    else {
        return Vec::new();
    };
    let mut guid = code.bytes.clone();
    guid.resize(16, 0);
    // The start of an ELF file's id is read as the three numbers of a GUID.
    if file.description() == "an ELF file" && file.endian() == Endian::Little {
        for field in [0..4, 4..6, 6..8] {
            guid[field].reverse();
        }
    }
    let debug = of_kind(IdKind::CodeView).map_or(hex(&guid) + "0", id_text);
    vec![
        ("code_id", id_text(code).to_lowercase()),
        ("debug_id", debug),
    ]
}
