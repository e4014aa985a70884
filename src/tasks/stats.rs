//! Where the debug bytes of files are, and what folding would save of them.

use super::schedule::{schedule, weight_at};
use crate::container;
use crate::disk::Mapped;
use crate::error::shown;
use crate::files::{DEFAULT_MEMORY, Input, Inputs, Opened, Wanted, is_excused};
use crate::rewrite::Rewrite;
use crate::sections::{DebugSections, PerSection, SectionId};
use crate::standalone;
use crate::{
    Compression, Error, FileSizes, Keep, Notice, Options, Result, SectionSizes, Statistics,
};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// Analyses a file or a directory without changing it. Each ranking has at most `top` lines.
///
/// The members of an archive, a universal file, a wheel or a package are analysed one by one, and added up. The figures are for a
/// fold that keeps everything, whatever [`Options::keep`] says; [`Statistics::traces`] has the other size.
pub fn statistics(path: &Path, options: &Options, top: usize) -> Result<Statistics> {
    let (statistics, errors) = statistics_of_all(&[path.into()], options, top);
    if let Some(error) = errors.into_iter().next() {
        return Err(error);
    }
    statistics.ok_or_else(|| no_dwarf().in_file(path))
}

/// Like [`statistics`], added up over several paths. Returns the sum, if any file has DWARF, and an error for each file
/// that is not in it.
///
/// A file in a directory is passed over if it has no DWARF, or needs another file and [`Options::standalone`] is not
/// set.
pub fn statistics_of_all(
    paths: &[PathBuf],
    options: &Options,
    top: usize,
) -> (Option<Statistics>, Vec<Error>) {
    let mut files = Vec::new();
    let mut errors = Vec::new();
    for found in Inputs::find_with_packages(paths).into_paths() {
        match found {
            Ok(path) => files.push(path),
            Err(error) => errors.push(error),
        }
    }
    let results: Vec<OnceLock<_>> = files.iter().map(|_| OnceLock::new()).collect();
    let weigh = |path: &PathBuf| {
        let wanted = paths
            .contains(path)
            .then_some(Wanted::All)
            .or(Wanted::by(options));
        weight_at(path, wanted.filter(|_| files.len() > 1), options)
    };
    let weights: Vec<u64> = files.iter().map(weigh).collect();
    schedule(&weights, DEFAULT_MEMORY, |index| {
        let path = &files[index];
        let result = if paths.contains(path) {
            of_named(path, options)
        } else {
            of_found(path, options)
        };
        results[index].get_or_init(|| result.map_err(|error| error.in_file(path)));
    });
    let mut parts = Vec::new();
    for (path, result) in files.iter().zip(results) {
        match result.into_inner().unwrap_or(Ok(None)) {
            Ok(Some(mut part)) => {
                part.files.push(FileSizes {
                    name: shown(path),
                    before: part.before(),
                    after: part.after(),
                });
                parts.push(part);
            }
            Ok(None) => {}
            Err(error) => errors.push(error),
        }
    }
    let mut total = sum(parts);
    if let Some(total) = &mut total {
        total.rank(top);
    }
    (total, errors)
}

fn no_dwarf() -> Error {
    Error::unsupported("file header", 0, Notice::NoDwarf)
}

fn sum(parts: impl IntoIterator<Item = Statistics>) -> Option<Statistics> {
    parts.into_iter().reduce(|mut total, part| {
        total.add(part);
        total
    })
}

/// A file that the user has named is analysed together with its supplementary file and its split DWARF.
fn of_named(path: &Path, options: &Options) -> Result<Option<Statistics>> {
    let options = Options {
        standalone: true,
        ..options.clone()
    };
    let statistics = of_any((&Mapped::open(path)?).into(), &options)?;
    statistics.ok_or_else(no_dwarf).map(Some)
}

fn of_found(path: &Path, options: &Options) -> Result<Option<Statistics>> {
    let file = Mapped::open(path)?;
    excused(&file, of_any((&file).into(), options))
}

/// What a fold would leave as it is, in a directory or a wheel, does not count.
fn excused(bytes: &[u8], result: Result<Option<Statistics>>) -> Result<Option<Statistics>> {
    match result {
        Err(error) if is_excused(bytes, &error) => Ok(None),
        result => result,
    }
}

