//! Where merging too much or dropping too much would give a wrong answer.

use crate::sandbox::{C, CXX, SESSION, Sandbox, assert_contains, gdb, lldb};

const NAME: &str = "DW_AT_name [DW_FORM_";

/// How many DIEs have this name.
fn named(sandbox: &Sandbox, file: &str, name: &str) -> usize {
    sandbox
        .sh(&format!(
            "llvm-dwarfdump --show-form --name '{name}' {file}"
        ))
        .matches(NAME)
        .count()
}

#[test]
fn each_c_file_keeps_its_own_meaning_of_a_name() {
    // Each file twice, so that its types are shared.
    let copies = "for file in list tree; do gcc -g -c $DATA/c/$file.c -o copy-$file.o; objcopy -w -L '*' copy-$file.o; done";
    let sandbox = Sandbox::with_app(&format!("{copies}; gcc -g {C} copy-*.o"));
    for flags in ["", "--no-odr", "--shared-units=compile", "--type-units"] {
        sandbox.fold(flags);
        let in_list = [
            "break sum_list",
            "run",
            "print sizeof(struct node)",
            "whatis depth",
            "ptype struct node",
        ];
        sandbox.assert_same(&gdb(&in_list), "$1 = 16\ntype = long\n");
        sandbox.assert_same(
            &gdb(&[
                "break sum_tree",
                "run",
                "print sizeof(struct node)",
                "print depth",
            ]),
            "$1 = 24\n$2 = 11",
        );
    }
}

#[test]
fn a_declaration_finds_its_only_definition() {
    let sandbox = Sandbox::with_app(&format!("gcc -g {C}"));
    sandbox.fold("");
    assert_eq!(
        [
            named(&sandbox, "app", "shape"),
            named(&sandbox, "app", "secret")
        ]
        .map(|count| count > 4),
        [true; 2]
    );
    assert_eq!(
        sandbox
            .sh("llvm-dwarfdump --name secret folded")
            .matches("DW_TAG_structure_type")
            .count(),
        1
    );
    sandbox.fold("--no-odr");
    assert!(
        sandbox
            .sh("llvm-dwarfdump --name secret folded")
            .contains("DW_AT_declaration")
    );
}

#[test]
fn a_real_violation_stays_apart_and_is_listed() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do for kind in narrow WIDE; do g++ -g -D$kind -DNAME=f_$kind$n -fPIC -c $DATA/clash/user.cc -o $kind$n.o; done; done");
    sandbox.sh("g++ -shared *.o -o app");
    let listing = sandbox.sh("dwfold -v --verify -o folded app");
    assert_contains(&listing, "the C++ type Settings has 2 definitions");
    assert_contains(&listing, "settings.hpp:2 (16 bytes");
    assert!(!listing.contains("Holder"), "{listing}");
    for (function, size) in [("f_narrow2", "= 4"), ("f_WIDE3", "= 16")] {
        let type_of_target = format!(
            "python print(\"=\", gdb.lookup_global_symbol(\"{function}\").type.fields()[0].type.target()[\"settings\"].type.target().sizeof)"
        );
        sandbox.assert_same(&gdb(&[&type_of_target]), size);
    }
    // Each unit keeps its own meaning of the name.
    let copies = named(&sandbox, "app", "Settings");
    for flags in ["", "--shared-units=partial"] {
        sandbox.fold(flags);
        assert!(named(&sandbox, "folded", "Settings") >= copies);
    }
}

#[test]
fn variants_of_a_class_are_united_and_local_types_stay_local() {
    for compiler in ["g++", "clang++"] {
        let sandbox = Sandbox::with_app(&format!("{compiler} -g {CXX}"));
        sandbox.fold("");
        sandbox.assert_same(
            &gdb(&[
                "break morning",
                "run",
                "ptype keeper",
                "print cage",
                "print cage.count()",
                "print visitors",
            ]),
            "int keys;",
        );
        sandbox.assert_same(
            &gdb(&[
                "break checkpoint",
                "run",
                "continue",
                "up",
                "print keeper",
                "ptype tally",
                "print animal.legs()",
            ]),
            "hours = 1.5",
        );
        sandbox.assert_same(
            &gdb(&[
                "info line zoo::Animal::feed",
                "info scope zoo::Animal::feed",
                "print zoo::visitors",
            ]),
            "evening.cc",
        );
        // lldb numbers virtual functions by their order in the class.
        sandbox.assert_same(
            &lldb(&[
                "breakpoint set -n evening",
                "run",
                "expression animal.legs() * 10 + animal.eyes()",
            ]),
            "= 42",
        );
    }
}

