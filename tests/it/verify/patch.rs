//! Makes wrong output from right output, by changing its bytes.

use crate::sandbox::Sandbox;

/// Checks that `folded` with this change is reported, with `message`.
#[track_caller]
pub fn assert_caught(sandbox: &Sandbox, message: &str, change: impl FnOnce(&mut Vec<u8>)) {
    assert_caught_by(sandbox, "dwfold verify", message, change);
}

/// Like `assert_caught`, for `dwfold verify` with flags.
#[track_caller]
pub fn assert_caught_by(
    sandbox: &Sandbox,
    verify: &str,
    message: &str,
    change: impl FnOnce(&mut Vec<u8>),
) {
    let mut file = sandbox.read("folded");
    change(&mut file);
    assert!(file != sandbox.read("folded"));
    sandbox.write("wrong", file);
    sandbox.refuses(&format!("{verify} app wrong"), "wrong", message);
}

/// Where in `folded` the value of an attribute starts: the first at or after the line of `readelf -wi` that matches.
pub fn value_after(sandbox: &Sandbox, pattern: &str, attribute: &str) -> usize {
    let script = format!(
        "readelf -wi folded | awk '/{pattern}/ {{ found = 1 }} found && /{attribute}[ :]/ && !seen++ {{ print $1 }}'"
    );
    let offset = sandbox.sh(&script);
    let offset = usize::from_str_radix(offset.trim().trim_matches(['<', '>']), 16);
    sandbox.section("folded", ".debug_info").start + offset.expect(attribute)
}

/// Where in `folded` the value of an attribute of the first DIE of this name starts.
pub fn attribute(sandbox: &Sandbox, name: &str, attribute: &str) -> usize {
    let dump = sandbox.sh(&format!("llvm-dwarfdump --name '{name}' folded"));
    let offset =
        |line: &str| usize::from_str_radix(line.strip_prefix("0x")?.split_once(':')?.0, 16).ok();
    let die = dump.lines().find_map(offset).expect(name);
    value_after(sandbox, &format!("><{die:x}>:"), attribute)
}

/// Where in `folded` these bytes first stand in a section.
pub fn bytes_in(sandbox: &Sandbox, section: &str, bytes: &[u8]) -> usize {
    let range = sandbox.section("folded", section);
    let file = sandbox.read("folded");
    let mut windows = file[range.clone()].windows(bytes.len());
    range.start + windows.position(|window| window == bytes).expect(section)
}

/// Where in `folded` the last special opcode of the line programs is.
pub fn last_row(sandbox: &Sandbox) -> usize {
    let offset =
        sandbox.sh("readelf -wl folded | awk '/Special opcode/ { at = $1 } END { print at }'");
    let offset = offset
        .trim()
        .trim_start_matches("[0x")
        .trim_end_matches(']');
    sandbox.section("folded", ".debug_line").start + usize::from_str_radix(offset, 16).unwrap()
}
