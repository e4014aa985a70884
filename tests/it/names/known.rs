//! Small programs in which a careless fold changes what a name means, each with the right answer.

use super::dwfold;
use crate::sandbox::Sandbox;

/// The name of each folded file, with its flags.
const FOLDS: [(&str, &str); 3] = [
    ("default", ""),
    ("partial", "--shared-units=partial"),
    ("types", "--type-units"),
];

/// A program that is built as `app` and folded in each way.
struct Case(Sandbox);

impl Case {
    /// Each C or C++ unit also gets a large structure, so that folding pays.
    #[track_caller]
    fn new(files: &[(&str, &str)], build: &str) -> Self {
        let sandbox = Sandbox::new();
        let members: String = (0..40)
            .map(|index| format!("long weight{index}; "))
            .collect();
        sandbox.write("ballast.h", format!("struct ballast {{ {members}}};\n"));
        for &(name, text) in files {
            match name.split_once('.') {
                Some((stem, "c" | "cc")) => {
                    let ballast = format!("#include \"ballast.h\"\nstruct ballast ballast_{stem};");
                    sandbox.write(name, format!("{ballast}\n{text}\n"));
                }
                _ => sandbox.write(name, format!("{text}\n")),
            }
        }
        let dwfold = dwfold();
        sandbox.sh(&format!("{build} -o app"));
        for (file, flags) in FOLDS {
            sandbox.sh(&format!(
                "{dwfold} {flags} -o {file} app; {dwfold} verify app {file}"
            ));
        }
        assert!(
            sandbox.read("default") != sandbox.read("app"),
            "nothing was folded"
        );
        Self(sandbox)
    }

    /// Checks that gdb 18 and Debian's gdb print these lines, in this order, for every file.
    #[track_caller]
    fn gdb(&self, commands: &[&str], expected: &[&str]) {
        for gdb in ["gdb-18", "gdb"] {
            self.gdb_named(gdb, commands, expected);
        }
    }

    /// Like `gdb`, for one of the two.
    #[track_caller]
    fn gdb_named(&self, gdb: &str, commands: &[&str], expected: &[&str]) {
        let commands: String = commands
            .iter()
            .map(|command| format!(" -ex '{command}'"))
            .collect();
        // With worker threads, which of two namesakes the index lists first would be chance.
        let settings = "-iex 'maint set worker-threads 0' -iex 'set auto-load off'";
        self.check(&format!("{gdb} -nx -batch {settings}{commands}"), expected);
    }

    /// Checks that lldb prints these lines, in this order, for every file.
    #[track_caller]
    fn lldb(&self, commands: &[&str], expected: &[&str]) {
        let commands: String = commands
            .iter()
            .map(|command| format!(" -o '{command}'"))
            .collect();
        let settings = "-O 'settings set target.disable-aslr false'";
        self.check(&format!("lldb -x -b {settings}{commands}"), expected);
    }

    /// An expected line may be several lines, which then have to be adjacent. Indentation and access labels
    /// do not count.
    #[track_caller]
    fn check(&self, debugger: &str, expected: &[&str]) {
        for file in ["app"].into_iter().chain(FOLDS.map(|(file, _)| file)) {
            let output = self.0.run(&format!("{debugger} {file} 2>&1")).stdout;
            let lines: Vec<_> = output
                .lines()
                .map(str::trim)
                .filter(|line| !matches!(*line, "" | "public:"))
                .collect();
            let text = format!("\n{}\n", lines.join("\n"));
            let mut rest = &text[..];
            for line in expected {
                let Some(start) = rest.find(&format!("\n{line}\n")) else {
                    panic!("{debugger} {file}\ndoes not print {line:?}:\n{output}");
                };
                rest = &rest[start + 1 + line.len()..];
            }
        }
    }
}

