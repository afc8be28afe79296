// Package shiviz reads the logs that GoVector writes and ShiViz draws, in which each event carries
// its vector clock. It checks the clocks, and turns them back into messages.
package shiviz

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// Pattern is GoVector's layout: a line with the host and its clock, and a line with the event.
const Pattern = `(?<host>\S*) (?<clock>{.*})\n(?<event>.*)`

// tlcPattern matches a state in the output of the TLA+ model checker, as prepared for ShiViz.
const tlcPattern = `^State \d+: <(?<event>\w*).*\n/\\ Host = (?<host>.*)\n/\\ Clock = "(?<clock>.*)"`

var (
	tlcState = regexp.MustCompile("(?m)" + tlcPattern)
	// usualDelimiter matches lines such as "=== Execution #2 ===" and "======".
	usualDelimiter = regexp.MustCompile(`^={3,}\s*(?<trace>.*?)\s*={3,}$`)
)

// HasPattern reports whether a file starts with the pattern that parses it.
func HasPattern(head string) bool {
	_, _, found := cutPattern(head)
	return found
}

// Detect reports whether the head of a file with no pattern holds an event with a vector clock.
func Detect(head string) bool {
	if tlcState.MatchString(head) {
		return true
	}
	for line := range strings.Lines(head) {
		if l, ok := splitClockLine(line); ok && l.countsItself {
			return true
		}
	}
	return false
}

// Log gathers the entries of one or more files. The zero value is empty and ready.
type Log struct {
	hosts     []string
	hostIndex map[string]int32
	// sections holds the stretches between delimiters that have entries, by file.
	sections [][]*section
	// declared is true if a file's second line gave the delimiter.
	declared bool
}

type section struct {
	label   string
	entries []*entry
}

// entry is one logged event.
type entry struct {
	input.Event
	host  int32
	count uint64 // the host's own entry in clock
	total uint64 // the sum of clock's entries
	clock clock
}

// fileReader reads the entries of one file into sections.
type fileReader struct {
	*Log
	*input.File
	delimiter *regexp.Regexp
	decoder   jsontext.Decoder
	found     []*section
	// label is the name in the last delimiter, and current is nil until an entry follows that.
	label   string
	current *section
}

// Read adds a file. A pattern that is not empty overrides the one on the file's first line.
func (l *Log) Read(file *input.File, pattern string) error {
	var text strings.Builder
	if _, err := io.Copy(&text, file); err != nil {
		return file.At(1+strings.Count(text.String(), "\n")).Errorf("%w", err)
	}
	r := &fileReader{Log: l, File: file, delimiter: usualDelimiter}
	own, body, declared := cutPattern(text.String())
	var err error
	if declared {
		if body, err = r.cutDelimiter(body); err != nil {
			return err
		}
	}
	line := 1 + strings.Count(text.String()[:text.Len()-len(body)], "\n")
	if pattern == "" {
		pattern = own
	}
	switch {
	case pattern == "" && tlcState.MatchString(file.Head):
		err = r.readMatches(body, line, tlcPattern)
	case pattern == "":
		err = r.readLines(body, line, r.guessLayout(body))
	case pattern == Pattern: // many times faster than readMatches
		err = r.readLines(body, line, textAlwaysBelow)
	default:
		err = r.readMatches(body, line, pattern)
	}
	if err == nil && len(r.found) == 0 && input.Trim(body) != "" {
		err = file.At(line).Errorf("the pattern matches no entry; give the right one with --pattern")
	}
	l.sections = append(l.sections, r.found)
	return err
}

// cutPattern takes the pattern from the first line that is not blank, if it is one.
func cutPattern(text string) (pattern, rest string, found bool) {
	first, rest, _ := strings.Cut(strings.TrimLeft(text, " \t\n"), "\n")
	if !strings.Contains(first, "(?<clock>") && !strings.Contains(first, "(?P<clock>") {
		return "", text, false
	}
	return input.Trim(first), rest, true
}

