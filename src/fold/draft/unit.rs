//! Drafts one output unit: its tree of DIEs, and through their attributes its part of every other section.

use super::expression::{Addresses, Translator};
use super::lines::LineDraft;
use super::lists::{Bases, Lists};
use super::part::{Fill, Part};
use super::position::SourcePosition;
use super::shape::{Field, OpenShape, Shapes};
use super::strings::{StringUse, Strings};
use super::{Context, Parts, UnitDraft};
use crate::Result;
use crate::dwarf::lists::ListKind;
use crate::dwarf::unit::UnitKind;
use crate::fold::ids::{DieId, GroupId, OutputUnitId, Slot};
use crate::fold::place::{Import, Item, Purpose};
use crate::fold::scan::Traits;
use crate::sections::Linkage;
use crate::sections::bytes::{Endian, push_prefix};
use gimli::constants::*;

/// A group gets `DW_AT_sibling` if that steps over so many DIEs. elfutils looks for an address by walking the top of
/// a unit and of all that it imports, and without any has to decode everything in between.
const SIBLING_DISTANCE: u32 = 16;
/// A unit with fewer DIEs is walked quickly without any.
const SMALL_UNIT: u32 = 2000;

pub struct Drafter<'d, 'a> {
    pub context: &'d Context<'d, 'a>,
    pub id: OutputUnitId,
    pub translator: Translator<'d, 'a>,
    pub endian: Endian,
    pub info: Part,
    pub strings: Strings<'a>,
    pub line_strings: Vec<StringUse<'a>>,
    pub lines: LineDraft<'a>,
    pub locations: Lists,
    pub ranges: Lists,
    pub bases: Bases,
    /// The unit gets an address table of its own. A program gets no new one, since valgrind 3.19 cannot read one.
    pub indexes_addresses: bool,
    shapes: Shapes,

    /// The DIE being drafted, or the last one: its `Fill::Die` hole, and how far below the root it is.
    hole: usize,
    depth: usize,
    pub shape: OpenShape,
    pub position_names: [DwAt; 3],
    pub position: SourcePosition,
    pub string_count: u32,
}

