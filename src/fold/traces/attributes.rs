//! Which attributes of the DIEs that stay are needed.

use super::select::is_origin;
use crate::dwarf::spec::{Role, Spec};
use gimli::constants::*;

/// Whether an attribute of a unit's root stays. Readers go by its producer, language and paths, so most do.
pub fn root_keeps(spec: &Spec) -> bool {
    let is_about_what_goes = matches!(
        spec.role,
        Role::Macros | Role::MacroInfo | Role::Reference | Role::LocationList | Role::Expression
    );
    let points_at_what_goes = matches!(
        spec.name,
        DW_AT_sibling | DW_AT_loclists_base | DW_AT_GNU_pubnames | DW_AT_GNU_pubtypes
    );
    !is_about_what_goes && !points_at_what_goes
}

/// Whether an attribute of any other DIE stays.
pub fn keeps(tag: DwTag, spec: &Spec) -> bool {
    let name = spec.name;
    match spec.role {
        Role::Reference => is_origin(name),
        Role::Expression | Role::LocationList => false,
        _ if is_name(name) => true,
        _ => match tag {
            DW_TAG_subprogram | DW_TAG_entry_point => is_code(name) || describes_function(name),
            DW_TAG_inlined_subroutine => is_code(name) || describes_call(name),
            // The names of an inline namespace can be given without it.
            DW_TAG_namespace => name == DW_AT_export_symbols,
            _ => false,
        },
    }
}

fn is_name(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_name | DW_AT_linkage_name | DW_AT_MIPS_linkage_name
    )
}

fn is_code(name: DwAt) -> bool {
    matches!(name, DW_AT_low_pc | DW_AT_high_pc | DW_AT_ranges)
}

/// Symbolizers and profilers give a function's first line, and debuggers need the rest to find it and to step into it.
fn describes_function(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_decl_file
            | DW_AT_decl_line
            | DW_AT_entry_pc
            | DW_AT_external
            | DW_AT_declaration
            | DW_AT_inline
            | DW_AT_artificial
            | DW_AT_main_subprogram
            | DW_AT_calling_convention
            | DW_AT_trampoline
    )
}

fn describes_call(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_call_file | DW_AT_call_line | DW_AT_call_column | DW_AT_GNU_discriminator
    )
}
