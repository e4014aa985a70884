//! The values that flags take.

use clap::ValueEnum;
use dwfold::{Compression, Keep, Layout};
use std::time::{Duration, SystemTime};

/// The value of `--shared-units`.
#[derive(Clone, Copy, ValueEnum)]
pub enum SharedUnits {
    Partial,
    Compile,
}

/// The value of `--keep`.
#[derive(Clone, Copy, ValueEnum)]
pub enum Kept {
    /// Everything that a reader can learn from it
    All,
    /// Only what stack traces need. This cannot be undone
    Traces,
}

impl From<Kept> for Keep {
    fn from(kept: Kept) -> Self {
        match kept {
            Kept::All => Self::All,
            Kept::Traces => Self::Traces,
        }
    }
}

/// The value of `--compress`.
#[derive(Clone, Copy)]
pub struct Compress {
    pub kind: Compression,
    pub level: Option<u8>,
}

/// Parses `zstd`, `zlib` or `none`, the first two with an optional level: `zstd:19`.
pub fn compress(text: &str) -> Result<Compress, String> {
    let (name, level) = match text.split_once(':') {
        Some((name, level)) => (name, Some(level)),
        None => (text, None),
    };
    let kind = match name {
        "zstd" => Compression::Zstd,
        "zlib" => Compression::Zlib,
        "none" => Compression::None,
        _ => return Err("expected zstd, zlib or none".into()),
    };
    let Some(level) = level else {
        return Ok(Compress { kind, level: None });
    };
    let levels = kind.levels().ok_or("none has no levels")?;
    let level = level.parse().ok().filter(|level| levels.contains(level));
    if level.is_none() {
        return Err(format!(
            "{name} has the levels {} to {}",
            levels.start(),
            levels.end()
        ));
    }
    Ok(Compress { kind, level })
}

/// The value of `--retain` and of `--to`.
#[derive(Clone, Copy, ValueEnum)]
pub enum Retained {
    Traces,
}

impl From<Retained> for Keep {
    fn from(Retained::Traces: Retained) -> Self {
        Self::Traces
    }
}

/// The value of `--layout`.
#[derive(Clone, Copy, ValueEnum)]
pub enum LayoutKind {
    /// .build-id/xx/rest.debug, for a debugger's debug directory and for debuginfod to index
    #[value(alias = "gdb")]
    BuildId,
    /// buildid/ID/debuginfo, which makes any static web server a debuginfod server
    Debuginfod,
    /// xx/rest/debuginfo, as Sentry reads it
    Unified,
}

impl From<LayoutKind> for Layout {
    fn from(kind: LayoutKind) -> Self {
        match kind {
            LayoutKind::BuildId => Self::BuildId,
            LayoutKind::Debuginfod => Self::Debuginfod,
            LayoutKind::Unified => Self::Unified,
        }
    }
}

/// A value, or `None` for a word such as `none` or `auto` in its place.
#[derive(Clone, Copy)]
pub struct Chosen<T>(pub Option<T>);

/// Parses a decimal number, or a hexadecimal one after `0x`, which dwz takes too.
pub fn number<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let number = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    let number = number.map_err(|error| error.to_string())?;
    T::try_from(number).map_err(|_| "the number is too large".into())
}

/// Parses a number, or `none`.
pub fn count(text: &str) -> Result<Chosen<u64>, String> {
    match text {
        "none" => Ok(Chosen(None)),
        _ => Ok(Chosen(Some(number(text)?))),
    }
}

/// Parses a number of bytes, `auto` or `native`.
pub fn pointer_size(text: &str) -> Result<Chosen<u8>, String> {
    match text {
        "auto" => Ok(Chosen(None)),
        "native" => Ok(Chosen(Some(size_of::<usize>() as u8))),
        _ => Ok(Chosen(Some(number(text)?))),
    }
}

/// Parses a byte order into whether it is big-endian.
pub fn byte_order(text: &str) -> Result<Chosen<bool>, &'static str> {
    match text {
        "auto" => Ok(Chosen(None)),
        "native" => Ok(Chosen(Some(cfg!(target_endian = "big")))),
        "l" | "L" => Ok(Chosen(Some(false))),
        "b" | "B" => Ok(Chosen(Some(true))),
        _ => Err("expected l, b, auto or native"),
    }
}

/// Parses a number of bytes with a binary unit, such as `512M` or `1.5GiB`.
pub fn size(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size such as 512M or 8G";
    let number = text.trim_end_matches(|character: char| !character.is_ascii_digit());
    let unit = text[number.len()..].trim().to_ascii_uppercase();
    let unit = unit.trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == unit)
        .ok_or(EXPECTED)?;
    let number = number
        .parse::<f64>()
        .ok()
        .filter(|&number| number >= 0.0)
        .ok_or(EXPECTED)?;
    Ok((number * 1024f64.powi(power as i32)) as u64)
}

/// Parses a number with a unit of time. There is no `m`, which could be meant as months and taken as minutes.
pub fn age(text: &str) -> Result<Duration, &'static str> {
    const HOUR: u64 = 3600;
    let units = [
        ("s", 1),
        ("h", HOUR),
        ("d", 24 * HOUR),
        ("w", 7 * 24 * HOUR),
    ];
    let seconds = units.into_iter().find_map(|(unit, seconds)| {
        text.strip_suffix(unit)?
            .parse::<u64>()
            .ok()?
            .checked_mul(seconds)
    });
    seconds
        .map(Duration::from_secs)
        .ok_or("expected a number with s, h, d or w, such as 90d")
}

/// Parses a day, or a day and a time, in UTC.
pub fn date(text: &str) -> Result<SystemTime, &'static str> {
    humantime::parse_rfc3339_weak(text)
        .or_else(|_| humantime::parse_rfc3339(&format!("{text}T00:00:00Z")))
        .map_err(|_| "expected a date such as 2026-01-31 or 2026-01-31T12:00:00Z")
}

/// Parses `I/N`.
pub fn shard(text: &str) -> Result<(u64, u64), &'static str> {
    if let Some((shard, count)) = text.split_once('/')
        && let (Ok(shard), Ok(count)) = (shard.parse(), count.parse())
        && shard < count
    {
        return Ok((shard, count));
    }
    Err("expected I/N with I from 0 to N-1")
}

impl From<SharedUnits> for dwfold::Placement {
    fn from(kind: SharedUnits) -> Self {
        match kind {
            SharedUnits::Compile => Self::CompileUnits,
            SharedUnits::Partial => Self::PartialUnits,
        }
    }
}
