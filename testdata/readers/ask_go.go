// Prints what Go's debug/dwarf finds in the file that is named, for each address on the standard input: the line, the
// frames, and their variables with their types.
package main

import (
	"bufio"
	"debug/dwarf"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"sort"
)

var data *dwarf.Data

// The sorted addresses to ask about, and what was found for each.
var addresses []uint64
var answers = map[uint64][]string{}

func must[T any](value T, err error) T {
	if err != nil {
		fmt.Println("error:", err)
		os.Exit(1)
	}
	return value
}

// Every entry, read in order. After a seek, Go 1.19 reads clang's DWARF 5 strings against the wrong unit.
var entries = map[dwarf.Offset]*dwarf.Entry{}

// inherited gives an attribute of an entry, or of one that it inherits from.
func inherited(entry *dwarf.Entry, attribute dwarf.Attr) any {
	if value := entry.Val(attribute); value != nil {
		return value
	}
	for _, link := range []dwarf.Attr{dwarf.AttrAbstractOrigin, dwarf.AttrSpecification} {
		if offset, ok := entry.Val(link).(dwarf.Offset); ok {
			return inherited(entries[offset], attribute)
		}
	}
	return nil
}

// typeOf spells a variable's type, up to the first one with a name, and gives that one's size.
// The package decodes only C's types, and follows no signature from a variable.
func typeOf(variable *dwarf.Entry) string {
	link := inherited(variable, dwarf.AttrType)
	if link == nil {
		return "void"
	}
	offset, _ := link.(dwarf.Offset)
	entry := entries[offset]
	if entry == nil || entry.Val(dwarf.AttrSignature) != nil {
		return "not decoded"
	}
	name := entry.Val(dwarf.AttrName)
	if name == nil {
		return fmt.Sprint(entry.Tag, " ", typeOf(entry))
	}
	if found, err := data.Type(offset); err == nil && found.Size() >= 0 {
		return fmt.Sprint(name, " of size ", found.Size())
	}
	return fmt.Sprint(name, " not decoded")
}

// note adds text to the answers in the ranges, for the addresses that belong to the unit.
func note(unit *dwarf.Entry, ranges [][2]uint64, text string) {
	for _, span := range ranges {
		first := sort.Search(len(addresses), func(index int) bool { return addresses[index] >= span[0] })
		for _, address := range addresses[first:] {
			if address >= span[1] {
				break
			}
			if owners[address] == unit.Offset {
				answers[address] = append(answers[address], text)
			}
		}
	}
}

// The unit that the package finds for each address.
var owners = map[uint64]dwarf.Offset{}

// readLines notes a unit's rows, and returns its files.
func readLines(unit *dwarf.Entry) []*dwarf.LineFile {
	lines := must(data.LineReader(unit))
	if lines == nil {
		return nil
	}
	previous := dwarf.LineEntry{EndSequence: true}
	for {
		var row dwarf.LineEntry
		err := lines.Next(&row)
		if err == io.EOF {
			return lines.Files()
		}
		must(row, err)
		if !previous.EndSequence {
			place := fmt.Sprintf("%s:%d", previous.File.Name, previous.Line)
			note(unit, [][2]uint64{{previous.Address, row.Address}}, place)
		}
		previous = row
	}
}

// readEntries notes the frames and variables among the siblings that the reader is at, and below them.
func readEntries(reader *dwarf.Reader, unit *dwarf.Entry, files []*dwarf.LineFile, scope [][2]uint64) {
	for entry := must(reader.Next()); entry.Tag != 0; entry = must(reader.Next()) {
		ranges := must(data.Ranges(entry))
		switch entry.Tag {
		case dwarf.TagSubprogram, dwarf.TagInlinedSubroutine:
			frame := fmt.Sprint(inherited(entry, dwarf.AttrName))
			if file, ok := entry.Val(dwarf.AttrCallFile).(int64); ok {
				frame += fmt.Sprintf(" called at %s:%v", files[file].Name, entry.Val(dwarf.AttrCallLine))
			}
			note(unit, ranges, frame)
		case dwarf.TagVariable, dwarf.TagFormalParameter:
			if len(scope) > 0 && entry.Val(dwarf.AttrLocation) != nil {
				note(unit, scope, fmt.Sprint(inherited(entry, dwarf.AttrName), " is ", typeOf(entry)))
			}
		}
		if entry.Children {
			readEntries(reader, unit, files, ranges)
		}
	}
}

func main() {
	data = must(must(elf.Open(os.Args[1])).DWARF())
	input := bufio.NewReader(os.Stdin)
	for {
		var address uint64
		if _, err := fmt.Fscan(input, &address); err != nil {
			break
		}
		addresses = append(addresses, address)
		if unit, err := data.Reader().SeekPC(address); err == nil {
			owners[address] = unit.Offset
		}
	}
	reader := data.Reader()
	for entry := must(reader.Next()); entry != nil; entry = must(reader.Next()) {
		entries[entry.Offset] = entry
	}
	reader = data.Reader()
	for unit := must(reader.Next()); unit != nil; unit = must(reader.Next()) {
		if unit.Tag != dwarf.TagCompileUnit {
			reader.SkipChildren()
		} else if files := readLines(unit); unit.Children {
			readEntries(reader, unit, files, nil)
		}
	}
	output := bufio.NewWriter(os.Stdout)
	defer output.Flush()
	for _, address := range addresses {
		for _, answer := range answers[address] {
			fmt.Fprintf(output, "%x %s\n", address, answer)
		}
	}
}
