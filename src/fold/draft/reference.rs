//! Drafts references, each to the copy of its target that the unit is to use.

use super::context::{Finished, Supplement};
use super::drafter::Drafter;
use super::part::Fill;
use super::shape::Field;
use crate::dwarf::entries::Attribute;
use crate::dwarf::unit::Target;
use crate::fold::ids::{DieId, Slot};
use crate::sections::SectionId;
use crate::{Error, Result};
use gimli::constants::*;
use std::hint::select_unpredictable;

impl Drafter<'_, '_> {
    /// Drafts an attribute that refers to a DIE.
    #[inline(always)]
    pub fn reference(&mut self, attribute: &Attribute<'_>) -> Result<()> {
        let target = Target::of(attribute);
        if let Target::Near(offset) = target
            && !self.is_call()
            && let Some(slot) = self.translator.copies.at(offset as usize)
        {
            return self.slot_reference(attribute.spec.name, slot);
        }
        self.any_reference(attribute.spec.name, target, attribute.position)
    }

    #[inline]
    fn is_call(&self) -> bool {
        matches!(self.shape.head.tag, DW_TAG_call_site | DW_TAG_GNU_call_site)
    }

    /// `position` is the place to blame. Out of line, which keeps the loop over attributes small.
    #[inline(never)]
    fn any_reference(&mut self, name: DwAt, target: Target, position: usize) -> Result<()> {
        let analysis = self.context.analysis;
        if let Target::Signature(signature) = target
            && (!analysis.units.dissolves_type_units || analysis.units.lacks_signature(target))
        {
            self.signature(name, signature);
            return Ok(());
        }
        if self.translator.unit.is_null(target) {
            self.endian.push(&mut self.info.bytes, 0, 4);
            self.field(name, DW_FORM_ref4);
            return Ok(());
        }
        let mut die = analysis.locate(self.translator.source, target);
        // gdb works out entry values only if a call's target has an address, which a repeated copy has lost.
        if self.is_call() {
            die = die.map(|die| {
                *analysis.pruned[die.unit.index()]
                    .redirects
                    .get(&die.die)
                    .unwrap_or(&die)
            });
        }
        self.die_reference(name, die, position)
    }

    /// Drafts a reference to an input DIE. An error blames `position`.
    #[inline]
    pub fn die_reference(&mut self, name: DwAt, die: Option<DieId>, position: usize) -> Result<()> {
        let (analysis, plan) = (self.context.analysis, self.context.plan);
        if let Some(slot) = die.and_then(|die| plan.slot(analysis, self.translator.output, die)) {
            return self.slot_reference(name, slot);
        }
        self.signature_reference(name, die, position)
    }

    /// For a DIE that the unit can reach only as the type of a type unit.
    #[cold]
    fn signature_reference(
        &mut self,
        name: DwAt,
        die: Option<DieId>,
        position: usize,
    ) -> Result<()> {
        let (analysis, plan) = (self.context.analysis, self.context.plan);
        let signature = die.and_then(|die| {
            plan.signatures
                .get(&analysis.classes.of(analysis.place_of(die).0))
        });
        let section = self.translator.unit.header.section;
        self.signature(
            name,
            *signature.ok_or_else(|| {
                Error::unsupported(
                    section,
                    position,
                    "a reference to a DIE that cannot be kept",
                )
            })?,
        );
        Ok(())
    }

    /// Drafts a reference to a type unit.
    pub fn signature(&mut self, name: DwAt, signature: u64) {
        self.endian.push(&mut self.info.bytes, signature, 8);
        self.field(name, DW_FORM_ref_sig8);
    }

    /// Drafts a reference to an output DIE, in the form that reaches it.
    #[inline(always)]
    pub fn slot_reference(&mut self, name: DwAt, slot: Slot) -> Result<()> {
        if let (Some(index), Supplement::Finished(supplement)) =
            (slot.external(), self.context.supplement)
        {
            return self.external_reference(name, supplement, index);
        }
        // The slot comes from a chain of cache misses, which a mispredicted branch would have to wait for.
        let is_near = self.translator.output.holds(slot);
        let far = (
            Fill::Far,
            self.translator.encoding.reference_size(),
            DW_FORM_ref_addr,
        );
        let (fill, size, form) = select_unpredictable(is_near, (Fill::Near, 0, Field::NEAR), far);
        self.info.sized_hole(fill, size, slot.0);
        self.field(name, form);
        Ok(())
    }

    fn external_reference(
        &mut self,
        name: DwAt,
        supplement: &Finished,
        index: usize,
    ) -> Result<()> {
        let offset = supplement
            .dies
            .get(index)
            .filter(|&&offset| offset != u64::MAX);
        let offset = offset.ok_or_else(|| {
            Error::unsupported(
                SectionId::Info,
                0,
                "a DIE is missing from the supplementary file",
            )
        })?;
        let (form, size) = match supplement.is_standard {
            true => (DW_FORM_ref_sup4, 4),
            false => (DW_FORM_GNU_ref_alt, self.translator.encoding.offset_size),
        };
        self.endian.push(&mut self.info.bytes, *offset, size);
        self.field(name, form);
        Ok(())
    }
}
