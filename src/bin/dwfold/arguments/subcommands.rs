//! The subcommands and their arguments.

use super::flags::{OutputForm, Passes, Run};
use super::values::{self, Kept, LayoutKind, Retained, SharedUnits};
use clap::{ArgGroup, Args, Subcommand};
use dwfold::Options;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

const VERIFY_EXAMPLES: &str = "\
Examples:
  dwfold verify original folded       Print the first difference, if there is one
  dwfold verify original app.debug    Check a separate debug file
  dwfold verify --keep=traces a b     Compare only the stack frames at every address";

const GROUP_EXAMPLES: &str = "\
Examples:
  dwfold group *.o                    Prepare objects for the link, in place
  dwfold group -o grouped.a lib.a     Write a copy of a static archive";

const STORE_EXAMPLES: &str = "\
Examples:
  dwfold store --into /srv/sym out/                        Fill a store for gdb and debuginfod
  dwfold store --into /var/www --layout=debuginfod out/    Make a web server a symbol server
  dwfold store --into /srv/sym --dry-run --json out/       List what is new
  dwfold store --into /srv/sym --label 1.2 *.deb           Record the packages of a release";

const CATALOG_EXAMPLES: &str = "\
Examples:
  dwfold catalog list /srv/sym                                  Show each entry
  dwfold catalog prune /srv/sym --older-than 90d --to=traces    Keep only the stack traces of old releases
  dwfold catalog prune /srv/sym --keep-last 20 --dry-run        Show what would go";

const STATS_EXAMPLES: &str = "\
Examples:
  dwfold stats app                    Print the tables
  dwfold stats app --html app.html    Also write a page with treemaps";

const MAN_EXAMPLES: &str = "\
Examples:
  dwfold man store | man -l -                    Read one page
  dwfold man --into /usr/local/share/man/man1    Install all pages";

/// What to do in place of folding.
#[derive(Subcommand)]
pub enum Command {
    /// Check that a folded file says all that its original does
    #[command(after_help = VERIFY_EXAMPLES)]
    Verify(Verify),
    /// Put an object's shareable DWARF into COMDAT groups, for the linker to keep once
    #[command(after_help = GROUP_EXAMPLES)]
    Group(Group),
    /// Write a folded debug-only file for each build-id into a symbol store
    #[command(after_help = STORE_EXAMPLES)]
    Store(Store),
    /// List, check or prune the entries of a symbol store
    #[command(after_help = CATALOG_EXAMPLES)]
    Catalog {
        #[command(subcommand)]
        task: CatalogTask,
    },
    /// Show where the debug bytes are and what folding would save
    #[command(after_help = STATS_EXAMPLES)]
    Stats(Stats),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print a manual page, or write them all
    #[command(after_help = MAN_EXAMPLES)]
    Man(Man),
}

/// The arguments of `dwfold verify`.
#[derive(Args)]
pub struct Verify {
    /// The original
    pub before: PathBuf,
    /// The folded file
    pub after: PathBuf,
    /// What the folded file has to keep: everything, or the stack frames at every address
    #[arg(long, value_name = "WHAT", default_value = "all")]
    pub keep: Kept,
    /// The supplementary file or the .dwp file, if it is not where a debugger would look for it
    #[arg(long, value_name = "FILE")]
    pub supplement: Option<PathBuf>,
}

/// The arguments of `dwfold group`.
#[derive(Args)]
pub struct Group {
    /// Relocatable objects, static archives, or directories to search for them
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
    /// Write the result here and leave FILE as it is
    #[arg(short, long, value_name = "OUT", help_heading = "Writing the result")]
    pub output: Option<PathBuf>,
    /// The kind of unit that holds a group [default: compile]
    #[arg(long, value_name = "KIND")]
    pub shared_units: Option<SharedUnits>,
    #[command(flatten)]
    pub output_form: OutputForm,
    #[command(flatten)]
    pub run: Run,
}

