"""Runs inside gdb, and answers questions about names and values."""
import contextlib
import os
import re
import sys

import gdb

sys.path.insert(0, os.path.dirname(__file__))
from serve import DEPTH, TRANSPARENT, serve

AGGREGATES = (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION, gdb.TYPE_CODE_ENUM)
CODES = {getattr(gdb, name): name[len("TYPE_CODE_"):].lower() for name in dir(gdb) if name.startswith("TYPE_CODE_")}
KEYWORD = re.compile(r"\b(struct|class|union|enum) ")
INDIRECT = (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_ARRAY)
REFERRING = (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF)


def run(command):
    """The output of a command on one line, or None if it fails."""
    try:
        return " ".join(gdb.execute(command, to_string=True).split())
    except gdb.error:
        return None


def spelled(kind):
    """A type's name without the keywords that gdb adds in C, so that all units spell it alike."""
    return KEYWORD.sub("", str(kind))


def comes_to(kind):
    return f"comes to {spelled(kind.strip_typedefs())} ({CODES[kind.strip_typedefs().code]})"


def members_in(printed):
    """The members that `ptype` lists. One takes several lines if it has an unnamed type, even as a parameter."""
    member = ""
    for line in printed.splitlines()[1:-1]:
        member += line
        if member.count("{") == member.count("}"):
            yield member
            member = ""


def layouts(kind, path="/type", depth=DEPTH):
    """Describes the type behind any typedefs, pointers and arrays, and then those of its members."""
    kind = kind.strip_typedefs()
    while kind.code in INDIRECT:
        kind = kind.target().strip_typedefs()
    if kind.code not in AGGREGATES or not kind.fields():
        return
    if kind.code == gdb.TYPE_CODE_ENUM:
        values = ", ".join(f"{field.name} = {field.enumval}" for field in kind.fields())
        yield path, kind.name or "", [f"size {kind.sizeof}: {values}"]
        return
    # A static member has no position.
    fields = [field for field in kind.fields() if hasattr(field, "bitpos")]
    members = ", ".join(f"{spelled(field.type)} {field.name} at {field.bitpos}" for field in fields)
    # Only `ptype` shows member functions and typedefs.
    gdb.set_convenience_variable("object", gdb.Value(0).cast(kind.pointer()))
    printed = gdb.execute("with language c++ -- ptype/r *$object", to_string=True)
    declarations = [" ".join(member.split()) for member in members_in(printed)]
    declarations = [line for line in declarations if line.startswith(("static ", "typedef ")) or line.endswith(");")]
    yield path, kind.name or "", [f"size {kind.sizeof}: {members}", *declarations]
    for field in fields if depth else []:
        yield from layouts(field.type, f"{path}/{field.name}", depth - 1)


def value_of(text, value):
    """The facts about a value, and its address."""
    facts = ["is no type"]
    if value.type.strip_typedefs().code not in (gdb.TYPE_CODE_STRUCT, gdb.TYPE_CODE_UNION):
        facts.append(f"value {value.format_string(max_elements=8)}")
    return facts, "" if value.address is None else hex(int(value.address))


def evaluate(text):
    """What `whatis`, `print` and `ptype` say of a name or an expression."""
    declared = run(f"whatis/r {text}")
    if declared is None or "no debug info" in declared:
        return
    facts, address, kind = [spelled(declared)], "", None
    try:
        value = gdb.parse_and_eval(text)
        kind = value.type
        more, address = value_of(text, value)
        facts += more + [f"at {address}"] * bool(address)
    except gdb.error as error:
        # A core file without a C library has no thread-local storage. That gdb looks for it is the answer.
        if re.search("thread-local|TLS", str(error)):
            facts.append("is thread-local")
        # In C, gdb takes a qualified name for a type everywhere but in a cast. The two languages may come to
        # different namesakes, so all facts are from one.
        with contextlib.suppress(gdb.error), gdb.with_parameter("language", "c++" if "::" in text else "auto"):
            kind = gdb.parse_and_eval(f"({text} *) 0").type.target()
            facts[0] = spelled(run(f"whatis/r {text}"))
    if kind is not None:
        facts.append(comes_to(kind))
    yield "", address, facts
    if kind is not None:
        yield from layouts(kind)


def typedef(text):
    """What `evaluate` would say of a typedef if no variable of its name hid it."""
    with contextlib.suppress(gdb.error):
        kind = gdb.lookup_type(text)
        if kind.code == gdb.TYPE_CODE_TYPEDEF:
            yield "", "", [f"type = {spelled(kind.target())}", comes_to(kind)]


def address(text):
    """Whether `info address` finds a description of this name, rather than only a linker symbol or the
    description of another name that ends alike."""
    said = re.sub(TRANSPARENT, "", run(f"info address {text}") or "")
    if re.match(rf'Symbol "{re.escape(text)}["(<]', said) and "without debugging" not in said:
        yield "", "", ["is described"]


def symbol(text):
    """Whether the index has a symbol of this name."""
    if gdb.lookup_global_symbol(text) or gdb.lookup_static_symbol(text):
        yield "", "", ["is in the index"]


def shown(symbol, frame):
    """The value of a variable, or of what it points to."""
    try:
        value = symbol.value(frame)
        if value.type.strip_typedefs().code in REFERRING and not value.is_optimized_out:
            value = value.referenced_value()
        return " ".join(value.format_string(max_elements=8, static_members=False, raw=True).split())
    except gdb.error as error:
        return f"error: {error}"


def frames(path):
    """Describes each frame that has debug information, and its variables."""
    frame = gdb.newest_frame().older()
    while frame and frame.name() != "run_units":
        if frame.function():
            yield f"{path}/{frame.level()}", "", [f"{frame.function().print_name} at line {frame.find_sal().line}"]
            block, nesting = frame.block(), 0
            while block:
                for variable in block:
                    if variable.is_variable or variable.is_argument:
                        yield f"{path}/{frame.level()}/{variable.name}{'^' * nesting}", "", [shown(variable, frame)]
                block, nesting = None if block.function else block.superblock, nesting + 1
        frame = frame.older()


def values():
    """Runs the program to its end, and describes the stack at each halt."""
    gdb.execute("run", to_string=True)
    halts = 0
    while gdb.selected_inferior().pid:
        assert gdb.newest_frame().name() == "halt", "the program has crashed"
        yield from frames(f"/{halts}")
        halts += 1
        gdb.execute("continue", to_string=True)


def session(program, core, questions):
    gdb.execute(f"file {program}", to_string=True)
    if not core:
        answers = [list(values())]
        gdb.execute("file", to_string=True)
        return answers
    gdb.execute(f"core-file {core}", to_string=True)
    assert "stop" in gdb.selected_frame().name()
    verbs = {"evaluate": evaluate, "typedef": typedef, "address": address, "symbol": symbol}
    answers = [list(verbs[verb](text)) for verb, text in questions]
    gdb.set_convenience_variable("object", None)
    gdb.execute("core-file", to_string=True)
    gdb.execute("file", to_string=True)
    return answers


# With worker threads, which of two namesakes the index lists first would be chance.
for setting in ["maint set worker-threads 0", "set confirm off", "set auto-load off", "set width 0",
                "set print frame-info location", "set print frame-arguments none", "set python print-stack full",
                "set startup-with-shell off", "set suppress-cli-notifications on"]:
    gdb.execute(setting)
serve(session)
