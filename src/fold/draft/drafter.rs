//! The state in which one output unit is drafted, and the opening and closing of its DIEs.

use super::calls::Calls;
use super::context::Context;
use super::conventions::Conventions;
use super::expression::{Addresses, Translator};
use super::lines::LineDraft;
use super::list_base::Bases;
use super::lists::Lists;
use super::part::{Fill, Part};
use super::position::SourcePosition;
use super::shape::{Field, OpenShape, Shapes};
use super::strings::{StringUse, Strings};
use crate::dwarf::lists::ListKind;
use crate::fold::ids::OutputUnitId;
use crate::fold::place::Purpose;
use crate::sections::Linkage;
use crate::sections::bytes::{Endian, push_prefix};
use crate::{Keep, Result};
use gimli::constants::*;

/// Drafts one output unit. The modules beside this one add the methods for each kind of attribute.
pub struct Drafter<'d, 'a> {
    pub context: &'d Context<'d, 'a>,
    pub id: OutputUnitId,
    pub translator: Translator<'d, 'a>,
    pub conventions: Conventions,
    pub endian: Endian,
    pub info: Part,
    pub shapes: Shapes,
    pub strings: Strings<'a>,
    pub line_strings: Vec<StringUse<'a>>,
    pub lines: LineDraft<'a>,
    /// This is known if the unit keeps only traces.
    pub calls: Option<Calls>,
    pub locations: Lists,
    pub ranges: Lists,
    pub bases: Bases,
    /// The unit gets an address table of its own. A program gets no new one, since valgrind 3.19 cannot read one.
    pub indexes_addresses: bool,

    /// The `Fill::Die` hole of the DIE being drafted, or of the last one.
    hole: usize,
    /// How far below the root that DIE is.
    depth: usize,
    pub shape: OpenShape,
    /// The attributes of that DIE that go into `position`.
    pub position_names: [DwAt; 3],
    pub position: SourcePosition,
    /// How many strings of that DIE have no form yet.
    pub string_count: u32,
}

impl<'d, 'a> Drafter<'d, 'a> {
    /// Starts a unit, and drafts its line program.
    pub fn new(context: &'d Context<'d, 'a>, id: OutputUnitId) -> Result<Self> {
        let analysis = context.analysis;
        let sections = analysis.units.sections;
        let output = &context.plan[id];
        let model = &analysis.units[output.model];
        let table = &analysis.tables[output.model];
        let encoding = context.encoding(output.model);
        let is_own = output.purpose == Purpose::Own;
        let has_code = is_own && !table.functions.is_empty();
        let may_index = is_own && encoding.version >= 5;
        let calls = (is_own && context.keep == Keep::Traces)
            .then(|| Calls::of(model))
            .transpose()?;
        let lines = if is_own {
            LineDraft::own(context, output.model, encoding.version, calls.as_ref())?
        } else {
            LineDraft::shared(context, encoding)
        };

        // These sizes are enough for most units.
        let dies = output.slot_count as usize;
        let lists = if has_code { dies / 4 } else { 0 };
        let mut info = Part::default();
        info.bytes.reserve(6 * dies);
        info.holes.reserve(4 * dies);
        let mut locations = Lists::new(ListKind::Locations, lists);
        let mut ranges = Lists::new(ListKind::Ranges, lists / 4);
        // An index needs no relocation, which counts in a kernel module.
        if may_index && sections.linkage == Linkage::Module {
            locations.add_index();
        }
        if may_index && model.root.rnglists_base.is_some() {
            ranges.add_index();
        }
        Ok(Self {
            context,
            id,
            translator: Translator {
                context,
                output,
                encoding,
                source: output.model,
                unit: model,
                copies: context.plan.copies(analysis, output, output.model),
                addresses: Addresses::default(),
                offset_bounds: Vec::new(),
            },
            conventions: Conventions::of(model, encoding),
            endian: sections.endian,
            info,
            shapes: Shapes::default(),
            strings: Strings::new(sections, dies / 4),
            line_strings: Vec::new(),
            lines,
            calls,
            locations,
            ranges,
            bases: Bases::default(),
            indexes_addresses: may_index
                && !context.keeps_addresses
                && (table.indexes_addresses || sections.is_relocatable() && has_code),
            hole: 0,
            depth: 0,
            shape: OpenShape::default(),
            position_names: SourcePosition::names(DW_TAG_null),
            position: SourcePosition::default(),
            string_count: 0,
        })
    }

    /// Whether the unit gets a part of `.debug_addr`.
    pub fn has_address_table(&self) -> bool {
        self.indexes_addresses || self.context.unused_address_table == Some(self.id)
    }

    /// Starts a DIE. `depth` is at most one more than the last DIE's.
    #[inline(always)]
    pub fn begin_die(&mut self, tag: DwTag, depth: usize) {
        if let Some(last) = self.info.holes.get_mut(self.hole) {
            last.size = u8::from(depth > self.depth);
        }
        self.end_children(depth);
        self.info.hole(Fill::Die, 0, 0);
        self.hole = self.info.holes.len() - 1;
        self.depth = depth;
        self.shape.restart(tag);
        self.position = SourcePosition::default();
        self.position_names = SourcePosition::names(tag);
        self.string_count = 0;
    }

    /// Ends each list of children that is deeper than `depth` with a zero.
    #[inline]
    pub fn end_children(&mut self, depth: usize) {
        match self.depth.saturating_sub(depth) {
            ended @ ..=8 => push_prefix(&mut self.info.bytes, [0; 8], ended),
            ended => self.info.bytes.extend(std::iter::repeat_n(0, ended)),
        }
    }

    /// Ends the attributes of the DIE being drafted.
    #[inline(always)]
    pub fn end_die(&mut self) {
        self.info.holes[self.hole].value = self.shapes.close(&mut self.shape);
        // The source position stands last, since any attribute may add to it.
        if self.shape.head.position_fields != 0 {
            let (high, low) = self.position.parts();
            self.info.hole(Fill::Position, high, low);
        }
    }

    /// Adds an attribute whose value has just been drafted to the DIE's abbreviation.
    #[inline]
    pub fn field(&mut self, name: DwAt, form: DwForm) {
        self.shape.push(Field::new(name, form, 0));
    }
}