#[test]
fn a_member_that_only_one_unit_has_can_be_broken_on() {
    let header = "struct Gauge { int level; template <class T> int raise(T by) { return level + by.amount; } };
        struct Panel { Gauge gauge; };";
    let reader = "#include \"panel.h\"
        __attribute__((used)) static int read(Panel *panel) { return panel->gauge.level; }";
    let main = "#include \"panel.h\"
        namespace { struct Step { int amount; }; }
        int turn(Panel *panel) { return panel->gauge.raise(Step{4}); }
        int main() { Panel panel = {{1}}; return turn(&panel); }";
    let files = [
        ("panel.h", header),
        ("a.cc", reader),
        ("b.cc", reader),
        ("main.cc", main),
    ];
    Case::new(&files, "g++ -g main.cc a.cc b.cc").gdb(
        &["break Gauge::raise", "run", "print by", "print *this"],
        &["$1 = {amount = 4}", "$2 = {level = 1}"],
    );
}

#[test]
fn a_method_whose_template_argument_has_an_address_in_one_unit_is_listed_once() {
    let header =
        "int step(); struct Gate { int level; template <int (*F)()> int pass() { return F(); } };";
    let user = "#include \"gate.h\"
        __attribute__((used)) static int enter(Gate *gate) { return gate->pass<step>(); }";
    let main = "#include \"gate.h\"
        int step() { return 0; }
        int main() { Gate gate = {1}; return gate.pass<step>(); }";
    let files = [
        ("gate.h", header),
        ("a.cc", user),
        ("b.cc", user),
        ("main.cc", main),
    ];
    Case::new(&files, "g++ -g -O1 main.cc a.cc b.cc").gdb(
        &["list main", "ptype Gate"],
        &["int level;\nint pass<step>(void);\n}"],
    );
}

#[test]
fn a_repeated_function_goes_on_hiding_the_type_of_its_name() {
    let header = "enum state { idle, busy }; inline int state(int key) { return key; }";
    let first = "#include \"state.h\"
        enum state one; int first() { return state(1); }";
    let main = "#include \"state.h\"
        enum state other; int main() { return state(0); }";
    let files = [("state.h", header), ("first.cc", first), ("main.cc", main)];
    Case::new(&files, "g++ -g first.cc main.cc").gdb_named(
        "gdb-18",
        &["break main", "run", "whatis state"],
        &["type = int (int)"],
    );
}

#[test]
fn addr2line_finds_its_first_address_when_a_shared_class_derives_from_a_restricted_one() {
    let header = "struct Facet { ~Facet(); int id; }; struct Locale : Facet { int kind; };";
    let user = |name: &str| {
        format!("#include \"facet.h\"\nvoid {name}(Locale *locale) {{ locale->~Locale(); }}")
    };
    let main = "int Facet;\nint main() { return Facet; }";
    let files = [
        ("facet.h", header),
        ("a.cc", &user("one")),
        ("b.cc", &user("other")),
        ("main.cc", main),
    ];
    let case = Case::new(
        &files,
        "g++ -g -O2 -Wl,--unresolved-symbols=ignore-all a.cc b.cc main.cc",
    );
    for (file, _) in FOLDS {
        let place = case.0.sh(&format!(
            "addr2line -s -e {file} $(nm app | awk '$3 == \"main\" {{ print $1 }}')"
        ));
        assert_eq!(place, "main.cc:4\n", "{file}");
    }
}

#[test]
fn a_thread_local_member_keeps_its_value_with_clangs_type_units() {
    let main = "#include \"pool.h\"
        Pool pool;
        int main() { return Pool::depth + pool.size; }";
    let definition = "#include \"pool.h\"
        thread_local int Pool::depth = 2;
        Pool other;";
    let files = [
        (
            "pool.h",
            "struct Pool { static thread_local int depth; int size; };",
        ),
        ("main.cc", main),
        ("pool.cc", definition),
    ];
    // gdb 13 prints a wrong value for the original too.
    Case::new(&files, "clang++ -g -fdebug-types-section main.cc pool.cc").gdb_named(
        "gdb-18",
        &["break main", "run", "print Pool::depth"],
        &["$1 = 2"],
    );
}

