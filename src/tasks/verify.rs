//! Verifies files: their containers here, and their DWARF through `crate::verify`.

use crate::container::elf::{DebugInput, Image};
use crate::container::{self, Member, Parsed, archive};
use crate::disk::Mapped;
use crate::verify::{Model, Source};
use crate::{ErrorKind, Result};
use object::elf;
use std::path::Path;

/// Checks that `after` says all that `before` does. Both are ELF files or both are archives.
///
/// A difference is an error of kind [`ErrorKind::Different`].
pub fn verify(before: &[u8], after: &[u8]) -> Result<()> {
    if archive::is_archive(before) {
        return verify_members(before, after);
    }
    verify_with_supplements([before, after], [None, None])
}

fn verify_members(before: &[u8], after: &[u8]) -> Result<()> {
    let members = |bytes| -> Result<Vec<Member<'_>>> {
        Ok(match container::parse(bytes)? {
            Parsed::Several(several) => several.members(),
            Parsed::Single(_) => Vec::new(),
        })
    };
    let old = members(before)?;
    let new = members(after)?;
    if !old
        .iter()
        .map(|it| &it.name)
        .eq(new.iter().map(|it| &it.name))
    {
        return Err(ErrorKind::Different("the archives have different members".into()).into());
    }
    for (old, new) in old
        .iter()
        .zip(&new)
        .filter(|(old, new)| old.bytes != new.bytes)
    {
        let result = if container::is_recognised(old.bytes) {
            verify(old.bytes, new.bytes)
        } else {
            Err(ErrorKind::Different("the member differs".into()).into())
        };
        result.map_err(|error| error.in_member(&old.name))?;
    }
    Ok(())
}

/// The same for files on disk, following their links to supplementary files.
///
/// `supplement` stands in for a supplementary file that is not where its link says.
pub fn verify_files(before: &Path, after: &Path, supplement: Option<&Path>) -> Result<()> {
    let (old, new) = (Mapped::open(before)?, Mapped::open(after)?);
    if archive::is_archive(&old) {
        return verify(&old, &new).map_err(|error| error.in_file(after));
    }
    let model = |path: &Path, bytes: &[u8]| {
        let supplement =
            crate::tasks::link::open_supplement(path, &Image::parse(bytes)?, supplement)?;
        model(bytes, supplement.as_ref().map(|(_, mapped)| &**mapped))
    };
    let models = [
        model(before, &old).map_err(|error| error.in_file(before))?,
        model(after, &new).map_err(|error| error.in_file(after))?,
    ];
    compare([&old, &new], models).map_err(|error| error.in_file(after))
}

pub(crate) fn verify_with_supplements(
    files: [&[u8]; 2],
    supplements: [Option<&[u8]>; 2],
) -> Result<()> {
    compare(
        files,
        [
            model(files[0], supplements[0])?,
            model(files[1], supplements[1])?,
        ],
    )
}

/// With `Source::unapplied`.
fn model(file: &[u8], supplement: Option<&[u8]>) -> Result<(Model, u64)> {
    let (image, supplement) = (
        Image::parse(file)?,
        supplement.map(Image::parse).transpose()?,
    );
    let (input, supplement_input) = (
        DebugInput::load(&image)?,
        supplement.as_ref().map(DebugInput::load).transpose()?,
    );
    let source = Source::new(&image, &input)?;
    let supplement = supplement
        .as_ref()
        .zip(supplement_input.as_ref())
        .map(|(image, input)| Source::new(image, input))
        .transpose()?;
    Ok((
        crate::verify::build(&source, supplement.as_ref())?,
        source.unapplied,
    ))
}

fn compare(files: [&[u8]; 2], [before, after]: [(Model, u64); 2]) -> Result<()> {
    let different = |text: String| Err(ErrorKind::Different(text).into());
    let (old, new) = (Image::parse(files[0])?, Image::parse(files[1])?);
    if old.loaded_sections().count() != new.loaded_sections().count() {
        return different("the number of loaded sections differs".into());
    }
    for (old, new) in old.loaded_sections().zip(new.loaded_sections()) {
        // A debug-only file keeps the headers and drops the bytes.
        let has_both = old.kind != elf::SHT_NOBITS && new.kind != elf::SHT_NOBITS;
        if (&old.name, old.address, old.size) != (&new.name, new.address, new.size)
            || has_both && old.content.joined() != new.content.joined()
        {
            return different(format!("the loaded section {} differs", old.display_name()));
        }
    }
    if before.1 != after.1 {
        return different("the relocations of .debug_info differ".into());
    }
    crate::verify::compare(&before.0, &after.0).or_else(different)
}
