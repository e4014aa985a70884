//! The flags of the main command, in groups by task. Subcommands use some of the groups too.

use super::values::{self, Chosen, Compress, Kept, Retained, SharedUnits};
use clap::Args;
use dwfold::{Options, Placement};
use std::path::PathBuf;

/// The arguments of the command that has no name.
#[derive(Args)]
pub struct Fold {
    /// Programs, libraries, debug files, objects, static archives, wheels, or directories to search for them
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub files_out: FilesOut,
    #[command(flatten)]
    pub output_form: OutputForm,
    #[command(flatten)]
    pub release: Release,
    #[command(flatten)]
    pub passes: Passes,
    #[command(flatten)]
    pub multifile: Multifile,
    #[command(flatten)]
    pub compatibility: Compatibility,
    #[command(flatten)]
    pub run: Run,
}

impl Fold {
    /// What the flags ask of each fold.
    pub fn options(&self) -> Options {
        let mut options = self.passes.options();
        self.output_form.apply(&mut options);
        options.die_limit = self.compatibility.max_die_limit.and_then(|limit| limit.0);
        options.strip_symbols = self.release.strip_symbols;
        options.retain = self.release.retain.map(Into::into);
        options
    }

    /// A flag that was given and makes sense only for a single file.
    pub fn flag_for_one_file(&self) -> Option<&'static str> {
        if self.files_out.output.is_some() {
            Some("-o")
        } else if matches!(self.release.split_debug, Some(Some(_))) {
            Some("--split-debug=PATH")
        } else {
            self.release
                .fix_debuglink
                .as_ref()
                .map(|_| "--fix-debuglink")
        }
    }
}

/// Where the results go.
#[derive(Args)]
#[command(next_help_heading = "Writing the result")]
pub struct FilesOut {
    /// Write the result here and leave FILE as it is
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Only report what would be saved
    #[arg(long)]
    pub dry_run: bool,
    /// Keep the hard links among the files named, and fold each such file once
    #[arg(short = 'h', long)]
    pub hardlink: bool,
}

/// What is done with a result before it is written.
#[derive(Args)]
#[command(next_help_heading = "Writing the result")]
pub struct OutputForm {
    /// Compress the debug sections: zstd, zlib or none, or with a level zstd:19 or zlib:9 [default: as the input had them; zlib in a store]
    #[arg(long, value_name = "KIND[:LEVEL]", value_parser = values::compress)]
    compress: Option<Compress>,
    /// Verify the result before writing it
    #[arg(long)]
    verify: bool,
}

impl OutputForm {
    /// Sets the options that these flags stand for.
    pub fn apply(&self, options: &mut Options) {
        options.verify = self.verify;
        options.compression = self.compress.map(|compress| compress.kind);
        options.compression_level = self.compress.and_then(|compress| compress.level);
    }
}

/// The flags for separate debug files.
#[derive(Args)]
#[command(next_help_heading = "Making a release")]
pub struct Release {
    /// Move the debug info into PATH [default: FILE.debug; for a wheel, the directory FILE-debug] and leave a link to it
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true)]
    #[arg(conflicts_with_all = ["multifile", "fix_debuglink"])]
    pub split_debug: Option<Option<PathBuf>>,
    /// Also remove the program's symbol table, which the debug file keeps
    #[arg(long, requires = "split_debug")]
    strip_symbols: bool,
    /// Leave in the program what its own stack traces need
    #[arg(long, value_name = "WHAT", requires = "split_debug")]
    retain: Option<Retained>,
    /// Set the checksum in BINARY's .gnu_debuglink to that of the debug file FILE
    #[arg(long, value_name = "BINARY")]
    pub fix_debuglink: Option<PathBuf>,
}

