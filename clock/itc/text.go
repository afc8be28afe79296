package itc

import (
	"fmt"
	"strconv"
	"strings"
)

// String returns the paper's notation, id and then events, such as "((1,0);(0,1,0))".
func (s Stamp) String() string {
	b := append(appendID([]byte{'('}, s.id), ';')
	return string(append(appendHistory(b, s.events), ')'))
}

func appendID(b []byte, i *id) []byte {
	switch i {
	case nil:
		return append(b, '0')
	case whole:
		return append(b, '1')
	}
	b = append(appendID(append(b, '('), i.left), ',')
	return append(appendID(b, i.right), ')')
}

func appendHistory(b []byte, h history) []byte {
	if h.halves == nil {
		return strconv.AppendUint(b, h.base, 10)
	}
	b = strconv.AppendUint(append(b, '('), h.base, 10)
	for _, half := range h.halves {
		b = appendHistory(append(b, ','), half)
	}
	return append(b, ')')
}

// Parse reads the form that String writes, and nothing else.
func Parse(text string) (Stamp, error) {
	p := parser{text}
	p.skip("(")
	owned := p.id(0)
	p.skip(";")
	s := Stamp{owned, p.history(0)}
	// The parser reports no errors. The text is valid exactly if printing the result gives it back.
	if s.String() != text {
		return Stamp{}, fmt.Errorf("itc: %.40q is not a stamp in normal form: want (ID;EVENTS)", text)
	}
	return s, nil
}

type parser struct {
	rest string
}

func (p *parser) skip(token string) (found bool) {
	p.rest, found = strings.CutPrefix(p.rest, token)
	return found
}

func (p *parser) count() uint64 {
	digits := p.rest
	p.rest = strings.TrimLeft(p.rest, "0123456789")
	n, _ := strconv.ParseUint(digits[:len(digits)-len(p.rest)], 10, maxCountBits)
	return n
}

func (p *parser) id(depth int) *id {
	if depth == maxDepth || !p.skip("(") {
		if p.count() == 1 {
			return whole
		}
		return nil
	}
	left := p.id(depth + 1)
	p.skip(",")
	right := p.id(depth + 1)
	p.skip(")")
	return newID(left, right)
}

func (p *parser) history(depth int) history {
	if depth == maxDepth || !p.skip("(") {
		return history{base: p.count()}
	}
	base := p.count()
	p.skip(",")
	left := p.history(depth + 1)
	p.skip(",")
	right := p.history(depth + 1)
	p.skip(")")
	return newHistory(base, left, right)
}

// MarshalText returns the form that String writes.
func (s Stamp) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads what [Parse] reads.
func (s *Stamp) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err == nil {
		*s = parsed
	}
	return err
}
