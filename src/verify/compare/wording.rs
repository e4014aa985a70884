//! Compares the entries that units may word differently: typedefs, fields, and the declarations of members.
//!
//! Wordings differ in the typedefs that lead to a type, in the names of parameters, in a typedef's source position, in
//! a method's flags and in the parameters that no caller names.

use super::Mismatch;
use super::pairs::Pairs;
use crate::verify::hash::mix;
use crate::verify::model::{Die, Flags, Language, Typedefs, is_composite, is_template_parameter};
use gimli::constants::*;

/// How many DIEs of one declaration are walked. The types of what lies further have to be worded alike.
const REACH: usize = 2000;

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
        tag => is_template_parameter(tag) && is_composite(old.parent().tag),
    }
}

/// Whether it is a C++ enumeration, to which gcc gives the position of the first declaration that the unit has read.
#[inline]
pub fn may_be_elsewhere(old: Die<'_>) -> bool {
    old.tag == DW_TAG_enumeration_type
        && old.is(Flags::AGGREGATE)
        && old.unit.root.language != Language::C
}

/// A hash of the types of a typedef or a method, which is equal for its wordings.
pub fn meaning(member: Die<'_>) -> u64 {
    let of_type = |die: Die<'_>| {
        let target = die.follow_attribute(DW_AT_type);
        let target = target.and_then(Die::without_typedefs);
        target.map_or(0, |target| target.shape(Typedefs::Stripped))
    };
    parameters(member).fold(of_type(member), |hash, child| mix(hash, of_type(child)))
}

/// The children of a declaration that a caller depends on. gcc lists a constructor's hidden parameters behind `this`,
/// and the template arguments that a linkage name spells out, in only some units.
fn parameters(declaration: Die<'_>) -> impl Iterator<Item = Die<'_>> {
    let is_function = declaration.tag == DW_TAG_subprogram;
    let mut has_object = false;
    declaration.children().filter(move |child| {
        if !is_function {
            true
        } else if is_template_parameter(child.tag) {
            !declaration.is(Flags::LINKAGE_NAME)
        } else {
            !child.is(Flags::ARTIFICIAL) || !std::mem::replace(&mut has_object, true)
        }
    })
}

/// The comparison of one pair.
struct Wording<'p, 'm> {
    pairs: &'p mut Pairs<'m>,
    reach: usize,
}

impl<'m> Pairs<'m> {
    /// Checks that two entries have one name, one value and the same types but for typedefs.
    pub(super) fn check_reworded(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let has_name = old.name == new.name || is_template_parameter(old.tag);
        Mismatch::unless(has_name, old, new, "name")?;
        // clang says less of a member in a class that it only declares.
        let says_less = old.parent().is(Flags::DECLARATION) && !old.is(Flags::VIRTUAL);
        let is_alike =
            may_be_reworded(new) && (old.is(Flags::VIRTUAL) == new.is(Flags::VIRTUAL) || says_less);
        Mismatch::unless(is_alike, old, new, "attributes")?;
        // A call needs its target's linkage name, so only the class may lead to another of a destructor.
        match self
            .dissenting(old, new)
            .filter(|_| old.detail == new.detail)
        {
            Some(own) => self.assume(old, own),
            None => self.wording().declaration(old, new),
        }
    }

    /// Assumes that two types match, apart from the typedefs on the way to them.
    pub(super) fn assume_types(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        if self.is_known(old, new) {
            return Ok(());
        }
        self.wording().types(old, new)
    }

    fn wording(&mut self) -> Wording<'_, 'm> {
        Wording {
            pairs: self,
            reach: REACH,
        }
    }
}

impl<'m> Wording<'_, 'm> {
    /// Compares a declaration or one of its parameters.
    fn declaration(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let require = |holds: bool, aspect| Mismatch::unless(holds, old, new, aspect);
        let has_all = parameters(old).count() == parameters(new).count();
        require(old.tag == new.tag && has_all, "parameters")?;
        // gcc states the value of a static member only in the units that use it.
        let gains_value = matches!(old.tag, DW_TAG_member | DW_TAG_variable)
            && old.is(Flags::DECLARATION)
            && !old.is(Flags::CONSTANT)
            && new.is(Flags::CONSTANT);
        require(old.detail == new.detail || gains_value, "attributes")?;
        for link in old.links() {
            if matches!(link.attribute, DW_AT_type | DW_AT_object_pointer) {
                continue;
            }
            match (old.follow(link), new.follow_attribute(link.attribute)) {
                (Some(old), Some(new)) => self.types(old, new)?,
                (None, None) => {}
                _ => return require(false, "references"),
            }
        }
        match [old, new].map(|die| die.follow_attribute(DW_AT_type)) {
            [Some(old), Some(new)] => self.types(old, new)?,
            _ => require(is_of_void(old) && is_of_void(new), "type")?,
        }
        self.children(old, new, Self::declaration)
    }

    fn children(
        &mut self,
        old: Die<'m>,
        new: Die<'m>,
        compare: fn(&mut Self, Die<'m>, Die<'m>) -> Verdict<'m>,
    ) -> Verdict<'m> {
        for (old, new) in parameters(old).zip(parameters(new)) {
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
        // In other languages a bound may be negative, so its form counts.
        let is_of_c = matches!(new.unit.root.language, Language::C | Language::Cxx);
        let outline = |die: Die<'_>| {
            let content = if is_of_c {
                die.type_content()
            } else {
                die.content
            };
            (die.tag, content, die.end - die.index, die.links().len())
        };
        if outline(old) != outline(new) {
            // A pointer to a typedef of `void` has a reference that a pointer to `void` lacks.
            let is_same_type = old.tag == new.tag
                && is_of_void(old)
                && is_of_void(new)
                && old.end == old.index + 1;
            return Mismatch::unless(is_same_type, old, new, "attributes");
        }
        for (old_link, new_link) in old.links().iter().zip(new.links()) {
            match (old.follow(old_link), new.follow(new_link)) {
                // A function type's object pointer leads to one of its own parameters.
                (Some(_), Some(_)) if old_link.attribute == DW_AT_object_pointer => {}
                (Some(target), Some(new)) if is_pointer(old) && self.declares(new, target) => {}
                (Some(old), Some(new)) => self.types(old, new)?,
                (None, None) => {}
                _ => return Err(Mismatch::differs(old, new, "references")),
            }
        }
        self.children(old, new, Self::derived)
    }

    /// Whether `new` only declares the aggregate that `old` defines, and its name leads to a single definition.
    fn declares(&self, new: Die<'m>, old: Die<'m>) -> bool {
        let names = &self.pairs.folded.names;
        new.is(Flags::AGGREGATE)
            && new.definition().is(Flags::DECLARATION)
            && old.is(Flags::AGGREGATE)
            && !old.is(Flags::DECLARATION)
            && old.name == new.name
            && names.namesakes(new.name).len() == 1
    }
}

fn is_pointer(die: Die<'_>) -> bool {
    matches!(
        die.tag,
        DW_TAG_pointer_type | DW_TAG_reference_type | DW_TAG_rvalue_reference_type
    )
}

fn is_of_void(die: Die<'_>) -> bool {
    let target = die.follow_attribute(DW_AT_type);
    target.and_then(Die::without_typedefs).is_none()
}
