//! The command line.

use clap::{Args, Parser, Subcommand, ValueEnum};
use dwfold::{Compression, Options, Placement};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  dwfold app                          Fold in place
  dwfold --verify -o small app        Write a checked copy
  dwfold --split-debug app            Leave a stripped app and a folded app.debug
  dwfold -m common.debug -r lib/      Share one supplementary file among many files
  dwfold stats app --html app.html    Show where the bytes go
  dwfold store --into /srv/sym out/   Fill a symbol store";

/// Make the DWARF debug info of ELF files smaller
#[derive(Parser)]
#[command(name = "dwfold", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
#[command(disable_help_flag = true, args_override_self = true, mut_arg("files", |files| files.required(true)))]
pub struct Dwfold {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub fold: Fold,
    /// Print a line for each file, and list the type names that have different definitions
    #[arg(short, long)]
    pub verbose: bool,
    /// Print help
    #[arg(short = '?', long, action = clap::ArgAction::Help, global = true)]
    help: Option<bool>,
}

/// Make the DWARF debug info of ELF files smaller (dwfold, standing in for dwz)
#[derive(Parser)]
#[command(name = "dwz", version = concat!("version 0.15 (dwfold ", env!("CARGO_PKG_VERSION"), ")"))]
#[command(
    disable_help_flag = true,
    disable_version_flag = true,
    args_override_self = true,
    infer_long_args = true
)]
pub struct Dwz {
    #[command(flatten)]
    pub fold: Fold,
    /// Print the version
    #[arg(short, long, action = clap::ArgAction::Version)]
    version: Option<bool>,
    /// Print help
    #[arg(short = '?', long, action = clap::ArgAction::Help)]
    help: Option<bool>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check that a folded file says all that its original does
    Verify(Verify),
    /// Put an object's shareable DWARF into COMDAT groups, for the linker to keep once
    Group(Group),
    /// Write a folded debug-only file for each build-id into a symbol store
    Store(Store),
    /// Show where the debug bytes are and what folding would save
    Stats(Stats),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    Man,
}

#[derive(Args)]
pub struct Fold {
    /// ELF files, static archives, or directories to search for ELF files
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Write the result here and leave FILE as it is
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Only report what would be saved
    #[arg(long)]
    pub dry_run: bool,
    /// Move the debug info into PATH [default: FILE.debug] and leave a .gnu_debuglink
    #[arg(long, value_name = "PATH", num_args = 0..=1, require_equals = true, conflicts_with_all = ["multifile", "fix_debuglink"])]
    pub split_debug: Option<Option<PathBuf>>,
    /// After folding the debug file FILE, mend the checksum in BINARY's .gnu_debuglink
    #[arg(long, value_name = "BINARY")]
    pub fix_debuglink: Option<PathBuf>,
    /// Keep the hard links among the files, and fold each such file once
    #[arg(short = 'h', long)]
    pub hardlink: bool,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub passes: Passes,
    #[command(flatten)]
    pub output_form: OutputForm,
    #[command(flatten)]
    pub multifile: Multifile,
    #[command(flatten)]
    pub compatibility: Compatibility,
}

