//! Draft: turns each planned unit into bytes, leaving holes for offsets and for the forms that depend on them.
//!
//! This is the second and last time that the input's attributes are read, and only the survivors'.

mod aranges;
mod attribute;
mod expression;
mod files;
mod lines;
mod lists;
mod macros;
mod part;
mod position;
mod reference;
mod restate;
mod root;
mod rows;
mod shape;
mod strings;
mod unit;
mod value;

pub use macros::{MacroUnit, Macros, macro_units};
pub use part::{Fill, Part};
pub use position::SourcePosition;
pub use shape::{Field, Head, ShapeList, Shapes};
pub use strings::StringUse;

use crate::collections::{HashMap, Signature, map_uneven};
use crate::dwarf::UnitId;
use crate::dwarf::budget::Budget;
use crate::dwarf::unit::{Encoding, Unit, UnitKind};
use crate::fold::analysis::Analysis;
use crate::fold::ids::{OutputUnitId, Slot};
use crate::fold::place::Plan;
use crate::fold::scan::Dialect;
use crate::sections::{Linkage, SectionId};
use crate::{Options, Result};

pub struct UnitDraft<'a> {
    pub encoding: Encoding,
    pub kind: UnitKind,
    /// For a type unit.
    pub type_slot: Option<Slot>,
    pub first_slot: Slot,
    pub slot_count: u32,
    pub parts: Parts,
    pub shapes: ShapeList,
    pub strings: Vec<StringUse<'a>>,
    pub line_strings: Vec<StringUse<'a>>,
}

/// An output unit's part of each section.
pub struct Parts {
    /// Its DIEs, without a header.
    pub info: Part,
    pub lines: Part,
    pub locations: Part,
    pub ranges: Part,
    /// Where the lists start in those two.
    pub list_starts: [u32; 2],
    pub addresses: Part,
}

#[derive(Default)]
pub struct Draft<'a> {
    pub units: Vec<UnitDraft<'a>>,
    pub aranges: Part,
    pub macros: Part,
    pub macro_strings: Vec<StringUse<'a>>,
    /// Input sections that stay as they are, since offsets into them do.
    pub kept: Vec<SectionId>,
}

/// What all units' drafts have in common.
pub struct Context<'d, 'a> {
    analysis: &'d Analysis<'a>,
    plan: &'d Plan,
    line_users: HashMap<usize, lines::LineUsers>,
    macro_offsets: HashMap<usize, u64>,
    range_budget: Budget,
    /// `.debug_addr` stays as it is: `.dwo` files index it, or its entries are relocated.
    keeps_addresses: bool,
    /// `.debug_ranges` stays as it is: `.dwo` files point into it.
    keeps_classic_ranges: bool,
    upgrades: bool,
    supplement: Supplement<'d>,
}

/// How the output relates to a supplementary file.
#[derive(Clone, Copy, Default)]
pub enum Supplement<'s> {
    #[default]
    None,
    /// It is part of one. References to other files' parts stay holes.
    Within,
    /// It refers to a finished one.
    Finished(&'s Finished),
}

/// Where things are in a supplementary file.
#[derive(Default)]
pub struct Finished {
    /// It is reached by the forms of DWARF 5, not by the GNU ones.
    pub is_standard: bool,
    /// By external slot.
    pub dies: Vec<u64>,
    pub strings: HashMap<Signature, u64>,
    pub macros: HashMap<Signature, u64>,
    pub unit_count: usize,
}

impl Finished {
    pub fn string_form(&self) -> gimli::DwForm {
        if self.is_standard {
            gimli::DW_FORM_strp_sup
        } else {
            gimli::DW_FORM_GNU_strp_alt
        }
    }
}

