package records

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

const (
	// between may stand between records: the punctuation of an array or of a wrapper around one,
	// and the byte-order marks of files joined end to end.
	between = " \t\n\ufeff[,]}"
	// maxColumns bounds the field names that are remembered.
	maxColumns = 1000
)

var (
	// wrapper matches the start of an object whose first field lists the records.
	wrapper = regexp.MustCompile(`^\{\s*"(?:events|records|entries|logs?|trace|data)"\s*:\s*\[\s*\{`)
	// recordPart matches text that comes from a record, so that a damaged one is not skipped as a log line.
	recordPart = regexp.MustCompile(`["'](?:process|send|recv)["']\s*:|\{\s*process\s*:`)
	// standardRecord matches an object that has both standard fields, with scalar values.
	standardRecord = regexp.MustCompile(
		`(?i)"process"\s*:\s*["\d][^{}]*"event"\s*:\s*["\d]|"event"\s*:\s*["\d][^{}]*"process"\s*:\s*["\d]`)
	// messageField matches a field that sends or receives, under any of its names.
	messageField = regexp.MustCompile(
		`(?i)"(?:` + strings.Join(slices.Concat(spellings[send], spellings[recv]), "|") + `)"\s*:\s*["\d[]`)
)

// HasMessages reports whether the head of a file holds a JSON field that sends or receives.
func HasMessages(head string) bool { return messageField.MatchString(head) }

// IsStandardJSON reports whether the head of a file holds a record with "process" and "event".
func IsStandardJSON(head string) bool { return standardRecord.MatchString(head) }

// readJSON reads objects, whether one to a line, indented, in an array or after a log line's prefix.
func (r *reader) readJSON() error {
	line := 1
	scanner := bufio.NewScanner(r.File)
	scanner.Buffer(make([]byte, input.HeadSize), maxRecord)
	scanner.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		rest := bytes.TrimLeft(data, between)
		if len(rest) > 0 && rest[0] == '{' {
			if prefix := wrapper.Find(rest[:min(len(rest), 64)]); prefix != nil {
				rest = rest[len(prefix)-1:]
			}
		}
		skipped := len(data) - len(rest)
		line += bytes.Count(data[:skipped], []byte{'\n'})
		length, err := tokenLength(rest, atEOF)
		if length == 0 {
			return skipped, nil, err
		}
		return skipped + length, rest[:length], nil
	})
	p := objectParser{reader: r, byName: map[string]*column{}}
	for scanner.Scan() {
		token := scanner.Bytes()
		if err := p.token(token, line); err != nil {
			return err
		}
		line += bytes.Count(token, []byte{'\n'})
	}
	switch err := scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return r.At(line).Errorf("%w, or its braces are not closed", errTooLong)
	case err != nil:
		return r.At(line).Errorf("%w", err)
	}
	return nil
}

// tokenLength returns the length of the object or the line of text that data starts with, or 0 if
// more data is needed.
func tokenLength(data []byte, atEOF bool) (int, error) {
	if len(data) > 0 && data[0] == '{' {
		inside := bytes.TrimLeft(data[1:], " \t\n")
		if len(inside) == 0 || inside[0] == '"' {
			length := objectLength(data)
			if length == 0 && atEOF {
				return 0, errors.New("bad JSON: the object is not closed")
			}
			return length, nil
		}
	}
	if end := bytes.IndexByte(data, '\n'); end >= 0 {
		return end, nil
	}
	if atEOF {
		return len(data), nil
	}
	return 0, nil
}

// objectLength returns the length of the object that data starts with, or 0 if it is not closed.
func objectLength(data []byte) int {
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{':
			depth++
		case c == '}':
			if depth--; depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}

// objectParser turns objects into fields. It reuses its buffers from one object to the next.
type objectParser struct {
	*reader
	byName  map[string]*column // by the name as written, quotes included
	decoder jsontext.Decoder
	source  bytes.Reader
	fields  fields
}

// token reads an object, or a line of text, which may end in an object.
func (p *objectParser) token(token []byte, line int) error {
	object := token
	if token[0] != '{' {
		object = token[max(bytes.IndexByte(token, '{'), 0):]
		object = object[:objectLength(object)]
	}
	err := p.parse(object)
	switch {
	case err == nil:
		return p.add(&p.fields, line, p.fields.has(process) && !p.fields.hasStandard(process))
	case !recordPart.Match(token) && (len(object) < len(token) || !p.fields.has(process)) &&
		bytes.IndexByte(token, '\n') < 0:
		p.skip(line)
		return nil
	case !utf8.Valid(token):
		return p.At(line).Errorf("%w", errNotUTF8)
	case len(object) == 0:
		return p.At(line).Errorf("bad JSON: want an object, not %.40q", token)
	}
	return p.At(line).Errorf("bad JSON: %s", strings.TrimPrefix(err.Error(), "jsontext: "))
}

var lenient = jsontext.AllowDuplicateNames(true)

func (p *objectParser) parse(object []byte) error {
	p.fields = fields{all: p.fields.all[:0]}
	p.source.Reset(object)
	d := &p.decoder
	d.Reset(&p.source, lenient)
	if open, err := d.ReadToken(); err != nil || open.Kind() != '{' {
		return errors.New("want an object")
	}
	for d.PeekKind() != '}' {
		name, err := d.ReadValue()
		if err != nil {
			return err
		}
		c := p.column(name)
		values, err := p.value(c)
		if err != nil {
			return err
		}
		p.fields.set(c, values...)
	}
	return nil
}

func (p *objectParser) column(quoted []byte) *column {
	c := p.byName[string(quoted)]
	if c == nil {
		name, _ := jsontext.AppendUnquote(nil, quoted) // the decoder has checked it
		if c = newColumn(string(name)); len(p.columns) < maxColumns {
			p.byName[string(quoted)], p.columns = c, append(p.columns, c)
		}
	}
	return c
}

// value reads a string, a number as it was written, or for send and recv a list of those. Anything
// else is an error under a standard name. Under another name it means that the field is not ours.
func (p *objectParser) value(c *column) ([]string, error) {
	d := &p.decoder
	switch kind := d.PeekKind(); {
	case c.role == ignored || kind == 'n':
	case kind == '"' || kind == '0':
		token, err := d.ReadToken()
		if err != nil {
			return nil, err
		}
		return []string{token.String()}, nil
	case kind == '[' && (c.role == send || c.role == recv):
		var list []string
		_, err := d.ReadToken()
		for err == nil && d.PeekKind() != ']' {
			var item []string
			item, err = p.value(c)
			list = append(list, item...)
		}
		if err == nil {
			_, err = d.ReadToken()
		}
		return list, err
	case c.rank == 0 && c.role <= timeOfEvent:
		value, err := d.ReadValue()
		if err == nil {
			err = fmt.Errorf("want a string or a number, not %.40q, in %q", []byte(value), c.name)
		}
		return nil, err
	}
	return nil, d.SkipValue()
}
