//! Damaged input, and faults while writing.

use crate::generate::{Builder, Die, Random, chain};
use crate::sandbox::{C, CXX, Sandbox, assert_contains, section_range};
use std::ops::Range;
use std::time::Duration;

const MUTANTS: usize = 300;

/// Mutates the debug sections, the symbols and the headers of `app`, which is a 64-bit ELF file.
fn mutate(sandbox: &Sandbox, seed: u64, flags: &str) {
    let file = sandbox.read("app");
    let mut places = Vec::new();
    for name in sandbox.section_names("app") {
        let parts = ["debug_", "gdb_index", "symtab", "dynsym", "group"];
        if parts.iter().any(|part| name.contains(part)) {
            places.push(section_range(&file, &name));
        }
    }
    let section_headers = u64::from_le_bytes(file[40..48].try_into().unwrap()) as usize;
    let segments = usize::from(u16::from_le_bytes([file[56], file[57]]));
    places.push(0..64);
    places.push(64..64 + 56 * segments);
    places.push(section_headers..file.len());
    mutate_at(sandbox, &places, seed, flags);
}

/// A copy of a file with a few bytes changed within `places`, and sometimes cut short.
pub fn mutant(original: &[u8], places: &[Range<usize>], random: &mut Random) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..=random.below(3) {
        let place = random.pick(places);
        // Headers are at the start.
        let span = if random.one_in(3) {
            place.len().min(40)
        } else {
            place.len()
        };
        let at = place.start + random.below(span);
        match random.below(4) {
            0 => bytes[at] ^= 1 << random.below(8),
            1 => {
                let end = original.len().min(at + 1 + random.below(8));
                bytes[at..end].fill(*random.pick(&[0, 0x7f, 0x80, 0xff]));
            }
            _ => bytes[at] = random.below(256) as u8,
        }
    }
    if random.one_in(40) {
        bytes.truncate(random.below(bytes.len()));
    }
    bytes
}

/// Runs dwfold on mutants of `app`, in one process with limits on its memory and time. Each has to be taken, or to be
/// refused in one line and stay as it was.
pub fn mutate_at(sandbox: &Sandbox, places: &[Range<usize>], seed: u64, flags: &str) {
    let original = sandbox.read("app");
    let mut places = places.to_vec();
    places.retain(|place| !place.is_empty());
    let mut random = Random(seed);
    sandbox.sh("rm -rf mutants; mkdir mutants");
    let mut mutants = Vec::new();
    for index in 0..MUTANTS {
        mutants.push(mutant(&original, &places, &mut random));
        sandbox.write(&format!("mutants/{index}"), &mutants[index]);
    }

    let outcome = sandbox.run(&format!(
        "ulimit -d 4000000; timeout 120 dwfold {flags} -q -j2 mutants/*"
    ));
    assert_eq!(outcome.code, Some(1), "seed {seed}: {}", outcome.stderr);
    for line in outcome.stderr.lines() {
        let name = line.strip_prefix("dwfold: mutants/");
        let index = name.and_then(|rest| rest.split_once(": ")?.0.parse::<usize>().ok());
        let index = index.unwrap_or_else(|| panic!("seed {seed}: {line}"));
        assert!(
            sandbox.read(&format!("mutants/{index}")) == mutants[index],
            "{line}"
        );
    }
    let refused = outcome.stderr.lines().count();
    assert!(
        (3..MUTANTS - 10).contains(&refused),
        "{refused} are refused"
    );
    assert_eq!(
        sandbox.sh("ls -A mutants | grep -vc '[.]debug$'").trim(),
        MUTANTS.to_string()
    );
}

#[test]
pub fn mutants_of_gcc_output_are_folded_or_refused() {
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
pub fn mutants_of_clang_output_are_folded_or_refused() {
    let sandbox = Sandbox::with_app(&format!("clang++ -g -O2 -gpubnames {CXX}"));
    mutate(&sandbox, 4, "");
    mutate(&sandbox, 5, "--type-units");
}

#[test]
pub fn mutants_of_objects_are_folded_or_refused() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -O2 -r -DMODULE $DATA/firmware/driver.c {C}"
    ));
    mutate(&sandbox, 6, "--verify");
    mutate(&sandbox, 7, "group");
    sandbox.sh("clang -g -O2 -Wa,--crel,--allow-experimental-crel -c $DATA/c/list.c -o app");
    mutate(&sandbox, 8, "--verify");
}