/// The arguments of `dwfold store`.
#[derive(Args)]
pub struct Store {
    /// Programs, libraries, debug files, packages, or directories to search for them
    #[arg(value_name = "PATH", required_unless_present = "files_from")]
    pub paths: Vec<PathBuf>,
    /// The store's directory
    #[arg(long, value_name = "DIR")]
    pub into: PathBuf,
    /// Where in it the entries go [default: as the store has them, or build-id]
    #[arg(long)]
    pub layout: Option<LayoutKind>,
    /// Also store each program, without its DWARF
    #[arg(long)]
    pub executables: bool,
    /// Also store the source files below this directory that the DWARF names; may be repeated
    #[arg(long, value_name = "DIR")]
    pub sources: Vec<PathBuf>,
    /// Record the entries as a release of this name
    #[arg(long, value_name = "NAME")]
    pub label: Option<String>,
    /// The date of that release in UTC, as 2026-01-31 or 2026-01-31T12:00:00Z [default: now]
    #[arg(long, requires = "label", value_parser = values::date)]
    pub date: Option<SystemTime>,
    /// Read more paths from this file, one a line or separated by NUL; - is standard input
    #[arg(long, value_name = "LIST")]
    pub files_from: Option<PathBuf>,
    /// Move what the new entries share into one supplementary file
    #[arg(long, conflicts_with = "standalone")]
    pub share: bool,
    /// Take only part I of N of the build-ids, counted from 0
    #[arg(long, value_name = "I/N", value_parser = values::shard)]
    pub shard: Option<(u64, u64)>,
    /// Print a line of JSON for each file
    #[arg(long)]
    pub json: bool,
    /// Only report what would be stored
    #[arg(long, help_heading = "Writing the result")]
    pub dry_run: bool,
    #[command(flatten)]
    output_form: OutputForm,
    #[command(flatten)]
    passes: Passes,
    #[command(flatten)]
    pub run: Run,
}

impl Store {
    /// What the flags ask of each fold.
    pub fn options(&self) -> Options {
        let mut options = self.passes.options();
        self.output_form.apply(&mut options);
        options
    }
}

/// What `dwfold catalog` is to do.
#[derive(Subcommand)]
pub enum CatalogTask {
    /// Show the id, date, level, size, names and labels of each entry
    List(CatalogView),
    /// Read every entry, and name the bad ones
    Check(CatalogView),
    /// Drop the releases that meet all conditions given, and what no other release needs
    Prune(Prune),
}

/// The arguments that all tasks of `dwfold catalog` have.
#[derive(Args)]
pub struct CatalogView {
    /// The store's directory
    pub store: PathBuf,
    /// Print lines of JSON
    #[arg(long)]
    pub json: bool,
}

/// The arguments of `dwfold catalog prune`.
#[derive(Args)]
#[command(group(ArgGroup::new("condition").required(true).multiple(true)))]
pub struct Prune {
    #[command(flatten)]
    pub view: CatalogView,
    /// Take the release of this name; may be repeated
    #[arg(long, value_name = "NAME", group = "condition")]
    pub label: Vec<String>,
    /// Take the releases that were last stored longer ago, as 36h, 90d or 8w
    #[arg(long, value_name = "AGE", group = "condition", value_parser = values::age)]
    pub older_than: Option<Duration>,
    /// Take all but the newest N releases
    #[arg(long, value_name = "N", group = "condition")]
    pub keep_last: Option<usize>,
    /// Also take the entries without a label; with --older-than, those written before then
    #[arg(long, alias = "unlabeled", group = "condition")]
    pub unlabelled: bool,
    /// Reduce the entries to what stack traces need, rather than remove them
    #[arg(long, value_name = "WHAT")]
    pub to: Option<Retained>,
    /// Only report what would be pruned
    #[arg(long)]
    pub dry_run: bool,
}

/// The arguments of `dwfold stats`.
#[derive(Args)]
pub struct Stats {
    /// Files with DWARF, archives, wheels, packages, or directories to search for them; all are added up
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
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
    pub passes: Passes,
}

/// The arguments of `dwfold man`.
#[derive(Args)]
pub struct Man {
    /// Print the page of this subcommand rather than that of dwfold
    pub subcommand: Option<String>,
    /// Write dwfold.1 and the page of each subcommand into this directory
    #[arg(long, value_name = "DIR", conflicts_with = "subcommand")]
    pub into: Option<PathBuf>,
}
