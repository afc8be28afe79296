package history

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
)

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
	var typ Value
	for first := true; ; first = false {
		more, err := p.next('}', first)
		if err != nil {
			return false, err
		}
		if !more {
			break
		}
		if err := p.field(op, &typ); err != nil {
			return false, err
		}
	}
	if p.skipping {
		return true, nil
	}
	if err := op.setType(typ); err != nil {
		p.pos = start
		return false, err
	}
	return true, nil
}

func (p *parser) field(op *Op, typ *Value) error {
	name, plainName := p.plainField()
	if !plainName {
		key, err := p.mapKey()
		if err != nil {
			return err
		}
		text, _ := key.Text()
		name = []byte(text)
	}
	var ignored Value
	into := &ignored
	switch string(name) {
	case "type":
		into = typ
	case "process":
		into = &op.Process
	case "value":
		into = &op.Value
	case "key":
		into = &op.Key
	case "index", "time", "f", "node", "error", formatField:
	default:
		return p.skipValue()
	}
	v, err := p.value()
	*into = v
	if err != nil {
		return err
	}
	switch string(name) {
	case "index":
		if n, ok := v.Int(); ok {
			op.Index = int(n)
		}
	case "time":
		op.Time = integer(v)
	case "f":
		op.F = plain(v)
	case "node":
		op.Node = plain(v)
	case "error":
		op.Error = plain(v)
	case formatField:
		if n := integer(v); n < 1 || n > formatVersion {
			return fmt.Errorf("the history is in format %.40s, and this release reads up to format %d: upgrade ordo", v, formatVersion)
		}
	}
	return nil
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

// integer also takes the floats and strings in which JSON writers put large integers.
func integer(v Value) int64 {
	if n, ok := v.Int(); ok {
		return n
	}
	if s, ok := v.Text(); ok {
		if n, err := strconv.ParseInt(s, 10, 64); err == nil {
			return n
		}
	}
	f, _ := v.Float()
	return int64(f)
}

func plain(v Value) string {
	if s, ok := v.Text(); ok || v.IsNil() {
		return s
	}
	return v.String()
}
