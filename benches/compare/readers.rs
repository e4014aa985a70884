//! Readers on dwfold's output against the original.

use crate::measure::{Bench, heading};

/// Functions that `java -version` reaches, from two parts of the virtual machine.
const BREAKPOINTS: [&str; 2] = ["Threads::create_vm", "ClassFileParser::parse_stream"];

pub fn readers(bench: &Bench) {
    heading(
        "Readers on libjvm, seconds",
        "task | original | folded | ratio",
    );
    let original = bench.file("libjvm");
    bench.must(&format!(
        r#"ln -sf {original} original; dwfold -q -o folded original
        nm original | awk '/ [Tt] / && NR % 40 == 0 {{ print "0x" $1 }}' | head -1000 > addresses
        id=$(readelf -n original | awk '/Build ID/ {{ print $3 }}')
        for file in original folded; do
          mkdir -p $file.d/.build-id/${{id:0:2}}; ln -sf $PWD/$file $file.d/.build-id/${{id:0:2}}/${{id:2}}.debug
        done"#
    ));
    let compare = |task: &str, script: &str| {
        let scripts = ["original", "folded"].map(|file| script.replace("FILE", file));
        let [before, after] = bench
            .best("true", scripts)
            .map(|run| run.expect(script).wall);
        println!(
            "| {task} | {before:.2} | {after:.2} | {:.2} |",
            after / before
        );
    };
    let java = format!(
        "{}/usr/lib/jvm/java-17-openjdk-*/bin/java -version",
        bench.corpus.join("runtimes/java").display()
    );
    for function in BREAKPOINTS {
        compare(
            &format!("gdb: `{function}`"),
            &format!(
                "gdb -nx -batch -iex \"set debug-file-directory $PWD/FILE.d\" -ex 'set breakpoint pending on' \
                 -ex 'handle SIGSEGV nostop noprint' -ex 'break {function}' -ex run -ex 'info locals' -ex 'info args' \
                 --args {java} > log; grep -q 'Breakpoint 1[.0-9]*, .* at ' log"
            ),
        );
    }
    let function = BREAKPOINTS[0];
    compare(
        &format!("gdb, not running: `{function}`"),
        &format!("gdb -nx -batch -ex 'break {function}' -ex 'info scope {function}' FILE"),
    );
    for function in BREAKPOINTS {
        compare(
            &format!("lldb: `{function}`"),
            &format!(
                "lldb -x -b -O \"settings set target.debug-file-search-paths $PWD/FILE.d\" \
                 -o 'process handle -s false -n false -p true SIGSEGV' -o 'breakpoint set -n {function}' -o run \
                 -o 'frame variable' -- {java} > log; grep -q 'frame #0: .*libjvm.* at ' log"
            ),
        );
    }
    compare(
        "llvm-symbolizer: 1,000 addresses",
        "llvm-symbolizer -e FILE < addresses",
    );
    compare(
        "eu-addr2line: 100 addresses",
        "head -100 addresses | eu-addr2line -fi -e FILE || true",
    );
}
