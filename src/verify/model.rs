//! A file's DWARF as a graph whose nodes hold hashes of what their DIEs mean, whatever the encoding.

use gimli::DwTag;
use std::ops::Range;

pub type NodeId = u32;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub file: Option<u32>,
    pub line: Option<u32>,
    pub column: Option<u16>,
}

impl Position {
    pub fn hash(self) -> u64 {
        super::mix(
            u64::from(self.file.unwrap_or(0)) << 32 | u64::from(self.line.unwrap_or(0)),
            self.column.unwrap_or(0).into(),
        )
    }
}

#[derive(Clone, Copy, Default)]
pub struct Flags(pub u16);

impl Flags {
    pub const DECLARATION: u16 = 1;
    /// A named structure, class, union or enumeration outside any function.
    pub const AGGREGATE: u16 = 1 << 1;
    /// A member that other units' variants of the aggregate may lack.
    pub const OPTIONAL: u16 = 1 << 2;
    pub const VIRTUAL: u16 = 1 << 3;
    /// A function whose code is discarded or is described by an earlier unit, or part of such a function.
    pub const CODELESS: u16 = 1 << 4;
    /// Is or holds a type, a static variable or a function with code.
    pub const PRECIOUS: u16 = 1 << 5;
    pub const ABSTRACT: u16 = 1 << 6;
    pub const USED_BY_CODELESS: u16 = 1 << 7;
    pub const TYPE: u16 = 1 << 8;
    pub const FUNCTION: u16 = 1 << 9;
    pub const REPEATED: u16 = 1 << 10;
    /// Is, or is part of, an inlined call or a call site.
    pub const CALL: u16 = 1 << 11;
    /// A child of a root, of a namespace or of an aggregate.
    pub const ENTITY: u16 = 1 << 12;
    pub const NAMESPACE: u16 = 1 << 13;
    /// Its name ends in template arguments.
    pub const SPELLS_ARGUMENTS: u16 = 1 << 14;
    /// A declaration whose one link leads to the definition in a type unit.
    pub const SKELETON: u16 = 1 << 15;

    pub fn has(self, flags: u16) -> bool {
        self.0 & flags != 0
    }

    pub fn set(&mut self, flags: u16, condition: bool) {
        self.0 |= if condition { flags } else { 0 };
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    /// Of the attributes other than the position and those about code.
    pub content: u64,
    /// Of the attributes that only a function with code has, or 0.
    pub code: u64,
    /// Of the qualified name; for a function, of the linkage name if it has one.
    pub name: u64,
    /// Of the names of the namespaces and aggregates around it.
    pub scope: u32,
    /// Inherited parts included.
    pub position: Position,
    pub parent: NodeId,
    /// The node after its last descendant.
    pub end: NodeId,
    /// Where its links end.
    pub links_end: u32,
    /// From the start of its unit.
    pub offset: u32,
    pub tag: DwTag,
    pub flags: Flags,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkKind {
    Origin,
    Plain,
    Code,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub kind: LinkKind,
    pub target: NodeId,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnitRole {
    /// A unit of the program.
    Program,
    /// Seen by the units that import it.
    Partial,
    /// Seen by all: a type unit, or a compile unit of shared entries.
    Global,
}

pub type Span = (u64, u64);

pub struct UnitModel {
    pub role: UnitRole,
    pub name: String,
    /// For messages: the section, and the unit's offset in it.
    pub section: &'static str,
    pub offset: usize,
    pub nodes: Range<NodeId>,
    pub ranges: Vec<Span>,
    pub aranges: Vec<Span>,
    /// Each line sequence, and a hash of its rows.
    pub sequences: Vec<(Span, u64)>,
    pub macros: u64,
    /// Each function with one of its ranges that are not discarded.
    pub functions: Vec<(NodeId, Span)>,
}

pub struct Model {
    pub units: Vec<UnitModel>,
    pub nodes: Vec<Node>,
    pub links: Vec<Link>,
    /// Equal for nodes that match. It narrows a search, and proves nothing.
    pub fingerprints: Vec<u64>,
    pub lowest_code: u64,
}

impl Model {
    pub fn links(&self, node: NodeId) -> &[Link] {
        let start = node
            .checked_sub(1)
            .map_or(0, |before| self[before].links_end);
        &self.links[start as usize..self[node].links_end as usize]
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = NodeId> + Clone {
        let within = move |child: NodeId| Some(child).filter(|&child| child < self[node].end);
        std::iter::successors(within(node + 1), move |&child| within(self[child].end))
    }

    pub fn unit_of(&self, node: NodeId) -> usize {
        self.units.partition_point(|unit| unit.nodes.end <= node)
    }

    pub fn describe(&self, node: NodeId) -> String {
        let unit = &self.units[self.unit_of(node)];
        format!(
            "the {} at {}+{:#x}",
            self[node].tag,
            unit.section,
            unit.offset + self[node].offset as usize
        )
    }

    /// Whether the source position is no part of what it is: that of a namespace, or of a member function's
    /// declaration.
    pub fn is_placeless(&self, node: NodeId) -> bool {
        let Node { flags, tag, .. } = self[node];
        flags.has(Flags::NAMESPACE)
            || tag == gimli::DW_TAG_subprogram
                && flags.has(Flags::DECLARATION)
                && flags.has(Flags::OPTIONAL)
    }
}

impl std::ops::Index<NodeId> for Model {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node as usize]
    }
}

pub fn is_discarded(address: u64, lowest_code: u64) -> bool {
    address < lowest_code || address >= u64::MAX - 1
}
