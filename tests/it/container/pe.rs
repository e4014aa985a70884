//! PE files from gcc, clang, Go and Zig.

use super::damage::mutate_at;
use super::frames::{assert_same_answer, assert_same_frames, sample_addresses};
use crate::sandbox::{C, CXX, Sandbox, assert_contains};
use object::read::pe::{ImageNtHeaders, ImageOptionalHeader, PeFile};
use object::{FileKind, LittleEndian as LE, Object, ObjectSection, pe};

const GCC: &str = "x86_64-w64-mingw32-gcc-posix -g -O2 -static";
const GXX: &str = "x86_64-w64-mingw32-g++-posix -g -O2 -static";
const GCC_32: &str = "i686-w64-mingw32-gcc-win32 -g -O2";
const CLANG: &str = "clang --target=x86_64-w64-mingw32 -fuse-ld=lld -g -O2 \
    -L$(dirname $(x86_64-w64-mingw32-gcc-posix -print-libgcc-file-name))";
const ZIG: &str =
    "zig cc -target x86_64-windows-gnu -gdwarf -O1 -nostdlib -Wl,--entry=mainCRTStartup";

const C_OUTPUT: &str = "4833 after 4 calls\r\nexit 0\n";
const BOTH: [&str; 2] = ["app.exe", "folded.exe"];

/// Builds `app.exe`.
fn build(compile: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("{compile} -o app.exe"));
    sandbox
}

/// Folds `app.exe` into `folded.exe`, verified, and checks that it shrinks and that Windows would load it.
#[track_caller]
fn fold(sandbox: &Sandbox, flags: &str) {
    sandbox.sh(&format!("dwfold --verify {flags} -o folded.exe app.exe"));
    assert!(sandbox.size("folded.exe") < sandbox.size("app.exe"));
    assert_loadable(sandbox, "folded.exe");
}