// cutDelimiter takes the line after the pattern, which matches the lines between executions.
// People often leave that line out, so one that does not look like a delimiter is part of the log.
func (r *fileReader) cutDelimiter(text string) (string, error) {
	line, rest, _ := strings.Cut(text, "\n")
	line = input.Trim(line)
	if !strings.Contains(line, "(?<") && !strings.HasPrefix(line, "^") && !strings.Contains(line, ".*") {
		return text, nil
	}
	delimiter, err := regexp.Compile(line)
	if err != nil {
		return "", r.At(2).Errorf("cannot use the delimiter of executions: %w", err)
	}
	r.delimiter, r.declared = delimiter, true
	return rest, nil
}

// other takes a line that is part of no entry.
func (r *fileReader) other(text string, line int) {
	if text = input.Trim(text); text == "" {
		return
	}
	match := r.delimiter.FindStringSubmatch(text)
	if match == nil {
		r.Notes.Count("skipped a line that is part of no entry", r.At(line))
		return
	}
	r.label, r.current = "", nil
	if group := r.delimiter.SubexpIndex("trace"); group >= 0 {
		r.label = match[group]
	}
}

// add takes an entry. Its time may be empty.
func (r *fileReader) add(host, clockText, name, timeText string, line int) error {
	e := &entry{Event: input.Event{Name: input.Canonical(strings.ToValidUTF8(name, "\ufffd")), Place: r.At(line)}}
	var err error
	if e.clock, err = r.parseClock(clockText); err != nil {
		return e.Place.Errorf("cannot read the vector clock %.80q: %w", clockText, err)
	}
	e.host = r.host(input.Trim(host))
	if e.count = e.clock.get(e.host); e.count == 0 {
		return e.Place.Errorf("impossible vector clock: it does not count its own host %.80q", host)
	}
	for _, seen := range e.clock {
		e.total += seen.count
	}
	if e.Name == "" {
		e.Name = fmt.Sprintf("%s:%d", r.hosts[e.host], e.count)
	}
	// TSViz logs may hold the readings of a monotonic clock, whose origin and unit are unknown.
	const year2000 = 946_684_800e9
	if e.Time, err = input.ParseTime(timeText); err != nil || timeText != "" && e.Wall < year2000 {
		e.Time = input.Time{Wall: input.NoTime}
		r.Notes.Count("ignored a time that is neither a Unix time nor a date that starts with the year", e.Place)
	} else if e.Zoneless {
		r.Notes.Count("took a time with no zone as UTC", e.Place)
	}
	if r.current == nil {
		r.current = &section{label: r.label}
		r.found = append(r.found, r.current)
	}
	r.current.entries = append(r.current.entries, e)
	return nil
}

// Events checks the clocks and returns the events, with the messages that the clocks imply. If there
// are several executions, each process's name starts with the number of its execution and a slash.
// An execution other than 0 picks that one alone, counted from 1.
func (l *Log) Events(ctx context.Context, execution int, notes *input.Notes) ([]*input.Event, error) {
	executions, err := l.executions()
	switch {
	case err != nil:
		return nil, err
	case execution > len(executions):
		return nil, fmt.Errorf("there is no execution %d: the log holds %d", execution, len(executions))
	case execution > 0:
		executions = executions[execution-1 : execution]
	case len(executions) > 1:
		notes.Say("the log holds %d executions (%s); each process is named EXECUTION/HOST, and --execution N reads one",
			len(executions), describe(executions))
	}
	var events []*input.Event
	for i, x := range executions {
		prefix := ""
		if len(executions) > 1 {
			prefix = fmt.Sprintf("%d/", i+1)
		}
		c := checker{hosts: l.hosts, prefix: prefix, notes: notes}
		if err := c.run(ctx, x.entries); err != nil {
			return nil, err
		}
		for _, e := range c.ordered {
			e.Execution, e.clock = int32(i), nil
			events = append(events, &e.Event)
		}
	}
	return events, nil
}
