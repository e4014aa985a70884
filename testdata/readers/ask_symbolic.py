"""Prints symbolic's frames in the file that is named, for each address on the standard input."""
import sys

from symbolic.debuginfo import Archive

cache = next(Archive.open(sys.argv[1]).iter_objects()).make_symcache()
for address in sys.stdin.read().split():
    for frame in cache.lookup(int(address, 16)):
        print(address[2:], frame.symbol, f"{frame.full_path}:{frame.line}")
