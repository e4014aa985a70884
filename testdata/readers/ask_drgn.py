"""Prints a type and a variable that drgn finds with the program and the core file that are named."""
import sys

import drgn

program = drgn.Program()
program.set_core_dump(sys.argv[2])
program.load_debug_info([sys.argv[1]])
print(program.type("struct shape"))
print(program.crashed_thread().stack_trace()[0]["shape"].colour)