/// The output and the exit code of a 64-bit program.
///
/// A console program needs nothing of wine's prefix but the DLLs, and links to those spare the minute of filling one.
fn wine(sandbox: &Sandbox, program: &str) -> String {
    sandbox.sh(&format!(
        "export WINEPREFIX=$PWD/.wine WINEDEBUG=-all WINEDLLOVERRIDES=wineboot.exe=
        mkdir -p .wine/drive_c/windows/system32
        ln -sf /usr/lib/x86_64-linux-gnu/wine/x86_64-windows/*.{{dll,exe}} .wine/drive_c/windows/system32
        /usr/lib/wine/wine64 {program} > .output 2>&1 && code=0 || code=$?
        wineserver -w
        cat .output
        echo exit $code"
    ))
}

/// Checks the rules of the layout that Windows enforces and wine does not, and the checksum.
#[track_caller]
fn assert_loadable(sandbox: &Sandbox, file: &str) {
    let bytes = sandbox.read(file);
    let checksum = match FileKind::parse(&*bytes).unwrap() {
        FileKind::Pe32 => check_layout::<pe::ImageNtHeaders32>(&bytes),
        _ => check_layout::<pe::ImageNtHeaders64>(&bytes),
    };
    if checksum != 0 {
        // It fails for want of a signature, after it has compared the checksums.
        let report = sandbox
            .run(&format!("osslsigncode verify -in {file}"))
            .stdout;
        assert_contains(&report, &format!("{checksum:08X}"));
        assert!(!report.contains("invalid PE checksum"), "{report}");
    }
}

/// Returns the checksum in the header.
#[track_caller]
fn check_layout<Nt: ImageNtHeaders>(bytes: &[u8]) -> u32 {
    let file = PeFile::<Nt>::parse(bytes).unwrap();
    let header = file.nt_headers().optional_header();
    let mut next = header.size_of_headers();
    for section in file.section_table().iter() {
        let (address, size) = section.pe_address_range();
        assert_eq!(address, next.next_multiple_of(header.section_alignment()));
        assert_ne!(size, 0);
        for field in [section.pointer_to_raw_data, section.size_of_raw_data] {
            assert_eq!(field.get(LE) % header.file_alignment(), 0);
        }
        next = address + size;
    }
    let end = next.next_multiple_of(header.section_alignment());
    assert_eq!(header.size_of_image(), end);
    header.check_sum()
}

/// The time stamp and the size of the image, as a symbol server spells them.
fn server_key(sandbox: &Sandbox, file: &str) -> String {
    let bytes = sandbox.read(file);
    let headers = *PeFile::<pe::ImageNtHeaders64>::parse(&*bytes)
        .unwrap()
        .nt_headers();
    let time_stamp = headers.file_header.time_date_stamp.get(LE);
    let size = headers.optional_header.size_of_image();
    format!("{time_stamp:08X}{size:x}")
}

fn gdb(commands: &[&str]) -> String {
    let commands: String = commands
        .iter()
        .map(|line| format!(" -ex '{line}'"))
        .collect();
    format!("x86_64-w64-mingw32-gdb -nx -q -batch{commands} FILE 2>&1")
}

const ABOUT_SHAPES: &[&str] = &[
    "ptype/o struct shape",
    "info scope sum_tree",
    "info line main",
];

/// Puts the same questions about the C program to gdb, lldb and addr2line.
#[track_caller]
fn assert_debuggers_agree(sandbox: &Sandbox, files: [&str; 2]) {
    sample_addresses(sandbox, files[0]);
    let gdb = gdb(ABOUT_SHAPES) + " | sed 's/Base address 0x[0-9a-f]*//' | grep -v '^ *$'";
    assert_same_answer(sandbox, files, &gdb, "point corners[2]");
    // lldb shows a type once for each unit that has it.
    let lldb = "lldb -x -b -o 'type lookup point' -o 'breakpoint set -n sum_tree' FILE | awk '!seen[$0]++'";
    assert_same_answer(sandbox, files, lldb, "tree.c:");
    let addr2line = "x86_64-w64-mingw32-addr2line -fi -e FILE < addresses";
    assert_same_answer(sandbox, files, addr2line, "shapes.h:");
}

#[test]
fn programs_from_gcc_and_clang_run_and_give_the_same_answers() {
    for compiler in [GCC, CLANG] {
        let sandbox = build(&format!("{compiler} {C}"));
        fold(&sandbox, "");
        assert_eq!(wine(&sandbox, "folded.exe"), C_OUTPUT);
        assert_same_frames(&sandbox, BOTH, "shapes.h");
        assert_debuggers_agree(&sandbox, BOTH);
        assert_same_answer(
            &sandbox,
            BOTH,
            "llvm-nm FILE | grep -vi ' n '",
            "T sum_list",
        );
        sandbox.sh("dwfold -o again.exe folded.exe; cmp folded.exe again.exe");
    }
}

#[test]
fn files_of_32_bits_give_the_same_answers() {
    for kind in ["", "-shared -gdwarf-4"] {
        let sandbox = build(&format!("{GCC_32} {kind} {C}"));
        fold(&sandbox, "");
        assert_same_frames(&sandbox, BOTH, "shapes.h");
        assert_debuggers_agree(&sandbox, BOTH);
    }
}

#[test]
fn a_dll_is_still_loaded_by_its_program() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "{GCC} -shared -Dmain=measure {C} -o shapes.dll
        echo 'int measure(int, char **); int main() {{ return measure(1, 0); }}' > host.c
        {GCC} host.c shapes.dll -o host.exe
        cp shapes.dll before.dll
        dwfold --verify shapes.dll"
    ));
    assert!(sandbox.size("shapes.dll") < sandbox.size("before.dll"));
    assert_loadable(&sandbox, "shapes.dll");
    assert_eq!(wine(&sandbox, "host.exe"), C_OUTPUT);
    assert_same_frames(&sandbox, ["before.dll", "shapes.dll"], "shapes.h");
}