#[test]
fn a_rust_type_is_found_by_its_bare_name_in_its_module() {
    let source = "mod shapes {
            pub struct Point { pub x: i32, pub y: i32, pub z: i32 }
            pub fn sum(point: &Point) -> i32 { point.x + point.y + point.z }
        }
        fn main() { shapes::sum(&shapes::Point { x: 1, y: 2, z: 3 }); }";
    Case::new(
        &[("main.rs", source)],
        "rustc -g -C prefer-dynamic -C rpath main.rs",
    )
    .gdb(
        &["break main::shapes::sum", "run", "print sizeof(Point)"],
        &["$1 = 12"],
    );
}

#[test]
fn a_rust_enumeration_keeps_its_values_in_a_unit_with_its_methods() {
    let source = "mod signal {
            #[derive(Clone, Copy)] pub enum Light { Red, Amber, Green }
        }
        mod rules {
            impl crate::signal::Light { pub fn stops(self) -> bool { self as u8 == 0 } }
        }
        mod other { pub fn amber() -> crate::signal::Light { crate::signal::Light::Amber } }
        fn main() { other::amber().stops(); }";
    let build = "rustc -g -A warnings -C codegen-units=8 -C prefer-dynamic -C rpath main.rs";
    Case::new(&[("main.rs", source)], build).gdb(
        &[
            "break main.rs:5",
            "run",
            "print sizeof(main::signal::Light)",
        ],
        &["$1 = 1"],
    );
}

#[test]
fn an_enumerator_of_other_units_does_not_hide_a_class() {
    let with_class = "#include \"token.h\"
        __attribute__((used)) static Token first = {5, 6, 7};";
    let with_enumerator = "#include \"state.h\"
        __attribute__((used)) static State state = Token;";
    let main = "#include \"token.h\"
        Token token = {1, 2, 3};
        void *raw = &token;
        int main() { return token.start; }";
    let files = [
        ("token.h", "struct Token { long start, end, line; };"),
        ("state.h", "enum State { Space, Token };"),
        ("main.cc", main),
        ("a.cc", with_class),
        ("b.cc", with_enumerator),
        ("c.cc", with_enumerator),
    ];
    Case::new(&files, "g++ -g main.cc a.cc b.cc c.cc").gdb(
        &[
            "break main",
            "run",
            "print sizeof(Token)",
            "print *(Token *) raw",
        ],
        &["$1 = 24", "$2 = {start = 1, end = 2, line = 3}"],
    );
}

#[test]
fn a_symbol_without_debug_information_keeps_the_type_that_each_unit_declares() {
    let user = |header: &str, function: &str| {
        format!("#include \"{header}\"\nlong {function}(void) {{ return (long) &table; }}")
    };
    let assembly =
        ".data\n.globl table\ntable: .short 1, 2\n.section .note.GNU-stack, \"\", @progbits";
    let files = [
        ("table.s", assembly),
        ("halves.h", "extern short table[2];"),
        ("whole.h", "extern int table;"),
        ("a.c", &user("halves.h", "halves")),
        ("b.c", &user("halves.h", "more_halves")),
        ("c.c", &user("whole.h", "whole")),
        ("d.c", &user("whole.h", "more_whole")),
        (
            "main.c",
            "long halves(void), whole(void); int main(void) { halves(); whole(); }",
        ),
    ];
    Case::new(&files, "gcc -c table.s; gcc -g main.c ?.c table.o").gdb(
        &[
            "break halves",
            "break whole",
            "run",
            "print table",
            "continue",
            "print/x table",
        ],
        &["$1 = {1, 2}", "$2 = 0x20001"],
    );
}

#[test]
fn constants_of_other_units_do_not_hide_what_using_brings_in() {
    let other = "#include \"defaults.h\"
        __attribute__((used)) static int sum() { return retries + timeout + port + server::backlog; }";
    let header = "constexpr int retries = 1, timeout = 2, port = 3;
        namespace server { constexpr int backlog = 4; }";
    let main = "namespace by_directive { int retries = 10; }
        namespace by_declaration { int timeout = 20; }
        inline namespace current { int port = 30; }
        using namespace by_directive;
        using by_declaration::timeout;
        namespace server {
        namespace { int backlog = 40; }
        int start() { return retries + timeout + port + backlog; }
        }
        int main() { return server::start(); }";
    let files = [
        ("defaults.h", header),
        ("a.cc", other),
        ("b.cc", other),
        ("main.cc", main),
    ];
    Case::new(&files, "clang++ -g main.cc a.cc b.cc").gdb(
        &[
            "break server::start",
            "run",
            "print retries",
            "print timeout",
        ],
        &["$1 = 10", "$2 = 20"],
    );
}

