//! Sorts units into batches, each of which shares an abbreviation table.
//!
//! gdb and elfutils parse a table anew for each unit, so large ones cost them time.

use crate::dwarf::unit::UnitKind;
use crate::fold::draft::UnitDraft;

/// The DIEs of a batch, at least and at most. The batches are also the encoder's units of work.
const BATCH_SIZES: (usize, usize) = (60_000, 250_000);
/// A debugger reads shared units by the hundred. Where there are more than this, a batch has few of them.
const MANY_SHARED_UNITS: usize = 256;
const FEW_SHARED_UNITS: usize = 32;

/// Each unit's batch. They are numbered in the order of their first units.
pub fn batches(units: &[UnitDraft<'_>]) -> Vec<usize> {
    let slots: usize = units.iter().map(|unit| unit.slot_count as usize).sum();
    let wanted = (slots / BATCH_SIZES.0).clamp(1, 8);
    let limit = (slots / wanted).clamp(BATCH_SIZES.0, BATCH_SIZES.1);
    let is_shared =
        |unit: &UnitDraft<'_>| unit.is_shared && !matches!(unit.kind, UnitKind::Type { .. });
    let has_many = units.iter().filter(|unit| is_shared(unit)).count() > MANY_SHARED_UNITS;
    // The open batch and its size, without implicit constants and with them.
    let (mut open, mut count) = ([None::<(usize, usize)>; 2], 0);
    let batch_of = |unit: &UnitDraft<'_>| {
        let open = &mut open[usize::from(unit.has_implicit_constants)];
        let (batch, size) = open.filter(|&(_, size)| size < limit).unwrap_or((count, 0));
        let least = if has_many && is_shared(unit) {
            limit / FEW_SHARED_UNITS
        } else {
            0
        };
        (*open, count) = (
            Some((batch, size + least.max(unit.slot_count as usize))),
            count.max(batch + 1),
        );
        batch
    };
    units.iter().map(batch_of).collect()
}
