//! Writes a page of text, such as that of `dwfold stats`.

use super::occupant::not_replaced;
use crate::collections::Output;
use crate::disk::{self, Access, Attributes, Lock, Target, Transaction};
use crate::{Error, Result};
use std::path::Path;

/// A place for a page that holds no file of another kind.
#[derive(Debug)]
pub struct PageFile(Target, PageKind);

/// The language of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PageKind {
    /// HTML.
    Web,
    /// roff, as `man` reads it.
    Manual,
}

impl PageFile {
    /// Fails unless `path` is free, or holds a page of this kind or an empty file.
    pub fn new(path: &Path, kind: PageKind) -> Result<Self> {
        let target = Target::new(path)?;
        if target.file().is_none() {
            return Ok(Self(target, kind));
        }
        let start = disk::read_start(path).map_err(|error| Error::from(error).in_file(path))?;
        match kind {
            PageKind::Web if !may_be_web_page(path, &start) => {
                Err(not_replaced(&target, "it is not a web page"))
            }
            PageKind::Manual if !matches!(start.first(), None | Some(b'.' | b'\'')) => {
                Err(not_replaced(&target, "it is not a manual page"))
            }
            _ => Ok(Self(target, kind)),
        }
    }

    /// Writes the page, whole or not at all.
    pub fn write(self, text: &str) -> Result<()> {
        let places = self
            .0
            .lockable()
            .map(|place| (place.clone(), Access::Write));
        let _lock = Lock::acquire(places.as_slice());
        let Self(target, _) = Self::new(&self.0.path, self.1)?;
        let mut transaction = Transaction::default();
        let attributes = Attributes::New(0o666).or_as_before(&target);
        let targets = std::slice::from_ref(&target);
        transaction.write(targets, &Output::of(text.as_bytes()), attributes)?;
        transaction.commit().map(drop)
    }
}

fn may_be_web_page(path: &Path, start: &[u8]) -> bool {
    let text = start.trim_ascii_start().to_ascii_lowercase();
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    let is_named_so = extension == "html" || extension == "htm";
    let is_text = !start.contains(&0) && !crate::container::is_recognised(start);
    start.is_empty()
        || text.starts_with(b"<!doctype html")
        || text.starts_with(b"<html")
        || (is_named_so && is_text)
}