#[test]
fn a_shared_class_has_the_members_of_all_units() {
    let sandbox = Sandbox::new();
    for (unit, kind) in [("main", "long"), ("other", "double")] {
        let source = format!(
            "#include \"zoo.hpp\"\nint {unit}() {{ zoo::Cage<int> cage; return cage.weigh(({kind}) 2); }}"
        );
        sandbox.write(&format!("{unit}.cc"), source);
    }
    sandbox.sh("g++ -g -I $DATA/cxx -Wl,--unresolved-symbols=ignore-all main.cc other.cc -o app");
    sandbox.fold("");
    let has_both = |file: &str| {
        let script = gdb(&["list main", "ptype zoo::Cage<int>"]).replace("FILE", file);
        let members = sandbox.sh(&script);
        members.contains("weigh<long") && members.contains("weigh<double")
    };
    assert_eq!(["app", "folded"].map(has_both), [false, true]);
}

#[test]
fn a_breakpoint_on_an_inline_function_has_every_location() {
    for (compile, functions) in [
        (format!("gcc -g -O2 {C}"), &["width"][..]),
        (
            format!("g++ -g -O2 {CXX}"),
            &["admit", "zoo::admit", "zoo::Cage<int>::count"],
        ),
        (
            format!("clang++ -g -O2 {CXX}"),
            &["admit", "zoo::admit", "zoo::Cage<int>::count"],
        ),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        for flags in ["", "--shared-units=compile"] {
            sandbox.fold(flags);
            functions.iter().for_each(|function| {
                _ = sandbox.assert_same(&gdb(&[&format!("break {function}")]), " locations)")
            });
        }
    }
}

#[test]
fn discarded_code_goes_and_its_types_stay() {
    for linker in ["bfd", "gold", "lld", "mold"] {
        for version in [4, 5] {
            let sandbox = Sandbox::with_app(&format!(
                "gcc -gdwarf-{version} -O2 -ffunction-sections -fuse-ld={linker} -Wl,--gc-sections {C}"
            ));
            sandbox.fold_and_compare("");
            assert_eq!(
                ["app", "folded"].map(|file| named(&sandbox, file, "nor_this")),
                [1, 0],
                "{linker}"
            );
            assert_eq!(
                named(&sandbox, "folded", "only_in_discarded"),
                1,
                "{linker}"
            );
            let sequences = |file: &str| {
                sandbox
                    .sh(&format!("llvm-dwarfdump --debug-line {file}"))
                    .matches("end_sequence")
                    .count()
            };
            assert_eq!(sequences("app") - sequences("folded"), 2, "{linker}");
            sandbox.fold("--keep-discarded");
            assert_eq!(
                (named(&sandbox, "folded", "nor_this"), sequences("folded")),
                (1, sequences("app")),
                "{linker}"
            );
        }
    }
}

#[test]
fn the_first_copy_of_a_function_is_kept() {
    let sandbox = Sandbox::with_app(&format!("g++ -g -O1 {CXX}"));
    sandbox.fold("");
    let address = sandbox.sh("nm app | awk '/discount/ { print $1 }'");
    assert_eq!(
        ["app", "folded"].map(|file| sandbox.count(
            file,
            &format!("DW_AT_low_pc [DW_FORM_addr]\t(0x{})", address.trim())
        )),
        [3, 1]
    );
    sandbox.assert_same(
        &gdb(&[
            "break zoo::ticket",
            "run",
            "print sold",
            "break zoo::discount",
            "continue",
            "bt",
        ]),
        "zoo::discount (price=",
    );
}

#[test]
fn functions_that_share_their_code_all_stay() {
    for linker in ["gold", "mold"] {
        let sandbox = Sandbox::with_app(&format!(
            "gcc -g -O1 -fno-ipa-icf -ffunction-sections -fuse-ld={linker} -Wl,--icf=all {C}"
        ));
        assert_eq!(
            sandbox
                .sh("nm app | awk '/_twin/ { print $1 }' | sort -u | wc -l")
                .trim(),
            "1"
        );
        sandbox.fold("");
        let functions = |file: &str| {
            sandbox.sh(&format!(
                "llvm-dwarfdump --regex --name _twin {file} | grep 'low_pc.*0x0*[1-9a-f]'"
            ))
        };
        assert_eq!(functions("app"), functions("folded"));
    }
}

