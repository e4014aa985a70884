//! Compares what a unit says about addresses outside its DIEs: its line rows, its ranges and `.debug_aranges`.

use crate::collections::HashSet;
use crate::verify::model::Unit;
use crate::verify::read::{Home, Source};
use crate::verify::spans::{Addresses, Span};

/// The entries of `.debug_aranges`, by unit.
pub fn read_aranges(source: &Source<'_>) -> gimli::Result<Vec<Vec<Span>>> {
    let mut by_unit = vec![Vec::new(); source.units.len()];
    let mut sets = source.main.debug_aranges.headers();
    while let Some(set) = sets.next()? {
        let unit = source.unit_at(Home::Info, set.debug_info_offset().0);
        let unit = unit.ok_or(gimli::Error::MissingUnitDie)?;
        let mut entries = set.entries();
        while let Some(entry) = entries.next()? {
            let gimli::Range { begin, end } = entry.range();
            by_unit[unit.index()].push(Span { begin, end });
        }
    }
    Ok(by_unit)
}

/// The code of one unit in both files.
pub struct Coverage {
    lowest_code: u64,
    /// The code of the functions that only an earlier unit describes now.
    gone: Addresses,
    /// The code that the unit still has a function or line rows for.
    described: Addresses,
}

impl Coverage {
    /// Compares the code of the two. The functions that `new` lacks have been found to be described elsewhere.
    pub fn new(old: &Unit, new: &Unit, lowest_code: u64) -> Self {
        let code =
            |unit: &Unit| -> Addresses { unit.functions.iter().map(|&(_, span)| span).collect() };
        let kept = code(new);
        let gone = code(old).without(&kept);
        let rows = live(
            new.root.sequences.iter().map(|&(span, _)| span),
            lowest_code,
        );
        Self {
            lowest_code,
            described: rows.without(&gone).union(&kept),
            gone,
        }
    }

    /// Fails unless the same sequences have the same rows, but for those of code that is discarded or gone.
    pub fn check_rows(&self, old: &Unit, new: &Unit) -> Result<(), String> {
        let old = &old.root.sequences;
        let new = &new.root.sequences;
        if old == new {
            return Ok(());
        }
        let is_void = |span: Span| span.begin == span.end || span.is_discarded(self.lowest_code);
        let is_gone = |span: Span| {
            let mut around = self.gone.overlapping(span);
            around.any(|gone| gone.begin <= span.begin && span.end <= gone.end)
        };
        let old_set = HashSet::from_iter(old);
        let new_set = HashSet::from_iter(new);
        let lost = old
            .iter()
            .filter(|entry| !new_set.contains(entry) && !is_gone(entry.0));
        let added = new.iter().filter(|entry| !old_set.contains(entry));
        match lost.chain(added).find(|entry| !is_void(entry.0)) {
            Some((span, _)) => Err(format!("its line rows for {span} differ")),
            None => Ok(()),
        }
    }

    /// Fails unless a table claims the same code for the unit, less that which is gone.
    pub fn check_claims(&self, table: &str, old: &[Span], new: &[Span]) -> Result<(), String> {
        let old = live(old.iter().copied(), self.lowest_code);
        let new = live(new.iter().copied(), self.lowest_code);
        let mut lost = old.without(&new);
        if self.gone.first().is_some() {
            // The padding around a function may go with it.
            lost = lost.intersection(&self.described);
        }
        if let Some(span) = lost.first() {
            return Err(format!("{span} is missing from {table}"));
        }
        let added = new.without(&old).without(&self.described);
        match added.union(&new.intersection(&self.gone)).first() {
            Some(span) => Err(format!(
                "{span} is in {table}, but the unit does not describe it"
            )),
            None => Ok(()),
        }
    }
}

fn live(spans: impl Iterator<Item = Span>, lowest_code: u64) -> Addresses {
    spans
        .filter(|span| !span.is_discarded(lowest_code))
        .collect()
}
