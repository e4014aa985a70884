//! The figures of an analysis, and how those of several files add up.

use crate::Clash;
use std::cmp::Reverse;

/// The analysis of one file, or of several added up. All sizes are in bytes, uncompressed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Statistics {
    /// The number of DIEs.
    pub dies: u64,
    /// Each debug section, the largest first.
    pub sections: Vec<SectionSizes>,
    /// What each cause saves. They add up to the difference between the sections' sizes; one can be negative.
    pub savings: Vec<(&'static str, i64)>,
    /// The types that take most room in repeats: their copies, and the bytes of all but one.
    pub repeated_types: Vec<Ranked>,
    /// The same by the source file that declares what is repeated.
    pub repeated_headers: Vec<Ranked>,
    /// What still repeats after the fold, by the reason that kept it, the largest first.
    pub remaining: Vec<Remaining>,
    /// The functions with the most `.debug_info` after folding.
    pub functions: Vec<Ranked>,
    /// The same with all instances of a template as one.
    pub templates: Vec<Ranked>,
    /// The type names with several definitions.
    pub clashes: Vec<Clash>,
    /// The units or crates with the most `.debug_info` in the input.
    pub units: Vec<UnitSizes>,
    /// Each file that was analysed, the largest first.
    pub files: Vec<FileSizes>,
    /// All debug sections after a fold with [`Keep::Traces`](crate::Keep::Traces), unless no file can be so
    /// reduced. One that cannot counts as it is.
    pub traces: Option<u64>,
    /// Whether the figures take in other files, as only a fold with
    /// [`Options::standalone`](crate::Options::standalone) does.
    pub needs_standalone: bool,
}

/// The repeats that one reason keeps in the output.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Remaining {
    /// A word for the reason, such as `names` or `declarations`.
    pub reason: &'static str,
    /// How many copies there are besides the first of each entity.
    pub count: u64,
    /// The `.debug_info` that those take.
    pub bytes: u64,
    /// The types and other entities whose copies take most.
    pub largest: Vec<Ranked>,
}

impl Remaining {
    /// Adds lines to the entry of a reason, which is made if it is new.
    pub(super) fn add_to(
        list: &mut Vec<Self>,
        reason: &'static str,
        lines: impl IntoIterator<Item = Ranked>,
    ) {
        let known = list.iter().position(|entry| entry.reason == reason);
        let index = known.unwrap_or_else(|| {
            list.push(Self {
                reason,
                count: 0,
                bytes: 0,
                largest: Vec::new(),
            });
            list.len() - 1
        });
        for line in lines {
            list[index].count += line.count;
            list[index].bytes += line.bytes;
            list[index].largest.push(line);
        }
    }
}

/// The entries of one source file's units, or of one crate's, before and after folding.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UnitSizes {
    /// A path, `crate NAME`, or in parentheses a kind of unit that has neither.
    pub name: String,
    /// How many units of the input have this name.
    pub count: u64,
    /// Their size in the input.
    pub before: u64,
    /// What is left in them, without what they share.
    pub after: u64,
}

/// The debug sections of one file before and after folding.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FileSizes {
    /// Its path.
    pub name: String,
    /// Their size in the input.
    pub before: u64,
    /// Their size in the output.
    pub after: u64,
}

/// One section before and after folding.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SectionSizes {
    /// Its name.
    pub name: String,
    /// Its size in the input.
    pub before: u64,
    /// Its size in the output.
    pub after: u64,
}

/// One line of a ranking.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ranked {
    /// A qualified name or a path.
    pub name: String,
    /// How many copies or instances there are.
    pub count: u64,
    /// What they take.
    pub bytes: u64,
}

impl Statistics {
    /// All debug sections of the input.
    pub fn before(&self) -> u64 {
        self.sections.iter().map(|section| section.before).sum()
    }

    /// All debug sections after a fold that keeps everything.
    pub fn after(&self) -> u64 {
        self.sections.iter().map(|section| section.after).sum()
    }

    /// Adds those of another file or member. The rankings must not have been cut yet.
    pub(crate) fn add(&mut self, other: Self) {
        if self.traces.is_some() || other.traces.is_some() {
            let size = |part: &Self| part.traces.unwrap_or(part.before());
            self.traces = Some(size(self) + size(&other));
        }
        self.needs_standalone |= other.needs_standalone;
        self.units.extend(other.units);
        self.files.extend(other.files);
        self.dies += other.dies;
        for section in other.sections {
            match self.sections.iter_mut().find(|it| it.name == section.name) {
                Some(total) => {
                    total.before += section.before;
                    total.after += section.after;
                }
                None => self.sections.push(section),
            }
        }
        for (cause, bytes) in other.savings {
            match self.savings.iter_mut().find(|(known, _)| *known == cause) {
                Some((_, total)) => *total += bytes,
                None => self.savings.push((cause, bytes)),
            }
        }
        self.repeated_types.extend(other.repeated_types);
        self.repeated_headers.extend(other.repeated_headers);
        for entry in other.remaining {
            Remaining::add_to(&mut self.remaining, entry.reason, entry.largest);
        }
        self.functions.extend(other.functions);
        self.templates.extend(other.templates);
        self.clashes.extend(other.clashes);
    }

    /// Puts the largest first in every list, and cuts each ranking to `top` lines with one for each name.
    pub(crate) fn rank(&mut self, top: usize) {
        self.sections
            .sort_by(|a, b| (b.before, &a.name).cmp(&(a.before, &b.name)));
        self.files.sort_by_key(|file| Reverse(file.before));
        self.rank_units(top);
        self.remaining
            .sort_by_key(|entry| (Reverse(entry.bytes), entry.reason));
        let rankings = [
            &mut self.repeated_types,
            &mut self.repeated_headers,
            &mut self.functions,
            &mut self.templates,
        ];
        let by_reason = self.remaining.iter_mut().map(|entry| &mut entry.largest);
        for lines in rankings.into_iter().chain(by_reason) {
            lines.sort_unstable_by(|a, b| a.name.cmp(&b.name));
            lines.dedup_by(|next, first| {
                if next.name == first.name {
                    first.count += next.count;
                    first.bytes += next.bytes;
                }
                next.name == first.name
            });
            lines.sort_by_key(|line| Reverse(line.bytes));
            lines.truncate(top);
        }
    }

    fn rank_units(&mut self, top: usize) {
        self.units.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        self.units.dedup_by(|next, first| {
            if next.name == first.name {
                first.count += next.count;
                first.before += next.before;
                first.after += next.after;
            }
            next.name == first.name
        });
        // The shared units have no size in the input.
        self.units
            .sort_by_key(|unit| Reverse(unit.before.max(unit.after)));
        self.units.truncate(top);
    }
}
