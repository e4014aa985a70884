//! What a unit says outside its tree of DIEs: the attributes of its root, its line rows and its macros.

use crate::printable;
use crate::verify::hash::{hash_bytes, mix, mix_all};
use crate::verify::read::{
    CodeAttributes, Lines, OpenUnit, SHARED_UNIT_NAME, Slice, UnitId, Values, each_row,
};
use crate::verify::spans::Span;
use gimli::UnitRef;
use gimli::constants::*;
use std::collections::BTreeMap;

/// A unit's language, as far as it decides how readers take its types and names.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Language {
    /// The unit does not say, as the partial units of dwz do not.
    #[default]
    Unknown,
    C,
    Cxx,
    Other(u64),
}

impl Language {
    /// A number that stands for it.
    pub fn code(self) -> u64 {
        match self {
            Self::Unknown => 0,
            Self::C => DW_LANG_C.0.into(),
            Self::Cxx => DW_LANG_C_plus_plus.0.into(),
            Self::Other(code) => code,
        }
    }

    fn of(code: u64) -> Self {
        match u16::try_from(code).map(DwLang) {
            Ok(DW_LANG_C89 | DW_LANG_C | DW_LANG_C99 | DW_LANG_C11 | DW_LANG_C17) => Self::C,
            Ok(
                DW_LANG_C_plus_plus
                | DW_LANG_C_plus_plus_03
                | DW_LANG_C_plus_plus_11
                | DW_LANG_C_plus_plus_14
                | DW_LANG_C_plus_plus_17
                | DW_LANG_C_plus_plus_20,
            ) => Self::Cxx,
            _ => Self::Other(code),
        }
    }
}

/// The facts of a unit as a whole.
#[derive(Default)]
pub struct Root {
    /// The unit's name, for messages.
    pub name: String,
    pub language: Language,
    pub address_size: u8,
    /// A hash of the first word of its producer.
    pub compiler: u64,
    /// A hash of each attribute that no other field stands for.
    pub attributes: BTreeMap<DwAt, u64>,
    /// For a skeleton whose split unit was not read, a hash of all that the split unit relies on.
    pub skeleton: Option<u64>,
    pub ranges: Vec<Span>,
    /// Each line sequence of a unit of the program, with a hash of its rows.
    pub sequences: Vec<(Span, u64)>,
    /// A hash of the macros, or 0 if there are none or they cannot be read.
    pub macros: u64,
    /// The units that it imports itself.
    pub imports: Vec<UnitId>,
}

impl Root {
    /// Reads all but the imports and the sequences. The roots of a skeleton and of its split unit count as one.
    pub fn read(open: &OpenUnit<'_, '_>, lines: &Lines) -> gimli::Result<Self> {
        let outer = open.outer();
        let name = open.name();
        let mut root = Self {
            name: name.map_or(String::new(), printable),
            address_size: outer.encoding().address_size,
            ..Self::default()
        };
        let of_split =
            |skeleton: gimli::UnitRef<'_, _>| Lines::of_split(open.entries(), skeleton.comp_dir);
        let split_lines = open.skeleton().and_then(of_split);
        let macro_lines = split_lines.as_ref().unwrap_or(lines);
        for unit in [Some(open.entries()), open.skeleton()]
            .into_iter()
            .flatten()
        {
            root.read_attributes(Values::new(open, unit), macro_lines)?;
        }
        if let (Some(id), None) = (outer.dwo_id, open.skeleton()) {
            // Before DWARF 5, a split unit's ranges lie in the main file.
            let ranges = outer.rnglists_base.0 * usize::from(outer.encoding().version < 5);
            let bases = mix(outer.addr_base.0 as u64, ranges as u64);
            root.skeleton = Some(mix_all([id.0, outer.low_pc, bases, lines.hash()]));
        } else {
            for link in [DW_AT_dwo_name, DW_AT_GNU_dwo_name] {
                root.attributes.remove(&link);
            }
        }
        Ok(root)
    }

    fn read_attributes(&mut self, mut values: Values<'_, '_>, lines: &Lines) -> gimli::Result<()> {
        let entry = values.unit.entry(values.unit.header.root_offset())?;
        let mut code = CodeAttributes::default();
        for attribute in entry.attrs() {
            let raw = attribute.raw_value();
            match attribute.name() {
                _ if code.note(attribute, raw) => continue,
                DW_AT_sibling
                | DW_AT_stmt_list
                | DW_AT_str_offsets_base
                | DW_AT_addr_base
                | DW_AT_GNU_addr_base
                | DW_AT_rnglists_base
                | DW_AT_GNU_ranges_base
                | DW_AT_loclists_base
                | DW_AT_GNU_dwo_id
                | DW_AT_GNU_pubnames
                | DW_AT_GNU_pubtypes => continue,
                DW_AT_macros | DW_AT_GNU_macros | DW_AT_macro_info => {
                    self.macros = values.macros(attribute.value(), lines).unwrap_or(0);
                    continue;
                }
                // A unit without a name gets this one when it becomes a compile unit.
                DW_AT_name if values.string(raw) == Some(SHARED_UNIT_NAME) => continue,
                DW_AT_language => self.language = Language::of(raw.udata_value().unwrap_or(0)),
                DW_AT_producer => {
                    let producer = values.string(raw).unwrap_or_default();
                    let first_word = producer.split(|&byte| byte == b' ').next();
                    self.compiler = first_word.map_or(0, hash_bytes);
                }
                _ => {}
            }
            let hash = values.hash(attribute, raw, lines, None);
            self.attributes.entry(attribute.name()).or_insert(hash);
        }
        values.code(&code, &mut self.ranges);
        Ok(())
    }

    /// Runs the line program. One that cannot be run has to stay the same bytes, with the same files.
    pub fn read_sequences(&mut self, unit: UnitRef<'_, Slice<'_>>, lines: &Lines) {
        let mut open = None;
        let result = each_row(unit, |row| {
            let (begin, hash) = open.take().unwrap_or((row.address, 0));
            if row.ends_sequence {
                let end = row.address;
                self.sequences.push((Span { begin, end }, hash));
                return;
            }
            let file = lines.file(row.file);
            let file = mix(file.path, file.checksum ^ file.source);
            let fields = mix(mix(row.address, file), mix(row.position, row.marks));
            open = Some((begin, mix(hash, fields)));
        });
        if let (Err(_), Some(program)) = (result, &unit.line_program) {
            let bytes = hash_bytes(&program.header().raw_program_buf());
            self.attributes
                .insert(DW_AT_stmt_list, mix(bytes, lines.hash()));
        }
    }
}