#[test]
pub fn mutants_of_a_patched_program_are_split_or_refused() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("patchelf --set-rpath /a/path/that/is/long/enough/to/need/a/new/segment app");
    mutate(&sandbox, 9, "--split-debug");
}

#[test]
fn limits_are_refused_by_name() {
    let sandbox = Sandbox::new();
    let mut builder = Builder::default();
    builder.unit(true, |builder, _| {
        for _ in 0..100_000 {
            builder.die(Die::Namespace, "n");
        }
    });
    sandbox.write("deep", builder.finish());
    sandbox.refuses("dwfold deep", "deep", "DIEs nested more than 1000 deep");

    // Typedefs whose names become `DW_FORM_strp`, each one byte further into one string.
    let mut builder = Builder::default();
    builder.unit(false, |builder, int| {
        for offset in 0..50_000u32 {
            builder
                .bytes(&[Die::Typedef as u8])
                .bytes(&offset.to_le_bytes())
                .refer(int);
        }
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
    let mut file = sandbox.read("bomb");
    let info = sandbox.section("bomb", ".debug_info");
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
    let sandbox = Sandbox::new();
    let original = chain(5_000, false);
    sandbox.write("file", &original);
    let start = std::time::Instant::now();
    sandbox.sh("dwfold -o folded file");
    let duration = start.elapsed();
    let folded = sandbox.read("folded");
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
    // The slower of two runs may find that the file has changed under it.
    sandbox.sh("{ dwfold -q file & dwfold -q file || true; wait; } 2> errors; cmp file folded");
    let errors = sandbox.sh("grep -v 'another program changed the file' errors || true");
    assert_eq!(errors, "");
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

#[test]
fn mutants_of_packages_are_stored_or_refused() {
    let sandbox = crate::tasks::packages::packages();
    let mut random = Random(10);
    sandbox.sh("mkdir mutants; gzip -c all.tar > all.tgz; xz -k in/p1; zstd -q in/p1");
    let packages = [
        "app.deb",
        "app.rpm",
        "all.tar",
        "all.tgz",
        "all.zip",
        "in/p1.xz",
        "in/p1.zst",
    ];
    for (kind, package) in packages.into_iter().enumerate() {
        let original = sandbox.read(package);
        let size = original.len();
        for index in 0..30 {
            let mut bytes = mutant(&original, &[0..size, 0..600, size - 200..size], &mut random);
            if index == 0 {
                bytes = original[..size / 2].to_vec();
            }
            sandbox.write(&format!("mutants/{kind}-{index}"), bytes);
        }
        let command = format!("dwfold store --into cut mutants/{kind}-0");
        sandbox.refuses(&command, package, "damaged");
    }
    let outcome = sandbox.run("ulimit -d 4000000; dwfold store -q -j2 --into store mutants/*; ");
    assert_eq!(outcome.code, Some(1), "{}", outcome.stderr);
    for line in outcome.stderr.lines() {
        assert!(line.starts_with("dwfold: mutants/"), "{line}");
    }
    assert!(!sandbox.path("cut").exists());
}

#[test]
fn a_package_that_leads_outside_or_expands_absurdly_is_refused() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.sh("tar cPf up.tar --transform 's,^,../,' app; tar cPf root.tar $PWD/app; mkdir d; (cd d; zip -q ../up.zip ../app)
         cp app large; truncate -s 200M large; zstd -q large; tar cSf sparse.tar large
         cp app deep; for n in $(seq 12); do gzip deep; mv deep.gz deep; done");
    for (file, cause) in [
        ("up.tar", "leads outside"),
        ("root.tar", "leads outside"),
        ("up.zip", "leads outside"),
        ("large.zst", "would expand"),
        ("sparse.tar", "would expand"),
        ("deep", "nested"),
    ] {
        for command in ["store --into store", "stats"] {
            sandbox.refuses(&format!("dwfold {command} {file}"), file, cause);
        }
    }
}
