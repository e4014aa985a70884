"""Runs inside gdb, and prints the frames and their variables at each call of `checkpoint` or `strtol`."""
import gdb

REFERRING = (gdb.TYPE_CODE_PTR, gdb.TYPE_CODE_REF, gdb.TYPE_CODE_RVALUE_REF)


def shown(variable, frame):
    """The value of a variable, or of what it points to."""
    try:
        value = variable.value(frame)
        if value.type.strip_typedefs().code in REFERRING and not value.is_optimized_out:
            value = value.referenced_value()
        return value.format_string(max_elements=8, static_members=False, raw=True)
    except gdb.error as error:
        return f"error: {error}"


def describe(frame):
    print(f"#{frame.level()} {frame.name()} at line {frame.find_sal().line}")
    block = frame.block()
    while block:
        for variable in sorted(block, key=lambda symbol: symbol.name):
            if variable.is_variable or variable.is_argument:
                print(f"  {variable.name} = {shown(variable, frame)}")
        block = None if block.function else block.superblock


gdb.execute("set suppress-cli-notifications on")
gdb.execute("set breakpoint pending on")
gdb.Breakpoint("checkpoint", internal=True).silent = True
gdb.execute("start", to_string=True)
gdb.Breakpoint("strtol", internal=True).silent = True
gdb.execute("continue", to_string=True)
while gdb.selected_inferior().pid:
    frame = gdb.newest_frame()
    while frame:
        if frame.function():
            describe(frame)
        frame = frame.older()
    gdb.execute("continue", to_string=True)