#[test]
fn a_program_with_discarded_templates_runs_and_gives_the_same_frames() {
    let sandbox = build(&format!("{GXX} {CXX}"));
    fold(&sandbox, "");
    assert_eq!(wine(&sandbox, "folded.exe"), "633 with 15\r\nexit 0\n");
    assert_same_frames(&sandbox, BOTH, "zoo.hpp");
}

#[test]
fn the_sections_behind_the_dwarf_of_go_keep_their_addresses() {
    let sandbox = Sandbox::new();
    sandbox.sh("GOOS=windows go build -o app.exe $DATA/formats/small.go");
    fold(&sandbox, "");
    assert!(sandbox.has_section("folded.exe", ".zdebug_info"));
    // Without compression the DWARF no longer fits its old place.
    sandbox.sh("dwfold --verify --compress=none -o plain.exe app.exe");
    sandbox.sh("dwfold --verify --split-debug=split.debug -o split.exe app.exe");
    for file in ["folded.exe", "plain.exe", "split.exe"] {
        assert_loadable(&sandbox, file);
        assert_eq!(wine(&sandbox, file), "total 12\nexit 0\n");
        let files = ["app.exe", file];
        let questions = gdb(&["ptype main.pair", "info line main.checkpoint"]) + " | tail -5";
        assert_same_answer(&sandbox, files, &questions, "small.go");
        assert_same_answer(&sandbox, files, "go tool nm FILE", "main.checkpoint");
    }
}

#[test]
fn a_program_from_zig_runs_and_gives_the_same_frames() {
    let sandbox = build(&format!("{ZIG} $DATA/formats/bare.c"));
    sandbox.sh("dwfold --verify --split-debug=app.debug -o folded.exe app.exe");
    assert_loadable(&sandbox, "folded.exe");
    assert_eq!(wine(&sandbox, "folded.exe"), "exit 42\n");
    assert_same_frames(&sandbox, ["app.exe", "app.debug"], "bare.c");
}

#[test]
fn a_split_program_runs_and_leads_to_its_debug_file() {
    for compiler in [GCC, CLANG] {
        let sandbox = build(&format!("{compiler} {C}"));
        fold(&sandbox, "--split-debug=app.debug");
        assert!(!sandbox.has_section("folded.exe", ".debug_info"));
        assert_eq!(wine(&sandbox, "folded.exe"), C_OUTPUT);
        assert_debuggers_agree(&sandbox, BOTH);
        assert_same_frames(&sandbox, ["app.exe", "app.debug"], "shapes.h");
        assert_eq!(
            server_key(&sandbox, "app.debug"),
            server_key(&sandbox, "folded.exe")
        );
    }
}

#[test]
fn traces_stats_directories_and_the_library_take_a_pe_file() {
    let sandbox = build(&format!("{GCC} {C}"));
    fold(&sandbox, "");
    let (folded, _) = dwfold::fold(&sandbox.read("app.exe"), &Default::default()).unwrap();
    assert!(folded == sandbox.read("folded.exe"));
    sandbox
        .sh("mkdir -p tree/bin; cp app.exe tree/bin; dwfold tree; cmp tree/bin/app.exe folded.exe");
    assert_contains(&sandbox.sh("dwfold stats app.exe"), "shapes.h");

    fold(&sandbox, "--keep=traces");
    assert!(sandbox.size("folded.exe") < folded.len() as u64);
    assert_same_frames(&sandbox, BOTH, "shapes.h");
}

#[test]
fn verify_finds_changed_code_and_changed_dwarf() {
    let sandbox = build(&format!("{GCC} {C}"));
    fold(&sandbox, "");
    sandbox.sh("dwfold verify app.exe folded.exe");
    let folded = sandbox.read("folded.exe");
    let name = folded.windows(8).rposition(|text| text == b"corners\0");
    let code = sandbox.section("folded.exe", ".text").start;
    for (at, expected) in [(code, ".text"), (name.unwrap(), "corners")] {
        let mut wrong = folded.clone();
        wrong[at] ^= 1;
        sandbox.write("wrong.exe", wrong);
        let outcome = sandbox.run("dwfold verify app.exe wrong.exe");
        assert_eq!(outcome.code, Some(1));
        assert_contains(&(outcome.stdout + &outcome.stderr), expected);
    }
}

