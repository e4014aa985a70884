//! Damaged input, and faults while writing.

use crate::generate::{Builder, Die, Random, chain};
use crate::sandbox::{C, CXX, Sandbox, assert_contains, section_range};
use std::time::Duration;

/// Folds mutants of `app` in one process with limits on its memory and time. Each is folded or refused in one line.
fn mutate(sandbox: &Sandbox, seed: u64, flags: &str) {
    const MUTANTS: usize = 600;
    let (original, mut random) = (sandbox.read("app"), Random(seed));
    let names = sandbox.section_names("app").into_iter().filter(|name| {
        ["debug_", "gdb_index", "symtab", "group"]
            .iter()
            .any(|part| name.contains(part))
    });
    let headers = u64::from_le_bytes(original[40..48].try_into().unwrap()) as usize;
    let places: Vec<_> = names
        .map(|name| section_range(&original, &name))
        .chain([0..64, headers..original.len()])
        .filter(|place| !place.is_empty())
        .collect();
    let mutant = |_| {
        let mut bytes = original.clone();
        for _ in 0..1 + random.below(3) {
            let place = &places[random.below(places.len())];
            // Headers are at the start.
            let span = if random.below(3) == 0 {
                place.len().min(40)
            } else {
                place.len()
            };
            let at = place.start + random.below(span);
            match random.below(4) {
                0 => bytes[at] ^= 1 << random.below(8),
                1 => bytes[at..original.len().min(at + 1 + random.below(8))]
                    .fill([0, 0x7f, 0x80, 0xff][random.below(4)]),
                _ => bytes[at] = random.below(256) as u8,
            }
        }
        bytes.truncate(if random.below(40) == 0 {
            random.below(bytes.len())
        } else {
            bytes.len()
        });
        bytes
    };
    let mutants: Vec<Vec<u8>> = (0..MUTANTS).map(mutant).collect();
    sandbox.sh("rm -rf mutants; mkdir mutants");
    mutants
        .iter()
        .enumerate()
        .for_each(|(index, bytes)| sandbox.write(&format!("mutants/{index}"), bytes));
    let outcome = sandbox.run(&format!(
        "ulimit -d 4000000; timeout 120 dwfold {flags} -q -j2 mutants/*"
    ));
    assert_eq!(
        outcome.code,
        Some(1),
        "seed {seed}: {}",
        outcome
            .stderr
            .lines()
            .filter(|line| !line.starts_with("dwfold: "))
            .collect::<Vec<_>>()
            .join("\n")
    );
    let refused = |line: &str| {
        line.strip_prefix("dwfold: mutants/")
            .and_then(|rest| rest.split_once(": ")?.0.parse().ok())
            .unwrap_or_else(|| panic!("{line}"))
    };
    let refused: Vec<usize> = outcome.stderr.lines().map(refused).collect();
    assert!(
        (20..MUTANTS - 20).contains(&refused.len()),
        "{} are refused",
        refused.len()
    );
    refused
        .into_iter()
        .for_each(|index| assert!(sandbox.read(&format!("mutants/{index}")) == mutants[index]));
    assert_eq!(
        sandbox.sh("ls -A mutants | wc -l").trim(),
        MUTANTS.to_string()
    );
}

#[test]
fn mutants_of_gcc_output() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g3 -O2 -ffunction-sections -Wl,--gc-sections {C} -o app; gdb-add-index app; true"
    ));
    mutate(&sandbox, 1, "");
    mutate(&sandbox, 2, "--verify");
    mutate(
        &Sandbox::with_app(&format!("gcc -gdwarf-4 -O2 -fdebug-types-section -gz {C}")),
        3,
        "--upgrade-dwarf",
    );
}

#[test]
fn mutants_of_clang_output() {
    let sandbox = Sandbox::with_app(&format!("clang++ -g -O2 -gpubnames {CXX}"));
    mutate(&sandbox, 4, "");
    mutate(&sandbox, 5, "--type-units");
}

#[test]
fn mutants_of_objects() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -O2 -r -DMODULE $DATA/firmware/driver.c {C}"
    ));
    mutate(&sandbox, 6, "--verify");
    mutate(&sandbox, 7, "group");
}

