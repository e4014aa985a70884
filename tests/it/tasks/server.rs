//! A store as a whole symbol server, with programs and sources.

use super::store::lines;
use crate::sandbox::{Sandbox, assert_contains};

const CRASH: &str = "#include \"inner.h\"
__attribute__((noinline)) int outer(int depth) {
  volatile int doubled = depth * 2;
  return inner(0, doubled) + 1; /* the call in outer */
}
int main(int count, char **words) { return outer(count + 20) + 1; }
";
const INNER: &str = "__attribute__((noinline)) static int inner(int *volatile place, int value) {
  return *place = value; /* the crash */
}
";

fn with_sources() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir 'my src' build");
    sandbox.write("my src/crash.c", CRASH);
    sandbox.write("my src/inner.h", INNER);
    sandbox
}

#[test]
fn a_core_and_a_static_server_give_the_whole_stack() {
    let sandbox = with_sources();
    // gdb writes the core, since the system may send its own anywhere.
    sandbox.sh("cd build; gcc -g -O1 -fomit-frame-pointer '../my src/crash.c' -o app; cp app full; strip app
         gdb -nx -batch -ex run -ex 'gcore ../core' app; cd ..
         dwfold store --layout=debuginfod --label 1 --executables --sources 'my src' --into www build/full; rm -r build 'my src'");
    let ask = || {
        sandbox.sh("rm -rf cache log; python3 -um http.server -b 127.0.0.1 -d www 0 > log 2>&1 & trap 'kill $!' EXIT
             until port=$(grep -soP 'port \\K[0-9]+' log); do kill -0 $!; sleep 0.05; done
             export DEBUGINFOD_URLS=http://127.0.0.1:$port no_proxy=127.0.0.1 HOME=$PWD XDG_CACHE_HOME=$PWD/cache
             gdb -nx -batch -iex 'set debuginfod enabled on' -c core -ex 'bt -full' -ex 'frame 1' &> gdb.out
             rm -r cache; eu-stack -s --core core &> eu-stack.out
             lldb -x -b -c core -o bt &> lldb.out || true");
        let stack = sandbox.sh("cat eu-stack.out");
        for frame in [" inner\n", " outer\n", " main\n", " _start\n", "crash.c:4"] {
            assert_contains(&stack, frame);
        }
        let session = sandbox.sh("cat gdb.out");
        assert!(
            session.contains(" in main (") && !session.contains("??"),
            "{session}"
        );
        session
    };
    let session = ask();
    let lldb = sandbox.sh("cat lldb.out");
    for text in ["value=42) at inner.h:2", "at crash.c:4", "`main("] {
        assert_contains(&lldb, text);
    }
    for text in ["doubled = 42", "the crash", "the call in outer"] {
        assert_contains(&session, text);
    }
    sandbox.sh("dwfold catalog prune www --label 1 --to=traces");
    assert_contains(&ask(), "crash.c:4");
}

#[test]
fn only_the_right_sources_below_the_directories_are_read_and_each_is_kept_once() {
    let sandbox = with_sources();
    let notices = sandbox.sh(r#"mv 'my src' src; echo 'int secret;' > secret.h; ln -s ../secret.h src/link.h; echo 'int edited;' > src/edited.h
         printf '#include "link.h"\n#include "../secret.h"\n#include "edited.h"\n' >> src/crash.c
         for n in 1 2; do clang -g -O1 -Wl,--build-id=0x${n}0aabbcc src/crash.c -o build/app$n; done; echo >> src/edited.h
         strace -f -o trace -e trace=open,openat dwfold store --label 1 --layout=debuginfod --sources src --into www build 2>&1
         if grep -E 'secret|link.h' trace; then exit 1; fi"#);
    assert_contains(&notices, "edited.h is left out: its checksum differs");
    assert_contains(&notices, "link.h is left out: a link leads outside");
    let count = |script: &str| {
        sandbox.sh(&format!(
            "find www -type f -path '*source*' {script} | wc -l"
        ))
    };
    assert_eq!(count("-path '*buildid*'"), "4\n");
    assert_eq!(count("-printf '%i\\n' | sort -u"), "2\n");

    let damaged = sandbox.run(
        "for file in www/catalog/sources/*/*; do echo >> $file; done; dwfold catalog check www",
    );
    assert_eq!(damaged.stderr.lines().count(), 6);
    sandbox.sh("dwfold store --sources src --into www build; dwfold catalog check www; dwfold catalog prune www --label 1");
    assert_eq!(count(""), "0\n");
}

#[test]
fn sentry_finds_the_program_and_a_source_bundle_under_its_ids() {
    let sandbox = with_sources();
    sandbox.sh("mv 'my src' src; cd build; gcc -g ../src/crash.c -o app; x86_64-w64-mingw32-gcc -g -Wl,--build-id ../src/crash.c -o app.exe
         clang --target=wasm32 -g -nostdlib -Wl,--build-id,--no-entry,--export-all ../src/crash.c -o app.wasm");
    let command = "dwfold store --layout=unified --executables --sources src --into store build";
    assert!(
        lines(&sandbox, command)
            .iter()
            .all(|line| line["sources"] == 2)
    );
    assert!(
        lines(&sandbox, command)
            .iter()
            .all(|line| line["status"] == "present")
    );
    sandbox.write(
        "ask.py",
        "import json, os, sys, zipfile
from symbolic.debuginfo import Archive
read = lambda path: next(Archive.open(path).iter_objects())
for path in sys.argv[1:]:
    program = read(path)
    id = program.debug_id.replace('-', '') if path.endswith('.exe') else program.code_id
    home = f'store/{id[:2]}/{id[2:]}/'
    entry, executable, bundle = (read(home + name) for name in ['debuginfo', 'executable', 'sourcebundle'])
    assert entry.debug_id == executable.debug_id == bundle.debug_id == program.debug_id, path
    assert bundle.code_id == program.code_id and 'sources' in bundle.features, path
    assert 'debug' in entry.features and 'debug' not in executable.features, path
    archive = zipfile.ZipFile(home + 'sourcebundle')
    for name, file in json.loads(archive.read('manifest.json'))['files'].items():
        assert archive.read(name) == open(file['path'], 'rb').read()
",
    );
    sandbox.sh("python-readers ask.py build/*; dwfold catalog check store");
}
