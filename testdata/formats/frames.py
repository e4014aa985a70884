"""Prints symbolic's frames in a PE file or a dSYM, for each address on the standard input.

The arguments are the file and the address that it is loaded at.
"""
import sys

from symbolic.debuginfo import Archive

base = int(sys.argv[2])
addresses = [int(address, 16) - base for address in sys.stdin.read().split()]
for image in Archive.open(sys.argv[1]).iter_objects():
    cache = image.make_symcache()
    for address in addresses:
        for frame in cache.lookup(address):
            print(image.debug_id, hex(address), frame.symbol, f"{frame.full_path}:{frame.line}")
