//! Differences between units that cost no copy of a type, or only a small one.

use crate::sandbox::{Sandbox, gdb};

/// Fields that make a type worth sharing.
fn ballast() -> String {
    (0..40).map(|n| format!("long weight{n}; ")).collect()
}

/// How many definitions of an aggregate of this name a file has.
fn definitions(sandbox: &Sandbox, file: &str, name: &str) -> usize {
    let dump = sandbox.sh(&format!("llvm-dwarfdump --name '{name}' {file}"));
    dump.matches("DW_AT_byte_size").count()
}

/// A program of four units that include `shared.h`. Each is compiled with its number as `N`, and has `OWN` for a name.
fn four_units(compiler: &str, header: &str, source: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("shared.h", header.replace("BALLAST", &ballast()));
    sandbox.write("unit.cc", format!("#include \"shared.h\"\n{source}\n"));
    sandbox.write(
        "main.c",
        "int own1(void), own3(void); int main(void) { return own1() + own3(); }",
    );
    sandbox.sh(&format!(
        "for n in 1 2 3 4; do {compiler} -g -DN=$n -DOWN=own$n -c unit.cc -o $n.o; done; gcc main.c ?.o -o app"
    ));
    sandbox.fold("");
    sandbox
}

#[test]
fn an_instance_for_a_local_type_costs_only_its_declaration() {
    for compiler in ["g++", "clang++ -fstandalone-debug"] {
        let sandbox = four_units(
            compiler,
            "struct Gauge { BALLAST template <class F> long apply(F f) { return f(weight0); } };
             struct Panel { Gauge gauge; };",
            "extern \"C\" int OWN() { Panel panel{}; int by = N; return panel.gauge.apply([by](long x) { return x + by; }); }",
        );
        assert_eq!(definitions(&sandbox, "folded", "Gauge"), 1, "{compiler}");
        assert_eq!(definitions(&sandbox, "folded", "Panel"), 1, "{compiler}");
        let session = [
            "break shared.h:1",
            "run",
            "continue",
            "print f",
            "print weight39",
        ];
        sandbox.assert_same(&gdb(&session), "by = 3}");
    }
}

#[test]
fn the_wordings_of_a_field_are_one_type() {
    let sandbox = four_units(
        "g++",
        "typedef long count_t;
         #if N > 2
         #define COUNT count_t
         #else
         #define COUNT long
         #endif
         struct Tally { BALLAST COUNT count; }; struct Report { Tally *tally; };",
        "extern \"C\" int OWN() { Tally tally{}; tally.count = N; Report report{&tally};\nreturn report.tally->count; }",
    );
    assert_eq!(definitions(&sandbox, "folded", "Tally"), 1);
    let session = [
        "break unit.cc:3",
        "run",
        "continue",
        "print report.tally->count",
    ];
    sandbox.assert_same(&gdb(&session), "= 3");
}

#[test]
fn a_typedef_of_a_class_that_differs_makes_no_difference_to_its_users() {
    let sandbox = four_units(
        "g++",
        "struct Traits { typedef long size; char mode[N > 2 ? 8 : 1]; };
         struct Text { BALLAST Traits::size length; };",
        "extern \"C\" int OWN() { Traits traits{}; Text text{};\nreturn text.length + traits.mode[0]; }",
    );
    assert_eq!(definitions(&sandbox, "folded", "Text"), 1);
    let session = ["break unit.cc:3", "run", "continue", "print sizeof(Traits)"];
    sandbox.assert_same(&gdb(&session), "= 8");
}

#[test]
fn a_name_with_two_meanings_costs_a_copy_of_each_and_a_marker_in_each_unit() {
    let sandbox = four_units(
        "g++",
        "struct State { BALLAST static const int limit = 7; char mode[N > 2 ? 16 : 8]; };",
        "extern \"C\" int OWN() { State state{}; return state.mode[0] + State::limit; }",
    );
    assert_eq!(definitions(&sandbox, "folded", "State"), 2);
    assert_eq!(sandbox.count("folded", "DW_AT_signature"), 4);
    for (function, size) in [("own1", "= 335"), ("own3", "= 343")] {
        let stop = format!("break {function}");
        let session = [&*stop, "run", "print sizeof(State) + State::limit"];
        sandbox.assert_same(&gdb(&session), size);
    }
}

#[test]
fn a_constant_that_differs_keeps_its_class_in_its_unit() {
    let sandbox = four_units(
        "g++",
        "struct State { BALLAST static const int limit = N > 2 ? 9 : 7; char mode[N > 2 ? 16 : 8]; };",
        "extern \"C\" int OWN() { State state{}; return state.mode[0] + State::limit; }",
    );
    for (function, limit) in [("own1", "= 7"), ("own3", "= 9")] {
        let stop = format!("break {function}");
        sandbox.assert_same(&gdb(&[&stop, "run", "print State::limit"]), limit);
    }
}

#[test]
fn a_constant_is_described_once_and_found_from_each_unit() {
    let sandbox = four_units(
        "g++ -O1",
        "struct Page { BALLAST }; const long long page_size_in_bytes = 0x123456789abc;",
        "extern \"C\" int OWN() { volatile Page page{}; return page.weight0 * page_size_in_bytes; }",
    );
    let value = "DW_AT_const_value";
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(file, value)),
        [4, 1]
    );
    let session = ["break own3", "run", "print page_size_in_bytes"];
    sandbox.assert_same(&gdb(&session), "= 20015998343868");
}

