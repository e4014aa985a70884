//! The command line. The comments on fields are the text of `--help` and of the manual pages.

mod flags;
mod order;
mod subcommands;
mod values;

pub use flags::{Fold, General, Run};
pub use subcommands::{CatalogTask, CatalogView, Command, Group, Man, Prune, Stats, Store, Verify};

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser};

const EXAMPLES: &str = "\
Examples:
  dwfold app                          Fold in place
  dwfold --verify -o small app        Write a checked copy
  dwfold --split-debug app            Leave a stripped app and a folded app.debug
  dwfold --split-debug install/       Do so for each program and library in a tree
  dwfold --keep=traces -o small app   Keep only what stack traces need
  dwfold -m lib/common.debug lib/     Share one supplementary file among many files
  dwfold stats app --html app.html    Show where the bytes go
  dwfold store --into /srv/sym out/   Fill a symbol store";

/// Make DWARF debug info smaller
#[derive(Parser)]
#[command(name = "dwfold", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
#[command(
    disable_help_flag = true,
    disable_version_flag = true,
    args_override_self = true
)]
#[command(mut_arg("files", |files| files.required(true)))]
pub struct Dwfold {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub fold: Fold,
    #[command(flatten)]
    pub general: General,
    /// Print a line for each file, and list the type names that have different definitions
    #[arg(short, long, global = true, help_heading = "Running")]
    pub verbose: bool,
    /// Print help
    #[arg(short = '?', long, action = ArgAction::Help, global = true, help_heading = "Running")]
    help: Option<bool>,
    /// Print the version
    #[arg(short = 'V', long, action = ArgAction::Version, help_heading = "Running")]
    version: Option<bool>,
}

impl Dwfold {
    /// Parses the arguments of the process. On a mistake it prints that and exits.
    pub fn from_command_line() -> Self {
        let mut root = Self::command();
        root.build();
        let parsed = Self::parse_from(order::subcommand_first(
            std::env::args_os().collect(),
            &root,
        ));
        if let Some(mistake) = order::mistaken_subcommand(&parsed.fold.files, &root) {
            root.error(ErrorKind::InvalidSubcommand, mistake).exit();
        }
        parsed
    }
}

/// Make DWARF debug info smaller (dwfold, standing in for dwz)
#[derive(Parser)]
#[command(name = "dwz", version = crate::dwz::VERSION)]
#[command(disable_help_flag = true, disable_version_flag = true)]
#[command(args_override_self = true, infer_long_args = true)]
pub struct Dwz {
    #[command(flatten)]
    pub fold: Fold,
    #[command(flatten)]
    pub general: General,
    /// Print the version
    #[arg(short, long, action = ArgAction::Version, help_heading = "Running")]
    version: Option<bool>,
    /// Print help
    #[arg(short = '?', long, action = ArgAction::Help, help_heading = "Running")]
    help: Option<bool>,
}
