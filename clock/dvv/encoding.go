package dvv

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const format = 1

// Append appends a format byte and then each actor with its counter and values. Equal sets give equal bytes.
func (s Set) Append(b []byte) []byte {
	b = binary.AppendUvarint(append(b, format), uint64(len(s.entries)))
	for _, e := range s.entries {
		b = binary.AppendUvarint(wire.AppendString(b, e.actor), e.counter)
		b = binary.AppendUvarint(b, uint64(len(e.values)))
		for _, value := range e.values {
			b = wire.AppendString(b, value)
		}
	}
	return b
}

// AppendBinary is Append as an [encoding.BinaryAppender]. It never fails.
func (s Set) AppendBinary(b []byte) ([]byte, error) { return s.Append(b), nil }

// MarshalBinary returns the bytes that Append writes. It never fails.
func (s Set) MarshalBinary() ([]byte, error) { return s.Append(nil), nil }

// UnmarshalBinary reads what Append writes, and nothing else. It keeps no reference to data.
func (s *Set) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(bytes.Clone(data))
	r.Format(format)
	var entries []entry
	for n := r.Count(); n > 0; n-- {
		e := entry{actor: r.Text(), counter: r.Uint(), values: make([][]byte, r.Count())}
		for i := range e.values {
			e.values[i] = r.Bytes()
		}
		if err := e.check(entries); err != nil {
			r.FailWith(err)
			break
		}
		entries = append(entries, e)
	}
	if err := r.Finish(); err != nil {
		return fmt.Errorf("dvv: %w", err)
	}
	s.entries = entries
	return nil
}

// check returns an error if e is not valid after the given entries.
func (e entry) check(before []entry) error {
	if e.counter == 0 || e.counter < uint64(len(e.values)) {
		return fmt.Errorf("actor %.40q has %d values at counter %d", e.actor, len(e.values), e.counter)
	}
	if len(before) > 0 && before[len(before)-1].actor >= e.actor {
		return fmt.Errorf("actor %.40q is out of order", e.actor)
	}
	return nil
}

// String returns the set as "a:3[v3,v2] b:1[]", with actors and values escaped as in a URL's query.
// An empty value is written as two quotes.
func (s Set) String() string {
	parts := make([]string, len(s.entries))
	for i, e := range s.entries {
		values := make([]string, len(e.values))
		for j, value := range e.values {
			if values[j] = url.QueryEscape(string(value)); len(value) == 0 {
				values[j] = `""`
			}
		}
		parts[i] = fmt.Sprintf("%s:%d[%s]", url.QueryEscape(e.actor), e.counter, strings.Join(values, ","))
	}
	return strings.Join(parts, " ")
}

// Parse reads the form that String writes.
func Parse(text string) (Set, error) {
	var s Set
	for part := range strings.FieldsSeq(text) {
		e, ok := parseEntry(part)
		if !ok {
			return Set{}, fmt.Errorf("dvv: %.40q is not an entry: want ACTOR:COUNTER[VALUES]", part)
		}
		if err := e.check(s.entries); err != nil {
			return Set{}, fmt.Errorf("dvv: %w", err)
		}
		s.entries = append(s.entries, e)
	}
	return s, nil
}

func parseEntry(text string) (entry, bool) {
	actorText, rest, _ := strings.Cut(text, ":")
	counterText, rest, _ := strings.Cut(rest, "[")
	list, closed := strings.CutSuffix(rest, "]")
	actor, actorErr := url.QueryUnescape(actorText)
	counter, counterErr := strconv.ParseUint(counterText, 10, 64)
	if !closed || actorErr != nil || counterErr != nil {
		return entry{}, false
	}
	e := entry{actor: actor, counter: counter}
	if list == "" {
		return e, true
	}
	for item := range strings.SplitSeq(list, ",") {
		value, err := url.QueryUnescape(item)
		if err != nil || item == "" {
			return entry{}, false
		}
		if item == `""` {
			value = ""
		}
		e.values = append(e.values, []byte(value))
	}
	return e, true
}

// MarshalText returns the form that String writes.
func (s Set) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads what [Parse] reads.
func (s *Set) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err == nil {
		*s = parsed
	}
	return err
}
