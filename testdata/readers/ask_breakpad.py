"""Prints the frames in Breakpad's symbol file for the file that is named, for each address on the standard input.

The symbol file itself cannot be compared, since it numbers files and inline functions in the order that it meets them.
"""
import bisect
import subprocess
import sys
from collections import defaultdict

addresses = sorted(int(address, 16) for address in sys.stdin.read().split())
symbols = subprocess.run(["dump_syms", "-d", "-c", sys.argv[1]], capture_output=True, text=True, check=True).stdout
files = {}
origins = {}
frames = defaultdict(list)


def add(start, size, text):
    start = int(start, 16)
    first = bisect.bisect_left(addresses, start)
    last = bisect.bisect_left(addresses, start + int(size, 16))
    for address in addresses[first:last]:
        frames[address].append(text)


for record in symbols.splitlines():
    kind, *fields = record.split(" ")
    if kind == "FILE":
        files[fields[0]] = " ".join(fields[1:])
    elif kind == "INLINE_ORIGIN":
        origins[fields[0]] = " ".join(fields[1:])
    elif kind == "FUNC":
        start, size, _, *name = fields
        add(start, size, " ".join(name))
    elif kind == "INLINE":
        _, line, file, origin, *ranges = fields
        for start, size in zip(ranges[::2], ranges[1::2]):
            add(start, size, f"{origins.get(origin)} called at {files.get(file)}:{line}")
    elif kind.islower() or kind.isdigit():
        size, line, file = fields
        add(kind, size, f"{files.get(file)}:{line}")

for address in addresses:
    print(f"{address:x} is", "; ".join(frames[address]) or "unknown")