fn of_any(input: Input<'_>, options: &Options) -> Result<Option<Statistics>> {
    let mut holder = match input.open_or_unpack()? {
        Opened::Single(file) => return of_single(Rewrite::new(input, file), options),
        Opened::Several(holder) => holder,
    };
    if let Some(damage) = std::mem::take(&mut holder.failures)
        .into_iter()
        .find(Error::is_damage)
    {
        return Err(damage);
    }
    let parts = holder.each_binary(options.memory, |_, member| {
        let result = of_any(member, options);
        if holder.is_tree() {
            excused(member.bytes, result)
        } else {
            result
        }
    })?;
    Ok(sum(parts.into_iter().flatten()))
}

/// The size of the debug sections that a fold with [`Keep::Traces`] leaves.
fn size_of_traces(input: Input<'_>, options: &Options) -> Result<u64> {
    let options = Options {
        keep: Keep::Traces,
        compression: Some(Compression::None),
        ..options.clone()
    };
    let mut rewrite = Rewrite::open(input)?;
    rewrite.fold(&options)?;
    Ok(rewrite.file.plain_debug_size())
}

fn of_single(mut rewrite: Rewrite<'_>, options: &Options) -> Result<Option<Statistics>> {
    if !rewrite.file.has_dwarf() {
        return Ok(None);
    }
    let traces = size_of_traces(rewrite.input, options).ok();
    let options = &Options {
        keep: Keep::All,
        ..options.clone()
    };
    if options.standalone {
        rewrite.take_in(Wanted::All, options)?;
    }
    let Some(sections) = rewrite.debug_sections()? else {
        let notice = rewrite.report.notices.first();
        let cause = notice.map(ToString::to_string).unwrap_or_default();
        return Err(Error::unsupported(SectionId::Info, 0, cause));
    };
    let mut statistics =
        of_sections(&sections, options).map_err(|error| sections.explain(error))?;
    statistics.traces = traces;
    statistics.needs_standalone = !rewrite.parts.is_empty();
    count_as_stored(&mut statistics, &rewrite)?;
    for section in rewrite.file.stored_sections() {
        if SectionId::from_name(section.name.as_bytes()).is_none() {
            statistics.sections.push(SectionSizes {
                name: section.name,
                before: section.plain_size,
                after: section.plain_size,
            });
        }
    }
    Ok(Some(statistics))
}

/// Like a fold, this first does away with partial units, and carries over what it cannot understand.
fn of_sections(sections: &DebugSections<'_>, options: &Options) -> Result<Statistics> {
    use crate::fold::statistics::statistics;
    if let Some(whole) = standalone::without_partial_units(sections)? {
        return statistics(&whole.sections, options);
    }
    statistics(sections, options).or_else(|error| {
        match standalone::with_oddities_settled(sections) {
            Ok(Some(whole)) => statistics(&whole.sections, options),
            Ok(None) | Err(_) => Err(error),
        }
    })
}

/// Takes the sizes before folding from the file and its parts. What was analysed may hold copies that they do not,
/// and the fold is not credited with removing those.
fn count_as_stored(statistics: &mut Statistics, rewrite: &Rewrite<'_>) -> Result<()> {
    let mut stored = rewrite.file.stored_sections();
    for part in rewrite.parts.supplement.iter().chain(&rewrite.parts.split) {
        stored.extend(container::parse_single(part)?.stored_sections());
    }
    let mut sizes = PerSection::<u64>::default();
    for section in stored {
        let name = section.name.strip_suffix(".dwo").unwrap_or(&section.name);
        if let Some(id) = SectionId::from_name(name.as_bytes()) {
            sizes[id] += section.plain_size;
        }
    }
    for id in SectionId::ALL {
        let sections = &mut statistics.sections;
        let analysed = match sections
            .iter_mut()
            .find(|section| section.name == id.name())
        {
            Some(section) => std::mem::replace(&mut section.before, sizes[id]),
            None if sizes[id] == 0 => continue,
            None => {
                sections.push(SectionSizes {
                    name: id.name().into(),
                    before: sizes[id],
                    after: 0,
                });
                0
            }
        };
        let cause = match id {
            SectionId::Info | SectionId::Types | SectionId::Macro => "duplicates",
            SectionId::Loc | SectionId::LocLists => "lists",
            SectionId::Line => "lines",
            SectionId::Str | SectionId::LineStr | SectionId::StrOffsets => "strings",
            _ => "encoding",
        };
        if let Some((_, saving)) = statistics
            .savings
            .iter_mut()
            .find(|saving| saving.0 == cause)
        {
            *saving += sizes[id] as i64 - analysed as i64;
        }
    }
    Ok(())
}
