//! Finds the subcommand among the arguments. Whatever is not taken for one is a file to rewrite, so a slip is costly.

use clap::{Arg, Command};
use std::ffi::OsString;
use std::path::PathBuf;

/// Other tools have subcommands of these names, which a user may try here.
const PLAUSIBLE: &[&str] = &[
    "check",
    "compare",
    "diff",
    "dump",
    "fold",
    "info",
    "list",
    "show",
    "size",
    "split",
    "statistics",
    "status",
    "strip",
    "validate",
    "version",
];

/// Moves a subcommand in front of the flags that precede it.
pub fn subcommand_first(mut arguments: Vec<OsString>, root: &Command) -> Vec<OsString> {
    let mut index = 1;
    while let Some(argument) = arguments.get(index) {
        let argument = argument.to_string_lossy();
        if root.find_subcommand(&*argument).is_some() {
            arguments[1..=index].rotate_right(1);
            break;
        }
        if argument == "--" || argument == "-" || !argument.starts_with('-') {
            break;
        }
        index += if takes_next(&argument, root) { 2 } else { 1 };
    }
    arguments
}

/// Whether the argument after this flag, or this group of short flags, is a value.
fn takes_next(argument: &str, root: &Command) -> bool {
    let wants_value =
        |flag: &&Arg| flag.get_action().takes_values() && !flag.is_require_equals_set();
    let commands = [root].into_iter().chain(root.get_subcommands());
    let flags: Vec<&Arg> = commands
        .flat_map(Command::get_arguments)
        .filter(wants_value)
        .collect();
    if let Some(long) = argument.strip_prefix("--") {
        return flags.iter().any(|flag| flag.get_long() == Some(long));
    }
    let is_valued = |letter: char| flags.iter().any(|flag| flag.get_short() == Some(letter));
    argument.find(is_valued) == Some(argument.len() - 1)
}

/// Says what is wrong if one of the files does not exist and was probably meant as a subcommand.
pub fn mistaken_subcommand(files: &[PathBuf], root: &Command) -> Option<String> {
    let names = || root.get_subcommands().map(Command::get_name);
    for (index, file) in files.iter().enumerate() {
        let word = file.to_string_lossy().to_lowercase();
        let meant = names().find(|&name| word == name || (index == 0 && is_slip(&word, name)));
        let is_plausible = index == 0 && files.len() > 1 && PLAUSIBLE.contains(&&*word);
        if (meant.is_none() && !is_plausible) || file.exists() {
            continue;
        }
        let word = crate::console::shown(file);
        return Some(match meant {
            Some(name) if index > 0 => {
                format!("the subcommand '{name}' has to come before the files")
            }
            Some(name) => {
                format!("'{word}' is neither a file nor a subcommand; did you mean '{name}'?")
            }
            None => format!("'{word}' is neither a file nor a subcommand"),
        });
    }
    None
}

/// Whether a word is the start of a name, or the name with a letter or two wrong.
fn is_slip(word: &str, name: &str) -> bool {
    // Too many file names are one letter away from a short name: `main` from `man`.
    let allowed = match name.len() {
        ..=4 => 0,
        5 => 1,
        _ => 2,
    };
    let is_word = word.bytes().all(|letter| letter.is_ascii_lowercase());
    let is_start = word.len() >= 3 && name.starts_with(word);
    is_word && (is_start || is_within(word.as_bytes(), name.as_bytes(), allowed))
}

/// Whether so many letters added, dropped, changed or swapped turn one word into the other.
fn is_within(one: &[u8], other: &[u8], edits: usize) -> bool {
    let shared = one
        .iter()
        .zip(other)
        .take_while(|(left, right)| left == right)
        .count();
    let (one, other) = (&one[shared..], &other[shared..]);
    if one.is_empty() || other.is_empty() {
        return one.len() + other.len() <= edits;
    }
    let Some(left) = edits.checked_sub(1) else {
        return false;
    };
    let is_swapped = matches!((one, other), ([a, b, ..], [c, d, ..]) if a == d && b == c);
    is_within(&one[1..], other, left)
        || is_within(one, &other[1..], left)
        || is_within(&one[1..], &other[1..], left)
        || (is_swapped && is_within(&one[2..], &other[2..], left))
}
