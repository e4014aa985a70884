"""Prints what pyelftools finds in the file that is named: functions, inlined calls, variables and lines."""
import sys

from elftools.dwarf.locationlists import LocationEntry, LocationParser
from elftools.dwarf.ranges import RangeEntry
from elftools.elf.elffile import ELFFile

dwarf = ELFFile.load_from_path(sys.argv[1]).get_dwarf_info()
locations = LocationParser(dwarf.location_lists())
range_lists = dwarf.range_lists()


def owner(entry, attribute):
    """The entry that has the attribute: this one, or one that it inherits from."""
    if attribute in entry.attributes:
        return entry
    for link in "DW_AT_abstract_origin", "DW_AT_specification":
        if link in entry.attributes:
            return owner(entry.get_DIE_from_attribute(link), attribute)
    return None


def name(entry):
    named = owner(entry, "DW_AT_name")
    return named.attributes["DW_AT_name"].value.decode() if named else "?"


def type_name(entry):
    typed = owner(entry, "DW_AT_type")
    if not typed:
        return "void"
    try:
        target = typed.get_DIE_from_attribute("DW_AT_type")
        if "DW_AT_signature" in target.attributes:
            target = target.get_DIE_from_attribute("DW_AT_signature")
    except KeyError:
        # pyelftools looks for a signature only in .debug_types, which DWARF 5 lacks.
        return "not found"
    return name(target) if name(target) != "?" else f"{target.tag} {type_name(target)}"


def file_name(unit, number):
    header = dwarf.line_program_for_CU(unit).header
    return header.file_entry[number - (header.version < 5)].name.decode()


def position(entry, kind):
    filed = owner(entry, f"DW_AT_{kind}_file")
    lined = owner(entry, f"DW_AT_{kind}_line")
    if not filed or not lined:
        return "?"
    file = file_name(filed.cu, filed.attributes[f"DW_AT_{kind}_file"].value)
    return f"{file.split('/')[-1]}:{lined.attributes[f'DW_AT_{kind}_line'].value}"


def covered(entry, items):
    """The addresses that a range list or a location list covers, in as few ranges as can be."""
    low = entry.cu.get_top_DIE().attributes.get("DW_AT_low_pc")
    base = low.value if low else 0
    ranges = []
    for item in items:
        if hasattr(item, "base_address"):
            base = item.base_address
        elif isinstance(item, (RangeEntry, LocationEntry)) and item.begin_offset < item.end_offset:
            offset = 0 if item.is_absolute else base
            ranges.append([offset + item.begin_offset, offset + item.end_offset])
    joined = []
    for start, end in sorted(ranges):
        if joined and joined[-1][1] >= start:
            joined[-1][1] = max(joined[-1][1], end)
        else:
            joined.append([start, end])
    return joined


def code(entry):
    attributes = entry.attributes
    if "DW_AT_ranges" in attributes:
        return covered(entry, range_lists.get_range_list_at_offset(attributes["DW_AT_ranges"].value, entry.cu))
    if "DW_AT_high_pc" in attributes:
        low = attributes["DW_AT_low_pc"].value
        high = attributes["DW_AT_high_pc"]
        end = high.value if high.form == "DW_FORM_addr" else low + high.value
        return [[low, end]] if low < end else []
    return []


def describe(entry, scope, facts):
    if entry.tag in ("DW_TAG_subprogram", "DW_TAG_inlined_subroutine"):
        ranges = code(entry)
        if not ranges or ranges[0][0] == 0:
            return
        scope = f"{name(entry)} {ranges}"
        facts.add(f"{scope} declared at {position(entry, 'decl')} called at {position(entry, 'call')}")
    elif location := entry.attributes.get("DW_AT_location"):
        found = locations.parse_from_attribute(location, entry.cu["version"], entry)
        where = covered(entry, found) if isinstance(found, list) else "one place"
        facts.add(f"{scope} has {name(entry)}: {type_name(entry)} in {where}")
    if entry.tag in ("DW_TAG_compile_unit", "DW_TAG_namespace", "DW_TAG_subprogram", "DW_TAG_inlined_subroutine",
                     "DW_TAG_lexical_block"):
        for child in entry.iter_children():
            if child.tag.endswith(("subprogram", "subroutine", "block", "namespace", "variable", "formal_parameter")):
                describe(child, scope, facts)


facts = set()
for unit in dwarf.iter_CUs():
    describe(unit.get_top_DIE(), "the program", facts)
    program = dwarf.line_program_for_CU(unit)
    for row in program.get_entries() if program else []:
        if row.state and not row.state.end_sequence:
            file = file_name(unit, row.state.file).split("/")[-1]
            facts.add(f"{row.state.address:x} is at {file}:{row.state.line}")
print("\n".join(sorted(facts)))