#[test]
fn limits_are_refused_by_name() {
    let (sandbox, mut builder) = (Sandbox::new(), Builder::default());
    builder.unit(true, |builder, _| {
        (0..100_000).for_each(|_| _ = builder.die(Die::Namespace, "n"))
    });
    sandbox.write("deep", builder.finish());
    sandbox.refuses("dwfold deep", "deep", "DIEs nested more than 1000 deep");

    // Typedefs whose names become `DW_FORM_strp`, each one byte further into one string.
    let mut builder = Builder::default();
    builder.unit(false, |builder, int| {
        (0..50_000u32).for_each(|offset| {
            _ = builder
                .bytes(&[Die::Typedef as u8])
                .bytes(&offset.to_le_bytes())
                .refer(int)
        })
    });
    let mut file = builder.finish();
    let at = file
        .windows(4)
        .rposition(|bytes| bytes == [0x16, 0, 0x03, 0x08])
        .unwrap();
    file[at + 3] = 0x0e;
    sandbox.write("tails", file);
    sandbox.write("string", [vec![b'a'; 1 << 20], vec![0]].concat());
    sandbox.sh("objcopy --add-section .debug_str=string tails");
    sandbox.refuses(
        "dwfold tails",
        "tails",
        ".debug_str+0x0: unsupported: the section's tables overlap",
    );

    sandbox.sh(&format!("gcc -g -gz {C} -o bomb"));
    let (mut file, info) = (sandbox.read("bomb"), sandbox.section("bomb", ".debug_info"));
    file[info.start + 8..][..8].copy_from_slice(&(1u64 << 34).to_le_bytes());
    sandbox.write("bomb", file);
    sandbox.refuses("dwfold bomb", "bomb", "claim to decompress to 17179869184");
}

#[test]
fn a_failed_write_leaves_the_file() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.refuses("ulimit -f 4; dwfold app", "app", "app: File too large");
    sandbox.refuses("dwfold -o /dev/full app", "app", "No space left on device");
    // root may write anywhere, so it takes another user's rights for this.
    let as_user = if sandbox.sh("id -u") == "0\n" {
        "setpriv --reuid 65534 --regid 65534 --clear-groups"
    } else {
        ""
    };
    sandbox.sh("chmod 755 .; cp -L .bin/dwfold .; mkdir locked; cp app locked; chmod 555 locked");
    sandbox.refuses(
        &format!("{as_user} ./dwfold locked/app"),
        "locked/app",
        "Permission denied",
    );
    assert_eq!(sandbox.sh("chmod 755 locked; find . -name '.dwfold*'"), "");
}

#[test]
fn a_signal_or_a_second_run_leaves_the_old_file_or_the_new() {
    let (sandbox, original) = (Sandbox::new(), chain(20_000, false));
    sandbox.write("file", &original);
    let start = std::time::Instant::now();
    sandbox.sh("dwfold -o folded file");
    let (duration, folded) = (start.elapsed(), sandbox.read("folded"));
    for (step, signal) in (0..24).zip(["INT", "KILL", "TERM"].into_iter().cycle()) {
        sandbox.write("file", &original);
        let mut child = std::process::Command::new(env!("CARGO_BIN_EXE_dwfold"))
            .arg(sandbox.path("file"))
            .spawn()
            .unwrap();
        std::thread::sleep(duration * step / 20 + Duration::from_millis(3));
        sandbox.run(&format!("kill -{signal} {}", child.id()));
        child.wait().unwrap();
        assert!(
            [&original, &folded].contains(&&sandbox.read("file")),
            "after SIG{signal}"
        );
        assert!(
            sandbox
                .sh("find . -name '.dwfold*' -print -delete")
                .is_empty()
                || signal == "KILL"
        );
    }
    sandbox.write("file", &original);
    sandbox.sh("dwfold -q file & dwfold -q file; wait $!; cmp file folded");
}

#[test]
fn names_from_the_input_stay_text_and_lead_nowhere() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -c {C}; ar rc lib.a *.o; gcc *.o"));
    sandbox.sh("objcopy --add-section $'.debug_\\e[2J\\n'=$DATA/c/twice.s app");
    sandbox.refuses("dwfold app", "app", r".debug_\u{1b}[2J\n");

    let mut archive = sandbox.read("lib.a");
    let at = archive
        .windows(10)
        .position(|name| name == b"list.o/   ")
        .unwrap();
    archive[at..at + 10].copy_from_slice(b"../gone.o/");
    sandbox.sh("mkdir -p outer/inner");
    sandbox.write("outer/inner/lib.a", archive);
    assert_eq!(
        sandbox.sh("cd outer/inner; dwfold lib.a; cd ..; find . -type f"),
        "./inner/lib.a\n"
    );

    sandbox.sh("gcc *.o -o one; cp one two; dwfold -m outer/common -M ../../escaped one two");
    assert_contains(
        &sandbox.run("dwfold store --into outer/store one").stderr,
        "../../escaped is missing",
    );
}