#[test]
fn lldb_finds_the_constants_of_the_header_that_the_unit_includes() {
    // So many constants are worth sharing.
    let names: Vec<_> = (0..30).map(|index| format!("limit{index}")).collect();
    let header = |own: &str, value: u32| -> String {
        let all = names.iter().map(String::as_str).chain([own]);
        all.map(|name| format!("constexpr int {name} = {value};\n"))
            .collect()
    };
    let user = |side: &str, function: &str| {
        let sum = names.join(" + ");
        format!("#include \"{side}.h\"\nint {function}() {{ return only_{side} + {sum}; }}")
    };
    let files = [
        ("audio.h", &*header("only_audio", 48)),
        ("video.h", &header("only_video", 60)),
        ("a.cc", &user("audio", "play")),
        ("b.cc", &user("audio", "record")),
        ("c.cc", &user("video", "show")),
        ("d.cc", &user("video", "film")),
        ("main.cc", "int show(); int main() { return show(); }"),
    ];
    Case::new(&files, "clang++ -g main.cc ?.cc").lldb(
        &[
            "b show",
            "run",
            "expr limit0",
            "frame variable limit1",
            "target variable",
        ],
        &[
            "(const int) $0 = 60",
            "(const int) ::limit1 = 60",
            "(const int) ::only_video = 60",
        ],
    );
}

#[test]
fn a_method_whose_parameter_type_has_two_positions_is_listed_once() {
    let header = "struct Stream { int position; long seek(offset_t by); };";
    let definition = "typedef long offset_t;
        #include \"stream.h\"
        long Stream::seek(offset_t by) { return position + by; }";
    let main = "typedef long offset_t;
        #include \"stream.h\"
        Stream stream = {30};
        int main() { return stream.seek(1); }";
    let files = [
        ("stream.h", header),
        ("stream.cc", definition),
        ("main.cc", main),
    ];
    Case::new(&files, "g++ -g main.cc stream.cc").gdb(
        &[
            "ptype Stream",
            "break main",
            "run",
            "print stream.seek(12)",
            "whatis &Stream::seek",
        ],
        &[
            "int position;\nlong seek(offset_t);\n}",
            "$1 = 42",
            "type = long (Stream::*)(Stream * const, offset_t)",
        ],
    );
}

#[test]
fn an_opaque_structure_is_not_resolved_to_an_unrelated_one() {
    let library = "struct session { long id, uses; };
        struct session *open_session(void) { static struct session only = {7, 9}; return &only; }
        long session_id(struct session *session) { return session->id; }";
    let main = "struct session *open_session(void);
        long session_id(struct session *);
        int main(void) { struct session *session = open_session(); return session_id(session); }";
    let letters: Vec<_> = (0..30).map(|index| format!("letter{index}")).collect();
    let unrelated = format!("struct session {{ char {}; }} shell;", letters.join(", "));
    let files = [
        ("library.c", library),
        ("main.c", main),
        ("shell.c", &unrelated),
    ];
    let build = "gcc -g -std=gnu99 -c library.c; gcc -g main.c library.o shell.c";
    let case = Case::new(&files, build);
    case.gdb(
        &["break session_id", "run", "up", "print *session"],
        &["$1 = {id = 7, uses = 9}"],
    );
    case.lldb(
        &["b session_id", "run", "up", "frame variable *session"],
        &["(session) *session = (id = 7, uses = 9)"],
    );
}

