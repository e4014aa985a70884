//! What makes one pair of DIEs match.

use super::folded::identity;
use super::pairs::Pairs;
use super::wording::{may_be_elsewhere, may_be_reworded};
use super::{Fault, Mismatch};
use crate::verify::model::{
    Die, Flags, Language, LinkKind, Position, is_composite, is_template_parameter, kind_of,
};
use crate::verify::read::Role;
use gimli::constants::*;

type Verdict<'m> = Result<(), Mismatch<'m>>;

impl<'m> Pairs<'m> {
    /// Compares two DIEs, and assumes the pairs that their match depends on.
    pub(super) fn check(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let require = |holds: bool, aspect| Mismatch::unless(holds, old, new, aspect);
        if old.index == 0 || old.is(Flags::NAMESPACE) {
            let is_alike = (old.index == 0) == (new.index == 0) && old.name == new.name;
            return require(is_alike && (old.index == 0 || old.tag == new.tag), "name");
        }
        if old.has_code() && new.has_code() && (old.unit.id != self.unit || !self.is_own(new)) {
            // This is a call to a function of another unit, and each unit's functions are checked in their own right.
            let is_same = identity(old) == identity(new)
                && old
                    .spans()
                    .all(|span| new.spans().any(|other| other == span));
            return require(is_same, "code");
        }
        require(self.same_language(old, new), "language")?;
        if old.is(Flags::AGGREGATE) && old.is(Flags::DECLARATION) && !old.is(Flags::HAS_FIELDS) {
            return self.declaration(old, new);
        }
        require(old.tag == new.tag, "tag")?;
        if let Some(shared) = marked_variable(new).filter(|_| !old.is(Flags::INHERITS)) {
            let has_flags =
                [Flags::EXTERNAL, Flags::DECLARATION].map(|it| old.is(it) == new.is(it));
            require(
                has_flags == [true; 2] && !old.is(Flags::STATIC),
                "attributes",
            )?;
            require(old.parent().name == new.parent().name, "scope")?;
            return self.assume(old, shared);
        }
        // A unit's own declaration of a method passes all that it says on to the definition.
        let is_own_method =
            old.tag == DW_TAG_subprogram && old.unit.id == self.unit && self.is_own(new);
        if may_be_reworded(old) && !is_own_method {
            return self.check_reworded(old, new);
        }
        if old.content != new.content {
            let count = |die: Die<'_>| die.fixed_children().count();
            require(count(old) == count(new), "children")?;
            return require(false, "attributes");
        }
        require(
            old.name == new.name && old.is(Flags::ENTITY) == new.is(Flags::ENTITY),
            "scope",
        )?;
        require(
            same_position(old, new) || may_be_elsewhere(old),
            "source position",
        )?;
        if old.has_code() && new.has_code() {
            self.keeps_scope(old, new)?;
        } else if old.has_code() && new.inner_functions().next().is_some() {
            return Err(Mismatch::new(old, new, Fault::Hidden));
        }
        self.code_and_references(old, new)?;
        if !old.is(Flags::ENTITY) {
            self.assume(old.parent(), new.parent())?;
        } else if is_composite(old.tag) && !old.is(Flags::NAMED | Flags::DECLARATION) {
            self.keep_distinct(old, new)?;
        }
        if !old.is(Flags::AGGREGATE) {
            return self.children(old, new);
        }
        // Their number is part of the content.
        for (old, new) in old.fixed_children().zip(new.fixed_children()) {
            self.assume(old, new)?;
        }
        self.members(old, new)
    }

    /// Readers take the language and the size of a pointer from the unit that holds a DIE.
    #[inline]
    fn same_language(&self, old: Die<'m>, new: Die<'m>) -> bool {
        let old_root = &old.unit.root;
        let new_root = &new.unit.root;
        // The partial units of dwz name neither a language nor a compiler, and so have those of their importers.
        let is_inherited = || new_root.language == Language::Unknown && new_root.compiler == 0;
        // After link-time optimization units refer across languages, and each may take a copy of what it uses.
        let is_copy = || {
            let is_of_user = self
                .own
                .is_some_and(|own| own.root.language == new_root.language);
            old.unit.role == Role::Partial || old.unit.id != self.unit && is_of_user
        };
        let is_plain_type =
            || old.is(Flags::TYPE) && !is_composite(old.tag) && old.unit.id != self.unit;
        old_root.address_size == new_root.address_size
            && (old_root.language == new_root.language
                || old_root.language == Language::Unknown
                || is_inherited()
                || is_copy()
                || is_plain_type())
    }