/// The flags that change what a fold does.
#[derive(Args)]
#[command(next_help_heading = "Choosing what to fold")]
pub struct Passes {
    /// Merge only what is exactly equal
    #[arg(long, overrides_with = "odr")]
    no_odr: bool,
    /// Merge the variants of a type, and declarations with definitions (the default)
    #[arg(long)]
    odr: bool,
    /// What to keep of the debug info
    #[arg(long, value_name = "WHAT", default_value = "all")]
    keep: Kept,
    /// Keep the DWARF of discarded code and of repeated copies of a function
    #[arg(long)]
    keep_discarded: bool,
    /// Rewrite DWARF 2 to 4 as DWARF 5
    #[arg(long)]
    upgrade_dwarf: bool,
    /// Put each named type in a type unit
    #[arg(long, conflicts_with = "shared_units")]
    type_units: bool,
    /// The kind of unit that holds shared entries [default: compile; partial with -m and under the name dwz]
    #[arg(long, value_name = "KIND")]
    shared_units: Option<SharedUnits>,
    /// Take in the supplementary file and the split DWARF, so that the result needs no other file
    #[arg(long)]
    standalone: bool,
    /// The supplementary file or the .dwp file, if it is not where its link says
    #[arg(long, value_name = "FILE")]
    supplement: Option<PathBuf>,
}

impl Passes {
    /// The options that these flags stand for.
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.exact_only = self.no_odr;
        options.keep = self.keep.into();
        options.keep_discarded = self.keep_discarded;
        options.upgrade_dwarf = self.upgrade_dwarf;
        options.standalone = self.standalone;
        options.supplement.clone_from(&self.supplement);
        options.placement = match self.shared_units {
            _ if self.type_units => Placement::TypeUnits,
            Some(kind) => kind.into(),
            None => Placement::Automatic,
        };
        options
    }
}

/// The flags for a supplementary file.
#[derive(Args)]
#[command(next_help_heading = "Sharing among files")]
#[group(id = "sharing")]
pub struct Multifile {
    /// Move what several files share into this supplementary file
    #[arg(short, long, value_name = "COMMON", conflicts_with = "standalone")]
    pub multifile: Option<PathBuf>,
    /// Write NAME in the links to the supplementary file
    #[arg(short = 'M', long, value_name = "NAME", conflicts_with = "relative")]
    pub multifile_name: Option<PathBuf>,
    /// Write the path from each file's directory in the links
    #[arg(short, long)]
    pub relative: bool,
    /// Use .debug_sup and the forms of DWARF 5 rather than the GNU ones
    #[arg(short = '5', long)]
    pub dwarf_5: bool,
    /// Share only among files with pointers of this many bytes
    #[arg(short = 'p', long, value_name = "SIZE|auto|native", value_parser = values::pointer_size)]
    pub multifile_pointer_size: Option<Chosen<u8>>,
    /// Share only among files of this byte order
    #[arg(short = 'e', long, value_name = "l|b|auto|native", value_parser = values::byte_order)]
    pub multifile_endian: Option<Chosen<bool>>,
}

/// The flags that exist because dwz has them.
#[derive(Args)]
#[command(next_help_heading = "Standing in for dwz")]
pub struct Compatibility {
    /// Leave a file with more DIEs than this as it is [default: none]
    #[arg(short = 'L', long, value_name = "COUNT|none", value_parser = values::count)]
    max_die_limit: Option<Chosen<u64>>,
    /// Accepted and ignored
    #[arg(short = 'l', long, value_name = "COUNT|none", value_parser = values::count)]
    low_mem_die_limit: Option<Chosen<u64>>,
    /// Accepted and ignored
    #[arg(long, value_name = "MODE", value_parser = ["basic", "link"])]
    odr_mode: Option<String>,
    /// Accepted and ignored
    #[arg(long)]
    import_optimize: bool,
    /// Accepted and ignored
    #[arg(long)]
    no_import_optimize: bool,
}

/// The flags of each command that works on many files.
#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Run {
    /// Run only as many files at once as fit in about this much memory, such as 512M or 8G [default: 2G]
    #[arg(long, value_name = "LIMIT", value_parser = values::size)]
    pub memory: Option<u64>,
    /// Print the time of each phase
    #[arg(long)]
    pub time: bool,
}

/// The flags of every command.
#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct General {
    /// The number of threads [default: one for each core]
    #[arg(short, long, value_name = "N", global = true, value_parser = values::number::<usize>)]
    pub jobs: Option<usize>,
    /// Print errors only
    #[arg(short, long, global = true)]
    pub quiet: bool,
}
