// Package records reads event logs in JSON lines and CSV, as people write them: under other field
// names, between ordinary log lines, and newest first. All that it skips or assumes goes in the notes.
package records

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// maxRecord bounds one line or object.
const maxRecord = 1 << 20

const noteSkipped = "skipped a line that holds no event"

var (
	// ErrFormat reports a file that has text but no record and no header.
	ErrFormat = errors.New("no events found")

	errNotUTF8 = errors.New("the text is not UTF-8; save the file as UTF-8 or UTF-16")
	errTooLong = fmt.Errorf("the record is longer than %d bytes", maxRecord)
)

// candidate is a record that may be an event. Only the whole file can tell, since what is an
// ordinary log line in one file is the form of every event in another.
type candidate struct {
	*input.Event
	// unnamed means that the record has no event field, and its name was taken from another field.
	unnamed bool
	// doubtful means that its process is under a name other than "process", or its CSV row is short.
	doubtful bool
	// suspect means that its CSV row does not fit the header and reads like a log line.
	suspect bool
	// inferred means that its message was taken from a direction and a message field.
	inferred bool
	// badTime means that a field which might be its time could not be read as one.
	badTime bool
	// err is the record's fault, which counts only if it is an event.
	err error
}

func (c *candidate) hasMessages() bool { return len(c.Send)+len(c.Recv) > 0 }

// reader gathers the records of one file.
type reader struct {
	*input.File
	candidates []candidate
	skipped    bool
	// ragged means that CSV rows which are certainly events leave out their last cells.
	ragged    bool
	columns   []*column
	processes map[string]string // one copy of each name
}

// Read returns the events of a JSON or CSV file, in the order of its lines.
func Read(file *input.File) ([]*input.Event, error) {
	r := &reader{File: file, processes: map[string]string{}}
	header, isCSV := findHeader(file.Head)
	var err error
	if isCSV && !IsStandardJSON(file.Head) {
		err = r.readCSV(header)
	} else if err = r.readJSON(); err == nil && len(r.candidates) == 0 && r.skipped {
		err = ErrFormat
	}
	if err != nil {
		return nil, err
	}
	return r.events()
}

func (r *reader) skip(line int) {
	r.skipped = true
	r.Notes.Count(noteSkipped, r.At(line))
}

// add takes a record, skips it if it cannot be an event, or reports what it lacks.
func (r *reader) add(f *fields, line int, doubtful bool) error {
	c := candidate{
		Event:    &input.Event{Name: f.text(event), Send: f.values[send], Recv: f.values[recv], Place: r.At(line)},
		unnamed:  !f.has(event),
		doubtful: doubtful,
	}
	// A record is meant as an event if it has a message, or looks like nothing else.
	meant := f.hasStandard(send) || f.hasStandard(recv) || len(f.all) > 0 && f.onlyStandard() && !doubtful
	if !c.hasMessages() && f.has(message) {
		switch max(directionOf(f.text(direction)), directionOf(c.Name)) {
		case send:
			c.Send, c.inferred = f.values[message], true
		case recv:
			c.Recv, c.inferred = f.values[message], true
		}
	}
	if c.unnamed {
		c.Name = input.Trim(f.text(direction) + " " + f.text(message))
		c.Name = cmp.Or(c.Name, strings.Join(slices.Concat(c.Recv, c.Send), " "))
	}
	switch {
	case !f.has(process) && meant && (f.has(event) || c.hasMessages()):
		return c.Place.Errorf(`"process" is missing`)
	case f.has(process) && c.Name == "" && meant:
		return c.Place.Errorf(`"event" is missing`)
	case !f.has(process) || c.Name == "":
		r.skip(line)
		return nil
	}
	if c.Process = r.processes[f.text(process)]; c.Process == "" {
		c.Process = f.text(process)
		r.processes[c.Process] = c.Process
	}
	if c.Time, c.err = input.ParseTime(f.timeText()); c.err != nil && !f.hasStandard(timeOfEvent) {
		// Under another name, the field may not be a time at all.
		c.Time, c.err, c.badTime = input.Time{Wall: input.NoTime}, nil, true
	}
	for _, col := range f.all {
		col.seen = true
	}
	for role, col := range f.from {
		if col != nil {
			col.used = col.used || role < int(direction)
			col.infers, col.names = col.infers || c.inferred, col.names || c.unnamed
		}
	}
	r.candidates = append(r.candidates, c)
	return nil
}

// events decides which candidates are events. A record with a message always is.
func (r *reader) events() ([]*input.Event, error) {
	var anyNamed, anySure, anyExplicit bool
	for _, c := range r.candidates {
		anyNamed, anySure = anyNamed || !c.unnamed, anySure || !c.doubtful
		anyExplicit = anyExplicit || c.hasMessages() && !c.inferred
	}
	known := map[string]bool{} // the processes of the records that are certainly events
	for _, c := range r.candidates {
		if c.inferred && anyExplicit {
			c.Send, c.Recv = nil, nil
		}
		if c.hasMessages() || !c.doubtful {
			known[c.Process] = true
		}
	}
	events := make([]*input.Event, 0, len(r.candidates))
	keptUnnamed := false
	for _, c := range r.candidates {
		switch {
		case !c.hasMessages() && (c.unnamed && anyNamed || !known[c.Process] && anySure):
			r.Notes.Count(noteSkipped, c.Place)
			continue
		case c.err != nil:
			return nil, c.Place.Errorf("%w", c.err)
		case c.badTime:
			r.Notes.Count("ignored a time that is neither a Unix time nor like 2026-01-05T10:00:00.120Z", c.Place)
		case c.Zoneless:
			r.Notes.Count("took a time with no zone as UTC", c.Place)
		}
		events, keptUnnamed = append(events, c.Event), keptUnnamed || c.unnamed
	}
	r.noteColumns(!anyExplicit, keptUnnamed)
	return events, nil
}

// ownOutput lists the fields that trace.WriteJSON adds, which are not worth a note.
var ownOutput = []string{"lamport", "vector", "hlc"}

// noteColumns says how each field was read. The direction and message fields count only if messages
// were inferred from them, or events named after them.
func (r *reader) noteColumns(inferred, named bool) {
	const shown = 10
	var unused []string
	for _, c := range r.columns {
		switch {
		case inferred && c.infers && c.role == direction:
			r.Notes.Say("read the field %.40q as the kind of event", c.name)
		case inferred && c.infers && c.role == message:
			r.Notes.Say("read the field %.40q as the message, which the kind of event says is sent or received", c.name)
		case named && c.names && c.role >= direction:
			r.Notes.Say(`named the events that have no "event" after the field %.40q`, c.name)
		case c.used && c.rank > 0:
			r.Notes.Say("read the field %.40q as %q", c.name, spellings[c.role][0])
		case c.seen && !c.used && !slices.Contains(ownOutput, c.name) && len(unused) < shown:
			unused = append(unused, fmt.Sprintf("%.40q", c.name))
		}
	}
	if len(unused) > 0 {
		r.Notes.Say("ignored these fields: %s", strings.Join(unused, ", "))
	}
}