#[test]
fn the_store_files_a_program_under_its_build_id_or_its_server_key() {
    let sandbox = build(&format!("{GCC} -Wl,--build-id {C}"));
    sandbox.sh("dwfold store --into store app.exe; x86_64-w64-mingw32-strip app.exe -o bare.exe");
    let session = "x86_64-w64-mingw32-gdb -nx -batch -iex 'set debug-file-directory store'";
    let answer = sandbox.sh(&format!("{session} -ex 'info line main' bare.exe"));
    assert_contains(&answer, "main.c");
    assert_contains(
        &sandbox.sh("dwfold store --json --into store app.exe"),
        "present",
    );

    sandbox.sh("dwfold store --layout unified --into sentry app.exe");
    sample_addresses(&sandbox, "app.exe");
    let frames =
        sandbox.sh("python-readers $DATA/formats/frames.py app.exe $((0x140000000)) < addresses");
    let debug_id = frames.split(' ').next().unwrap().replace('-', "");
    sandbox.sh(&format!(
        "test -f sentry/{}/{}/debuginfo",
        &debug_id[..2],
        &debug_id[2..]
    ));

    sandbox.sh(&format!(
        "{GCC} {C} -o plain.exe; dwfold store --into store plain.exe"
    ));
    let key = server_key(&sandbox, "plain.exe");
    let entry = format!("store/plain.exe/{key}/plain.exe");
    assert_eq!(server_key(&sandbox, &entry), key);
    assert_same_frames(&sandbox, ["plain.exe", &entry], "shapes.h");
}

#[test]
fn what_a_pe_file_cannot_do_is_refused_in_one_line() {
    let sandbox = build(&format!("{GCC} {C}"));
    sandbox.sh(&format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out cert
        osslsigncode sign -certs cert -key key -in app.exe -out signed.exe
        cat app.exe cert > installer.exe
        cp app.exe other.exe
        {GCC} -c $DATA/c/list.c -o list.o"
    ));
    for (command, file, cause) in [
        ("dwfold", "signed.exe", "signed"),
        ("dwfold --split-debug=debug", "signed.exe", "signed"),
        ("dwfold", "installer.exe", "appended"),
        ("dwfold", "list.o", "COFF object"),
        (
            "dwfold -m common other.exe",
            "app.exe",
            "PE file cannot share",
        ),
        ("dwfold --compress=zlib", "app.exe", "PE file cannot"),
    ] {
        sandbox.refuses(&format!("{command} {file}"), file, cause);
    }
}

#[test]
fn a_debug_section_that_the_loader_relocates_is_refused() {
    let sandbox = build(&format!("{GCC} {C}"));
    let mut bytes = sandbox.read("app.exe");
    let file = object::File::parse(&*bytes).unwrap();
    let info = file.section_by_name(".debug_info").unwrap().address();
    let page = (info - file.relative_address_base()) as u32;
    let first_block = sandbox.section("app.exe", ".reloc").start;
    bytes[first_block..][..4].copy_from_slice(&page.to_le_bytes());
    sandbox.write("app.exe", bytes);
    sandbox.refuses("dwfold app.exe", "app.exe", "relocates the section");
}

#[test]
fn mutants_are_folded_or_refused() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "{GCC} -nostdlib -shared -Wl,--build-id,-e,mainCRTStartup $DATA/formats/bare.c -o app.dll; mv app.dll app"
    ));
    let end = sandbox.size("app") as usize;
    let text = sandbox.section("app", ".text");
    let info = sandbox.section("app", ".debug_info");
    let file_header = 0x80..0x98;
    let symbols = end - 2000..end;
    let directory = sandbox.section("app", ".buildid");
    let places = [file_header, 0..text.start, directory, info, symbols];
    mutate_at(&sandbox, &places, 21, "--verify");
}