    /// A declaration says no more than its name, its template arguments and the members that it lists.
    fn declaration(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let is_namesake = new.is(Flags::AGGREGATE)
            && (kind_of(old.tag), old.name) == (kind_of(new.tag), new.name);
        Mismatch::unless(is_namesake, old, new, "name")?;
        let definition = new.definition();
        if old.definition().id() != old.id() {
            self.assume(old.definition(), definition)?;
        } else if !definition.is(Flags::DECLARATION) && self.folded.names.is_scattered(definition) {
            return Err(Mismatch::new(old, definition, Fault::Stranger));
        }
        if old.is(Flags::HIDES_ARGUMENTS) {
            let bearer = if new.is(Flags::HIDES_ARGUMENTS) {
                new
            } else {
                definition
            };
            let arguments = |die: Die<'m>| {
                die.children()
                    .filter(|child| is_template_parameter(child.tag))
            };
            let has_all = arguments(old).count() == arguments(bearer).count();
            Mismatch::unless(has_all, old, new, "template arguments")?;
            for (old, new) in arguments(old).zip(arguments(bearer)) {
                self.assume(old, new)?;
            }
        }
        self.members(old, new)
    }

    fn code_and_references(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let mut old_links = old.links();
        let mut new_links = new.links();
        if old.code != new.code {
            // What is left of a function without code may keep the addresses of discarded code, but no others.
            let is_stripped = self.is_codeless(old) && (new.code == 0 || is_discarded(new));
            Mismatch::unless(is_stripped, old, new, "addresses or locations")?;
            for links in [&mut old_links, &mut new_links] {
                *links = &links[..links.partition_point(|link| link.kind != LinkKind::Code)];
            }
        }
        Mismatch::unless(old_links.len() == new_links.len(), old, new, "references")?;
        let is_part_of_type =
            is_composite(old.tag) || matches!(old.tag, DW_TAG_member | DW_TAG_inheritance);
        for (old_link, new_link) in old_links.iter().zip(new_links) {
            match (old.follow(old_link), new.follow(new_link)) {
                (Some(old), Some(new)) if is_part_of_type => self.assume_types(old, new)?,
                (Some(old), Some(new)) => self.assume(old, new)?,
                // A reference that dangled must not come to name something.
                (None, None) => {}
                _ => return Err(Mismatch::differs(old, new, "references")),
            }
        }
        Ok(())
    }

    /// gdb looks names up in a function's class and namespaces only if it has met a namespace earlier in the unit.
    fn keeps_scope(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        if old.unit.root.language != Language::Cxx || old.name_bearer().parent == 0 {
            return Ok(());
        }
        let first_namespace = |die: Die<'_>| {
            let is_opening = |entity: &Die<'_>| {
                matches!(
                    entity.tag,
                    DW_TAG_namespace | DW_TAG_imported_module | DW_TAG_imported_declaration
                )
            };
            let first = die.at(0).children().find(is_opening);
            first.map_or(u32::MAX, |first| first.index)
        };
        let firsts = &mut self.first_namespaces;
        let [old_first, new_first] = *firsts.get_or_insert_with(|| [old, new].map(first_namespace));
        if old_first < old.index && new.index < new_first {
            return Err(Mismatch::new(old, new, Fault::LostScope));
        }
        Ok(())
    }

    /// C++ overloads on types, so two that have no name but are alike have to stay two.
    fn keep_distinct(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        if old.unit.id != self.unit || old.unit.root.language != Language::Cxx {
            return Ok(());
        }
        match self.unnamed_types.insert(new.id(), old) {
            Some(twin) if twin.index != old.index && self.is_known(twin, new) => {
                self.unnamed_types.insert(new.id(), twin);
                Err(Mismatch::new(old, twin, Fault::MadeOne))
            }
            _ => Ok(()),
        }
    }

    /// Pairs the children in order. Some may be missing where a function has no code.
    fn children(&mut self, old: Die<'m>, new: Die<'m>) -> Verdict<'m> {
        let lacks = || Mismatch::differs(old, new, "children");
        let mut missing = old
            .children()
            .count()
            .checked_sub(new.children().count())
            .ok_or_else(lacks)?;
        let mut remaining = new.children().peekable();
        for child in old.children() {
            let may_go = missing > 0 && self.may_go(child);
            match remaining.next_if(|&next| !may_go || could_be_left_of(next, child)) {
                Some(next) => self.assume(child, next)?,
                None if may_go => missing -= 1,
                None => return Err(lacks()),
            }
        }
        Ok(())
    }

    /// Whether a DIE of the original is or is in a function that is discarded, or that an earlier unit describes.
    pub fn is_codeless(&self, old: Die<'m>) -> bool {
        let Some(function) = function_around(old) else {
            return false;
        };
        if function.is(Flags::DISCARDED) {
            return true;
        }
        match self.own {
            Some(own) if old.unit.id == self.unit => {
                self.folded.describes_earlier(function, own.id)
            }
            // The function's own unit finds out whether it had to stay.
            _ => true,
        }
    }

    /// Whether a DIE of the original holds a type, a static variable or a function that has to stay.
    pub fn is_precious(&self, old: Die<'m>) -> bool {
        old.is(Flags::HOLDS_DATA) || old.inner_functions().any(|inner| !self.is_codeless(inner))
    }

    /// Whether a DIE of the original describes only code that is gone or is described elsewhere.
    pub fn may_go(&self, old: Die<'m>) -> bool {
        self.is_codeless(old) && !self.is_precious(old)
    }
}

