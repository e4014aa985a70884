//! The questions that the tests of PE files and of dSYMs both put to symbolizers.

use crate::sandbox::{Sandbox, assert_contains};
use object::{Object, ObjectSegment};

/// The symbolizers are asked about this many addresses at most.
const MAX_ADDRESSES: usize = 2000;

/// Writes the file `addresses`, with a sample of the addresses that the line tables of a file describe.
pub fn sample_addresses(sandbox: &Sandbox, file: &str) {
    let lowest = load_address(sandbox, file);
    let mut addresses = Vec::new();
    for row in sandbox
        .sh(&format!("llvm-dwarfdump --debug-line {file}"))
        .lines()
    {
        if let Some(digits) = row.strip_prefix("0x").and_then(|rest| rest.get(..16))
            && let Ok(address) = u64::from_str_radix(digits, 16)
            && address > lowest
            && !row.contains("end_sequence")
        {
            addresses.push(format!("{address:#x}\n"));
        }
    }
    assert!(!addresses.is_empty(), "{file} has no line table");
    let step = addresses.len().div_ceil(MAX_ADDRESSES);
    let sample: String = addresses.into_iter().step_by(step).collect();
    sandbox.write("addresses", sample);
}

/// Checks that llvm-symbolizer and symbolic give the same frames for both files, with `source` among them.
#[track_caller]
pub fn assert_same_frames(sandbox: &Sandbox, files: [&str; 2], source: &str) {
    sample_addresses(sandbox, files[0]);
    let base = load_address(sandbox, files[0]);
    let symbolic = format!("python-readers $DATA/formats/frames.py FILE {base} < addresses");
    for script in ["llvm-symbolizer -e FILE < addresses", &symbolic] {
        assert_same_answer(sandbox, files, script, source);
    }
}

/// Runs a script with each file in place of `FILE`. The outputs have to be equal and to hold `expected`.
#[track_caller]
pub fn assert_same_answer(sandbox: &Sandbox, files: [&str; 2], script: &str, expected: &str) {
    let [before, after] = files.map(|file| {
        let answer = sandbox.sh(&script.replace("FILE", file));
        answer.replace(file, "FILE")
    });
    for (old, new) in before.lines().zip(after.lines()) {
        assert_eq!(old, new, "{script}");
    }
    assert_eq!(before, after, "{script}");
    assert_contains(&after, expected);
}

fn load_address(sandbox: &Sandbox, file: &str) -> u64 {
    let bytes = sandbox.read(file);
    let image = object::File::parse(&*bytes).unwrap();
    let text = image
        .segments()
        .find(|segment| segment.name() == Ok(Some("__TEXT")));
    text.map_or(image.relative_address_base(), |text| text.address())
}
