package history

import (
	"bytes"
	"errors"
	"fmt"
)

// errShort says that the data ends inside a form. There may be more of it to read.
var errShort = errors.New("unexpected end of input")

// parser parses EDN or JSON in memory. The two share everything but punctuation and literals.
type parser struct {
	data []byte
	pos  int
	json bool
	// skipping makes the parser check the structure and build nothing.
	skipping bool
	depth    int
	// tags counts the enclosing tagged forms, in which the JVM prints whatever it likes.
	tags  int
	stack []Value // the items of the collections that are open
	names [512]string
	slabs slabs
	// details describes the entry that is being parsed.
	details details
	// general turns the shortcuts off, so that tests can compare them with the rest.
	general bool
}

const (
	space = 1 << iota
	delimiter
	// passable marks what may start something that seek passes over.
	passable

	blank = space | delimiter | passable
)

var classes = [256]uint8{
	' ': blank, '\t': blank, '\n': blank, '\r': blank, '\f': blank,
	',': delimiter | passable, ';': delimiter | passable, '#': passable, 0xef: passable, '"': delimiter, 0: delimiter,
	'(': delimiter, ')': delimiter, '[': delimiter, ']': delimiter, '{': delimiter, '}': delimiter,
}

var byteOrderMark = []byte("\ufeff")

func closerOf(opener byte) byte {
	if opener == '(' {
		return ')'
	}
	return ']'
}

// excerpt quotes the start of some input for an error message.
func excerpt(data []byte) string {
	line, _, _ := bytes.Cut(data[:min(len(data), 40)], []byte{'\n'})
	return String(string(bytes.TrimSpace(line))).String()
}

func (p *parser) start(data []byte) *parser {
	p.data, p.pos, p.json, p.skipping = data, 0, false, false
	p.depth, p.tags, p.stack = 0, 0, p.stack[:0]
	p.details = details{ignored: p.details.ignored[:0], repeated: p.details.repeated[:0]}
	return p
}

func (p *parser) unexpected() error {
	return fmt.Errorf("unexpected %s", excerpt(p.data[p.pos:]))
}

// skipSpace passes over white space and reports whether anything follows.
func (p *parser) skipSpace() bool {
	for p.pos < len(p.data) && classes[p.data[p.pos]]&space != 0 {
		p.pos++
	}
	return p.pos < len(p.data)
}

// skipBlank also passes over EDN's commas and comments, and the byte-order marks that are left
// inside a file when files are joined.
func (p *parser) skipBlank() bool {
	for p.skipSpace() {
		switch c := p.data[p.pos]; {
		case c == ',':
			p.pos++
		case c == ';':
			for p.pos < len(p.data) && p.data[p.pos] != '\n' && p.data[p.pos] != '\r' {
				p.pos++
			}
		case c == byteOrderMark[0] && bytes.HasPrefix(p.data[p.pos:], byteOrderMark):
			p.pos += len(byteOrderMark)
		default:
			return true
		}
	}
	return false
}

func (p *parser) atDiscard() bool {
	return p.data[p.pos] == '#' && p.pos+1 < len(p.data) && p.data[p.pos+1] == '_'
}

func (p *parser) discard() error {
	p.pos += len("#_")
	if err := p.descend(); err != nil {
		return err
	}
	err := p.skipValue()
	p.depth--
	return err
}

// seek moves to the next form or closing bracket.
func (p *parser) seek() error {
	if p.pos < len(p.data) && classes[p.data[p.pos]]&passable == 0 {
		return nil
	}
	return p.seekFar()
}

func (p *parser) seekFar() error {
	if p.json {
		if p.skipSpace() {
			return nil
		}
		return errShort
	}
	for p.skipBlank() {
		if !p.atDiscard() {
			return nil
		}
		if err := p.discard(); err != nil {
			return err
		}
	}
	return errShort
}

// expect consumes a piece of JSON's punctuation.
func (p *parser) expect(c byte) error {
	if !p.skipSpace() {
		return errShort
	}
	if p.data[p.pos] != c {
		return fmt.Errorf("expected %q but found %s", c, excerpt(p.data[p.pos:]))
	}
	p.pos++
	return nil
}

// next moves to the next item of a collection, or past its end.
func (p *parser) next(closer byte, first bool) (more bool, err error) {
	if err := p.seek(); err != nil {
		return false, err
	}
	if p.data[p.pos] == closer {
		p.pos++
		return false, nil
	}
	switch {
	case !p.json || first:
	case p.data[p.pos] == ',':
		p.pos++
	default:
		return true, p.expect(',')
	}
	return true, nil
}

func (p *parser) descend() error {
	if p.depth++; p.depth > maxDepth {
		return fmt.Errorf("values are nested more than %d levels deep", maxDepth)
	}
	return nil
}

func (p *parser) skipValue() error {
	was := p.skipping
	p.skipping = true
	_, err := p.value()
	p.skipping = was
	return err
}

func (p *parser) value() (Value, error) {
	if err := p.seek(); err != nil {
		return Value{}, err
	}
	c := p.data[p.pos]
	if c-'0' <= 9 {
		if v, ok := p.plainInteger(); ok {
			return v, nil
		}
	}
	switch {
	case c == '"':
		return p.quoted()
	case c == '[', c == '(' && !p.json:
		return p.collection(KindList, closerOf(c))
	case c == '{':
		return p.collection(KindMap, '}')
	case classes[c]&delimiter != 0:
		return Value{}, p.unexpected()
	case c == '#' && !p.json:
		return p.dispatch()
	default:
		return p.literal()
	}
}

func (p *parser) mapKey() (Value, error) {
	key, err := p.value()
	if err == nil && p.json {
		err = p.expect(':')
	}
	return key, err
}

func (p *parser) collection(kind Kind, closer byte) (Value, error) {
	if err := p.descend(); err != nil {
		return Value{}, err
	}
	p.pos++
	if kind != KindMap {
		if v, ok := p.plainIntegers(kind, closer); ok {
			p.depth--
			return v, nil
		}
	}
	base := len(p.stack)
	for first := true; ; first = false {
		more, err := p.next(closer, first)
		if err != nil {
			return Value{}, err
		}
		if !more {
			break
		}
		if kind == KindMap {
			if err := p.push(p.mapKey()); err != nil {
				return Value{}, err
			}
		}
		if err := p.push(p.value()); err != nil {
			return Value{}, err
		}
	}
	items := p.stack[base:]
	p.stack = p.stack[:base]
	p.depth--
	if kind == KindMap {
		return Map(items...), nil
	}
	return p.slabs.collection(kind, items), nil
}

func (p *parser) push(v Value, err error) error {
	if !p.skipping {
		p.stack = append(p.stack, v)
	}
	return err
}

// dispatch parses the EDN forms that start with '#'. A tagged form is the form without its tag.
func (p *parser) dispatch() (Value, error) {
	if p.pos+1 == len(p.data) {
		return Value{}, errShort
	}
	switch p.data[p.pos+1] {
	case '{':
		p.pos++
		return p.collection(KindSet, '}')
	case '#', '\'':
		return p.literal()
	}
	if _, err := p.token(); err != nil {
		return Value{}, err
	}
	if err := p.descend(); err != nil {
		return Value{}, err
	}
	p.tags++
	v, err := p.value()
	p.tags--
	p.depth--
	return v, err
}