#[test]
fn a_function_with_a_cold_part_stays_whole() {
    let sandbox = Sandbox::with_app(&format!(
        "gcc -g -O2 -ffunction-sections -Wl,--gc-sections {C}"
    ));
    sandbox.fold("");
    sandbox.assert_same(
        "addr2line -fi -e FILE $(nm app | awk '/main.cold/ { print $1 }')",
        "main.c:17",
    );
}

#[test]
fn expressions_keep_their_references_and_views() {
    let sandbox = Sandbox::with_app(&format!("gcc -g -O2 {C}"));
    sandbox.fold("");
    sandbox.assert_same(
        "readelf --debug-dump=loc,info FILE | grep -oE 'DW_OP_(implicit_pointer|convert|GNU_parameter_ref)' | sort -u",
        "convert\nDW_OP_implicit_pointer",
    );
    sandbox.assert_same(
        "readelf --debug-dump=loc FILE | grep -oE 'v0*[1-9][0-9]* v[0-9]* views' | sort -u",
        "views",
    );
    sandbox.assert_same(
        &gdb(&["break scaled", "run", "next", "info locals", "info args"]),
        "exact = 2",
    );
}

#[test]
fn type_units_join_the_shared_ones() {
    let sandbox = Sandbox::with_app(&format!("g++ -gdwarf-4 -fdebug-types-section {CXX}"));
    sandbox.fold("");
    assert_eq!(
        (
            sandbox.has_section("app", ".debug_types"),
            sandbox.has_section("folded", ".debug_types")
        ),
        (true, false)
    );
    sandbox.assert_same(
        &lldb(&[
            "breakpoint set -n evening",
            "run",
            "frame variable -P1 animal",
        ]),
        "diet = meat",
    );
}

#[test]
fn one_signature_for_two_types_is_reported() {
    let sandbox = Sandbox::with_app(&format!("gcc -gdwarf-4 -fdebug-types-section {C}"));
    let (mut file, types) = (sandbox.read("app"), sandbox.section("app", ".debug_types"));
    // A copy of the first unit in place of nothing: the same signature, and another size for its type.
    let length = 4 + u32::from_le_bytes(file[types.start..][..4].try_into().unwrap()) as usize;
    let mut copy = file[types.start..][..length].to_vec();
    let name = u32::from_le_bytes(copy[19..23].try_into().unwrap()) as usize + 1;
    copy[name + 4] ^= 0x40;
    file = [&file[types], &copy].concat();
    sandbox.write("types", file);
    sandbox.sh("objcopy --update-section .debug_types=types app");
    assert_contains(
        &sandbox.run("dwfold --verify -o folded app").stderr,
        "different types have the signature",
    );
    sandbox.sh("dwfold verify app folded");
}

#[test]
fn other_placements_lose_nothing() {
    for compile in [
        format!("gcc -g -O2 {C}"),
        format!("g++ -gdwarf-4 -O1 {CXX}"),
        format!("clang++ -g -O1 {CXX}"),
    ] {
        let sandbox = Sandbox::with_app(&compile);
        let variable = if compile.ends_with(C) {
            "frame variable shape"
        } else {
            "frame variable animal"
        };
        for (flags, mark) in [
            ("--type-units", "DW_TAG_type_unit"),
            ("--shared-units=compile", "<artificial>"),
        ] {
            sandbox.fold(flags);
            sandbox.assert_valid();
            sandbox.assert_same(&gdb(SESSION), "checkpoint");
            sandbox.assert_same(
                &lldb(&[
                    "breakpoint set -n checkpoint",
                    "run",
                    "frame select 2",
                    variable,
                ]),
                "frame #2",
            );
            assert_eq!(
                (
                    sandbox.count("folded", mark) > 0,
                    sandbox.count("folded", "DW_TAG_partial_unit")
                ),
                (true, 0)
            );
        }
    }
}

#[test]
fn a_call_may_point_at_a_declaration_that_another_unit_placed_elsewhere() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "clock.h",
        "template <class T> struct Clock { T hour; T tick(T); };",
    );
    sandbox.write(
        "define.cc",
        "template <class T> T Clock<T>::tick(T by) { return hour += by; } template struct Clock<int>;",
    );
    sandbox.write(
        "main.cc",
        "int main() { Clock<int> clock{1}; return clock.tick(2) - 3; }",
    );
    sandbox.sh("g++ -gdwarf-4 -O2 -include clock.h define.cc main.cc -o app");
    sandbox.fold("");
    // One stands in the shared class, and one in the unit of its definition.
    assert_eq!(named(&sandbox, "folded", "tick"), 2);
    sandbox.assert_same(&gdb(&["break tick", "run", "bt"]), "by=by@entry=2");
}
