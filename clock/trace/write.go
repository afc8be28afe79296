package trace

import (
	"bufio"
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/shiviz"
	"github.com/ordo-kv/ordo/internal/leaf/display"
)

// writeRows writes head, and then a line with what format appends for each row of the timeline.
func writeRows(w io.Writer, head string, rows int, format func(b []byte, row int) []byte) error {
	out := bufio.NewWriterSize(w, 64<<10)
	if _, err := out.WriteString(head); err != nil {
		return err
	}
	var line []byte
	for row := range rows {
		line = append(format(line[:0], row), '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// at returns the event in a row of the timeline.
func (t *Trace) at(row int) *event { return &t.events[t.timeline[row]] }

// WriteJSON writes the timeline as a JSON object on each line: the event's record, "lamport",
// "vector" without its zeros, and "hlc" if any event has a time. [Read] accepts the result.
//
// A span has its id for "event" and its host for "process". It has no "vector", but "trace",
// "service", "name", "causes" and "duration_ns". Reading those lines back gives no order.
func (t *Trace) WriteJSON(w io.Writer) error {
	if t.spans != nil {
		return t.writeSpansJSON(w)
	}
	return writeRows(w, "", t.Len(), func(b []byte, row int) []byte {
		e := t.at(row)
		b = appendJSON(append(b, `{"event":`...), e.Name)
		b = appendJSON(append(b, `,"process":`...), e.Process)
		b = appendMessages(appendMessages(b, `,"send":`, e.Send), `,"recv":`, e.Recv)
		b = strconv.AppendUint(append(appendTime(b, e.Wall), `,"lamport":`...), uint64(e.lamport), 10)
		b = t.appendVector(append(b, `,"vector":`...), e, t.processes)
		if t.timed {
			b = appendJSON(append(b, `,"hlc":`...), e.hlc.String())
		}
		return append(b, '}')
	})
}

// appendMessages appends a member with one name or a list of names, or nothing if there are none.
func appendMessages(b []byte, member string, names []string) []byte {
	switch len(names) {
	case 0:
		return b
	case 1:
		return appendJSON(append(b, member...), names[0])
	}
	return appendList(append(b, member...), names)
}

func appendList(b []byte, names []string) []byte {
	b = append(b, '[')
	for i, name := range names {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendJSON(b, name)
	}
	return append(b, ']')
}

// appendTime appends the member "time", if there is one.
func appendTime(b []byte, wall int64) []byte {
	if wall == noTime {
		return b
	}
	return append(timeOf(wall).AppendFormat(append(b, `,"time":"`...), time.RFC3339Nano), '"')
}

// WriteShiViz writes a log to upload to ShiViz. Its pattern allows no spaces in a host, so spaces,
// braces, control characters and percent signs in a process's name are percent-encoded.
//
// ShiViz needs each host's events in one sequence, so a host's spans are written in the order of
// the timeline, whether or not they are related.
func (t *Trace) WriteShiViz(w io.Writer) (err error) {
	if t.spans != nil {
		if t, err = t.byHost(t.Len()); err != nil {
			return err
		}
	}
	hosts := make([]string, len(t.processes))
	for i, name := range t.processes {
		hosts[i] = shiviz.EscapeHost(name)
	}
	// The empty second line says that the log is one execution.
	return writeRows(w, shiviz.Pattern+"\n\n", t.Len(), func(b []byte, row int) []byte {
		e := t.at(row)
		b = t.appendVector(append(append(b, hosts[e.process]...), ' '), e, hosts)
		b = append(append(b, '\n'), printable(e.Name)...)
		if action := e.action(); action != "" && t.format == formatRecords {
			b = append(append(b, ' '), action...)
		}
		return b
	})
}

// appendVector appends e's vector clock as a JSON object, with the given names for the processes.
func (t *Trace) appendVector(b []byte, e *event, names []string) []byte {
	separator := byte('{')
	for process, n := range t.counters(e) {
		b = append(appendJSON(append(b, separator), names[process]), ':')
		b, separator = strconv.AppendUint(b, uint64(n), 10), ','
	}
	return append(b, '}')
}

func appendJSON(b []byte, s string) []byte {
	if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		quoted, _ := json.Marshal(s) // a string always encodes
		return append(b, quoted...)
	}
	return append(append(append(b, '"'), s...), '"')
}

// printable returns name, quoted if it holds anything that could break a line or drive a terminal.
func printable(name string) string {
	if strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' }) && display.Escape(name) != name {
		return strconv.Quote(name)
	}
	return name
}

// action says what e receives and sends.
func (e *event) action() string {
	recv, send := printable(strings.Join(e.Recv, ",")), printable(strings.Join(e.Send, ","))
	switch {
	case recv != "" && send != "":
		return "recv " + recv + ", send " + send
	case recv != "":
		return "recv " + recv
	case send != "":
		return "send " + send
	}
	return ""
}
