"""Runs inside lldb, and answers questions about names."""
import functools
import re

import lldb
from serve import DEPTH, TRANSPARENT, serve

MOST_VARIABLES = 100
RECORDS = lldb.eTypeClassStruct | lldb.eTypeClassClass | lldb.eTypeClassUnion


def spelled(kind):
    """A type's name. lldb repeats the compiler's template arguments for a declaration, and writes its own for a
    definition: with other spaces, and `long` for gcc's `long int`."""
    return re.sub(r" (?=[*>\[])|(?:(?<=\blong)|(?<=\bshort)) int\b", "", kind.GetName())


def layouts(kind, path="/type", depth=DEPTH):
    """Describes the type behind any typedefs, pointers and arrays, and then those of its members."""
    kind = kind.GetCanonicalType()
    while kind.IsPointerType() or kind.IsArrayType():
        kind = kind.GetPointeeType() if kind.IsPointerType() else kind.GetArrayElementType()
    kind = kind.GetUnqualifiedType()
    type_class = kind.GetTypeClass()
    if type_class == lldb.eTypeClassEnumeration:
        values = ", ".join(f"{member.GetName()} = {member.GetValueAsSigned()}" for member in kind.GetEnumMembers())
        if values:
            yield path, spelled(kind), [f"size {kind.GetByteSize()}: {values}"]
    if not type_class & RECORDS or not kind.GetNumberOfFields():
        return
    fields = [kind.GetDirectBaseClassAtIndex(index) for index in range(kind.GetNumberOfDirectBaseClasses())]
    fields += [kind.GetFieldAtIndex(index) for index in range(kind.GetNumberOfFields())]
    fields = [(field.GetType(), field.GetName(), field.GetOffsetInBits()) for field in fields]
    members = ", ".join(f"{spelled(member)} {name} at {offset}" for member, name, offset in fields)
    methods = [kind.GetMemberFunctionAtIndex(index) for index in range(kind.GetNumberOfMemberFunctions())]
    # lldb lists the method that it is stopped in twice where the unit only declares the class, as clang's own do.
    methods = dict.fromkeys(f"{method.GetName()}: {spelled(method.GetType())}" for method in methods)
    yield path, spelled(kind), [f"size {kind.GetByteSize()}: {members}", *methods]
    for member, name, _ in fields if depth else []:
        yield from layouts(member, f"{path}/{name}", depth - 1)


def describe(kind, value, name=""):
    facts = [f"type = {spelled(kind)}", f"comes to {spelled(kind.GetCanonicalType())}"]
    yield "", name, facts + [f"value {value}"] * (value is not None)
    yield from layouts(kind)


def evaluate_all(frame, texts, member, statement=""):
    """Runs `expression` on a structure with a member for each text, and returns the members that are no error.

    The templates `member` and `statement` declare and set a member. One expression takes as long as a whole session
    without any, hence so many questions in one.
    """
    options = lldb.SBExpressionOptions()
    options.SetAutoApplyFixIts(False)
    options.SetSuppressPersistentResult(True)
    while texts:
        members, statements = (
            [template.format(name=f"member{index}", text=text) for index, text in enumerate(texts)]
            for template in (member, statement))
        result = frame.EvaluateExpression("\n".join(["struct {", *members, "} result;", *statements, "result"]), options)
        error = result.GetError().GetCString()
        if error is None:
            return {text: result.GetChildAtIndex(index) for index, text in enumerate(texts)}
        lines = re.findall(r"error: <user expression \d+>:(\d+):", error)
        wrong = {(int(line) - 2) % (len(texts) + 1) for line in lines}
        rest = [text for index, text in enumerate(texts) if index not in wrong]
        if rest == texts:
            # The error names no member, so it has to be found by halving.
            found = {}
            for half in (texts[::2], texts[1::2]) if len(texts) > 1 else ():
                found.update(evaluate_all(frame, half, member, statement))
            return found
        texts = rest
    return {}


def expressions(frame, texts):
    """What `expression` says of each name or expression: its type, and its value if it is a name and has one."""
    pointers = evaluate_all(frame, texts, "__typeof__({text}) *{name};")
    kinds = {text: pointer.GetType().GetPointeeType() for text, pointer in pointers.items()}
    names = [text for text, kind in kinds.items()
             if not re.search("[ (]", text) and not kind.GetCanonicalType().GetTypeClass() & RECORDS]
    # For a type this casts -0 to it. An error would cost another expression, and no generated value is 0.
    values = evaluate_all(frame, names, "long {name};", "result.{name} = (long) ({text}) - 0;")
    values = {text: value.GetValueAsSigned() or None for text, value in values.items()}
    return {text: list(describe(kind, values.get(text))) for text, kind in kinds.items()}


def variable(frame, text):
    """What `frame variable` says of a name."""
    value = frame.GetValueForVariablePath(text, lldb.eNoDynamicValues)
    if value.GetType().IsValid():
        name = re.sub(TRANSPARENT, "", value.GetName() or "")
        yield from describe(value.GetType(), value.GetValue() or value.GetSummary(), name)


def variables(target, text):
    """All that `frame variable` can choose from if the unit has no such variable, whatever their scopes."""
    for index, value in enumerate(target.FindGlobalVariables(text, MOST_VARIABLES)):
        for path, subject, facts in describe(value.GetType(), value.GetValue() or value.GetSummary()):
            yield f"{index}{path}", subject, facts


def everywhere(target, text):
    """All that `type lookup` and `target variable` find, whichever unit has it."""
    facts = set()
    for kind in target.FindTypes(text):
        facts.update(f"{subject} has {layout[0]}" for _, subject, layout in layouts(kind, depth=0))
    for value in target.FindGlobalVariables(text, MOST_VARIABLES):
        facts.add(f"{value.GetName()} = {value.GetValue()}")
    if facts:
        yield "", "", sorted(facts)


def answer(target, core, questions):
    process = target.LoadCore(core)
    target.SetModuleLoadAddress(target.GetModuleAtIndex(0), 0)
    frame = process.GetThreadAtIndex(0).GetFrameAtIndex(0)
    assert "stop" in frame.GetFunctionName()
    evaluated = functools.cache(lambda: expressions(frame, [text for verb, text in questions if verb == "evaluate"]))
    verbs = {
        "evaluate": lambda text: evaluated().get(text, []),
        "variable": lambda text: variable(frame, text),
        "variables": lambda text: variables(target, text),
        "everywhere": lambda text: everywhere(target, text),
    }
    return [list(verbs[verb](text)) for verb, text in questions]


def session(debugger, program, core, questions):
    target = debugger.CreateTarget(program)
    answers = answer(target, core, questions)
    debugger.DeleteTarget(target)
    # lldb would otherwise keep the module, with the types that it has parsed, for the next session.
    lldb.SBDebugger.MemoryPressureDetected()
    return answers


def __lldb_init_module(debugger, _):
    debugger.SetAsync(False)
    serve(functools.partial(session, debugger))
