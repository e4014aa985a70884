//! How an attribute of each name and form is stored, and what it means for folding.

use super::encoding::Encoding;
use gimli::constants::*;

/// An index into the address table and an offset from that address, as clang's `-minimize-addr-in-v5=Form` writes it.
pub const DW_FORM_LLVM_ADDRX_OFFSET: DwForm = DwForm(0x2001);

/// The offset of a function's sequence of line rows, by which LLVM tells apart functions that have one address.
pub const DW_AT_LLVM_STMT_SEQUENCE: DwAt = DwAt(0x3e0c);

/// How a value lies in the section.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    /// An integer of `Spec::size` bytes.
    Fixed,
    /// Nothing: the value is in the abbreviation.
    Implicit,
    Uleb,
    Sleb,
    String,
    /// Bytes after a length of `Spec::size` bytes, or after a LEB128 one if that is 0.
    Block,
    /// Sixteen bytes.
    Sixteen,
    /// A LEB128 index and an offset of four bytes, which become the high and the low half of the value.
    IndexAndOffset,
    /// A form, and a value in that.
    Indirect,
}

impl Storage {
    /// Whether `Spec::size` is all that a value takes.
    #[inline]
    pub fn is_sized(self) -> bool {
        matches!(self, Self::Fixed | Self::Implicit)
    }
}

/// What an attribute means for folding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Says how the input is laid out, and is dropped or written anew.
    Layout,
    /// A constant that no reader takes as signed, so any form that holds it will do.
    Unsigned,
    /// A constant whose form decides its value, or whose meaning is not known.
    Constant,
    Flag,
    /// Bytes that are not an expression.
    Bytes,
    /// An index into the line table's files.
    File,
    String,
    Reference,
    Address,
    Expression,
    LocationList,
    RangeList,
    /// gcc's view numbers for the DIE's location list.
    Views,
    LineProgram,
    /// The offset of a sequence in the unit's line program.
    Sequence,
    Macros,
    MacroInfo,
    /// A reference or a string in a supplementary file.
    Supplementary,
    /// An offset into a section that cannot be told.
    UnknownOffset,
}

/// One attribute of an abbreviation.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub name: DwAt,
    pub form: DwForm,
    pub role: Role,
    pub storage: Storage,
    pub size: u8,
    /// For a notable one: the bytes of the others between it and the notable one before.
    pub gap: u8,
    pub implicit: i64,
}

impl Spec {
    /// Stands for an indirect attribute of an unknown form.
    pub const UNREADABLE: Self = Self {
        name: DW_AT_null,
        form: DW_FORM_null,
        role: Role::Layout,
        storage: Storage::Implicit,
        size: 0,
        gap: 0,
        implicit: 0,
    };

    /// Works out the storage and the role of an attribute. It returns `None` for an unknown form.
    pub fn new(name: DwAt, form: DwForm, encoding: Encoding) -> Option<Self> {
        let (storage, size) = storage(form, encoding)?;
        let implicit = i64::from(form == DW_FORM_flag_present);
        Some(Self {
            name,
            form,
            role: role(name, form, encoding.version),
            storage,
            size,
            gap: 0,
            implicit,
        })
    }

    /// Whether a pass that looks for references, addresses and the unsupported cannot just step over it.
    pub fn is_notable(&self) -> bool {
        let is_plain = matches!(
            self.role,
            Role::Layout
                | Role::Unsigned
                | Role::Constant
                | Role::Flag
                | Role::File
                | Role::String
                | Role::Views
                | Role::RangeList
        );
        !self.storage.is_sized() || !is_plain && self.form != DW_FORM_addr
    }
}

fn storage(form: DwForm, encoding: Encoding) -> Option<(Storage, u8)> {
    Some(match form {
        DW_FORM_data1 | DW_FORM_flag | DW_FORM_ref1 | DW_FORM_strx1 | DW_FORM_addrx1 => {
            (Storage::Fixed, 1)
        }
        DW_FORM_data2 | DW_FORM_ref2 | DW_FORM_strx2 | DW_FORM_addrx2 => (Storage::Fixed, 2),
        DW_FORM_strx3 | DW_FORM_addrx3 => (Storage::Fixed, 3),
        DW_FORM_data4 | DW_FORM_ref4 | DW_FORM_strx4 | DW_FORM_addrx4 | DW_FORM_ref_sup4 => {
            (Storage::Fixed, 4)
        }
        DW_FORM_data8 | DW_FORM_ref8 | DW_FORM_ref_sig8 | DW_FORM_ref_sup8 => (Storage::Fixed, 8),
        DW_FORM_addr => (Storage::Fixed, encoding.address_size),
        DW_FORM_ref_addr => (Storage::Fixed, encoding.reference_size()),
        DW_FORM_strp | DW_FORM_line_strp | DW_FORM_sec_offset | DW_FORM_strp_sup
        | DW_FORM_GNU_ref_alt | DW_FORM_GNU_strp_alt => (Storage::Fixed, encoding.offset_size),
        DW_FORM_flag_present | DW_FORM_implicit_const => (Storage::Implicit, 0),
        DW_FORM_udata
        | DW_FORM_ref_udata
        | DW_FORM_strx
        | DW_FORM_addrx
        | DW_FORM_loclistx
        | DW_FORM_rnglistx
        | DW_FORM_GNU_addr_index
        | DW_FORM_GNU_str_index => (Storage::Uleb, 0),
        DW_FORM_sdata => (Storage::Sleb, 0),
        DW_FORM_string => (Storage::String, 0),
        DW_FORM_block | DW_FORM_exprloc => (Storage::Block, 0),
        DW_FORM_block1 => (Storage::Block, 1),
        DW_FORM_block2 => (Storage::Block, 2),
        DW_FORM_block4 => (Storage::Block, 4),
        DW_FORM_data16 => (Storage::Sixteen, 0),
        DW_FORM_LLVM_ADDRX_OFFSET => (Storage::IndexAndOffset, 0),
        DW_FORM_indirect => (Storage::Indirect, 0),
        _ => return None,
    })
}

