//! Where the links in a file lead: to its debug file and to its supplementary file.

use super::layout::Layout;
use super::plan::Job;
use crate::collections::Output;
use crate::container::{self, Container, LinkForm, SupplementLink};
use crate::disk::{
    Location, Mapped, Occupant, Target, path_from_bytes, path_to_bytes, relative_path,
};
use crate::{Error, Result, printable};
use std::path::{Path, PathBuf};

/// The places near a program in which gdb looks for the debug file that its link names.
pub fn debug_file_places(program: &Location, name: &[u8]) -> Vec<Location> {
    let name = path_from_bytes(name);
    let directory = program.directory();
    let paths = [directory.join(&name), directory.join(".debug").join(&name)];
    paths
        .iter()
        .filter_map(|path| Location::of(path).ok())
        .collect()
}

/// Whether a path lies in a directory that is for debug files alone.
pub fn is_in_debug_directory(path: &Path) -> bool {
    let names = [".debug", ".build-id", "usr/lib/debug"];
    let mut above = path.ancestors().skip(1);
    above.any(|directory| names.iter().any(|name| directory.ends_with(name)))
}

/// The file that the link of the file at `holder` leads to, if there is one.
pub fn supplement_place(holder: &Location, link: &SupplementLink) -> Option<Location> {
    let path = holder.directory().join(path_from_bytes(&link.path));
    Location::of(&path).ok().filter(Location::is_taken)
}

/// The path that leads from `target` to the supplementary file of a job's input, if the input's own would not.
pub fn supplement_path_for(job: &Job, target: &Target) -> Option<PathBuf> {
    let link = job.facts.supplement_link.as_ref()?;
    let place = supplement_place(job.location(), link)?;
    let is_true = supplement_place(&target.location, link).as_ref() == Some(&place);
    let is_stream = matches!(target.occupant, Occupant::Stream);
    (!is_true && !is_stream).then(|| relative_path(&target.location, &place))
}

/// A file with another path in its link to a supplementary file, if it has such a link.
pub fn retargeted(file: &Output<'_>, path: PathBuf) -> Result<Output<'static>> {
    let bytes = file.to_vec();
    let mut file = container::parse_single(&bytes)?;
    let Some(mut link) = file.supplement_link()? else {
        drop(file);
        return Ok(Output::of(bytes));
    };
    link.path = path_to_bytes(&path);
    file.check_can_change()?;
    file.set_supplement_link(Some(&link))?;
    Ok(Output::of(file.lay_out()?.to_vec()))
}

/// Opens the supplementary file of the file at `path`, if it has one, and returns it with its id.
///
/// It is looked for where the link says, in the same place under each directory above the file (an unpacked
/// package), by build-id in those directories (a store), and at `fallback`.
pub fn open_supplement(
    path: &Path,
    file: &dyn Container<'_>,
    fallback: Option<&Path>,
) -> Result<Option<(Vec<u8>, Mapped)>> {
    let Some(link) = file.supplement_link()? else {
        return Ok(None);
    };
    let holder = Location::of(path)?;
    let named = path_from_bytes(&link.path);
    let mut candidates = vec![holder.directory().join(&named)];
    for directory in holder.directory().ancestors() {
        candidates.push(directory.join(named.strip_prefix("/").unwrap_or(&named)));
        candidates.extend(Layout::ALL.map(|layout| directory.join(layout.path(&link.id))));
    }
    candidates.extend(fallback.map(Path::to_owned));
    for candidate in candidates {
        if let Ok(mapped) = Mapped::open(&candidate)
            && has_id(&mapped, &link.id)
        {
            return Ok(Some((link.id, mapped)));
        }
    }
    let section = match link.form {
        LinkForm::Gnu => ".gnu_debugaltlink",
        LinkForm::Standard => ".debug_sup",
    };
    let cause = format!(
        "the supplementary file {} is missing",
        printable(&link.path)
    );
    Err(Error::damaged(section, 0, cause))
}

fn has_id(file: &[u8], id: &[u8]) -> bool {
    container::parse_single(file).is_ok_and(|file| file.ids().iter().any(|own| own.bytes == id))
}
