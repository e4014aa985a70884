//! The first half of the pipeline: from the units of a file to its classes.

use crate::dwarf::section::Sections;
use crate::dwarf::unit::Unit;
use crate::dwarf::units::Units;
use crate::fold::analysis::{Analysis, Findings};
use crate::fold::clashes;
use crate::fold::identify::identify;
use crate::fold::merge::merge;
use crate::fold::prune::prune;
use crate::fold::scan::{Dialect, scan};
use crate::fold::unite::unite;
use crate::{Notice, Options, Placement, Report, Result};

/// Reads and analyses the units, and adds what it finds to `report`. Returns `None` past the DIE limit.
pub fn analyse_and_report<'s>(
    sections: &'s Sections<'s>,
    known: Option<Findings>,
    options: &Options,
    report: &mut Report,
) -> Result<Option<Analysis<'s>>> {
    let units = report.timed("read", || Units::parse(sections))?;
    let analysis = analyse(units, known, options, report)?;
    report.dies = analysis.tables.die_count();
    if options.die_limit.is_some_and(|limit| report.dies > limit) {
        report.notices.push(Notice::TooManyDies);
        return Ok(None);
    }
    report.notices.extend(
        analysis
            .signature_clashes()
            .into_iter()
            .map(Notice::SignatureClash),
    );
    if options.list_clashes {
        report.clashes = clashes::describe(&analysis)?;
    }
    Ok(Some(analysis))
}

/// Runs the phases from the scan to the union of members. `known` spares that work; it has to come from the same input
/// and options.
pub fn analyse<'a>(
    mut units: Units<'a>,
    known: Option<Findings>,
    options: &Options,
    report: &mut Report,
) -> Result<Analysis<'a>> {
    decide_on_type_units(&mut units, options);
    if let Some(findings) = known {
        return Ok(Analysis::new(units, findings));
    }
    let (tables, graphs) = report.timed("scan", || scan(&units, options))?;
    let pruned = report.timed("prune", || prune(&units, &tables, options))?;
    let identified = report.timed("identify", || identify(&units, &tables, graphs, options))?;
    let classes = report.timed("merge", || {
        merge(&units, &tables, &pruned, identified.units)
    });
    let findings = Findings {
        tables,
        pruned,
        classes,
        clashes: identified.clashes,
    };
    let mut analysis = Analysis::new(units, findings);
    report.timed("unite", || unite(&mut analysis, identified.references))?;
    Ok(analysis)
}

/// The types of the input's type units join the shared ones, unless a later link or a `.dwo` file may still refer to
/// their signatures.
fn decide_on_type_units(units: &mut Units<'_>, options: &Options) {
    let may_dissolve = |unit: &Unit<'_>| {
        !unit.root.is_skeleton && (!unit.is_type_unit() || Dialect::of(unit).is_some())
    };
    let is_compile_unit = |unit: &Unit<'_>| unit.root.tag == Some(gimli::DW_TAG_compile_unit);
    units.dissolves_type_units = options.placement != Placement::TypeUnits
        && !units.sections.is_relocatable()
        && units.list.iter().all(may_dissolve)
        && units.list.iter().any(is_compile_unit);
    units.keeps_type_units = options.placement == Placement::TypeUnits
        || !units.dissolves_type_units && units.list.iter().any(Unit::is_type_unit);
}