impl UnitDraft<'_> {
    /// Moves it into another draft, behind `units_before` units and with its slots numbered anew.
    pub fn renumber(&mut self, units_before: u32, slot: impl Fn(Slot) -> Slot) {
        self.first_slot = slot(self.first_slot);
        for hole in &mut self.parts.info.holes {
            match hole.fill {
                Fill::Near | Fill::Far => hole.value = slot(Slot(hole.value)).0,
                Fill::LineTable => hole.value += units_before,
                _ => {}
            }
        }
    }

    pub fn into_owned(self) -> UnitDraft<'static> {
        let owned =
            |strings: Vec<StringUse<'_>>| strings.into_iter().map(StringUse::into_owned).collect();
        let (strings, line_strings) = (owned(self.strings), owned(self.line_strings));
        let Self {
            encoding,
            kind,
            type_slot,
            first_slot,
            slot_count,
            parts,
            shapes,
            ..
        } = self;
        UnitDraft {
            encoding,
            kind,
            type_slot,
            first_slot,
            slot_count,
            parts,
            shapes,
            strings,
            line_strings,
        }
    }
}

impl Context<'_, '_> {
    /// The encoding in which an input unit's entries are written.
    fn encoding(&self, id: UnitId) -> Encoding {
        let encoding = self.analysis.units[id].header.encoding;
        Encoding {
            version: if self.upgrades { 5 } else { encoding.version },
            ..encoding
        }
    }
}

/// Why a file's units have to keep their DWARF version, if they do.
pub fn obstacle_to_upgrade(analysis: &Analysis<'_>) -> Option<&'static str> {
    let mut old = analysis
        .units
        .list
        .iter()
        .filter(|unit| unit.header.encoding.version < 5)
        .peekable();
    old.peek()?;
    if analysis.units.sections.is_relocatable() {
        return Some("the file is relocatable");
    }
    old.find_map(|unit| match unit.header.encoding.version {
        _ if unit.root.is_skeleton => Some("its .dwo files would not match"),
        2 if Dialect::of(unit) == Some(Dialect::Cxx) => {
            Some("the members of C++ classes are public by default in DWARF 2 alone")
        }
        _ => None,
    })
}

pub fn draft<'a>(
    analysis: &Analysis<'a>,
    plan: &Plan,
    options: &Options,
    supplement: Supplement<'_>,
) -> Result<Draft<'a>> {
    let (units, sections) = (&analysis.units.list, analysis.units.sections);
    let line_users = lines::line_users(analysis);
    let is_whole = !matches!(supplement, Supplement::Within);
    let macros = if is_whole {
        macros::draft_macros(analysis, plan, &line_users, supplement)?
    } else {
        Default::default()
    };
    let is_classic = |unit: &Unit<'_>| unit.header.encoding.version < 5;
    let indexes_by_extension = units
        .iter()
        .zip(&analysis.tables.0)
        .any(|(unit, table)| is_classic(unit) && table.indexes_addresses);
    // In a module an address table pays, since equal addresses then have one relocation.
    let shares_relocations = sections.linkage == Linkage::Module
        && sections.address_relocation.is_some()
        && sections.data[SectionId::Addr].is_empty();
    let context = Context {
        analysis,
        plan,
        line_users,
        macro_offsets: macros.offsets,
        range_budget: Budget::new(sections, &[SectionId::Ranges, SectionId::RngLists]),
        keeps_addresses: sections.is_relocatable() && !shares_relocations
            || indexes_by_extension
            || units.iter().any(|unit| unit.root.is_skeleton),
        keeps_classic_ranges: units
            .iter()
            .any(|unit| unit.root.is_skeleton && is_classic(unit)),
        upgrades: options.upgrade_dwarf && obstacle_to_upgrade(analysis).is_none(),
        supplement,
    };
    let weight = |&id: &OutputUnitId| plan[id].slot_count as usize;
    let units = || {
        map_uneven((0..plan.units.len()).map(OutputUnitId::new), weight, |id| {
            unit::draft_unit(&context, id)
        })
        .into_iter()
        .collect::<Result<_>>()
    };
    let (units, aranges) = rayon::join(units, || {
        if is_whole {
            aranges::draft_aranges(analysis, plan)
        } else {
            Ok(Part::default())
        }
    });
    let kept = [
        (SectionId::Addr, context.keeps_addresses),
        (SectionId::Ranges, context.keeps_classic_ranges),
        (SectionId::Macinfo, true),
    ];
    let kept = kept
        .into_iter()
        .filter_map(|(section, is_kept)| is_kept.then_some(section))
        .collect();
    Ok(Draft {
        units: units?,
        aranges: aranges?,
        macros: macros.part,
        macro_strings: macros.strings,
        kept,
    })
}
