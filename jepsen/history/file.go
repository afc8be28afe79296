package history

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/textfile"
)

// File is a history as it was saved, before its order is chosen.
type File struct {
	// Entries are in the order of the file.
	Entries History
	// Warnings describe what the clients' entries hold that could change their meaning, and that
	// the reader did not use.
	Warnings []string

	// unindexed and untimed are the lines of the first client entries that lack an index and a
	// time. Each is 0 if no entry lacks one.
	unindexed, untimed int
	indexFalls         int
}

// Read reads a history in any of Jepsen's forms, which it tells apart by their content: EDN (bare
// maps, a vector or a list), JSON (an array, or lines), history.txt, or a log that holds the lines
// of history.txt. The input may be gzipped, and in UTF-8 or UTF-16.
//
// The entries are in order of index if each client entry has a distinct one, and otherwise in the
// order of the file. Load offers the other orders.
//
// Input that is malformed or cut short gives an *Error. If ctx ends, Read returns its cause.
func Read(ctx context.Context, input io.Reader) (History, error) {
	file, err := Load(ctx, input)
	if err != nil {
		return nil, err
	}
	h, _ := file.ByIndex()
	return h, nil
}

// Load is like Read, but leaves the choice of an order to the caller, and keeps the warnings.
func Load(ctx context.Context, input io.Reader) (*File, error) {
	entries := newCollector(input)
	source, err := textfile.NewReader(entries)
	if err != nil {
		return nil, err
	}
	r := &reader{ctx: ctx, source: source, line: 1, entries: entries}
	structured, err := r.isStructured()
	if err != nil {
		return nil, err
	}
	if structured {
		err = r.readStructured()
	} else {
		err = r.readText()
	}
	if err != nil {
		return nil, err
	}
	h, err := entries.history(ctx)
	if err != nil {
		return nil, err
	}
	return r.survey.file(h), nil
}

// maxNamedFields bounds the names that a warning lists.
const maxNamedFields = 16

// survey gathers the details of the entries while they are read.
type survey struct {
	unindexed, untimed int
	// indexFalls is the line of the first entry whose index is less than lastIndex was.
	indexFalls, lastIndex int
	ignored, repeated     fieldList
	// okWithError is the line of the first invocation or success that also has an error.
	okWithError int
	// fractions holds, by position, the fractional part of each time that has one.
	fractions map[int]float64
}

// fieldList names some fields, each with the line on which it first appears.
type fieldList struct {
	names []string
	lines []int
}

func (l *fieldList) add(names []string, line int) {
	for _, name := range names {
		// Jepsen stores a stack trace under "exception", beside the error that sums it up.
		if len(l.names) < maxNamedFields && name != "exception" && !slices.Contains(l.names, name) {
			l.names, l.lines = append(l.names, name), append(l.lines, line)
		}
	}
}

func (l fieldList) String() string {
	described := make([]string, len(l.names))
	for i, name := range l.names {
		described[i] = fmt.Sprintf("%.40q (line %d)", name, l.lines[i])
	}
	return strings.Join(described, ", ")
}

func (s *survey) add(position int, op *Op, d *details) {
	if d.fraction != 0 {
		if s.fractions == nil {
			s.fractions = make(map[int]float64)
		}
		s.fractions[position] = d.fraction
	}
	if op.IsNemesis() {
		return
	}
	switch {
	case d.usable&fieldIndex == 0:
		s.unindexed = cmp.Or(s.unindexed, op.Line)
	case op.Index < s.lastIndex && op.Index >= 0:
		s.indexFalls = cmp.Or(s.indexFalls, op.Line)
	default:
		s.lastIndex = op.Index
	}
	if s.untimed == 0 && d.usable&fieldTime == 0 {
		s.untimed = op.Line
	}
	if s.okWithError == 0 && op.Error != "" && (op.Type == Invoke || op.Type == OK) {
		s.okWithError = op.Line
	}
	s.ignored.add(d.ignored, op.Line)
	s.repeated.add(d.repeated, op.Line)
}

func (s *survey) file(h History) *File {
	s.keepFractions(h)
	f := &File{Entries: h, unindexed: s.unindexed, untimed: s.untimed, indexFalls: s.indexFalls}
	warn := func(format string, args ...any) { f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...)) }
	if len(s.ignored.names) > 0 {
		warn("these fields were not understood, and play no part in the verdict: %v", s.ignored)
	}
	if len(s.repeated.names) > 0 {
		warn("these fields come twice in one entry, and only the last value is used: %v", s.repeated)
	}
	if s.okWithError > 0 {
		warn("the entry at line %d has an error, which is ignored because its type is neither fail nor info",
			s.okWithError)
	}
	return f
}

// keepFractions scales all times up if some have a fractional part, which rounding would lose along
// with their order. The scale is the largest that fits: a clock that counts seconds, milliseconds or
// microseconds since 1970 then counts nanoseconds.
func (s *survey) keepFractions(h History) {
	if len(s.fractions) == 0 {
		return
	}
	scale := int64(1e9)
	for i := range h {
		for scale > 1 && math.Abs(float64(h[i].Time))+1 >= float64(math.MaxInt64/scale) {
			scale /= 1000
		}
	}
	for i := range h {
		h[i].Time = h[i].Time*scale + int64(math.Round(s.fractions[i]*float64(scale)))
	}
}
