//! Under the name `dwz`, compared with the installed dwz case by case.

use crate::sandbox::{C, Sandbox, assert_contains};

#[test]
fn exit_codes_and_diagnostics_follow_dwz() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    // The arguments, a phrase that both must print, and whether to fold `one` first.
    let cases = [
        ("one", "", false),
        (
            "-q -j 2 -l 1 -L none --odr --odr-mode=basic --no-import-optimize -- one two",
            "",
            false,
        ),
        (
            "-mcommon -M/elsewhere -p native -e auto -h one two",
            "",
            false,
        ),
        (
            "--multifile common --relative --dwarf-5 --jobs=1 one two",
            "",
            false,
        ),
        ("-o out one", "", false),
        ("", "Failed to open input file a.out", false),
        ("one missing", "Failed to open input file missing", false),
        ("text", "\"text\" is not an ELF file", false),
        ("bare", "bare: .debug_info section not present", false),
        (
            "-o out bare",
            "bare: .debug_info section not present",
            false,
        ),
        ("-q bare", "", false),
        (
            "-q -o out bare",
            "bare: .debug_info section not present",
            false,
        ),
        ("-j 0x2 -l 0X10 -L 0x1000000 -p 0x8 one", "", false),
        ("-L 0x5 one", "one: Too many DIEs, not optimizing", false),
        ("-L 5 one", "one: Too many DIEs, not optimizing", false),
        (
            "-q -L 5 -m common one two",
            "Too many DIEs, not optimizing",
            false,
        ),
        (
            "-m common one",
            "Too few files for multifile optimization",
            false,
        ),
        (
            "-q -m common one bare",
            "Too few files for multifile optimization",
            false,
        ),
        (
            "-o out one two",
            "-o option not allowed for multiple files",
            false,
        ),
        ("one", "one: DWARF compression not beneficial", true),
        ("-q one", "", true),
        ("-o out one", "one: DWARF compression not beneficial", true),
    ];
    for (arguments, phrase, is_folded) in cases {
        let [theirs, ours] = ["dwz", "$DWZ"].map(|dwz| {
            sandbox.sh("rm -rf work; mkdir work; cd work; cp ../app one; cp ../app two; strip ../app -o bare; echo text > text");
            let outcome = sandbox.run(&format!("cd work; {} {dwz} {arguments}", if is_folded { format!("{dwz} one;") } else { String::new() }));
            assert!(outcome.stdout.is_empty() && outcome.stderr.contains(phrase) && outcome.stderr.is_empty() == phrase.is_empty(), "{dwz} {arguments}: {}", outcome.stderr);
            (outcome.code, sandbox.sh("ls -A work"))
        });
        assert_eq!(ours, theirs, "{arguments}");
    }
    for arguments in [
        "--bogus app",
        "-r -M name -m common app",
        "-l x app",
        "--odr-mode x app",
        "-v",
        "'-?'",
        "--help",
        "verify",
    ] {
        assert_eq!(
            sandbox.run(&format!("$DWZ {arguments}")).code,
            sandbox.run(&format!("dwz {arguments}")).code,
            "{arguments}"
        );
    }
}

#[test]
fn every_flag_of_dwz_is_known() {
    let sandbox = Sandbox::new();
    let (flags, help) = (
        sandbox.sh("dwz --help 2>&1 | grep -oE -- ' --?[a-zA-Z5?][-a-z5]*' | sort -u"),
        sandbox.sh("$DWZ --help"),
    );
    assert!(flags.lines().count() > 25);
    for flag in flags.lines() {
        assert_contains(&help, flag);
    }
}

#[test]
fn the_first_line_of_the_version_is_that_of_dwz() {
    let sandbox = Sandbox::new();
    let version = sandbox.sh("$DWZ --version");
    assert_eq!(version.lines().next(), Some("dwz version 0.15"));
    assert_contains(&version, concat!("dwfold ", env!("CARGO_PKG_VERSION")));
}

#[test]
fn no_file_means_a_out_and_hard_links_need_the_flag() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.sh("dwfold --shared-units=partial -o folded app; cp app a.out; $DWZ; cmp a.out folded");
    sandbox.sh("cp app one; ln one two; $DWZ -h one two; test one -ef two; cmp two folded");
    sandbox
        .sh("rm one two; cp app one; ln one two; $DWZ one two; test ! one -ef two; cmp two folded");
}
