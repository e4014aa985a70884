//! Tiny programs for tests about files, and two ways to ask whether one still has its debug info.

use crate::sandbox::Sandbox;
use object::{Object, ObjectSection};
use std::path::{Path, PathBuf};

/// In front of a command, this makes it heed the modes of files even if it is run by root.
pub const BOUND_BY_MODES: &str =
    "$([ $(id -u) != 0 ] || echo setpriv --bounding-set=-dac_override,-dac_read_search)";

/// A sandbox with the programs `built/0` to `built/3` and the object `built/object.o`. Program `N` has a type
/// `struct only_N`, and all share `struct node`. The odd ones have no build-id.
pub fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write(
        "node.h",
        "#include <time.h>\n#include <sys/stat.h>\nstruct node { struct node *next; struct stat status; struct tm when; };\n",
    );
    sandbox.write(
        "one.c",
        "#include \"node.h\"\nint one(struct node *node) { return !node->next; }\n",
    );
    sandbox.write(
        "main.c",
        "#include \"node.h\"\nstruct OWN { struct node node; } own;\nint one(struct node *);\nint main(void) { return !one(&own.node); }\n",
    );
    sandbox.sh("mkdir built; gcc -g -c one.c -o built/object.o; styles=(sha1 none)
         for n in 0 1 2 3; do gcc -g -DOWN=only_$n main.c built/object.o -Wl,--build-id=${styles[n % 2]} -o built/$n; done");
    sandbox
}

/// Checks with one run of gdb that each path leads to the program with this number, with all its debug info.
#[track_caller]
pub fn assert_gdb_sees(sandbox: &Sandbox, programs: &[(&str, usize)], context: &str) {
    let mut script = String::from("gdb -nx -batch");
    for (path, number) in programs {
        script +=
            &format!(" -ex 'echo @@\\n' -ex 'file {path}' -ex 'ptype/o struct only_{number}'");
    }
    let session = sandbox.run(&format!("{script} 2>&1")).stdout;
    let answers: Vec<&str> = session.split("@@\n").skip(1).collect();
    assert_eq!(answers.len(), programs.len(), "{session}");
    for (answer, (path, _)) in answers.iter().zip(programs) {
        assert!(
            answer.contains("int tm_year;"),
            "{context}\n{path}: {answer}"
        );
    }
}

/// The file with the full debug info of the one at `path`, by gdb's rules: that which its debug link leads to, or else
/// the file itself.
pub fn debug_file_of(path: &Path) -> Option<PathBuf> {
    let path = path.canonicalize().unwrap();
    let bytes = std::fs::read(&path).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let Some((name, checksum)) = file.gnu_debuglink().unwrap() else {
        return Some(path);
    };
    let name = String::from_utf8_lossy(name);
    let places = [
        path.with_file_name(&*name),
        path.with_file_name(".debug").join(&*name),
    ];
    let matches = |debug: &PathBuf| {
        std::fs::read(debug).is_ok_and(|bytes| crc32fast::hash(&bytes) == checksum)
    };
    places.into_iter().find(matches)
}

/// Follows a file's links by gdb's rules, without the cost of starting it. Returns whether they lead to DWARF.
pub fn links_lead_to_dwarf(path: &Path) -> bool {
    let Some(path) = debug_file_of(path) else {
        return false;
    };
    let bytes = std::fs::read(&path).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    if file
        .section_by_name(".debug_info")
        .is_none_or(|info| info.size() == 0)
    {
        return false;
    }
    let Some((name, id)) = file.gnu_debugaltlink().unwrap() else {
        return true;
    };
    std::fs::read(path.with_file_name(String::from_utf8_lossy(name).as_ref()))
        .is_ok_and(|common| object::File::parse(&*common).unwrap().build_id().unwrap() == Some(id))
}
