//! The statistics as JSON.

use dwfold::{
    Clash, Definition, FileSizes, Ranked, Remaining, SectionSizes, Statistics, UnitSizes,
};
use serde_json::{Value, json};

/// It grows only if a field changes its meaning or goes.
const SCHEMA_VERSION: u32 = 1;

/// The object that `--json` prints.
pub fn of(path: &str, statistics: &Statistics) -> Value {
    json!({
        "schema_version": SCHEMA_VERSION,
        "file": path,
        "dies": statistics.dies,
        "bytes_before": statistics.before(),
        "bytes_after": statistics.after(),
        "bytes_traces": statistics.traces,
        "files": array(&statistics.files, file),
        "sections": array(&statistics.sections, section),
        "savings": statistics.savings.iter().copied().collect::<Value>(),
        "units": array(&statistics.units, unit),
        "repeated_types": array(&statistics.repeated_types, ranked),
        "repeated_headers": array(&statistics.repeated_headers, ranked),
        "remaining": array(&statistics.remaining, remaining),
        "functions": array(&statistics.functions, ranked),
        "templates": array(&statistics.templates, ranked),
        "clashes": array(&statistics.clashes, clash),
    })
}

fn array<T>(items: &[T], convert: fn(&T) -> Value) -> Value {
    items.iter().map(convert).collect()
}

fn file(file: &FileSizes) -> Value {
    json!({ "name": file.name, "bytes_before": file.before, "bytes_after": file.after })
}

fn section(section: &SectionSizes) -> Value {
    json!({ "name": section.name, "bytes_before": section.before, "bytes_after": section.after })
}

fn unit(unit: &UnitSizes) -> Value {
    json!({
        "name": unit.name,
        "count": unit.count,
        "bytes_before": unit.before,
        "bytes_after": unit.after,
    })
}

fn ranked(line: &Ranked) -> Value {
    json!({ "name": line.name, "count": line.count, "bytes": line.bytes })
}

fn remaining(entry: &Remaining) -> Value {
    json!({
        "reason": entry.reason,
        "count": entry.count,
        "bytes": entry.bytes,
        "largest": array(&entry.largest, ranked),
    })
}

fn clash(clash: &Clash) -> Value {
    json!({
        "name": clash.name,
        "language": clash.language,
        "definitions": array(&clash.definitions, definition),
    })
}

fn definition(definition: &Definition) -> Value {
    json!({
        "file": definition.file,
        "line": definition.line,
        "size": definition.size,
        "unit": definition.unit,
    })
}
