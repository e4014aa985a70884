//! What a file is, what it holds, and the one search for the files that it links to. Nothing here changes a file.

pub mod bundle;
mod facts;
mod input;
mod inputs;
mod layout;
mod list;
mod memory;
mod package;
mod parts;
mod record;
mod search;
mod users;

pub use facts::{Facts, Kind, ORIGIN, STAMP};
pub use input::{Holder, Input, Opened, is_excused};
pub use inputs::{Found, HardLinks, Inputs, Origin};
pub use layout::{Layout, Places, SourcePlace, hex, id_text};
pub use list::read_path_list;
pub use memory::{DEFAULT_MEMORY, memory_needed};
pub use parts::{Parts, Wanted, has_skeletons, split_dwarf_notice, weight_of};
pub use record::{Record, USERS};
pub use search::{
    Linked, Scope, Search, debug_directory_of, debug_file_places, is_in_debug_directory,
    supplement_place,
};
pub use users::{Need, Neighbours, User, linked_files, uses_supplement};
