package trace

import (
	"bufio"
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/internal/leaf/display"
)

// writeEvents writes head, and then what format appends for each event of the timeline.
func (t *Trace) writeEvents(w io.Writer, head string, format func(b []byte, e *event) []byte) error {
	out := bufio.NewWriterSize(w, 64<<10)
	if _, err := out.WriteString(head); err != nil {
		return err
	}
	var line []byte
	for _, i := range t.timeline {
		line = append(format(line[:0], t.events[i]), '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// WriteJSON writes the timeline as a JSON object on each line: the event's record, "lamport",
// "vector" without its zeros, and "hlc" if any event has a time. [Read] accepts the result.
func (t *Trace) WriteJSON(w io.Writer) error {
	return t.writeEvents(w, "", func(b []byte, e *event) []byte {
		b = appendJSON(append(b, `{"event":`...), e.name)
		b = appendJSON(append(b, `,"process":`...), t.processes[e.process])
		if e.send != "" {
			b = appendJSON(append(b, `,"send":`...), e.send)
		}
		if e.recv != "" {
			b = appendJSON(append(b, `,"recv":`...), e.recv)
		}
		if e.wall != noTime {
			b = append(time.Unix(0, e.wall).UTC().AppendFormat(append(b, `,"time":"`...), time.RFC3339Nano), '"')
		}
		b = strconv.AppendUint(append(b, `,"lamport":`...), uint64(e.lamport), 10)
		b = t.appendVector(append(b, `,"vector":`...), e, t.processes)
		if t.timed {
			b = appendJSON(append(b, `,"hlc":`...), e.hlc.String())
		}
		return append(b, '}')
	})
}

// shivizHead is the pattern that parses each entry, and an empty line for "one execution".
const shivizHead = `(?<host>\S*) (?<clock>{.*})\n(?<event>.*)` + "\n\n"

// WriteShiViz writes a log to upload to ShiViz. Its pattern allows no spaces in a host, so spaces,
// braces, control characters and percent signs in a process's name are percent-encoded.
func (t *Trace) WriteShiViz(w io.Writer) error {
	hosts := make([]string, len(t.processes))
	for i, name := range t.processes {
		hosts[i] = shivizHost(name)
	}
	return t.writeEvents(w, shivizHead, func(b []byte, e *event) []byte {
		b = t.appendVector(append(append(b, hosts[e.process]...), ' '), e, hosts)
		b = append(append(b, '\n'), printable(e.name)...)
		if action := e.action(); action != "" {
			b = append(append(b, ' '), action...)
		}
		return b
	})
}

func shivizHost(name string) string {
	const hex = "0123456789ABCDEF"
	var host []byte
	for _, r := range name {
		if unicode.IsPrint(r) && !strings.ContainsRune(" %{}", r) {
			host = utf8.AppendRune(host, r)
			continue
		}
		for _, c := range utf8.AppendRune(nil, r) {
			host = append(host, '%', hex[c>>4], hex[c&15])
		}
	}
	return string(host)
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
	if display.Escape(name) != name {
		return strconv.Quote(name)
	}
	return name
}

// action says what e receives and sends.
func (e *event) action() string {
	switch {
	case e.recv != "" && e.send != "":
		return "recv " + printable(e.recv) + ", send " + printable(e.send)
	case e.recv != "":
		return "recv " + printable(e.recv)
	case e.send != "":
		return "send " + printable(e.send)
	}
	return ""
}