/// What a variable takes all from, if it says nothing itself.
fn marked_variable(die: Die<'_>) -> Option<Die<'_>> {
    let says_more =
        die.is(Flags::NAMED | Flags::CONSTANT | Flags::STATIC) || die.links().len() != 1;
    die.origin()
        .filter(|_| die.tag == DW_TAG_variable && die.is(Flags::ENTITY) && !says_more)
}

fn function_around(mut die: Die<'_>) -> Option<Die<'_>> {
    while !die.is(Flags::FUNCTION) {
        if die.is(Flags::ENTITY) || die.index == 0 {
            return None;
        }
        die = die.parent();
    }
    Some(die)
}

fn is_discarded(die: Die<'_>) -> bool {
    function_around(die).is_some_and(|function| function.is(Flags::DISCARDED))
}

/// Without their addresses, calls of one function on one line can only be told apart by what is inside them.
fn could_be_left_of(new: Die<'_>, old: Die<'_>) -> bool {
    let outline = |die: Die<'_>| (die.tag, die.content, die.name_bearer().name);
    let mut originals = (old.index..old.end).map(|index| outline(old.at(index)));
    outline(old) == outline(new)
        && (new.index..new.end).all(|index| {
            let wanted = outline(new.at(index));
            originals.any(|original| original == wanted)
        })
}

/// Whether both have one source position, stated or inherited.
#[inline]
pub fn same_position(old: Die<'_>, new: Die<'_>) -> bool {
    // What other DIEs inherit is compared with their origins.
    let may_inherit_otherwise = old.tag == DW_TAG_subprogram && old.is(Flags::INHERITS);
    !may_inherit_otherwise && keeps(old.own_position(), new.own_position())
        || keeps(old.position(), new.position())
}

/// A line table has checksums for all its files or for none, so a shared one may have to go without.
#[inline]
fn keeps(old: Position, new: Position) -> bool {
    let checksums = [old.file.checksum, new.file.checksum];
    let is_same_file = old.file.identity == new.file.identity
        || (old.file.is_unanchored || new.file.is_from_dwz)
            && old.file.base_name == new.file.base_name;
    is_same_file
        && (old.line, old.column) == (new.line, new.column)
        && (checksums[0] == checksums[1] || checksums.contains(&0))
        && (old.file.source == new.file.source || old.file.source == 0)
}
