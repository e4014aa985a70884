//! Filling a store from a package, and listing and pruning a large one.

use crate::measure::{Bench, Run, heading, megabytes, row};
use rayon::prelude::*;

const PACKAGES: [&str; 3] = ["libstdc++6-12-dbg", "python3.11-dbg", "libc6-dbg"];
const ENTRIES: u64 = 100_000;
const RELEASES: u64 = 100;

/// What an operator does without dwfold, on all cores.
const UNPACK_AND_COPY: &str = r#"rm -rf root copies; mkdir copies; dpkg-deb -x *.deb root
    find root -type f -exec grep -lzP '\A\x7fELF' {} + | xargs -P $(nproc) -n1 sh -c \
      'objcopy --only-keep-debug --compress-debug-sections=zlib $0 copies/$$ || true'"#;

fn seconds(run: Run) -> String {
    format!("{:.2}, {:.2}", run.wall, run.cpu())
}

pub fn packages(bench: &Bench) {
    heading(
        "A package into a store",
        "package | unpacked, MB | dwfold, MB/s | objcopy, MB/s | dwfold: s, CPU s | objcopy: s, CPU s | store, MB | copies, MB",
    );
    let size = |directory| -> f64 {
        let files = bench.files_below(directory).into_iter();
        files
            .map(|file| file.metadata().unwrap().len() as f64)
            .sum()
    };
    for name in PACKAGES {
        bench.must(&format!("rm -f *.deb; apt-get download -qq {name}"));
        let [ours, theirs] = bench.all_best([
            "rm -rf store; dwfold store -q --into store *.deb".into(),
            UNPACK_AND_COPY.into(),
        ]);
        let speed = |run: Run| format!("{:.0}", size("root") / 1e6 / run.wall);
        row([
            name.into(),
            megabytes(size("root")),
            speed(ours),
            speed(theirs),
            seconds(ours),
            seconds(theirs),
            megabytes(size("store")),
            megabytes(size("copies")),
        ]);
    }
}

/// Storing so many programs would take minutes of syncing. So one entry is copied under each id, and the records are
/// those of one release with the ids changed.
pub fn catalog(bench: &Bench) {
    use sha2::{Digest, Sha256};
    heading(
        "100,000 entries in 100 releases: s, CPU s",
        "layout | list | prune of one release | prune of the rest",
    );
    let first = format!("{:040x}", 0);
    bench.must(&format!("echo 'int f(void) {{ return 0; }}' | gcc -g -shared -nostdlib -Wl,--build-id=0x{first} -xc - -o app"));
    for layout in ["build-id", "debuginfod"] {
        bench.must(&format!(
            "rm -rf store; dwfold store --layout={layout} --label 0 --into store app"
        ));
        let record = bench.files_below("store/catalog/releases").remove(0);
        let model: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&record).unwrap()).unwrap();
        let path = model["files"][0]["path"].as_str().unwrap();
        let entry = std::fs::read(bench.path("store").join(path)).unwrap();
        (0..RELEASES).into_par_iter().for_each(|release| {
            let copy = |number: u64| {
                let id = format!("{:02x}{number:038x}", number % 256);
                let path = path.replace(&first, &id).replace(
                    &format!("00/{}", &first[2..]),
                    &format!("{}/{}", &id[..2], &id[2..]),
                );
                let file = bench.path("store").join(&path);
                std::fs::create_dir_all(file.parent().unwrap()).unwrap();
                std::fs::write(file, &entry).unwrap();
                serde_json::json!({ "id": id, "kind": "debuginfo", "name": "app", "path": path })
            };
            let mut copied = model.clone();
            copied["label"] = release.to_string().into();
            copied["files"] = (release..ENTRIES)
                .step_by(RELEASES as usize)
                .map(copy)
                .collect();
            let text = copied.to_string();
            let digest: String = Sha256::digest(&text)
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect();
            std::fs::write(record.with_file_name(digest + ".json"), text).unwrap();
        });
        let runs = [
            "list --json store > listed",
            "prune store --label 7",
            "prune store --keep-last 0",
        ];
        let runs = runs.map(|task| seconds(bench.must(&format!("dwfold catalog {task}"))));
        bench.must(&format!(
            "[ $(wc -l < listed) = {ENTRIES} ]; [ -z \"$(find store -type f)\" ]"
        ));
        row([layout.into()].into_iter().chain(runs));
    }
}
