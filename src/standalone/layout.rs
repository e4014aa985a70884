//! Where each unit, DIE and table lies in the result, and the filling of holes with that.

use super::input::Die;
use super::oddities::Oddity;
use super::partial::Language;
use super::plan::{OutputId, Plan};
use super::write::{Buffer, DieOffsets, Fill, too_large};
use crate::dwarf::unit::highest_offset;
use crate::sections::SectionId;
use crate::sections::bytes::leb_word;
use crate::{Error, Result};

/// Where everything lies in the result.
pub struct Layout<'l, 'a> {
    pub plan: &'l Plan<'l, 'a>,
    /// For each unit of the result, where it starts in its section.
    pub starts: Vec<u64>,
    pub dies: Vec<DieOffsets>,
    /// For each group, where its line table starts, and where the program in that does.
    pub line_tables: Vec<[u64; 2]>,
    /// For each unit of the result, the offsets of its macros in `.debug_macro` and in `.debug_macinfo`.
    pub macros: Vec<[u64; 2]>,
}

impl Layout<'_, '_> {
    /// Where a unit of the result starts in its section.
    pub fn start(&self, output: OutputId) -> u64 {
        self.starts[output.index()]
    }

    /// The unit that has a DIE of the input, and its offset there. A copy in `near` comes before any other.
    #[inline]
    pub fn find(&self, die: Die, near: Option<OutputId>) -> Option<(OutputId, u32)> {
        let plan = self.plan;
        if let Some(output) = plan.continuation(die.unit) {
            let dies = &self.dies[output.index()];
            if plan.inputs.is_root(die) {
                return Some((output, dies.root));
            }
            // The children of a skeleton only repeat some of those of the split unit.
            let offset = dies
                .own(die.offset)
                .filter(|_| plan.outputs[output.index()].unit == die.unit)?;
            return Some((output, offset));
        }
        let (entity, position) = plan.dissolved.pool.find(die)?;
        let copy_in =
            |output: OutputId| Some((output, self.dies[output.index()].copy(entity, position)?));
        let home = || {
            let near = near.map(|near| &plan.inputs[plan.outputs[near.index()].unit]);
            let language = near.map_or(Language::Other, Language::of);
            plan.continuation(plan.dissolved.selection.home(entity, language)?)
        };
        near.and_then(copy_in).or_else(|| copy_in(home()?))
    }

    /// Fills the holes of a buffer of the unit `output`, whose new location lists start at `locations`.
    pub fn fill(
        &self,
        buffer: &mut Buffer,
        output: OutputId,
        locations: u64,
    ) -> Result<Vec<Oddity>> {
        let inputs = self.plan.inputs;
        let endian = inputs.main().sections.endian;
        let mut oddities = Vec::new();
        for hole in std::mem::take(&mut buffer.holes) {
            let field = &mut buffer.bytes[hole.at as usize..][..hole.size.into()];
            let (section, value) = match hole.fill {
                Fill::UnitOffset(die) => {
                    let offset = self.unit_offset(die, output, &mut oddities)?;
                    (SectionId::Info, offset.unwrap_or(0).into())
                }
                Fill::UnitOffsetLeb(die) => {
                    // Offset 0 would mean the generic type.
                    let offset = self.unit_offset(die, output, &mut oddities)?.unwrap_or(1);
                    let word = leb_word(offset, hole.size);
                    field.copy_from_slice(&word.to_le_bytes()[..hole.size.into()]);
                    continue;
                }
                Fill::InfoOffset(die) => {
                    let found = self.target(die, output, &mut oddities)?;
                    let offset =
                        found.map(|(holder, offset)| self.start(holder) + u64::from(offset));
                    // gdb aborts on an offset that leads into a header, and reports one behind the section.
                    (SectionId::Info, offset.unwrap_or(highest_offset(hole.size)))
                }
                Fill::Suspect(die) if self.was_die(die) => {
                    let cause = "the operands of an unknown operation may refer to this DIE";
                    let header = &inputs[die.unit].header;
                    let position = header.start + die.offset as usize;
                    return Err(inputs.blame(
                        die.unit,
                        Error::unsupported(header.section, position, cause),
                    ));
                }
                Fill::Suspect(_) => continue,
                Fill::Oddity(oddity) => {
                    oddities.push(oddity);
                    continue;
                }
                Fill::Locations(offset) => (SectionId::LocLists, locations + u64::from(offset)),
                Fill::LineTable(group) => (SectionId::Line, self.line_tables[group.index()][0]),
                Fill::Sequence(group, offset) => {
                    let [_, program] = self.line_tables[group.index()];
                    (SectionId::Line, program + u64::from(offset))
                }
                Fill::Macros => (SectionId::Macro, self.macros[output.index()][0]),
                Fill::MacroInfo => (SectionId::Macinfo, self.macros[output.index()][1]),
            };
            check_fits(value, field.len(), section)?;
            endian.store(field, value);
        }
        oddities.sort_unstable();
        oddities.dedup();
        Ok(oddities)
    }

    /// Where a reference from the unit `output` leads, or `None` if it dangled in the input.
    #[inline]
    fn target(
        &self,
        die: Die,
        output: OutputId,
        oddities: &mut Vec<Oddity>,
    ) -> Result<Option<(OutputId, u32)>> {
        let found = self.find(die, Some(output));
        if found.is_none() {
            // Before the link a relocation may yet give the reference a target.
            if self.plan.inputs.main().sections.is_relocatable() {
                return Err(self.plan.inputs.no_die(die));
            } else if self.was_die(die) {
                return Err(self.out_of_reach(die));
            }
            oddities.push(Oddity::DanglingReference);
        }
        Ok(found)
    }

    /// The same for a reference that cannot leave its unit.
    #[inline]
    fn unit_offset(
        &self,
        die: Die,
        output: OutputId,
        oddities: &mut Vec<Oddity>,
    ) -> Result<Option<u32>> {
        match self.target(die, output, oddities)? {
            Some((holder, _)) if holder != output => Err(self.out_of_reach(die)),
            found => Ok(found.map(|(_, offset)| offset)),
        }
    }

    /// Whether a DIE may have started at a place of the input. The children of a skeleton are not looked at.
    fn was_die(&self, die: Die) -> bool {
        let plan = self.plan;
        let continuation = plan.continuation(die.unit);
        let is_skeleton =
            continuation.is_some_and(|output| plan.outputs[output.index()].unit != die.unit);
        plan.inputs.is_root(die)
            || is_skeleton && die.offset != 0
            || plan.dissolved.pool.find(die).is_some()
            || self.find(die, None).is_some()
    }

    fn out_of_reach(&self, die: Die) -> Error {
        let header = &self.plan.inputs[die.unit].header;
        let position = header.start + die.offset as usize;
        let cause = "a reference leads to this DIE, which cannot be kept within its reach";
        self.plan.inputs.blame(
            die.unit,
            Error::unsupported(header.section, position, cause),
        )
    }
}

/// Fails if an offset into a section needs more than `size` bytes.
#[inline]
pub fn check_fits(offset: u64, size: usize, section: SectionId) -> Result<()> {
    if size < 8 && offset >> (8 * size) != 0 {
        return Err(too_large(section));
    }
    Ok(())
}
