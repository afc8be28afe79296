package history

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
)

// brokenLogEntry matches a line on which Jepsen's logger of operations starts one.
var brokenLogEntry = regexp.MustCompile(`jepsen\.(util|print)[\s:-]+[0-9]+(\s+:|\s*$)`)

// colourCode matches what a log that was copied from a terminal is coloured with.
var colourCode = regexp.MustCompile(`\x1b\[[0-9;]*m`)

// textState is what the lines so far say about a line that is no entry.
type textState struct {
	// logged says that the entries follow a logger's prefix, so that other lines are expected.
	logged bool
	prefix []byte
	// inError says that the last entry ended in free text, which may run over several lines.
	inError bool
	// stray is the error for the first line that is no entry. It counts unless the file is a log.
	stray error
}

func (r *reader) readText() error {
	var state textState
	for len(r.window) > 0 || !r.atEnd {
		end := bytes.IndexByte(r.window, '\n')
		if cr := bytes.IndexByte(r.window[:max(end, 0)], '\r'); cr >= 0 && cr+1 < end {
			end = cr
		} else if end < 0 {
			end = bytes.IndexByte(r.window, '\r')
		}
		if end < 0 && !r.atEnd {
			if err := r.extend(); err != nil {
				return err
			}
			continue
		}
		line := r.window
		if end >= 0 {
			line = line[:end+1]
		}
		if err := r.readLine(&state, line, end < 0); err != nil {
			return err
		}
		if r.entries.count > 0 && !state.logged && state.stray != nil {
			return state.stray
		}
		r.consume(len(line))
	}
	if r.entries.count == 0 {
		return state.stray
	}
	return nil
}

func (r *reader) readLine(state *textState, line []byte, unterminated bool) error {
	if bytes.IndexByte(line, '\x1b') >= 0 {
		line = colourCode.ReplaceAll(line, nil)
	}
	text := bytes.TrimSpace(bytes.TrimPrefix(line, byteOrderMark))
	if len(text) == 0 || text[0] == ';' || text[0] == '#' {
		return nil
	}
	start := findEntry(text)
	if start < 0 {
		first, _ := cutField(text)
		_, numbered := smallInt(first)
		switch {
		case brokenLogEntry.Match(text), unterminated && bytes.HasPrefix(state.prefix, text):
			return r.errorf("the entry is truncated or malformed: it needs a process, a type, an f and a value")
		case state.stray == nil && (numbered || !state.inError):
			state.stray = r.errorf("%s is not an entry of a history in EDN, JSON or Jepsen's text form", excerpt(text))
		}
		return nil
	}
	if r.entries.count == 0 {
		state.logged = start > 0
	}
	state.prefix = append(state.prefix[:0], text[:start]...)
	if unterminated {
		line = append(slices.Clip(text), '\n')
	} else {
		line = text[:len(text)+1] // with the space that ends its last token
	}
	op := Op{Index: r.entries.count, Line: r.line}
	if err := r.parser.start(line[start:]).textEntry(&op, unterminated); err != nil {
		return r.errorf("%v", err)
	}
	state.inError = op.Error != "" || op.IsNemesis()
	return r.add(&op)
}

func cutField(text []byte) (field, rest []byte) {
	end := bytes.IndexAny(text, " \t")
	if end < 0 {
		return text, nil
	}
	return text[:end], bytes.TrimLeft(text[end:], " \t")
}

// findEntry returns where in a line a process is followed by a type, or -1. After a logger's prefix
// it also requires keywords for the type and the f, because a log holds the checker's results too,
// and those must not be taken for entries.
func findEntry(text []byte) int {
	for rest := text; len(rest) > 0; {
		start := len(text) - len(rest)
		var process []byte
		process, rest = cutField(rest)
		_, numbered := smallInt(process)
		known := numbered || string(process) == ":"+nemesisName
		if start > 0 && !known {
			continue
		}
		typ, after := cutField(rest)
		name, isKeyword := bytes.CutPrefix(typ, []byte{':'})
		if !slices.Contains(typeNames, string(name)) {
			continue
		}
		hasF := bytes.HasPrefix(after, []byte{':'}) || bytes.HasPrefix(after, []byte("nil"))
		bare := start == 0 && (known || string(process) == nemesisName)
		if bare || isKeyword && hasF && string(process) != ":type" && process[0] != '{' {
			return start
		}
	}
	return -1
}

// textEntry parses a process, a type, an f, a value and an optional error.
func (p *parser) textEntry(op *Op, unterminated bool) error {
	var fields [4]Value
	var last int // where the last field starts
	for i := range fields {
		p.skipSpace()
		last = p.pos
		var err error
		if i == len(fields)-1 && p.unquotedText(fields[1], &fields[i]) {
			break
		}
		fields[i], err = p.value()
		op.Process = fields[0]
		switch {
		case err == nil:
		case op.IsNemesis():
			fields[i], p.pos = String(string(bytes.TrimSpace(p.data[last:]))), len(p.data)
		case errors.Is(err, errShort):
			return errors.New("the entry is truncated: it needs a process, a type, an f and a whole value")
		default:
			return err
		}
	}
	op.F, op.Value = plain(fields[2]), fields[3]
	if rest := bytes.TrimSpace(p.data[p.pos:]); !bytes.HasPrefix(rest, []byte{';'}) {
		op.Error = string(rest)
	}
	if rest := bytes.TrimSpace(p.data[last:]); unterminated && (string(rest) == "n" || string(rest) == "ni") {
		return fmt.Errorf("the file is truncated: it ends in %s", excerpt(rest))
	}
	return op.setType(fields[1])
}

// unquotedText parses a value that is several words with no quotes, such as red fox, which EDN would
// cut short. The value runs to the next tab or to the end of the line. It reports whether the value
// is of that kind, and otherwise consumes nothing.
//
// Where spaces separate the columns, the words after the first could be the error column instead.
// They are taken for it if the operation went wrong, or if they start like an EDN keyword or
// collection.
func (p *parser) unquotedText(typ Value, into *Value) bool {
	cell, _, _ := bytes.Cut(p.data[p.pos:], []byte{'\t'})
	cell, _, _ = bytes.Cut(cell, []byte(" ;"))
	cell = bytes.TrimSpace(cell)
	end := slices.IndexFunc(cell, func(c byte) bool { return classes[c]&delimiter != 0 })
	if end <= 0 || bytes.ContainsAny(cell[:1], `:#\`) {
		return false
	}
	first, rest := string(cell[:end]), bytes.TrimLeft(cell[end:], " ,;")
	if len(rest) == 0 || first == "nil" || first == "null" {
		return false
	}
	name, _ := typ.Text()
	wentWrong := name == Fail.String() || name == Info.String()
	tabbed := p.data[p.pos-1] == '\t'
	if !tabbed && cell[end] == ' ' && (wentWrong || bytes.ContainsAny(rest[:1], ":[{")) {
		return false
	}
	*into = String(string(cell))
	p.pos += len(cell)
	return true
}
