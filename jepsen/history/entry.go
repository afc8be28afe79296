package history

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// field is a set of the fields that the reader understands.
type field uint16

const (
	fieldType field = 1 << iota
	fieldProcess
	fieldF
	fieldValue
	fieldKey
	fieldIndex
	fieldTime
	fieldFinal
	fieldNode
	fieldError
	fieldFormat
)

func fieldNamed(name []byte) field {
	switch string(name) {
	case "type":
		return fieldType
	case "process":
		return fieldProcess
	case "f":
		return fieldF
	case "value":
		return fieldValue
	case "key":
		return fieldKey
	case "index":
		return fieldIndex
	case "time":
		return fieldTime
	case finalField, "final":
		return fieldFinal
	case "node":
		return fieldNode
	case "error":
		return fieldError
	case formatField:
		return fieldFormat
	}
	return 0
}

// details is what the parser learns about an entry that an Op has no room for.
type details struct {
	typ Value
	// seen holds the fields that the entry names, and usable those whose values made sense.
	seen, usable field
	// fraction is the part of the time after the decimal point.
	fraction float64
	// ignored names the fields that are unknown or unusable, and repeated those that come twice.
	ignored, repeated []string
}

// entry parses one map into op. It finds none if the form is one that EDN discards.
func (p *parser) entry(op *Op) (found bool, err error) {
	for p.data[p.pos] == '#' {
		if p.atDiscard() {
			return false, p.discard()
		}
		if _, err := p.token(); err != nil {
			return false, err
		}
		if !p.skipBlank() {
			return false, errShort
		}
	}
	if p.data[p.pos] != '{' {
		return false, fmt.Errorf("expected an entry, which is a map, but found %s", excerpt(p.data[p.pos:]))
	}
	start := p.pos
	p.pos++
	if !p.skipSpace() {
		return false, errShort
	}
	p.json = p.data[p.pos] == '"'
	for first := true; ; first = false {
		more, err := p.next('}', first)
		if err != nil {
			return false, err
		}
		if !more {
			break
		}
		if err := p.field(op); err != nil {
			return false, err
		}
	}
	if p.skipping {
		return true, nil
	}
	if err := op.setType(p.details.typ); err != nil {
		p.pos = start
		return false, err
	}
	return true, nil
}

func (p *parser) field(op *Op) error {
	name, plainName := p.plainField()
	if !plainName {
		key, err := p.mapKey()
		if err != nil {
			return err
		}
		name = []byte(plain(key))
	}
	d, f := &p.details, fieldNamed(name)
	if f == 0 {
		d.ignored = p.remember(d.ignored, name)
		return p.skipValue()
	}
	v, err := p.value()
	if err != nil {
		return err
	}
	if d.seen&f != 0 {
		d.repeated = p.remember(d.repeated, name)
	}
	d.seen |= f
	if f == fieldFormat {
		return checkFormat(v)
	}
	if d.set(op, f, v) {
		d.usable |= f
	} else if !v.IsNil() {
		d.ignored = p.remember(d.ignored, name)
	}
	return nil
}

func checkFormat(version Value) error {
	if n, _ := integer(version); n < 1 || n > formatVersion {
		return fmt.Errorf("the history is in format %.40s, and this release reads up to format %d: upgrade ordo",
			version, formatVersion)
	}
	return nil
}

func (p *parser) remember(names []string, name []byte) []string {
	if len(names) == maxNamedFields {
		return names
	}
	return append(names, p.intern(name))
}

// set stores the value of a field, and reports whether the value makes sense for that field.
func (d *details) set(op *Op, f field, v Value) (usable bool) {
	switch f {
	case fieldType:
		d.typ = v
	case fieldProcess:
		op.Process = v
	case fieldF:
		op.F = plain(v)
	case fieldValue:
		op.Value = v
	case fieldKey:
		op.Key = v
	case fieldNode:
		op.Node = plain(v)
	case fieldError:
		op.Error = plain(v)
	case fieldFinal:
		op.Final, usable = v.Bool()
		return usable
	case fieldTime:
		op.Time, d.fraction, usable = instant(v)
		return usable
	case fieldIndex:
		n, ok := integer(v)
		if ok {
			op.Index = int(n)
		}
		return ok
	}
	return true
}

func (op *Op) setType(v Value) error {
	name, _ := v.Text()
	switch i := slices.Index(typeNames, name); {
	case i >= 0:
		op.Type = Type(i)
	case op.IsNemesis():
		op.Type = Info
	case v.IsNil():
		return errors.New("the entry has no type")
	default:
		return fmt.Errorf("the entry's type is %.40s, not invoke, ok, fail or info", v)
	}
	return nil
}

// integer also accepts a string of digits, which is how many JSON writers protect a large integer.
func integer(v Value) (int64, bool) {
	if s, ok := v.Text(); ok {
		n, err := strconv.ParseInt(s, 10, 64)
		return n, err == nil
	}
	return v.Int()
}

// instant reads a time: a number, which may be in a string, or an RFC 3339 date and time.
func instant(v Value) (whole int64, fraction float64, ok bool) {
	if n, ok := integer(v); ok {
		return n, 0, true
	}
	f, ok := v.Float()
	if s, isText := v.Text(); isText {
		for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05"} {
			if t, err := time.Parse(layout, strings.Replace(s, " ", "T", 1)); err == nil {
				return t.UnixNano(), 0, true
			}
		}
		var err error
		f, err = strconv.ParseFloat(s, 64)
		ok = err == nil
	}
	if !ok || math.IsNaN(f) || math.Abs(f) >= math.MaxInt64 {
		return 0, 0, false
	}
	return int64(f), f - math.Trunc(f), true
}

func plain(v Value) string {
	if s, ok := v.Text(); ok || v.IsNil() {
		return s
	}
	return v.String()
}
