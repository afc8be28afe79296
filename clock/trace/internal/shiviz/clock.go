package shiviz

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// counter is one entry of a vector clock. It also names the event of that host with that count.
type counter struct {
	host  int32
	count uint64
}

// clock is a vector clock, sorted by host and without zeros.
type clock []counter

func (c clock) get(host int32) uint64 {
	i, found := slices.BinarySearchFunc(c, host, func(e counter, host int32) int { return cmp.Compare(e.host, host) })
	if !found {
		return 0
	}
	return c[i].count
}

// exceeds returns an entry of c that is higher than other's, if there is one.
func (c clock) exceeds(other clock) (counter, bool) {
	for _, e := range c {
		if e.count > other.get(e.host) {
			return e, true
		}
	}
	return counter{}, false
}

func quote(name string) []byte {
	quoted, _ := jsontext.AppendQuote(nil, name) // bytes that are not UTF-8 are replaced
	return quoted
}

var errClock = errors.New("want a JSON object of whole numbers")

// parseClock reads a JSON object of counts. The model checker of TLA+ prints it inside a string,
// with its quotes escaped.
func (r *fileReader) parseClock(text string) (clock, error) {
	if text = strings.TrimSpace(text); strings.HasPrefix(text, `{\"`) {
		text = strings.ReplaceAll(text, `\"`, `"`)
	}
	d := &r.decoder
	d.Reset(strings.NewReader(text))
	if open, err := d.ReadToken(); err != nil || open.Kind() != '{' {
		return nil, errClock
	}
	c := make(clock, 0, strings.Count(text, ",")+1)
	for d.PeekKind() != '}' {
		name, err := d.ReadToken()
		if errors.Is(err, jsontext.ErrDuplicateName) {
			return nil, errors.New("it names a host twice")
		} else if err != nil {
			return nil, errClock
		}
		host := r.host(name.String())
		value, _ := d.ReadValue() // after an error it is empty, and so no number
		count, err := strconv.ParseUint(string(value), 10, 64)
		if err != nil {
			return nil, errClock
		}
		if count > 0 {
			c = append(c, counter{host, count})
		}
	}
	slices.SortFunc(c, func(a, b counter) int { return cmp.Compare(a.host, b.host) })
	return c, nil
}
