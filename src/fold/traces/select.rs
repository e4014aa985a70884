//! Finds the DIEs that stack frames are made of.

use crate::collections::{HashMap, HashSet};
use crate::dwarf::UnitId;
use crate::dwarf::abbreviations::Abbreviation;
use crate::dwarf::budget::Budget;
use crate::dwarf::entries::Entries;
use crate::dwarf::inherit::Position;
use crate::dwarf::lists::{AddressRange, CodeAttributes};
use crate::dwarf::spec::{Role, Spec};
use crate::dwarf::unit::{Target, Unit};
use crate::dwarf::units::Units;
use crate::sections::SectionId;
use crate::{Error, Options, Result};
use gimli::constants::*;

/// A DIE that may be needed: a function, an inlined call, or a scope that has or may stand for one.
#[derive(Clone, Copy)]
pub struct Candidate {
    /// From the start of the unit.
    pub offset: u32,
    /// The index of the candidate around it. Blocks do not count, so their children move up.
    pub parent: u32,
    pub is_needed: bool,
}

/// One unit's candidates in the order of their offsets, with the root first.
#[derive(Default)]
pub struct Selection {
    pub candidates: Vec<Candidate>,
    pub die_count: u64,
    /// By the offset of a function's DIE, the clones of that function that each get a copy of the DIE as their origin.
    pub clones: HashMap<u32, Vec<Position>>,
    /// The offset of each function with code whose abstract origin is given as a section offset, and that origin.
    far_origins: Vec<(u32, Target)>,
}

impl Selection {
    /// The index of the candidate at an offset from the start of the unit.
    pub fn find(&self, offset: usize) -> Option<usize> {
        (self.candidates)
            .binary_search_by_key(&offset, |candidate| candidate.offset as usize)
            .ok()
    }

    /// Whether anything of the unit is needed.
    pub fn is_needed(&self) -> bool {
        self.candidates[0].is_needed
    }
}

/// Selects the DIEs of each unit.
pub fn select(units: &Units<'_>, options: &Options) -> Result<Vec<Selection>> {
    let budget = Budget::new(units.sections, &[SectionId::Ranges, SectionId::RngLists]);
    let selected = units.try_map(|id| {
        let mut walk = Walk {
            unit: &units[id],
            budget: &budget,
            may_discard: !options.keep_discarded && !units.sections.is_relocatable(),
            selection: Selection::default(),
            open: Vec::new(),
            live: Vec::new(),
            ranges: Vec::new(),
        };
        walk.run()?;
        let mut elsewhere = Vec::new();
        for &candidate in &walk.live {
            mark(units, id, &mut walk.selection, candidate, &mut elsewhere)?;
        }
        Ok((walk.selection, elsewhere))
    })?;
    let (mut selections, elsewhere): (Vec<_>, Vec<_>) = selected.into_iter().unzip();
    let mut pending = elsewhere.concat();
    while let Some((id, offset)) = pending.pop() {
        let selection = &mut selections[id.index()];
        let candidate = origin_at(&units[id], selection, offset)?;
        mark(units, id, selection, candidate, &mut pending)?;
    }
    separate_clones(units, &mut selections);
    Ok(selections)
}

/// Gives each clone of a function but the first an origin of its own, where that lies in a later unit, as it does after
/// gcc's link-time optimisation.
///
/// Breakpad names only the last function that refers forward to a DIE. It sees more functions once the draft has added
/// `.debug_addr`, without which it reads no range list, so a clone with a cold part would take another's name away.
fn separate_clones(units: &Units<'_>, selections: &mut [Selection]) {
    let mut taken = HashSet::default();
    for id in units.ids() {
        for (offset, target) in std::mem::take(&mut selections[id.index()].far_origins) {
            if let Some(origin @ (holder, origin_offset)) = units.locate(id, target)
                && holder > id
                && selections[holder.index()].find(origin_offset) != Some(0)
                && !taken.insert(origin)
            {
                let clones = &mut selections[holder.index()].clones;
                let clone = (id, offset as usize);
                clones.entry(origin_offset as u32).or_default().push(clone);
            }
        }
    }
}