#[test]
fn static_members_are_found_when_their_class_is_shared() {
    let header = "struct Pool { static int size; static thread_local int busy; int id; };";
    let main = "#include \"pool.h\"
        Pool first;
        int main() { return Pool::size + Pool::busy; }";
    let definitions = "#include \"pool.h\"
        Pool second;
        int Pool::size = 8;
        thread_local int Pool::busy = 5;
        int unused() { return 0; }";
    let files = [
        ("pool.h", header),
        ("main.cc", main),
        ("pool.cc", definitions),
    ];
    let case = Case::new(&files, "g++ -g main.cc pool.cc");
    case.gdb(
        &["python print(gdb.lookup_global_symbol(\"Pool::size\").value())"],
        &["8"],
    );
    case.gdb(
        &["break main", "run", "print Pool::busy", "print first"],
        &["$1 = 5", "$2 = {static size = 8, static busy = 5, id = 0}"],
    );
}

#[test]
fn type_units_keep_the_arguments_of_a_declared_template() {
    let header = "template <class T> struct Cell { T content; };
        struct Sheet { Cell<float> *cells; };";
    let user = "#include \"sheet.h\"\n__attribute__((used)) static Sheet sheet;";
    let files = [
        ("sheet.h", header),
        ("a.cc", user),
        ("b.cc", user),
        ("c.cc", user),
        ("main.cc", "int main() {}"),
    ];
    let case = Case::new(&files, "clang++ -g -gsimple-template-names ?.cc main.cc");
    case.lldb(&["type lookup Sheet"], &["Cell<float> *cells;"]);
    case.gdb(&["ptype Sheet"], &["Cell<float> *cells;"]);
}

#[test]
fn a_class_keeps_the_unnamed_enumeration_that_each_unit_gave_it() {
    let user = |bits: u32| {
        format!(
            "#define BITS {bits}
            #include \"pixel.h\"
            int draw{bits}() {{ Pixel pixel = {{0}}; return pixel.colour + Pixel::bits; }}"
        )
    };
    let files = [
        (
            "pixel.h",
            "struct Pixel { enum { bits = BITS }; int colour; };",
        ),
        ("a.cc", &user(8)),
        ("b.cc", &user(16)),
        (
            "main.cc",
            "int draw8(), draw16(); int main() { draw8(); draw16(); }",
        ),
    ];
    let print = "print (int) Pixel::bits";
    Case::new(&files, "g++ -g main.cc a.cc b.cc").gdb(
        &[
            "break draw8",
            "break draw16",
            "run",
            print,
            "continue",
            print,
        ],
        &["$1 = 8", "$2 = 16"],
    );
}

#[test]
fn unnamed_structures_from_one_macro_stay_distinct() {
    let main =
        "#define BOTH(A, B) typedef struct { int count; } A; typedef struct { int count; } B;
        BOTH(Minutes, Hours)
        int seconds(Minutes span) { return span.count * 60; }
        int seconds(Hours span) { return span.count * 3600; }
        Minutes minutes = {2};
        Hours hours = {2};
        int main() { return seconds(minutes) + seconds(hours); }";
    let case = Case::new(
        &[("main.cc", main), ("other.cc", "")],
        "clang++ -g main.cc other.cc",
    );
    case.gdb(
        &[
            "break main",
            "run",
            "print seconds(minutes)",
            "print seconds(hours)",
        ],
        &["$1 = 120", "$2 = 7200"],
    );
    case.lldb(
        &[
            "b main",
            "run",
            "expr seconds(minutes)",
            "expr seconds(hours)",
        ],
        &["(int) $0 = 120", "(int) $1 = 7200"],
    );
}

#[test]
fn a_repeated_function_is_not_taken_for_another_units_enumerator() {
    let header = "inline int dog(int n) { return n + 1; }";
    let first = "#include \"dog.h\"\nint first() { return dog(1); }";
    let other = "enum Animal { dog = 33 }; Animal animal = dog;";
    let main = "#include \"dog.h\"\nint main() { return dog(2); }";
    let case = Case::new(
        &[
            ("dog.h", header),
            ("first.cc", first),
            ("other.cc", other),
            ("main.cc", main),
        ],
        "g++ -g other.cc first.cc main.cc",
    );
    case.gdb(&["break main", "run", "whatis dog"], &["type = int (int)"]);
}

