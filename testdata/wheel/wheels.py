"""Makes and checks wheels with Python's own zipfile and csv, which share no code with dwfold.

    wheels.py make WHEEL [NAME=FILE]...    packs the files under these names
    wheels.py compare BEFORE AFTER         checks AFTER, and prints the members that differ
"""

import base64
import csv
import hashlib
import io
import sys
import zipfile

INFO = "pkg-1.0.dist-info"


def row(name, data):
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=")
    return [name, "sha256=" + digest.decode(), str(len(data))]


def make(path, *pairs):
    members = {}
    for pair in pairs:
        name, source = pair.split("=")
        with open(source, "rb") as file:
            members[name] = file.read()
    members[f"{INFO}/METADATA"] = b"Metadata-Version: 2.1\nName: pkg\nVersion: 1.0\n"
    members[f"{INFO}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: false\nTag: py3-none-linux_x86_64\n"
    record = io.StringIO()
    csv.writer(record).writerows([row(*member) for member in members.items()] + [[f"{INFO}/RECORD", "", ""]])
    members[f"{INFO}/RECORD"] = record.getvalue().encode()
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.comment = b"a comment"
        for number, (name, data) in enumerate(members.items()):
            info = zipfile.ZipInfo(name, (2020, 1, 1 + number, 3, 4, 6))
            info.external_attr = (0o100755, 0o100640)[number % 2] << 16
            wheel.writestr(info, data, zipfile.ZIP_STORED if "stored" in name else zipfile.ZIP_DEFLATED)


def headers(wheel):
    return [(i.filename, i.external_attr, i.create_system, i.date_time, i.compress_type) for i in wheel.infolist()]


def compare(before, after):
    with zipfile.ZipFile(before) as old, zipfile.ZipFile(after) as new:
        assert new.testzip() is None
        assert headers(old) == headers(new), (headers(old), headers(new))
        assert old.comment == new.comment
        names = [name for name in new.namelist() if not name.endswith("/")]
        [record] = [name for name in names if name.endswith("/RECORD")]
        rows = sorted(csv.reader(io.StringIO(new.read(record).decode())))
        assert rows == sorted([name, "", ""] if name == record else row(name, new.read(name)) for name in names), rows
        for name in names:
            if name != record and old.read(name) != new.read(name):
                print(name)


{"make": make, "compare": compare}[sys.argv[1]](*sys.argv[2:])