fn role(name: DwAt, form: DwForm, version: u16) -> Role {
    if name == DW_AT_sibling {
        return Role::Layout;
    }
    match form {
        DW_FORM_ref1 | DW_FORM_ref2 | DW_FORM_ref4 | DW_FORM_ref8 | DW_FORM_ref_udata
        | DW_FORM_ref_addr | DW_FORM_ref_sig8 => Role::Reference,
        DW_FORM_string
        | DW_FORM_strp
        | DW_FORM_line_strp
        | DW_FORM_strx
        | DW_FORM_strx1
        | DW_FORM_strx2
        | DW_FORM_strx3
        | DW_FORM_strx4
        | DW_FORM_GNU_str_index => Role::String,
        DW_FORM_addr
        | DW_FORM_addrx
        | DW_FORM_addrx1
        | DW_FORM_addrx2
        | DW_FORM_addrx3
        | DW_FORM_addrx4
        | DW_FORM_LLVM_ADDRX_OFFSET
        | DW_FORM_GNU_addr_index => Role::Address,
        DW_FORM_ref_sup4 | DW_FORM_ref_sup8 | DW_FORM_strp_sup | DW_FORM_GNU_ref_alt
        | DW_FORM_GNU_strp_alt => Role::Supplementary,
        DW_FORM_flag | DW_FORM_flag_present => Role::Flag,
        DW_FORM_exprloc => Role::Expression,
        DW_FORM_block | DW_FORM_block1 | DW_FORM_block2 | DW_FORM_block4
            if holds_expression(name) =>
        {
            Role::Expression
        }
        DW_FORM_block | DW_FORM_block1 | DW_FORM_block2 | DW_FORM_block4 | DW_FORM_data16 => {
            Role::Bytes
        }
        DW_FORM_loclistx => Role::LocationList,
        DW_FORM_rnglistx => Role::RangeList,
        DW_FORM_sec_offset => offset_role(name).unwrap_or(Role::UnknownOffset),
        // Some producers kept this older style in DWARF 4, where only these two attributes can be constants too.
        DW_FORM_data4 | DW_FORM_data8
            if version < 4 || !matches!(name, DW_AT_data_member_location | DW_AT_start_scope) =>
        {
            offset_role(name).unwrap_or_else(|| constant_role(name, form))
        }
        _ => constant_role(name, form),
    }
}

fn offset_role(name: DwAt) -> Option<Role> {
    Some(match name {
        DW_AT_stmt_list => Role::LineProgram,
        DW_AT_LLVM_STMT_SEQUENCE => Role::Sequence,
        DW_AT_ranges | DW_AT_start_scope => Role::RangeList,
        DW_AT_macros | DW_AT_GNU_macros => Role::Macros,
        DW_AT_macro_info => Role::MacroInfo,
        DW_AT_GNU_locviews => Role::Views,
        DW_AT_str_offsets_base
        | DW_AT_addr_base
        | DW_AT_rnglists_base
        | DW_AT_loclists_base
        | DW_AT_GNU_addr_base
        | DW_AT_GNU_ranges_base
        | DW_AT_GNU_pubnames
        | DW_AT_GNU_pubtypes => Role::Layout,
        _ if holds_location(name) => Role::LocationList,
        _ => return None,
    })
}

fn constant_role(name: DwAt, form: DwForm) -> Role {
    match name {
        DW_AT_decl_file | DW_AT_call_file => Role::File,
        _ if form == DW_FORM_sdata => Role::Constant,
        DW_AT_decl_line
        | DW_AT_decl_column
        | DW_AT_call_line
        | DW_AT_call_column
        | DW_AT_high_pc
        | DW_AT_byte_size
        | DW_AT_bit_size
        | DW_AT_alignment
        | DW_AT_data_member_location
        | DW_AT_data_bit_offset
        | DW_AT_encoding
        | DW_AT_accessibility
        | DW_AT_virtuality
        | DW_AT_inline
        | DW_AT_calling_convention
        | DW_AT_defaulted
        | DW_AT_address_class
        | DW_AT_GNU_entry_view
        | DW_AT_GNU_discriminator => Role::Unsigned,
        _ => Role::Constant,
    }
}

fn holds_location(name: DwAt) -> bool {
    matches!(
        name,
        DW_AT_location
            | DW_AT_string_length
            | DW_AT_return_addr
            | DW_AT_data_member_location
            | DW_AT_frame_base
            | DW_AT_segment
            | DW_AT_static_link
            | DW_AT_use_location
            | DW_AT_vtable_elem_location
    )
}

fn holds_expression(name: DwAt) -> bool {
    holds_location(name)
        || matches!(
            name,
            DW_AT_byte_size
                | DW_AT_bit_offset
                | DW_AT_bit_size
                | DW_AT_lower_bound
                | DW_AT_upper_bound
                | DW_AT_count
                | DW_AT_bit_stride
                | DW_AT_byte_stride
                | DW_AT_allocated
                | DW_AT_associated
                | DW_AT_data_location
                | DW_AT_rank
                | DW_AT_call_value
                | DW_AT_call_target
                | DW_AT_call_target_clobbered
                | DW_AT_call_data_location
                | DW_AT_call_data_value
                | DW_AT_GNU_call_site_value
                | DW_AT_GNU_call_site_data_value
                | DW_AT_GNU_call_site_target
                | DW_AT_GNU_call_site_target_clobbered
        )
}
