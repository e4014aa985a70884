//! Sentry's source bundles: a short header, and a zip archive whose manifest gives each file's path in the DWARF.

use super::Members;
use super::zip::Zip;
use crate::{Error, Result};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::io::{Cursor, Write};
use zip::write::SimpleFileOptions;

/// The magic, and the version of the format as a little-endian word.
const HEADER: &[u8] = b"SYSB\x02\0\0\0";
const MANIFEST: &str = "manifest.json";

/// The contents of source files, by their paths.
pub type SourceTexts = BTreeMap<String, Vec<u8>>;

/// Makes a bundle. The `attributes` are the ids by which Sentry matches it with a program.
pub fn write(attributes: &[(&str, String)], files: &SourceTexts) -> Result<Vec<u8>> {
    let write = || -> zip::result::ZipResult<Vec<u8>> {
        let mut out = Cursor::new(Vec::new());
        out.write_all(HEADER)?;
        let mut writer = zip::ZipWriter::new(out);
        let options = SimpleFileOptions::default().last_modified_time(zip::DateTime::default());
        let mut listed = Map::new();
        for (number, (path, text)) in files.iter().enumerate() {
            // Readers go by the manifest. A number is a safe name, whatever the path holds.
            let name = format!("files/{number}");
            writer.start_file(&name, options)?;
            writer.write_all(text)?;
            listed.insert(name, json!({ "type": "source", "path": path }));
        }
        let mut manifest = json!({ "files": listed });
        for (name, value) in attributes {
            manifest[name] = value.as_str().into();
        }
        writer.start_file(MANIFEST, options)?;
        writer.write_all(manifest.to_string().as_bytes())?;
        Ok(writer.finish()?.into_inner())
    };
    write().map_err(Error::refused)
}

/// Reads all files of a bundle.
pub fn read(bundle: &[u8]) -> Result<SourceTexts> {
    let damaged = |cause: &str| Error::damaged("source bundle", 0, cause);
    if !bundle.starts_with(&HEADER[..4]) {
        return Err(damaged("it does not start as one"));
    }
    let zip = Zip::parse(bundle, |_| true)?;
    let names = zip.members.iter().map(|member| &member.name[..]);
    let indices: BTreeMap<&[u8], usize> = names.zip(0..).collect();
    let read = |name: &str| match indices.get(name.as_bytes()) {
        Some(&index) => zip.read(index),
        None => Err(damaged("a file is missing")),
    };
    let manifest: Value = serde_json::from_slice(&read(MANIFEST)?).unwrap_or_default();
    let listed = manifest["files"].as_object();
    let mut files = SourceTexts::new();
    for (name, file) in listed.ok_or_else(|| damaged("the manifest lists no files"))? {
        if let Some(path) = file["path"].as_str() {
            files.insert(path.into(), read(name)?.into_owned());
        }
    }
    Ok(files)
}
