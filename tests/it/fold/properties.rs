//! What has to hold for any graph of types, tried on seeded random ones.

use crate::generate::{Builder, Die, Label, Random, chain, namesakes};
use dwfold::{Options, Placement, fold, verify};

/// Units that draw on one set of structures: complete or not, in the usual shape or another, with various methods.
pub fn program(seed: u64) -> Vec<u8> {
    let (mut random, mut builder) = (Random(seed), Builder::default());
    let (count, is_cxx, has_far_references) = (
        2 + random.below(12),
        random.below(2) == 0,
        random.below(3) == 0,
    );
    let targets: Vec<Vec<usize>> = (0..count)
        .map(|_| (0..random.below(4)).map(|_| random.below(count)).collect())
        .collect();
    let mut earlier: Vec<Label> = Vec::new();
    for _ in 0..2 + random.below(7) {
        builder.unit(is_cxx, |builder, int| {
            let (types, pointers, variable) = (
                builder.labels(count),
                builder.labels(count),
                builder.label(),
            );
            for index in 0..count {
                let (name, is_nested) = (format!("structure_{index}"), is_cxx && index % 3 == 0);
                let is_far = has_far_references && !earlier.is_empty() && random.below(6) == 0;
                builder
                    .at(pointers[index])
                    .die(Die::Pointer, "")
                    .refer(if is_far { earlier[index] } else { types[index] });
                if is_nested {
                    builder.die(Die::Namespace, "space");
                }
                if random.below(5) == 0 {
                    builder.at(types[index]).die(Die::Declaration, &name);
                } else {
                    let members = targets[index]
                        .iter()
                        .map(|&target| pointers[target])
                        .chain([int]);
                    builder.at(types[index]).structure(
                        &name,
                        if random.below(15) == 0 { 99 } else { 32 },
                        members,
                    );
                    for method in (0..4).filter(|_| is_cxx && random.below(2) == 0) {
                        builder
                            .die(
                                if method == 3 {
                                    Die::Typedef
                                } else {
                                    Die::Method
                                },
                                &format!("member_{method}"),
                            )
                            .refer(pointers[(index + method) % count]);
                    }
                    builder.end();
                }
                if is_nested {
                    builder.end();
                }
            }
            builder
                .die(Die::Typedef, "alias")
                .refer(pointers[random.below(2)]);
            // lit1, bra over a padded convert to `int`, stack_value.
            builder
                .at(variable)
                .die(Die::Variable, "value")
                .refer(types[random.below(count)])
                .bytes(&[9, 0x31, 0x28, 4, 0, 0xf7, 0x8f, 0x80, 0, 0x9f]);
            builder
                .die(Die::Variable, "implicit")
                .refer(pointers[0])
                .bytes(&[6, 0xf2])
                .refer(variable)
                .bytes(&[0]);
            earlier = types;
        });
    }
    builder.finish()
}

fn fold_with_threads(input: &[u8], options: &Options, threads: usize) -> Vec<u8> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(|| fold(input, options).unwrap().0)
}

fn check(input: &[u8], options: &Options, what: &str) {
    let folded = fold_with_threads(input, options, 1);
    verify(input, &folded).unwrap_or_else(|error| panic!("{what}: {error}"));
    assert!(folded.len() <= input.len(), "{what}: it grew");
    assert!(
        folded == fold_with_threads(input, options, 5),
        "{what}: the thread count shows"
    );
    assert!(
        folded == fold(&folded, options).unwrap().0,
        "{what}: a second fold changes it"
    );
}

#[test]
fn random_programs_verify_shrink_and_are_stable() {
    let mut modes = [(); 5].map(|()| Options::default());
    (modes[1].exact_only, modes[2].upgrade_dwarf) = (true, true);
    (modes[3].placement, modes[4].placement) = (Placement::PartialUnits, Placement::TypeUnits);
    let mut changed = 0;
    for seed in 0..100 {
        let input = program(seed);
        let (folded, report) = fold(&input, &modes[0]).unwrap();
        changed += usize::from(report.is_changed);
        // With other options a folded file is folded anew.
        verify(
            &input,
            &fold(&folded, &modes[1 + seed as usize % 4]).unwrap().0,
        )
        .unwrap_or_else(|error| panic!("seed {seed}, again: {error}"));
        modes.iter().enumerate().for_each(|(mode, options)| {
            check(&input, options, &format!("seed {seed}, mode {mode}"))
        });
    }
    assert!(changed > 75, "only {changed} were folded at all");
}

#[test]
fn long_chains_and_cycles_need_no_stack() {
    for is_cycle in [false, true] {
        let input = chain(15_000, is_cycle);
        check(&input, &Options::default(), "chain");
        check(&input, &in_partial_units(), "chain in partial units");
    }
}

#[test]
fn many_types_of_one_name_stay_apart() {
    let input = namesakes(20_000);
    check(&input, &Options::default(), "namesakes");
    check(&input, &in_partial_units(), "namesakes in partial units");
}

fn in_partial_units() -> Options {
    let mut options = Options::default();
    options.placement = Placement::PartialUnits;
    options
}
