//! Any bytes, of any container, are folded or refused. The last byte, which no container needs, picks the options.

#![no_main]

use dwfold::{Options, Placement};

const PLACEMENTS: [Placement; 4] = [
    Placement::Automatic,
    Placement::PartialUnits,
    Placement::CompileUnits,
    Placement::TypeUnits,
];

fn options(bits: u8) -> Options {
    let is_set = |bit: u8| bits >> bit & 1 == 1;
    let mut options = Options::default();
    options.exact_only = is_set(0);
    options.keep_discarded = is_set(1);
    options.upgrade_dwarf = is_set(2);
    options.list_clashes = is_set(3);
    options.verify = is_set(4);
    options.placement = PLACEMENTS[usize::from(bits >> 6)];
    options
}

/// What parts a file from its supplementary file or its `.dwp` file, in an input that has both.
const SEPARATOR: &[u8] = b"--the other file--";

/// Makes a file stand alone with the help of another.
fn check_standalone(file: &[u8], part: &[u8], mut options: Options) {
    let path = std::env::temp_dir().join(format!("dwfold-fuzz-{}", std::process::id()));
    std::fs::write(&path, part).unwrap();
    options.standalone = true;
    options.supplement = Some(path.clone());
    if let Err(error) = dwfold::fold(file, &options) {
        assert_eq!(error.to_string().lines().count(), 1);
    }
    std::fs::remove_file(path).unwrap();
}

fn check(input: &[u8]) {
    let options = options(input.last().copied().unwrap_or(0));
    if let Some(at) = input.windows(SEPARATOR.len()).position(|bytes| bytes == SEPARATOR) {
        return check_standalone(&input[..at], &input[at + SEPARATOR.len()..], options);
    }
    match dwfold::fold(input, &options) {
        Ok((folded, report)) => {
            assert_eq!(folded.len() as u64, report.after.file);
            assert!(report.is_changed || folded == input);
        }
        Err(error) => assert_eq!(error.to_string().lines().count(), 1),
    }
}

libfuzzer_sys::fuzz_target!(
    init: rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap(),
    |input: &[u8]| check(input)
);
