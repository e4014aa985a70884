//! What the statistics lead with: each saving, and the command that gets it.

use dwfold::{Options, Placement, Statistics};

/// One way to fold, and what it would gain.
pub struct Offer {
    pub before: u64,
    pub after: u64,
    /// What is kept, as it follows the saving in a sentence.
    pub promise: &'static str,
    /// A line for a shell.
    pub command: String,
}

impl Offer {
    /// The saving in words: "37% smaller".
    pub fn saving(&self) -> String {
        if self.after >= self.before {
            return "No smaller".into();
        }
        format!(
            "{}% smaller",
            (self.before - self.after) * 100 / self.before
        )
    }
}

/// The fold that keeps everything, and the one that keeps only traces if that works.
pub fn offers(statistics: &Statistics, options: &Options, files: &[String]) -> Vec<Offer> {
    let mut words = flags(options, statistics);
    for file in files {
        words.push(quoted(file));
    }
    let words = words.join(" ");
    let mut offers = vec![Offer {
        before: statistics.before(),
        after: statistics.after(),
        promise: "with nothing lost",
        command: format!("dwfold {words}"),
    }];
    if let Some(after) = statistics.traces {
        offers.push(Offer {
            before: statistics.before(),
            after,
            promise: "with only what stack traces need",
            command: format!("dwfold --keep=traces {words}"),
        });
    }
    offers
}

/// The flags that stand for these options.
fn flags(options: &Options, statistics: &Statistics) -> Vec<String> {
    let mut flags = Vec::new();
    for (flag, is_set) in [
        ("--no-odr", options.exact_only),
        ("--keep-discarded", options.keep_discarded),
        ("--upgrade-dwarf", options.upgrade_dwarf),
        ("--type-units", options.placement == Placement::TypeUnits),
        (
            "--shared-units=partial",
            options.placement == Placement::PartialUnits,
        ),
        ("--standalone", statistics.needs_standalone),
    ] {
        if is_set {
            flags.push(flag.into());
        }
    }
    if let Some(path) = &options.supplement {
        flags.push(format!(
            "--supplement {}",
            quoted(&crate::console::shown(path))
        ));
    }
    flags
}

/// A path as one word for a POSIX shell, and one that is no flag.
fn quoted(path: &str) -> String {
    let prefix = if path.starts_with('-') { "./" } else { "" };
    let is_plain = |character: char| character.is_alphanumeric() || "+,-./:@_".contains(character);
    if path.chars().all(is_plain) {
        return format!("{prefix}{path}");
    }
    format!("'{prefix}{}'", path.replace('\'', r"'\''"))
}
