//! A handle on a node, through which the graph is walked.

use super::{Flags, Link, Model, Node, Unit, qualify};
use crate::printable;
use crate::verify::read::{SourceFile, Target, UnitId};
use crate::verify::spans::Span;
use gimli::constants::*;
use std::fmt;

/// How many origins a DIE may inherit from in turn. Compilers need three.
const LONGEST_CHAIN: usize = 8;
/// No real typedef goes through this many others.
const LONGEST_TYPEDEF: usize = 256;

/// Names a node within its model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DieId {
    pub unit: UnitId,
    pub index: u32,
}

/// A place in the source. What is not known is 0.
#[derive(Clone, Copy, Default)]
pub struct Position {
    pub file: SourceFile,
    pub line: u32,
    pub column: u16,
}

/// A node with its unit and its model.
#[derive(Clone, Copy)]
pub struct Die<'m> {
    model: &'m Model<'m>,
    pub unit: &'m Unit,
    pub index: u32,
}

impl std::ops::Deref for Die<'_> {
    type Target = Node;

    #[inline]
    fn deref(&self) -> &Node {
        &self.unit.nodes[self.index as usize]
    }
}

impl<'m> Die<'m> {
    pub(super) fn new(model: &'m Model<'m>, unit: &'m Unit, index: u32) -> Self {
        Self { model, unit, index }
    }

    /// What names it in its model.
    #[inline]
    pub fn id(self) -> DieId {
        DieId {
            unit: self.unit.id,
            index: self.index,
        }
    }

    /// Another node of the same unit.
    #[inline]
    pub fn at(self, index: u32) -> Self {
        Self { index, ..self }
    }

    /// The DIE of the same unit that starts at this offset.
    #[inline]
    pub fn at_offset(self, offset: usize) -> Option<Self> {
        Some(self.at(self.unit.starts.position(offset)?))
    }

    /// Whether a DIE of the same model is this one or lies below it.
    pub fn holds(self, other: DieId) -> bool {
        other.unit == self.unit.id && (self.index..self.end).contains(&other.index)
    }

    /// Its parent; the root's is the root.
    #[inline]
    pub fn parent(self) -> Self {
        self.at(self.parent)
    }

