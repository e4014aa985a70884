//! Runs commands and measures them.

use object::{Object, ObjectSection};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Run {
    pub wall: f64,
    pub user: f64,
    pub system: f64,
    pub mebibytes: f64,
}

impl Run {
    pub fn cpu(self) -> f64 {
        self.user + self.system
    }
}

pub struct Bench {
    pub corpus: PathBuf,
    pub scratch: tempfile::TempDir,
}

impl Bench {
    pub fn file(&self, name: &str) -> String {
        self.corpus.join("files").join(name).display().to_string()
    }

    pub fn other(&self, name: &str) -> String {
        self.corpus.join("others").join(name).display().to_string()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// Runs a script in the scratch directory, with dwfold and LLVM on the path. `None` if it fails.
    pub fn once(&self, script: &str) -> Option<Run> {
        let llvm = std::env::var("LLVM_VERSION").unwrap_or("22".into());
        let own = Path::new(env!("CARGO_BIN_EXE_dwfold")).with_file_name("");
        let home = std::env::var("HOME").unwrap();
        let tools = std::env::var("DWFOLD_TOOLS").unwrap_or(format!("{home}/.cache/dwfold-tools"));
        let inherited = std::env::var("PATH").unwrap();
        let path = format!(
            "{}:/usr/lib/llvm-{llvm}/bin:{tools}/bin:{inherited}",
            own.display()
        );
        let mut command = Command::new("/usr/bin/time");
        command
            .args(["-f", "%U %S %M", "-o", ".usage", "bash", "-ec", script])
            .current_dir(self.scratch.path());
        command
            .env("PATH", path)
            .env("DEBUGINFOD_URLS", "")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let start = Instant::now();
        let status = command.status().unwrap();
        let wall = start.elapsed().as_secs_f64();
        let usage = std::fs::read_to_string(self.path(".usage"))
            .ok()
            .filter(|_| status.success())?;
        let fields: Vec<f64> = usage
            .split_whitespace()
            .map(|field| field.parse().unwrap())
            .collect();
        Some(Run {
            wall,
            user: fields[0],
            system: fields[1],
            mebibytes: fields[2] / 1024.0,
        })
    }

    pub fn must(&self, script: &str) -> Run {
        self.once(script)
            .unwrap_or_else(|| panic!("failed: {script}"))
    }

    /// The fastest of two to seven runs of each script; no third turn starts after `PATIENCE`. The scripts take turns,
    /// so that a slow spell of the machine hits all alike. `prepare` runs before each turn and is not measured.
    pub fn best<const N: usize>(&self, prepare: &str, scripts: [String; N]) -> [Option<Run>; N] {
        const PATIENCE: Duration = Duration::from_secs(4);
        let mut best = [None::<Run>; N];
        let start = Instant::now();
        for _ in (0..7).take_while(|&turn| turn < 2 || start.elapsed() < PATIENCE) {
            self.must(prepare);
            for (best, script) in best.iter_mut().zip(&scripts) {
                *best = best
                    .iter()
                    .copied()
                    .chain(self.once(script))
                    .min_by(|a, b| a.wall.total_cmp(&b.wall));
            }
        }
        best
    }

    /// Like `best`, for scripts that must not fail.
    pub fn all_best<const N: usize>(&self, scripts: [String; N]) -> [Run; N] {
        let failure = format!("failed: {scripts:?}");
        self.best("rm -f out traces whole", scripts)
            .map(|run| run.expect(&failure))
    }

    pub fn file_bytes(&self, name: &str) -> f64 {
        self.path(name).metadata().unwrap().len() as f64
    }

    /// The bytes of a file's sections whose names start with `prefix`.
    pub fn bytes(&self, file: impl AsRef<Path>, prefix: &str) -> f64 {
        let data = std::fs::read(self.scratch.path().join(file)).unwrap();
        let file = object::File::parse(&*data).unwrap();
        let sections = file
            .sections()
            .filter(|section| section.name().is_ok_and(|name| name.starts_with(prefix)));
        sections
            .filter_map(|section| section.file_range())
            .map(|(_, size)| size as f64)
            .sum()
    }

    pub fn debug_bytes(&self, file: impl AsRef<Path>) -> f64 {
        self.bytes(file, ".debug_")
    }

    pub fn files_below(&self, directory: impl AsRef<Path>) -> Vec<PathBuf> {
        let entries = walkdir::WalkDir::new(self.scratch.path().join(directory))
            .into_iter()
            .flatten();
        entries
            .filter(|entry| entry.file_type().is_file())
            .map(walkdir::DirEntry::into_path)
            .collect()
    }
}

/// The seconds that one thread takes to step over every DIE with gimli, and the number of DIEs.
pub fn bare_scan(file: impl AsRef<Path>) -> (f64, u64) {
    let data = std::fs::read(file).unwrap();
    let file = object::File::parse(&*data).unwrap();
    let section = |id: gimli::SectionId| {
        file.section_by_name(id.name())
            .map_or(Ok(&[][..]), |section| section.data())
    };
    let dwarf = gimli::Dwarf::load(|id| {
        section(id).map(|data| gimli::EndianSlice::new(data, gimli::LittleEndian))
    })
    .unwrap();
    let (start, mut headers, mut count) = (Instant::now(), dwarf.units(), 0);
    while let Some(header) = headers.next().unwrap() {
        let abbreviations = dwarf.abbreviations(&header).unwrap();
        let mut entries = header.entries_raw(&abbreviations, None).unwrap();
        while !entries.is_empty() {
            if let Some(abbreviation) = entries.read_abbreviation().unwrap() {
                entries.skip_attributes(abbreviation.attributes()).unwrap();
                count += 1;
            }
        }
    }
    (start.elapsed().as_secs_f64(), count)
}

pub fn heading(title: &str, columns: &str) {
    println!(
        "\n### {title}\n\n| {columns} |\n|---|{}",
        "--:|".repeat(columns.matches('|').count())
    );
}

pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

pub fn megabytes(bytes: f64) -> String {
    format!("{:.2}", bytes / 1e6)
}