#[test]
fn a_repeated_method_is_not_taken_for_another_units_namespace() {
    let header = "struct cat { int ant(long n) { return n; } };";
    let first = "#include \"cat.h\"\nint first() { return cat().ant(1); }";
    let other = "namespace cat { namespace ant { int legs = 6; } }";
    let main = "#include \"cat.h\"\nint main() { return cat().ant(2); }";
    let case = Case::new(
        &[
            ("cat.h", header),
            ("first.cc", first),
            ("other.cc", other),
            ("main.cc", main),
        ],
        "g++ -g first.cc other.cc main.cc",
    );
    case.gdb_named(
        "gdb-18",
        &["break main", "run", "whatis cat::ant"],
        &["type = int (cat * const, long)"],
    );
}

#[test]
fn an_instance_whose_name_lacks_its_arguments_is_found_from_its_units() {
    let header = "template <class T> struct box { T a, b, c, d, e, f, g, h; };
        struct shelf { template <class T> struct slot { T a, b, c; }; slot<long> top; };";
    let other = "#include \"box.h\"\nbox<int> other; shelf high;";
    let main = "#include \"box.h\"\nbox<int> mine; shelf low; int main() {}";
    let case = Case::new(
        &[("box.h", header), ("other.cc", other), ("main.cc", main)],
        "clang++ -g -gsimple-template-names other.cc main.cc",
    );
    case.gdb(
        &[
            "break main",
            "run",
            "print sizeof(box<int>)",
            "print sizeof(shelf::slot<long>)",
        ],
        &["$1 = 32", "$2 = 24"],
    );
}

#[test]
fn a_method_whose_parameter_differs_by_unit_does_not_become_two_overloads() {
    let header = "struct owl { long a, b, c, d, e, f; int hen(WORD) { return 22; } };";
    let other = "#define WORD unsigned\n#include \"owl.h\"\nowl theirs; int other() { return theirs.hen(1); }";
    let main = "#define WORD int\n#include \"owl.h\"\nowl mine; int main() { return mine.hen(1); }";
    let case = Case::new(
        &[("owl.h", header), ("other.cc", other), ("main.cc", main)],
        "g++ -g other.cc main.cc",
    );
    case.gdb(
        &["break main", "run", "ptype mine"],
        &["long f;\nint hen(int);\n}"],
    );
}

#[test]
fn an_import_does_not_hide_the_instance_that_a_unit_made_for_its_local_type() {
    let header = "namespace farm { struct hen { long a, b, c, d; template <class T> int feed(T) { return 1; } }; }";
    let user = |name: &str| {
        format!("#include \"hen.h\"\nint {name}() {{ return farm::hen().feed('c'); }}")
    };
    let main = "#include \"hen.h\"\nnamespace { struct corn {}; }\nint main() { return farm::hen().feed(corn()); }";
    let case = Case::new(
        &[
            ("hen.h", header),
            ("one.cc", &user("one")),
            ("two.cc", &user("two")),
            ("main.cc", main),
        ],
        "g++ -g main.cc one.cc two.cc",
    );
    case.gdb(
        &["break farm::hen::feed", "run", "print sizeof(*this)"],
        &["$1 = 32"],
    );
}

#[test]
fn an_import_does_not_overtake_the_units_own_namesake() {
    // So many members make it worth a partial unit of its own users.
    let members: String = (0..30).map(|index| format!("int m{index}; ")).collect();
    let main = "typedef char hen; hen mine;
        #include \"hen.h\"
        struct hen theirs; int main(void) { return mine; }";
    let files = [
        ("hen.h", &*format!("struct hen {{ {members}}};")),
        ("main.c", main),
        ("other.c", "#include \"hen.h\"\nstruct hen other;"),
    ];
    Case::new(&files, "gcc -g main.c other.c").lldb(
        &["b main", "run", "expr (int) sizeof(hen)"],
        &["(int) $0 = 1"],
    );
}

