package lamport

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// Stamp is a reading of a Lamport clock. Stamps are totally ordered, by Counter and then Node.
type Stamp struct {
	Counter uint64
	Node    string
}

// Compare returns -1, 0 or +1 as s is below, equal to or above t.
func (s Stamp) Compare(t Stamp) int {
	if s.Counter != t.Counter {
		return cmp.Compare(s.Counter, t.Counter)
	}
	return strings.Compare(s.Node, t.Node)
}

// Less reports whether s is below t.
func (s Stamp) Less(t Stamp) bool { return s.Compare(t) < 0 }

// String returns COUNTER@NODE, with the node escaped as in a URL's query.
func (s Stamp) String() string {
	return strconv.FormatUint(s.Counter, 10) + "@" + url.QueryEscape(s.Node)
}

// Parse reads the form that String writes.
func Parse(text string) (Stamp, error) {
	counterText, nodeText, found := strings.Cut(text, "@")
	counter, counterErr := strconv.ParseUint(counterText, 10, 64)
	node, nodeErr := url.QueryUnescape(nodeText)
	if !found || counterErr != nil || nodeErr != nil {
		return Stamp{}, fmt.Errorf("lamport: %.40q is not a stamp: want COUNTER@NODE", text)
	}
	return Stamp{Counter: counter, Node: node}, nil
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

// Append appends the counter in 8 bytes and then the node. The bytes sort as the stamps do.
func (s Stamp) Append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(b, s.Counter), s.Node...)
}

// AppendBinary is Append as an [encoding.BinaryAppender]. It never fails.
func (s Stamp) AppendBinary(b []byte) ([]byte, error) { return s.Append(b), nil }

// MarshalBinary returns the bytes that Append writes. It never fails.
func (s Stamp) MarshalBinary() ([]byte, error) { return s.Append(nil), nil }

// UnmarshalBinary reads what Append writes. The node runs to the end of data.
func (s *Stamp) UnmarshalBinary(data []byte) error {
	if len(data) < 8 {
		return fmt.Errorf("lamport: a stamp is at least 8 bytes, not %d", len(data))
	}
	*s = Stamp{Counter: binary.BigEndian.Uint64(data), Node: string(data[8:])}
	return nil
}
