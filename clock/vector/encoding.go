package vector

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const format = 1

// Append appends a format byte, the number of entries, and each node and counter.
// Equal vectors give equal bytes.
func (v Vector) Append(b []byte) []byte {
	b = binary.AppendUvarint(append(b, format), uint64(len(v.entries)))
	for _, e := range v.entries {
		b = binary.AppendUvarint(wire.AppendString(b, e.node), e.counter)
	}
	return b
}

// AppendBinary is Append as an [encoding.BinaryAppender]. It never fails.
func (v Vector) AppendBinary(b []byte) ([]byte, error) { return v.Append(b), nil }

// MarshalBinary returns the bytes that Append writes. It never fails.
func (v Vector) MarshalBinary() ([]byte, error) { return v.Append(nil), nil }

// UnmarshalBinary reads what Append writes, and nothing else.
func (v *Vector) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	entries := make([]entry, r.Count())
	for i := range entries {
		entries[i] = entry{r.Text(), r.Uint()}
		r.Require(entries[i].counter > 0, "a counter is 0")
		r.Require(i == 0 || entries[i-1].node < entries[i].node, "nodes are out of order")
	}
	if err := r.Finish(); err != nil {
		return fmt.Errorf("vector: %w", err)
	}
	v.entries = entries
	return nil
}

// String returns the vector as "a:1,b:2", with nodes escaped as in a URL's query.
// The empty vector is the empty string.
func (v Vector) String() string {
	var b []byte
	for i, e := range v.entries {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(append(b, url.QueryEscape(e.node)...), ':')
		b = strconv.AppendUint(b, e.counter, 10)
	}
	return string(b)
}

// Parse reads the form that String writes, with the nodes in any order.
func Parse(text string) (Vector, error) {
	if text == "" {
		return Vector{}, nil
	}
	counters := map[string]uint64{}
	for part := range strings.SplitSeq(text, ",") {
		nodeText, counterText, _ := strings.Cut(strings.TrimSpace(part), ":")
		node, nodeErr := url.QueryUnescape(nodeText)
		counter, counterErr := strconv.ParseUint(counterText, 10, 64)
		if nodeErr != nil || counterErr != nil {
			return Vector{}, fmt.Errorf("vector: %.40q is not an entry: want NODE:COUNTER", part)
		}
		if _, repeated := counters[node]; repeated {
			return Vector{}, fmt.Errorf("vector: node %.40q appears twice", node)
		}
		counters[node] = counter
	}
	return Of(counters), nil
}

// MarshalText returns the form that String writes.
func (v Vector) MarshalText() ([]byte, error) { return []byte(v.String()), nil }

// UnmarshalText reads what [Parse] reads.
func (v *Vector) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err == nil {
		*v = parsed
	}
	return err
}

// MarshalJSON returns an object of counters by node. It fails on a node that is not UTF-8.
func (v Vector) MarshalJSON() ([]byte, error) {
	for _, e := range v.entries {
		if !utf8.ValidString(e.node) {
			return nil, fmt.Errorf("vector: node %.40q is not UTF-8", e.node)
		}
	}
	return json.Marshal(maps.Collect(v.All()))
}

// UnmarshalJSON reads an object of counters by node.
func (v *Vector) UnmarshalJSON(data []byte) error {
	var counters map[string]uint64
	if err := json.Unmarshal(data, &counters); err != nil {
		return fmt.Errorf("vector: %w", err)
	}
	*v = Of(counters)
	return nil
}