#[test]
fn gccs_annotations_do_not_stop_sharing() {
    let sandbox = four_units(
        "gcc-16 -xc",
        "struct task { BALLAST int __attribute__((btf_type_tag(\"user\"))) *buffer; };",
        "int OWN(void) { struct task task = {N}; return task.weight0; }",
    );
    assert!(sandbox.count("app", "btf_type_tag") >= 4);
    assert_eq!(definitions(&sandbox, "folded", "task"), 1);
}

#[test]
fn a_prefix_map_does_not_make_two_headers_of_one() {
    let sandbox = Sandbox::new();
    sandbox.write("page.h", format!("struct page {{ {} }};", ballast()));
    sandbox.write("unit.c", "#include \"page.h\"\nstruct page OWN;\n");
    sandbox.sh("root=$PWD; for part in one two; do
           mkdir -p build/$part
           (cd build/$part; gcc -g -fdebug-prefix-map=$root=. -DOWN=$part -c $root/unit.c)
         done
         gcc -shared build/*/unit.o -o app");
    sandbox.fold("");
    assert_eq!(definitions(&sandbox, "folded", "page"), 1);
}

#[test]
fn the_statistics_say_which_name_keeps_copies() {
    let sandbox = four_units(
        "g++",
        "struct State { BALLAST static const int limit = N > 2 ? 9 : 7; char mode[N > 2 ? 16 : 8]; };",
        "extern \"C\" int OWN() { State state{}; return state.mode[0] + State::limit; }",
    );
    let stats = sandbox.sh("dwfold stats --json --html page.html app");
    let stats: serde_json::Value = serde_json::from_str(&stats).unwrap();
    let first = &stats["remaining"][0];
    assert_eq!(first["reason"], "names");
    assert_eq!(first["largest"][0]["name"], "State");
    assert_eq!(first["largest"][0]["count"], 3);
    sandbox.sh("dwfold stats app | grep -A2 'What still repeats most: names' | grep State");
    sandbox.sh("grep -q 'What still repeats' page.html");
}

#[test]
fn a_constant_whose_value_only_some_units_state_is_one_member() {
    for compiler in ["g++ -gdwarf-4", "g++ -gdwarf-5"] {
        let sandbox = four_units(
            compiler,
            "template <class T> struct Text { BALLAST static const T end = 77; };",
            "extern \"C\" int OWN() { Text<int> text{};
             #if N == 3
             text.weight0 = Text<int>::end;
             #endif
             return text.weight0; }",
        );
        let values = ["app", "folded"].map(|file| sandbox.count(file, "DW_AT_const_value"));
        assert_eq!(values, [1, 1], "{compiler}");
        assert_eq!(
            definitions(&sandbox, "folded", "Text<int>"),
            1,
            "{compiler}"
        );
        sandbox.assert_same(&gdb(&["break own3", "run", "print text.end"]), "= 77");
    }
}

#[test]
fn a_method_may_take_an_unnamed_structure_whose_implicit_members_differ_by_unit() {
    let sandbox = four_units(
        "g++",
        "struct Name { Name() {} Name(const Name &) {} void operator=(const Name &) {} ~Name() {} };
         typedef struct { Name name; BALLAST } entry_t;
         struct Table { BALLAST template <class T> static int count(T *) { return 1; } };",
        "extern \"C\" int OWN() { entry_t entry; Table table;
         #if N == 3
         entry = entry;
         #elif N == 4
         entry_t copy = entry;
         #endif
         return table.count(&entry); }",
    );
    assert_eq!(definitions(&sandbox, "folded", "Table"), 1);
}

#[test]
fn a_declared_rust_type_gets_its_definition_unless_that_has_variants() {
    for (body, declarations) in [("member name=tag type=@byte", 0), ("variant_part", 1)] {
        let fields: String = (0..40)
            .map(|n| format!("    member name=field{n} type=@byte\n"))
            .collect();
        let definition = format!(
            "  byte: base_type name=u8 byte_size=1 encoding=7
  structure_type name=Reply byte_size=41\n{fields}    {body}\n"
        );
        let user = "  reply: structure_type name=Reply declaration
  variable name=last type=@reply location=&0x2000\n";
        let sandbox = Sandbox::new();
        let sketch = format!("unit a.rs\n{definition}unit b.rs\n{definition}unit c.rs\n{user}");
        crate::verify::sketch::link(&sandbox, "app", &sketch);
        sandbox.fold("");
        assert_eq!(definitions(&sandbox, "folded", "Reply"), 1);
        assert_eq!(sandbox.count("folded", "DW_AT_declaration"), declarations);
    }
}

#[test]
fn a_unit_may_keep_a_whole_class_with_its_local_instance_beside_the_shared_copy() {
    let sandbox = four_units(
        "clang++",
        "struct Pool { long a = 0; BALLAST int take(); template <class F> int apply(F f) { return f(); }
           template <class T> static inline int width = sizeof(T); };",
        "extern \"C\" int OWN() { Pool pool; int sum = pool.apply([] { return N; });
         #if N == 2
         sum += pool.width<char>;
         #elif N == 3
         sum += pool.width<long>;
         #endif
         return sum; }",
    );
    sandbox.assert_same(&gdb(&["break own3", "run", "print sizeof(pool)"]), "= 328");
}