pub fn draft_unit<'d, 'a>(context: &'d Context<'d, 'a>, id: OutputUnitId) -> Result<UnitDraft<'a>> {
    let (analysis, output) = (context.analysis, &context.plan[id]);
    let (encoding, is_own) = (
        context.encoding(output.model),
        output.purpose == Purpose::Own,
    );
    let table = &analysis.tables[output.model];
    let lists = if is_own && !table.functions.is_empty() {
        output.slot_count as usize / 4
    } else {
        0
    };
    let mut drafter = Drafter {
        context,
        id,
        translator: Translator {
            context,
            output,
            encoding,
            source: output.model,
            unit: &analysis.units[output.model],
            copies: context.plan.copies(analysis, output, output.model),
            addresses: Addresses::default(),
            offset_bounds: Vec::new(),
        },
        endian: analysis.units.sections.endian,
        info: Part::default(),
        strings: Strings::new(analysis.units.sections, output.slot_count as usize / 4),
        line_strings: Vec::new(),
        lines: if is_own {
            LineDraft::own(context, output.model, encoding.version)?
        } else {
            LineDraft::shared(context, encoding)
        },
        locations: Lists::new(
            ListKind::Locations,
            is_own && encoding.version >= 5 && analysis.units.sections.linkage == Linkage::Module,
            lists,
        ),
        // addr2line 2.40 ignores range lists that are reached by index, so its answers depend on the form.
        ranges: Lists::new(
            ListKind::Ranges,
            is_own
                && encoding.version >= 5
                && analysis.units[output.model].root.rnglists_base.is_some(),
            lists / 4,
        ),
        bases: Bases::default(),
        indexes_addresses: is_own
            && !context.keeps_addresses
            && encoding.version >= 5
            && (table.indexes_addresses
                || analysis.units.sections.is_relocatable() && !table.functions.is_empty()),
        shapes: Shapes::default(),
        hole: 0,
        depth: 0,
        shape: OpenShape::default(),
        position_names: SourcePosition::names(DW_TAG_null),
        position: SourcePosition::default(),
        string_count: 0,
    };
    drafter.info.bytes.reserve(output.slot_count as usize * 6);
    drafter.info.holes.reserve(output.slot_count as usize * 4);
    drafter.root()?;
    let mut is_at_front = true;
    let siblings = output.siblings(
        analysis,
        if output.slot_count < SMALL_UNIT {
            u32::MAX
        } else {
            SIBLING_DISTANCE
        },
    );
    for (item, sibling) in output.items.iter().zip(siblings) {
        match *item {
            Item::Import(import) => {
                is_at_front = false;
                drafter.import(import)?;
            }
            Item::Scope(group, depth) | Item::Stub(group, depth) => {
                is_at_front = false;
                drafter.outline(group, depth.into(), matches!(item, Item::Stub(..)), sibling)?;
            }
            Item::Group(group, depth) => {
                let traits = analysis.group(group).traits;
                is_at_front &=
                    traits.has(Traits::OPERAND) && traits.has(Traits::BASE_TYPE) && depth == 1;
                if is_at_front {
                    drafter.bound_offset();
                }
                drafter.group(group, depth.into(), sibling, is_at_front)?;
            }
        }
    }
    if is_own {
        analysis.units[output.model].note_read();
    }
    drafter.finish()
}

impl<'a> Drafter<'_, 'a> {
    /// Notes how far into the unit the next DIE can be at most, while all strings so far are offsets.
    fn bound_offset(&mut self) {
        let encoding = self.translator.encoding;
        let header = encoding.length_size()
            + 4
            + usize::from(encoding.offset_size)
            + 16 * usize::from(self.translator.unit.header.kind != UnitKind::Compile);
        let most = |fill: Fill| match fill {
            Fill::Die => 3,
            Fill::Position => 6,
            Fill::Near => 5,
            _ => 0,
        };
        // Only so many can have one-byte offsets, and beyond two bytes the default costs little.
        if self.info.holes.len() < 1000 {
            let bound = header
                + self.info.len()
                + self
                    .info
                    .holes
                    .iter()
                    .map(|hole| most(hole.fill))
                    .sum::<usize>();
            let bounds = &mut self.translator.offset_bounds;
            bounds.resize(bounds.len().max(1), 0);
            bounds.push(bound as u64);
        }
    }

    /// Out of line, so that the loop over its DIEs has the registers to itself.
    #[inline(never)]
    fn group(
        &mut self,
        group: GroupId,
        depth: usize,
        sibling: Slot,
        needs_offsets: bool,
    ) -> Result<()> {
        let analysis = self.context.analysis;
        let pruned = &analysis.pruned[group.unit.index()];
        self.translator.read_from(group.unit);
        analysis.each_die(group, |entries, abbreviation, die, inner_depth| {
            if pruned.dropped.contains(die.die.index()) {
                self.info.hole(Fill::DroppedDie, 0, 0);
                return entries.each_notable(abbreviation, |_| Ok(()));
            }
            self.begin_die(abbreviation.tag, depth + inner_depth);
            if inner_depth == 0 && sibling != Slot::NONE {
                self.slot_reference(DW_AT_sibling, sibling)?;
            }
            self.attributes(
                entries,
                abbreviation,
                pruned.stripped.contains(die.die.index()),
                inner_depth == 0,
                needs_offsets,
            )?;
            self.end_die();
            Ok(())
        })
    }

    /// Drafts an `Item::Scope` or an `Item::Stub`.
    fn outline(
        &mut self,
        group: GroupId,
        depth: usize,
        is_stub: bool,
        sibling: Slot,
    ) -> Result<()> {
        let (analysis, plan) = (self.context.analysis, self.context.plan);
        if is_stub {
            self.begin_die(DW_TAG_subprogram, depth);
            self.die_reference(
                DW_AT_specification,
                Some(DieId {
                    unit: group.unit,
                    die: analysis.group(group).first_die,
                }),
                0,
            )?;
        } else {
            let summary = analysis.summary(group)?;
            self.begin_die(summary.tag.unwrap_or(DW_TAG_namespace), depth);
            if sibling != Slot::NONE {
                self.slot_reference(DW_AT_sibling, sibling)?;
            }
            summary
                .name
                .into_iter()
                .for_each(|name| self.string(DW_AT_name, name, false));
            if summary.tag != Some(DW_TAG_namespace) {
                self.flag(DW_AT_declaration, true);
            }
            plan.signatures
                .get(&analysis.classes.of(group))
                .into_iter()
                .for_each(|&signature| self.signature(DW_AT_signature, signature));
        }
        self.end_die();
        Ok(())
    }

    fn import(&mut self, import: Import) -> Result<()> {
        self.begin_die(DW_TAG_imported_unit, 1);
        let root = match import {
            Import::Unit(unit) => self.context.plan[unit].first_slot,
            Import::External(slot) => slot,
        };
        self.slot_reference(DW_AT_import, root)
            .map(|()| self.end_die())
    }

    /// `depth` is at most one more than the last DIE's.
    #[inline(always)]
    pub fn begin_die(&mut self, tag: DwTag, depth: usize) {
        if let Some(last) = self.info.holes.get_mut(self.hole) {
            last.size = u8::from(depth > self.depth);
        }
        // A zero ends each list of children.
        match self.depth.saturating_sub(depth) {
            ended @ ..=8 => push_prefix(&mut self.info.bytes, [0; 8], ended),
            ended => self.info.bytes.extend(std::iter::repeat_n(0, ended)),
        }
        self.info.hole(Fill::Die, 0, 0);
        (self.hole, self.depth) = (self.info.holes.len() - 1, depth);
        self.shape.restart(tag);
        (self.position, self.position_names, self.string_count) =
            (SourcePosition::default(), SourcePosition::names(tag), 0);
    }

    #[inline(always)]
    pub fn end_die(&mut self) {
        self.info.holes[self.hole].value = self.shapes.close(&mut self.shape);
        // Last among the attributes, since any of them may add to it.
        if self.shape.head.position_fields != 0 {
            self.info.hole(
                Fill::Position,
                (self.position.0 >> 32) as u8,
                self.position.0 as u32,
            );
        }
    }

    #[inline(always)]
    pub fn field(&mut self, name: DwAt, form: DwForm) {
        self.shape.push(Field::new(name, form, 0));
    }

    fn finish(mut self) -> Result<UnitDraft<'a>> {
        self.info.bytes.extend(std::iter::repeat_n(0, self.depth));
        self.info.shrink();
        let encoding = self.translator.encoding;
        let mut addresses = Part::default();
        if self.indexes_addresses {
            let header = addresses.open_table(encoding, self.endian);
            self.translator.addresses.list.iter().for_each(|&address| {
                addresses.address(
                    self.translator.unit.sections,
                    address,
                    encoding.address_size,
                )
            });
            addresses.close_length(header, encoding.offset_size, self.endian);
        }
        let ((locations, locations_start), (ranges, ranges_start)) = (
            self.locations.finish(&self.translator),
            self.ranges.finish(&self.translator),
        );
        let LineDraft { files, table, .. } = self.lines;
        let lines = table
            .map(|(table, program)| files.write(&table, &program, &mut self.line_strings))
            .unwrap_or_default();
        let output = self.translator.output;
        let (kind, type_slot) = self.context.plan.kind(self.context.analysis, output);
        Ok(UnitDraft {
            encoding,
            kind,
            type_slot,
            first_slot: output.first_slot,
            slot_count: output.slot_count,
            parts: Parts {
                info: self.info,
                lines,
                locations,
                ranges,
                list_starts: [locations_start, ranges_start],
                addresses,
            },
            shapes: self.shapes.into_list(),
            strings: self.strings.finish(self.translator.unit.sections)?,
            line_strings: self.line_strings,
        })
    }
}