/// Marks a candidate, the scopes around it and all that they inherit from. Origins in other units go to `elsewhere`.
fn mark(
    units: &Units<'_>,
    id: UnitId,
    selection: &mut Selection,
    first: usize,
    elsewhere: &mut Vec<Position>,
) -> Result<()> {
    let unit = &units[id];
    let mut next = Some(first);
    let mut pending = Vec::new();
    while let Some(index) = next.take().or_else(|| pending.pop()) {
        let candidate = &mut selection.candidates[index];
        if std::mem::replace(&mut candidate.is_needed, true) || index == 0 {
            continue;
        }
        next = Some(candidate.parent as usize);
        let start = unit.header.start + candidate.offset as usize;
        let (mut entries, abbreviation) = unit.entry(start)?;
        if !abbreviation.has.origin {
            continue;
        }
        entries.each_notable(abbreviation, |attribute| {
            if is_origin(attribute.spec.name) && attribute.spec.role == Role::Reference {
                match units.locate(id, Target::of(&attribute)) {
                    Some((holder, offset)) if holder == id => {
                        let origin = origin_at(unit, selection, offset)?;
                        if !selection.candidates[origin].is_needed {
                            pending.push(origin);
                        }
                    }
                    Some(position) => elsewhere.push(position),
                    None => {
                        let cause = "a reference dangles: it points into no unit";
                        return Err(unit.damaged(attribute.position, cause));
                    }
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// Whether a DIE takes its name from the target of this attribute.
pub fn is_origin(name: DwAt) -> bool {
    matches!(name, DW_AT_specification | DW_AT_abstract_origin)
}

fn is_far_origin(spec: &Spec) -> bool {
    (spec.name, spec.form) == (DW_AT_abstract_origin, DW_FORM_ref_addr)
}

fn origin_at(unit: &Unit<'_>, selection: &Selection, offset: usize) -> Result<usize> {
    selection.find(offset).ok_or_else(|| {
        let position = unit.header.start.saturating_add(offset);
        let cause = "a function or a scope inherits from something that is neither";
        Error::unsupported(unit.header.section, position, cause)
    })
}

/// A DIE whose children are being read.
#[derive(Clone, Copy)]
struct Open {
    offset: u32,
    is_block: bool,
    /// Its index among the candidates, or that of the one around a block, once a descendant has needed that.
    candidate: Option<u32>,
    /// It is, or lies in, a function whose code the linker discarded.
    is_discarded: bool,
}

/// One pass over a unit's DIEs.
struct Walk<'w, 'a> {
    unit: &'w Unit<'a>,
    budget: &'w Budget,
    may_discard: bool,
    selection: Selection,
    /// From the root down.
    open: Vec<Open>,
    /// The candidates that are needed for their own sake.
    live: Vec<usize>,
    ranges: Vec<AddressRange>,
}

impl<'w, 'a> Walk<'w, 'a> {
    fn run(&mut self) -> Result<()> {
        let unit = self.unit;
        let (mut entries, root) = unit.entry(unit.header.entries)?;
        entries.each(root, |_| Ok(()))?;
        let offset = (unit.header.entries - unit.header.start) as u32;
        self.selection.die_count = 1;
        self.selection.candidates.push(Candidate {
            offset,
            parent: 0,
            is_needed: is_needed_without_functions(unit, root),
        });
        if root.has_children {
            self.open.push(Open {
                offset,
                is_block: false,
                candidate: Some(0),
                is_discarded: false,
            });
        }
        // Some producers leave out the last terminators.
        while !self.open.is_empty() && !entries.at_end() {
            let start = entries.position();
            match entries.next()? {
                Some(abbreviation) => self.die(&mut entries, abbreviation, start)?,
                None => drop(self.open.pop()),
            }
        }
        let rest = &unit.sections.data[unit.header.section][entries.position()..unit.header.end];
        if rest.iter().any(|&byte| byte != 0) {
            return Err(unit.damaged(entries.position(), "data after the unit's last DIE"));
        }
        unit.note_read();
        Ok(())
    }

    #[inline]
    fn die(
        &mut self,
        entries: &mut Entries<'w, 'a>,
        abbreviation: &Abbreviation,
        start: usize,
    ) -> Result<()> {
        self.selection.die_count += 1;
        let tag = abbreviation.tag;
        let mut die = Open {
            offset: (start - self.unit.header.start) as u32,
            is_block: matches!(
                tag,
                DW_TAG_lexical_block | DW_TAG_try_block | DW_TAG_catch_block | DW_TAG_with_stmt
            ),
            candidate: None,
            is_discarded: self.open.last().is_some_and(|outer| outer.is_discarded),
        };
        let is_function = matches!(tag, DW_TAG_subprogram | DW_TAG_entry_point);
        let is_call = tag == DW_TAG_inlined_subroutine;
        let mut is_live = false;
        if (is_function || is_call && !die.is_discarded) && abbreviation.has.code {
            let far_origin = self.read_code(entries, abbreviation)?;
            let is_there = |range: &AddressRange| {
                (is_function || range.begin != range.end || self.unit.sections.is_relocatable())
                    && !(self.may_discard && self.unit.is_discarded(range.begin))
            };
            is_live = self.ranges.iter().any(is_there);
            if is_function {
                die.is_discarded = !is_live;
                let far_origin = far_origin.filter(|_| is_live);
                (self.selection.far_origins).extend(far_origin.map(|origin| (die.offset, origin)));
            }
        } else if is_function && abbreviation.has.origin && !die.is_discarded {
            // After gcc's link-time optimisation, gdb 18 finds a unit's inlined calls by such a DIE without code.
            entries.each_notable(abbreviation, |attribute| {
                is_live |= is_far_origin(attribute.spec);
                Ok(())
            })?;
            entries.check(start)?;
        } else {
            entries.each_notable(abbreviation, |_| Ok(()))?;
            entries.check(start)?;
        }
        // Any of these may be what another DIE inherits from.
        let may_be_origin = is_function
            || matches!(tag, DW_TAG_namespace | DW_TAG_module)
            || abbreviation.has.declaration && is_aggregate(tag);
        if is_live || may_be_origin {
            let parent = self.enclosing_candidate();
            let index = self.push(die.offset, parent);
            die.candidate = Some(index);
            if is_live {
                self.live.push(index as usize);
            }
        }
        if abbreviation.has_children {
            self.open.push(die);
        }
        Ok(())
    }

    /// Reads a DIE's addresses into `ranges`, and returns its abstract origin if that may lie in another unit.
    fn read_code(
        &mut self,
        entries: &mut Entries<'w, 'a>,
        abbreviation: &Abbreviation,
    ) -> Result<Option<Target>> {
        let mut far_origin = None;
        let mut code = CodeAttributes::default();
        entries.each(abbreviation, |attribute| {
            code.note(attribute);
            if is_far_origin(attribute.spec) {
                far_origin = Some(Target::of(attribute));
            }
            Ok(())
        })?;
        self.ranges.clear();
        code.ranges(self.unit, &mut self.ranges)?;
        // No entry of a list is much shorter than this.
        self.budget.spend_if_long(4 * self.ranges.len())?;
        Ok(far_origin)
    }

    /// Makes candidates of all open scopes, and returns the innermost.
    fn enclosing_candidate(&mut self) -> u32 {
        let mut level = self.open.len();
        let mut parent = 0;
        while level > 0 {
            if let Some(candidate) = self.open[level - 1].candidate {
                parent = candidate;
                break;
            }
            level -= 1;
        }
        for level in level..self.open.len() {
            if !self.open[level].is_block {
                parent = self.push(self.open[level].offset, parent);
            }
            self.open[level].candidate = Some(parent);
        }
        parent
    }

    fn push(&mut self, offset: u32, parent: u32) -> u32 {
        self.selection.candidates.push(Candidate {
            offset,
            parent,
            is_needed: false,
        });
        self.selection.candidates.len() as u32 - 1
    }
}

/// Whether a tag is that of a type that can have functions as members.
pub fn is_aggregate(tag: DwTag) -> bool {
    matches!(
        tag,
        DW_TAG_structure_type
            | DW_TAG_class_type
            | DW_TAG_union_type
            | DW_TAG_enumeration_type
            | DW_TAG_interface_type
    )
}

/// A unit without functions still gives lines if it has rows, as an assembler's does, or leads to a `.dwo` file.
fn is_needed_without_functions(unit: &Unit<'_>, root: &Abbreviation) -> bool {
    let has_rows = (unit.lines.as_ref()).is_some_and(|lines| !lines.program.is_empty());
    // In a relocatable file the sets of `.debug_aranges` stay where their relocations are, and so do their units.
    unit.root.is_skeleton
        || root.tag == DW_TAG_compile_unit && (has_rows || unit.sections.is_relocatable())
}