#[test]
fn a_shared_namespace_does_not_overtake_a_nested_one_of_its_name() {
    let main = "namespace shop { namespace detail { int limit = 40; int get() { return limit; } } }
        int main() { return shop::detail::get(); }";
    let user = "#include \"limit.h\"\n__attribute__((used)) static detail::limit mine;";
    let files = [
        (
            "limit.h",
            "namespace detail { struct limit { ballast weight; }; }",
        ),
        ("main.cc", main),
        ("a.cc", user),
        ("b.cc", user),
    ];
    Case::new(&files, "g++ -g main.cc a.cc b.cc").lldb(
        &["b shop::detail::get", "run", "expr detail::limit"],
        &["(int) $0 = 40"],
    );
}

#[test]
fn lldb_calls_the_static_method_that_it_stops_in() {
    let header = "struct Pool { ballast weight; static int take(int); };";
    let take = "#include \"pool.h\"\nPool mine; int Pool::take(int count) { return count; }";
    let main = "#include \"pool.h\"\nPool other; int main() { return Pool::take(0); }";
    let files = [("pool.h", header), ("take.cc", take), ("main.cc", main)];
    let session = ["b take.cc:4", "run", "br disable", "expr Pool::take(7)"];
    Case::new(&files, "g++ -g main.cc take.cc").lldb(&session, &["(int) $0 = 7"]);
}

#[test]
fn an_object_of_a_class_that_is_local_to_an_inline_function_shows_its_fields() {
    let header = "struct Runner { template <class F> static int run(F f) { return f(); } };
        inline int scaled(int n) {
          struct Local { int by; int operator()() { return by; } } local = {n};
          return Runner::run(local) + Runner::run([n] { return n; });
        }";
    let other = "#include \"scaled.h\"\nint other() { return scaled(1); }";
    let main = "#include \"scaled.h\"\nint main() { return scaled(5) != 10; }";
    let files = [("scaled.h", header), ("other.cc", other), ("main.cc", main)];
    let session = [
        "break scaled.h:1",
        "run",
        "print f.by",
        "continue",
        "print sizeof(f)",
    ];
    for compiler in ["g++", "clang++"] {
        Case::new(&files, &format!("{compiler} -g other.cc main.cc"))
            .gdb(&session, &["$1 = 5", "$2 = 4"]);
    }
}

#[test]
fn a_method_in_a_namespace_calls_the_function_of_that_namespace() {
    let header =
        "namespace geometry { struct Box { ballast weight; int fit(int); }; int clamp(int); }";
    let clamp = "#include \"box.h\"
        geometry::Box spare; int geometry::clamp(int) { return 2; } int clamp(int) { return 1; }";
    let main = "#include \"box.h\"
        int geometry::Box::fit(int x) { return clamp(x); }
        int main() { geometry::Box box; return box.fit(0); }";
    let files = [("box.h", header), ("clamp.cc", clamp), ("main.cc", main)];
    for compiler in ["g++", "clang++"] {
        Case::new(&files, &format!("{compiler} -g clamp.cc main.cc")).gdb(
            &["break geometry::Box::fit", "run", "print clamp(x)"],
            &["$1 = 2"],
        );
    }
}

#[test]
fn a_closure_from_a_repeated_function_shows_its_captures_in_each_unit() {
    let header =
        "inline auto adder(int base) { return [base](auto step) {\n return base + step; }; }";
    let other = "#include \"adder.h\"\nint other() { auto add = adder(20);\n return add(2.5); }";
    let main = "#include \"adder.h\"\nint other(); int main() { return other() + adder(10)(1); }";
    let files = [("adder.h", header), ("other.cc", other), ("main.cc", main)];
    Case::new(&files, "g++ -g main.cc other.cc").gdb(
        &[
            "break other.cc:5",
            "run",
            "step",
            "print base",
            "print step",
            "up",
            "print add",
        ],
        &["$1 = 20", "$2 = 2.5", "$3 = {__base = 20}"],
    );
}