    /// Its children, in order.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        let end = self.end;
        let within = move |index: u32| (index < end).then(|| self.at(index));
        std::iter::successors(within(self.index + 1), move |child| within(child.end))
    }

    /// Its children that every variant of it has.
    #[inline]
    pub fn fixed_children(self) -> impl Iterator<Item = Self> + Clone {
        self.children().filter(|child| !child.is(Flags::OPTIONAL))
    }

    /// The entities below it, in order. It goes into those for which `enters` holds.
    pub fn entities(self, enters: Flags) -> impl Iterator<Item = Self> {
        let end = self.end;
        let within = move |index: u32| (index < end).then(|| self.at(index));
        std::iter::successors(within(self.index + 1), move |entity| {
            within(if entity.is(enters) {
                entity.index + 1
            } else {
                entity.end
            })
        })
    }

    /// Whether it is an entity inside an aggregate.
    #[inline]
    pub fn is_member(self) -> bool {
        self.parent().is(Flags::AGGREGATE)
    }

    /// Whether it is a function with code in the file.
    #[inline]
    pub fn has_code(self) -> bool {
        self.is(Flags::FUNCTION) && !self.is(Flags::DISCARDED)
    }

    /// The ranges of a function that are not discarded.
    pub fn spans(self) -> impl Iterator<Item = Span> {
        self.functions_in(self.index..self.index + 1)
            .iter()
            .map(|&(_, span)| span)
    }

    /// The functions with code below it, each once for each of its ranges.
    pub fn inner_functions(self) -> impl Iterator<Item = Self> {
        let functions = self.functions_in(self.index + 1..self.end).iter();
        functions.map(move |&(index, _)| self.at(index))
    }

    fn functions_in(self, nodes: std::ops::Range<u32>) -> &'m [(u32, Span)] {
        let all = &self.unit.functions;
        let first = all.partition_point(|&(index, _)| index < nodes.start);
        let count = all[first..].partition_point(|&(index, _)| index < nodes.end);
        &all[first..][..count]
    }

    /// Its references.
    #[inline]
    pub fn links(self) -> &'m [Link] {
        let previous = self.index.checked_sub(1);
        let start = previous.map_or(0, |index| self.at(index).links_end);
        &self.unit.links[start as usize..self.links_end as usize]
    }

    /// The DIE that one of its references points at, unless it dangles.
    #[inline]
    fn pointee(self, link: &Link) -> Option<Self> {
        let mut unit = self.unit;
        if link.target.unit != unit.id {
            unit = self.model.unit(link.target.unit)?;
        }
        Self { unit, ..self }.at_offset(link.target.offset as usize)
    }

    /// The DIE that one of its references stands for: a type's definition rather than a bearer of its signature.
    #[inline]
    pub fn follow(self, link: &Link) -> Option<Self> {
        self.pointee(link).map(Self::definition)
    }

    /// What its reference in this attribute stands for.
    pub fn follow_attribute(self, attribute: DwAt) -> Option<Self> {
        let mut links = self.links().iter();
        self.follow(links.find(|link| link.attribute == attribute)?)
    }

    /// The type that its signature leads to, or else the DIE itself.
    #[inline]
    pub fn definition(self) -> Self {
        if !self.is(Flags::SIGNATURE) {
            return self;
        }
        let mut links = self.links().iter();
        let link = links.find(|link| link.attribute == DW_AT_signature);
        link.and_then(|link| self.pointee(link)).unwrap_or(self)
    }

    /// The type behind any typedefs, or `None` for `void`.
    pub fn without_typedefs(mut self) -> Option<Self> {
        for _ in 0..LONGEST_TYPEDEF {
            if !matches!(self.tag, DW_TAG_typedef | DW_TAG_template_alias) {
                break;
            }
            self = self.follow_attribute(DW_AT_type)?;
        }
        Some(self)
    }

    /// The DIE that it inherits attributes from.
    #[inline]
    pub fn origin(self) -> Option<Self> {
        let link = self.links().first().filter(|_| self.is(Flags::INHERITS));
        self.pointee(link?)
    }

    /// The DIE itself, its origin, and so on.
    pub fn chain(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |die| die.origin()).take(LONGEST_CHAIN)
    }

    /// The DIE from which it has its name, or else the DIE itself.
    #[inline]
    pub fn name_bearer(self) -> Self {
        if self.is(Flags::NAMED) {
            return self;
        }
        self.chain()
            .find(|die| die.is(Flags::NAMED))
            .unwrap_or(self)
    }

    /// A hash of its own name without the scope, or 0.
    #[inline]
    pub fn simple_name(self) -> u64 {
        if !self.is(Flags::ENTITY) {
            return self.name;
        }
        self.name.wrapping_sub(qualify(self.parent().name, 0))
    }

    /// The hash of the linkage name that a function has or inherits, or 0.
    pub fn linkage_name(self) -> u64 {
        let mut hashes = self.chain().map(|die| die.detail);
        hashes.find(|&hash| hash != 0).unwrap_or(0)
    }

    /// Whether it declares a destructor. A class has one, whichever of its linkage names a compiler gives there.
    pub fn declares_destructor(self) -> bool {
        self.is(Flags::DESTRUCTOR) && self.is(Flags::OPTIONAL) && self.is(Flags::DECLARATION)
    }

    /// The source position that it states itself.
    #[inline]
    pub fn own_position(self) -> Position {
        position_of([self].into_iter())
    }

    /// Its source position, with the parts that it inherits.
    pub fn position(self) -> Position {
        position_of(self.chain())
    }

    fn offset(self) -> usize {
        let size = self.model.source.units[self.unit.id.index()].header;
        let is_it = |&offset: &usize| self.unit.starts.position(offset) == Some(self.index);
        (0..size.length_including_self()).find(is_it).unwrap_or(0)
    }

    /// Reads the DIE's own name again, for a message.
    pub fn name_text(self) -> Option<String> {
        let target = Target {
            unit: self.unit.id,
            offset: self.offset() as u32,
        };
        self.model.source.name_at(target).map(printable)
    }
}

/// Takes each part of a position from the first DIE that states it.
#[inline]
fn position_of<'m>(chain: impl Iterator<Item = Die<'m>>) -> Position {
    let mut file = None;
    let mut line = None;
    let mut column = None;
    for die in chain {
        if file.is_none() && die.file != Node::ABSENT {
            file = Some(die.unit.lines.file(die.file.into()));
        }
        line = line.or((die.line != Node::ABSENT).then_some(die.line));
        column = column.or((die.column != Node::ABSENT as u16).then_some(die.column));
    }
    Position {
        file: file.unwrap_or_default(),
        line: line.unwrap_or(0),
        column: column.unwrap_or(0),
    }
}

/// As in "the DW_TAG_member `x` at .debug_info+0x2a". It reads the unit again, and so is only for messages.
impl fmt::Display for Die<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {}", self.tag)?;
        if let Some(name) = self.name_bearer().name_text() {
            write!(f, " `{name}`")?;
        }
        let unit = &self.model.source.units[self.unit.id.index()];
        let offset = unit.header.offset().0 + self.offset();
        write!(f, " at {}+{offset:#x}", unit.home.name())
    }
}
