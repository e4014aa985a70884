//! Compares the entries that units may word differently: typedefs, and the declarations of members.
//!
//! A reference may lead to another unit's wording of the same thing. Each such pair is noted, since a unit's own
//! lookup of a name has to find its own wording.

use super::Mismatch;
use super::pairs::Pairs;
use super::rules::same_position;
use crate::verify::model::{Die, DieId, Flags, Language, is_composite};
use gimli::constants::*;

/// How many DIEs of one declaration are walked. The types of what lies further have to be worded alike.
const REACH: usize = 200;

type Verdict<'m> = Result<(), Mismatch<'m>>;

/// Whether another unit may have described the same entity in other words.
#[inline]
pub fn may_be_reworded(old: Die<'_>) -> bool {
    match old.tag {
        DW_TAG_typedef => old.is(Flags::ENTITY),
        DW_TAG_subprogram | DW_TAG_member | DW_TAG_variable => {
            old.is(Flags::OPTIONAL)
                && old.is(Flags::DECLARATION)
                && !old.is(Flags::HOLDS_DATA | Flags::STATIC)
        }
        _ => false,
    }
}

/// Whether it is a C++ enumeration, to which gcc gives the position of the first declaration that the unit has read.
#[inline]
pub fn may_be_elsewhere(old: Die<'_>) -> bool {
    old.tag == DW_TAG_enumeration_type
        && old.is(Flags::AGGREGATE)
        && old.unit.root.language != Language::C
}

/// The comparison of one pair.
struct Wording<'p, 'm> {
    pairs: &'p mut Pairs<'m>,
    reach: usize,
    is_same: bool,
}

impl<'m> Pairs<'m> {
    /// Checks that two entries have one name, one value and the same types but for typedefs.
    pub(super) fn check_reworded(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let is_function = old.tag == DW_TAG_subprogram;
        Mismatch::unless(old.name == new.name, old, new, "name")?;
        let is_alike = may_be_reworded(new) && old.is(Flags::VIRTUAL) == new.is(Flags::VIRTUAL);
        Mismatch::unless(is_alike, old, new, "attributes")?;
        let mut wording = Wording {
            pairs: self,
            reach: REACH,
            // gcc gives a function's declaration the position of its definition, in the one unit that has that.
            is_same: is_function || same_position(old, new),
        };
        wording.declaration(old, new)?;
        // clang says less of a member in a class that it only declares.
        if !wording.is_same && !old.parent().is(Flags::DECLARATION) {
            self.note_reworded(old, new);
        }
        Ok(())
    }

    /// Notes that `new` is another wording of `old`, or an aggregate that has another wording of it.
    pub(super) fn note_reworded(&mut self, old: Die<'_>, new: Die<'_>) {
        if old.unit.id == self.unit {
            self.reworded.insert((old.index, new.id()));
        }
    }

    /// The first entry in `old` that `new`, which has been proven to match it, words differently.
    pub fn first_reworded(&self, old: Die<'m>, new: Die<'m>) -> Option<(Die<'m>, Die<'m>)> {
        if old.unit.id != self.unit {
            return None;
        }
        let mut inside = self
            .reworded
            .range((old.index, DieId::FIRST)..(old.end, DieId::FIRST));
        let &(index, other) = inside.find(|&&(_, other)| new.holds(other))?;
        Some((old.at(index), new.at(other.index)))
    }
}

impl<'m> Wording<'_, 'm> {
    /// Compares a declaration or one of its parameters.
    fn declaration(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let require = |holds: bool, aspect| Mismatch::unless(holds, old, new, aspect);
        require(
            old.tag == new.tag && old.end - old.index == new.end - new.index,
            "parameters",
        )?;
        require(old.detail == new.detail, "attributes")?;
        self.is_same &= old.content == new.content;
        for link in old
            .links()
            .iter()
            .filter(|link| link.attribute != DW_AT_object_pointer)
        {
            match (old.follow(link), new.follow_attribute(link.attribute)) {
                (Some(old), Some(new)) => self.types(old, new)?,
                (None, None) => {}
                _ => return require(false, "references"),
            }
        }
        let has_type = |die: Die<'_>| die.links().iter().any(|link| link.attribute == DW_AT_type);
        require(self.is_same || has_type(old) == has_type(new), "type")?;
        self.children(old, new, Self::declaration)
    }

    fn children(
        &mut self,
        old: Die<'m>,
        new: Die<'m>,
        compare: fn(&mut Self, Die<'m>, Die<'m>) -> Verdict<'m>,
    ) -> Verdict<'m> {
        for (old, new) in old.children().zip(new.children()) {
            if self.step() {
                compare(self, old, new)?;
            } else {
                self.pairs.assume(old, new)?;
            }
        }
        Ok(())
    }

    /// Takes a step, unless the walk has reached its limit.
    fn step(&mut self) -> bool {
        self.reach = self.reach.saturating_sub(1);
        self.reach > 0
    }

    /// Walks down two types until it comes to those that have to match as they stand.
    fn types(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let is_typedef = |die: Die<'_>| die.tag == DW_TAG_typedef;
        let are_namesakes = is_typedef(old) && is_typedef(new) && old.name == new.name;
        if are_namesakes || !self.step() {
            return self.pairs.assume(old, new);
        }
        if is_typedef(old) || is_typedef(new) {
            self.is_same = false;
            return match (old.without_typedefs(), new.without_typedefs()) {
                (Some(old), Some(new)) => self.types(old, new),
                (old_type, new_type) => {
                    Mismatch::unless(old_type.is_none() && new_type.is_none(), old, new, "type")
                }
            };
        }
        let is_derived = old.is(Flags::TYPE) && !old.is(Flags::NAMED) && !is_composite(old.tag);
        if !is_derived {
            return self.pairs.assume(old, new);
        }
        self.derived(old, new)
    }

    /// Compares a pointer, an array, a function type or the like, or one of its children.
    fn derived(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let outline = |die: Die<'_>| (die.tag, die.content, die.end - die.index, die.links().len());
        if outline(old) != outline(new) {
            // A pointer to a typedef of `void` has a reference that a pointer to `void` lacks.
            let is_void = |die: Die<'_>| {
                die.follow_attribute(DW_AT_type)
                    .and_then(Die::without_typedefs)
                    .is_none()
            };
            self.is_same = false;
            let is_same_type =
                old.tag == new.tag && is_void(old) && is_void(new) && old.end == old.index + 1;
            return Mismatch::unless(is_same_type, old, new, "attributes");
        }
        for (old_link, new_link) in old.links().iter().zip(new.links()) {
            match (old.follow(old_link), new.follow(new_link)) {
                (Some(old), Some(new)) => self.types(old, new)?,
                (None, None) => {}
                _ => return Err(Mismatch::differs(old, new, "references")),
            }
        }
        self.children(old, new, Self::derived)
    }
}
