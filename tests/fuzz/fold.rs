//! Any bytes are folded or refused. Byte 9 of the ELF header, which is padding, picks the options.

#![no_main]

use dwfold::{Options, Placement};

libfuzzer_sys::fuzz_target!(
    init: rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap(),
    |input: &[u8]| {
        let (mut options, bits) = (Options::default(), input.get(9).copied().unwrap_or(0));
        [options.exact_only, options.keep_discarded, options.upgrade_dwarf, options.list_clashes] = [1, 2, 4, 8].map(|bit| bits & bit != 0);
        options.placement = [Placement::PartialUnits, Placement::CompileUnits, Placement::TypeUnits][usize::from(bits >> 4) % 3];
        match dwfold::fold(input, &options) {
            Ok((folded, _)) => assert!(folded.len() <= input.len()),
            Err(error) => assert_eq!(error.to_string().lines().count(), 1),
        }
    }
);
