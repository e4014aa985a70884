//! Python wheels: zip archives that list the digest of each member in their `RECORD`.

mod record;

use super::members::Replacements;
use super::zip::{Zip, is_zip};
use super::{Bond, Format, Member, MemberKind, Members, Parsed};
use crate::collections::Output;
use crate::{Error, Result};
use record::Row;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// Zip archives with a `.dist-info/WHEEL`.
pub const FORMAT: Format = Format {
    recognises: is_zip,
    parse: |bytes| Ok(Parsed::Several(Box::new(Wheel::parse(bytes)?))),
};

struct Wheel<'a> {
    zip: Zip<'a>,
    /// Which member is `RECORD`.
    record: usize,
    rows: Replacements<Row>,
}

impl<'a> Wheel<'a> {
    fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut zip = Zip::parse(bytes, |name| record_beside(name).is_some())?;
        let name = zip.members.iter().find_map(|it| record_beside(&it.name));
        let record = name.and_then(|name| zip.find(name.as_bytes()));
        let record = record.ok_or_else(|| Error::damaged("zip", 0, "the wheel has no RECORD"))?;
        zip.members[record].kind = MemberKind::Manifest;
        let rows = Replacements::new();
        Ok(Self { zip, record, rows })
    }

    /// The `RECORD` of `original`, with these rows for the members that have their indices.
    fn record_with(&self, original: &dyn Members, rows: BTreeMap<usize, Row>) -> Result<Vec<u8>> {
        let by_name = |(index, row): (usize, Row)| (&self.zip.members[index].name[..], row);
        let rows = rows.into_iter().map(by_name).collect();
        Ok(record::with_rows(&original.read(self.record)?, &rows))
    }

    fn check_unsigned(&self) -> Result<()> {
        let record = &self.zip.members[self.record].name[..];
        for extension in [".jws", ".p7s"] {
            if self
                .zip
                .find(&[record, extension.as_bytes()].concat())
                .is_some()
            {
                return Err(Error::refused(format_args!(
                    "a change would break the signature in RECORD{extension}; fold before signing"
                )));
            }
        }
        Ok(())
    }
}

impl Members for Wheel<'_> {
    fn description(&self) -> &'static str {
        "a wheel"
    }

    fn bond(&self) -> Bond {
        Bond::Tree
    }

    fn members(&self) -> &[Member] {
        &self.zip.members
    }

    fn read(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.zip.read(index)
    }

    fn read_start(&self, index: usize) -> Result<Cow<'_, [u8]>> {
        self.zip.read_start(index)
    }

    fn replace(&self, index: usize, contents: &Output<'_>) -> Result<()> {
        let bytes = contents.joined();
        self.rows.insert(index, Row::of(&bytes));
        self.zip.replace(index, &Output::of(&bytes[..]))
    }

    fn join(&self) -> Result<Output<'static>> {
        self.check_unsigned()?;
        let record = self.record_with(self, self.rows.take())?;
        self.zip.replace(self.record, &Output::of(record))?;
        self.zip.join()
    }

    fn has_manifest_of(&self, original: &dyn Members, changed: &[usize]) -> Result<bool> {
        let mut rows = BTreeMap::new();
        for &index in changed {
            rows.insert(index, Row::of(&self.read(index)?));
        }
        Ok(self.read(self.record)? == self.record_with(original, rows)?)
    }
}

/// The name of `RECORD`, if this is the name of the wheel's own `WHEEL`. Vendored packages have theirs further down.
fn record_beside(name: &[u8]) -> Option<String> {
    let package = str::from_utf8(name)
        .ok()?
        .strip_suffix(".dist-info/WHEEL")?;
    (!package.contains('/')).then(|| format!("{package}.dist-info/RECORD"))
}