#[derive(Args)]
pub struct Threads {
    /// The number of threads [default: one for each core]
    #[arg(short, long, value_name = "N")]
    pub jobs: Option<usize>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub threads: Threads,
    /// Run only as many files at once as fit in about this much memory, such as 512M or 8G [default: 2G]
    #[arg(long, value_name = "LIMIT", value_parser = size)]
    pub memory: Option<u64>,
    /// Print errors only
    #[arg(short, long)]
    pub quiet: bool,
    /// Print the time of each phase
    #[arg(long)]
    pub time: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Passes")]
pub struct Passes {
    /// Merge only what is exactly equal
    #[arg(long, overrides_with = "odr")]
    no_odr: bool,
    /// Merge the variants of a type, and declarations with definitions (the default)
    #[arg(long)]
    odr: bool,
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
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputForm {
    /// Compress the debug sections [default: as the input had them; zlib in a store]
    #[arg(long, value_name = "KIND")]
    compress: Option<CompressionKind>,
    /// Verify the result before writing it
    #[arg(long)]
    verify: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Sharing among files")]
#[group(id = "sharing")]
pub struct Multifile {
    /// Move what several files share into this supplementary file
    #[arg(short, long, value_name = "COMMON")]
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
    #[arg(short = 'p', long, value_name = "SIZE|auto|native", value_parser = pointer_size)]
    pub multifile_pointer_size: Option<Chosen<u8>>,
    /// Share only among files of this byte order
    #[arg(short = 'e', long, value_name = "l|b|auto|native", value_parser = byte_order)]
    pub multifile_endian: Option<Chosen<bool>>,
}

#[derive(Args)]
#[command(next_help_heading = "Compatibility with dwz")]
pub struct Compatibility {
    /// Leave a file with more DIEs than this as it is [default: none]
    #[arg(short = 'L', long, value_name = "COUNT|none", value_parser = count)]
    pub max_die_limit: Option<Chosen<u64>>,
    /// Accepted and ignored
    #[arg(short = 'l', long, value_name = "COUNT|none", value_parser = count)]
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

#[derive(Args)]
pub struct Verify {
    /// The original
    pub before: PathBuf,
    /// The folded file
    pub after: PathBuf,
    /// The supplementary file, if it is not where its link says
    #[arg(long, value_name = "FILE")]
    pub supplement: Option<PathBuf>,
    #[command(flatten)]
    pub threads: Threads,
}

#[derive(Args)]
pub struct Group {
    /// Relocatable objects or static archives
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Write the result here and leave FILE as it is
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub output_form: OutputForm,
}

#[derive(Args)]
pub struct Store {
    /// The store's directory
    #[arg(long, value_name = "DIR")]
    pub into: PathBuf,
    /// ELF files, or directories to search for them
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    pub paths: Vec<PathBuf>,
    /// Read more paths from this file, one a line or separated by NUL; - is standard input
    #[arg(long, value_name = "LIST")]
    pub files_from: Option<PathBuf>,
    /// Move what the new entries share into one supplementary file
    #[arg(long)]
    pub share: bool,
    /// Take only part I of N of the build-ids, counted from 0
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<(u64, u64)>,
    /// Print a line of JSON for each file
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub run: Run,
    #[command(flatten)]
    pub passes: Passes,
    #[command(flatten)]
    pub output_form: OutputForm,
}

#[derive(Args)]
pub struct Stats {
    /// An ELF file
    pub file: PathBuf,
    /// Print JSON instead of tables
    #[arg(long)]
    pub json: bool,
    /// Also write a self-contained page with treemaps
    #[arg(long, value_name = "OUT")]
    pub html: Option<PathBuf>,
    /// The length of each ranking
    #[arg(long, value_name = "N", default_value_t = 20)]
    pub top: usize,
    #[command(flatten)]
    pub threads: Threads,
    #[command(flatten)]
    pub passes: Passes,
}

#[derive(Clone, Copy, ValueEnum)]
enum SharedUnits {
    Partial,
    Compile,
}

#[derive(Clone, Copy, ValueEnum)]
enum CompressionKind {
    Zstd,
    Zlib,
    None,
}

impl Passes {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        (
            options.exact_only,
            options.keep_discarded,
            options.upgrade_dwarf,
        ) = (self.no_odr, self.keep_discarded, self.upgrade_dwarf);
        options.placement = match self.shared_units {
            _ if self.type_units => Placement::TypeUnits,
            Some(SharedUnits::Compile) => Placement::CompileUnits,
            Some(SharedUnits::Partial) => Placement::PartialUnits,
            None => Placement::Automatic,
        };
        options
    }
}

impl OutputForm {
    pub fn applied_to(&self, mut options: Options) -> Options {
        options.verify = self.verify;
        options.compression = self.compress.map(|kind| match kind {
            CompressionKind::Zstd => Compression::Zstd,
            CompressionKind::Zlib => Compression::Zlib,
            CompressionKind::None => Compression::None,
        });
        options
    }
}

/// A value, or a word such as `none` or `auto` in its place.
#[derive(Clone, Copy)]
pub struct Chosen<T>(pub Option<T>);

fn count(text: &str) -> Result<Chosen<u64>, std::num::ParseIntError> {
    Ok(Chosen(if text == "none" {
        None
    } else {
        Some(text.parse()?)
    }))
}

fn pointer_size(text: &str) -> Result<Chosen<u8>, std::num::ParseIntError> {
    Ok(Chosen(match text {
        "auto" => None,
        "native" => Some(size_of::<usize>() as u8),
        _ => Some(text.parse()?),
    }))
}

/// Whether it is big-endian.
fn byte_order(text: &str) -> Result<Chosen<bool>, &'static str> {
    Ok(Chosen(match text {
        "auto" => None,
        "native" => Some(cfg!(target_endian = "big")),
        "l" | "L" => Some(false),
        "b" | "B" => Some(true),
        _ => return Err("expected l, b, auto or native"),
    }))
}

fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(
        text.find(|character: char| !character.is_ascii_digit() && character != '.')
            .unwrap_or(text.len()),
    );
    let unit = unit.trim().to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    number
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| (number * 1024f64.powi(power as i32)) as u64)
        .ok_or("expected a size such as 512M or 8G")
}

fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    let numbers = text
        .split_once('/')
        .and_then(|(shard, count)| shard.parse().ok().zip(count.parse().ok()));
    numbers
        .filter(|(shard, count)| shard < count)
        .ok_or("expected I/N with I from 0 to N-1")
}
