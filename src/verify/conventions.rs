//! Checks that a file of this release has the shape that compilers write, on which small readers depend.
//!
//! A file from dwz or from an earlier release may lack it and still say all that its original does, so those are not
//! held to it.

use super::model::{Die, Flags, LinkKind, Model, Unit};
use super::read::{Role, Source};
use crate::sections::SectionId;
use gimli::constants::*;
use rayon::prelude::*;

/// The tags of this release's seals.
const SEAL_TAGS: std::ops::Range<u64> = 0xe100..0xe200;

/// Fails with the first thing in `after`, which has been read whole, that would cost a reader an answer.
pub fn check(before: &Source<'_>, after: &Model<'_>) -> Result<(), String> {
    if !is_sealed(&after.source) {
        return Ok(());
    }
    // What the original has of such units keeps its shape.
    let has_only_new_units = before.roles.iter().all(|&role| role == Role::Program);
    let units: Vec<&Unit> = after.units().collect();
    let program = || units.iter().filter(|unit| unit.role == Role::Program);
    let first = program().next();
    let is_one_language =
        program().all(|unit| first.is_some_and(|first| first.root.language == unit.root.language));
    let check_unit = |unit: &&Unit| {
        let root = after.root(unit);
        if let Some(index) = unit.variable_reference {
            let die = root.at(index);
            return Err(format!(
                "{die} has a DW_FORM_ref_udata, which dsymutil and llvm-dwarfutil drop"
            ));
        }
        if !has_only_new_units {
            return Ok(());
        }
        for die in (0..root.end).map(|index| root.at(index)) {
            for link in die.links().iter().filter(|it| it.target.unit != unit.id) {
                let Some(target) = die.follow(link) else {
                    continue;
                };
                let is_origin = link.kind == LinkKind::Origin && die.tag == DW_TAG_subprogram;
                if is_origin && target.unit.role != Role::Program {
                    return Err(format!(
                        "{die} continues {target} in a shared unit, which folly's symbolizer cannot follow"
                    ));
                }
                let is_late = first.is_some_and(|first| first.id < target.unit.id);
                // Only a namesake in an earlier unit makes a type stand behind the program's units.
                let is_forced = is_late && !(is_one_language && target.tag == DW_TAG_base_type);
                if is_forward(&after.source, die, target) && !is_forced {
                    return Err(format!(
                        "{die} refers to {target} in a later unit, which abi-dumper has yet to read"
                    ));
                }
            }
        }
        Ok(())
    };
    let first_fault = units
        .par_iter()
        .find_map_first(|unit| check_unit(unit).err());
    first_fault.map_or(Ok(()), Err)
}

/// Whether the last abbreviation has no attributes and the tag of a seal.
fn is_sealed(source: &Source<'_>) -> bool {
    let abbreviations = source.section(SectionId::Abbrev);
    let [.., low, middle, high, 0, 0, 0, 0] = abbreviations[..] else {
        return false;
    };
    let digit = |byte: u8| u64::from(byte & 0x7f);
    SEAL_TAGS.contains(&(digit(low) | digit(middle) << 7 | digit(high) << 14))
}

/// Whether a shared unit refers to a later one from the same compiler. One cycle of types never spans two of those.
fn is_forward(source: &Source<'_>, die: Die<'_>, target: Die<'_>) -> bool {
    let encoding = |unit: &Unit| source.units[unit.id.index()].header.encoding();
    let [user, holder] = [die.unit, target.unit];
    user.role == Role::Shared
        && holder.role == Role::Shared
        && user.id < holder.id
        && target.is(Flags::TYPE)
        && encoding(user) == encoding(holder)
        && user.root.attributes == holder.root.attributes
}
