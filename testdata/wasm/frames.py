"""Prints symbolic's frames for each address on the standard input, which counts from the Code section."""
import sys

from symbolic.debuginfo import Archive

module = next(iter(Archive.open(sys.argv[1]).iter_objects()))
cache = module.make_symcache()
code_offset = int(sys.argv[2])
for line in sys.stdin:
    frames = cache.lookup(code_offset + int(line, 16))
    print(line.strip(), [(frame.symbol, frame.full_path, frame.line) for frame in frames])
