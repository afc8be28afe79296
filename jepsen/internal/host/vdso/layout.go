package vdso

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
)

// layout holds distances from the start of the vDSO. It is the same in every 64-bit process.
type layout struct {
	// spare is where the section headers begin, rounded up so that the parameters are aligned.
	spare     int64
	functions map[string]int64
}

// ownLayout reads this process's vDSO, whose section headers are never overwritten.
var ownLayout = sync.OnceValues(func() (layout, error) {
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return layout{}, err
	}
	memory, err := os.Open("/proc/self/mem")
	if err != nil {
		return layout{}, err
	}
	defer func() { _ = memory.Close() }()
	for line := range strings.Lines(string(maps)) {
		var start, end int64
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil && strings.HasSuffix(line, " [vdso]\n") {
			return parseLayout(io.NewSectionReader(memory, start, end-start))
		}
	}
	return layout{}, errors.New("clock faults need a vDSO, which the kernel parameter vdso=0 turns off")
})

func parseLayout(image *io.SectionReader) (layout, error) {
	var header elf.Header64
	if err := binary.Read(image, binary.LittleEndian, &header); err != nil {
		return layout{}, fmt.Errorf("read the vDSO: %w", err)
	}
	file, err := elf.NewFile(image)
	if err != nil {
		return layout{}, fmt.Errorf("read the vDSO: %w", err)
	}
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return layout{}, fmt.Errorf("read the vDSO: %w", err)
	}
	l := layout{spare: int64(header.Shoff+63) &^ 63, functions: map[string]int64{}}
	for _, symbol := range symbols {
		if _, replaced := entryPoints[symbol.Name]; replaced && symbol.Size >= jumpSize {
			l.functions[symbol.Name] = int64(symbol.Value)
		}
	}
	room := int64(header.Shoff) + int64(header.Shnum)*int64(header.Shentsize) - l.spare
	if len(l.functions) != len(entryPoints) || room < parametersSize+int64(len(code)) {
		return layout{}, errors.New("this kernel's vDSO has a layout that clock faults do not know")
	}
	return l, nil
}
