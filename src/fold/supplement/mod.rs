//! Folds several files against one supplementary file, which holds what they share.
//!
//! `survey` reads each file for the content signatures of its classes, `select` picks those that two files have,
//! `common` has one file draft each, and then every file is folded with those classes placed outside it. Each of these
//! passes reads a file anew, so that memory follows the files in flight.

mod common;
mod select;
mod survey;

pub use super::draft::Finished;
pub use common::{CommonSections, Contribution, Style, build};
pub use select::{FileShare, select};
pub use survey::{SharedStrings, Survey};

use super::analysis::{Analysis, Findings};
use crate::dwarf::section::Sections;
use crate::sections::{DebugSections, NewSections};
use crate::{Options, Placement, Report, Result};

/// What one pass over a file leaves for the next.
pub enum Memo {
    /// Nothing, since the file is too large to hold on to.
    Forget,
    /// The findings, once a pass has made them.
    Keep(Option<Findings>),
}

/// One pass over one file. Its methods return `None`, with a notice in `report`, for a file that is to stay as it is.
pub struct Pass<'p, 'a> {
    pub input: &'p DebugSections<'a>,
    pub options: &'p Options,
    pub memo: &'p mut Memo,
    pub report: &'p mut Report,
}

impl Pass<'_, '_> {
    /// Finds what the file could share.
    pub fn survey(self, strings: &SharedStrings) -> Result<Option<Survey>> {
        self.run(|analysis, _| survey::survey(analysis, strings))
    }

    /// Drafts what the file gives to the supplementary file.
    pub fn contribute(self, share: &FileShare) -> Result<Option<Contribution>> {
        let options = self.options;
        self.run(|analysis, _| common::contribute(analysis, share, options))
    }

    /// Folds the file against the finished supplementary file.
    pub fn fold(self, share: &FileShare, supplement: &Finished) -> Result<Option<NewSections>> {
        let options = &Options {
            placement: Placement::PartialUnits,
            ..self.options.clone()
        };
        Pass { options, ..self }.run(|analysis, report| {
            let external = share.external(analysis.classes.list.len());
            let plan = report.timed("place", || {
                super::place::place(analysis, options, Some(external))
            })?;
            super::write::write(analysis, plan, options, Some(supplement), report)
        })
    }

    fn run<T>(
        self,
        work: impl FnOnce(&Analysis<'_>, &mut Report) -> Result<T>,
    ) -> Result<Option<T>> {
        super::traces::refuse_for("a supplementary file", self.options)?;
        let sections = self.report.timed("read", || Sections::new(self.input));
        let known = match self.memo {
            Memo::Keep(findings) => findings.take(),
            Memo::Forget => None,
        };
        let Some(analysis) =
            super::analyse::analyse_and_report(&sections, known, self.options, self.report)?
        else {
            return Ok(None);
        };
        let result = work(&analysis, self.report)?;
        if let Memo::Keep(findings) = self.memo {
            *findings = Some(analysis.into_findings());
        }
        Ok(Some(result))
    }
}
