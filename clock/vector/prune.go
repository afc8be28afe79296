package vector

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// Timed is Dynamo's version vector: each entry remembers when it last advanced, so that the oldest
// can be dropped. Like a [Vector] it is immutable, and its zero value is empty.
type Timed struct {
	vector  Vector
	touched map[string]int64 // Unix nanoseconds, for each node of vector
}

// Vector returns the counters, for comparison.
func (t Timed) Vector() Vector { return t.vector }

// Tick returns t with node's counter one higher, as of the given time.
func (t Timed) Tick(node string, at time.Time) Timed {
	touched := make(map[string]int64, len(t.touched)+1)
	maps.Copy(touched, t.touched)
	touched[node] = at.UnixNano()
	return Timed{t.vector.Tick(node), touched}
}

// Merge keeps each node's higher counter, with its time.
func (t Timed) Merge(u Timed) Timed {
	merged := t.vector.Merge(u.vector)
	touched := make(map[string]int64, merged.Len())
	for node := range merged.All() {
		switch cmp.Compare(t.vector.Get(node), u.vector.Get(node)) {
		case +1:
			touched[node] = t.touched[node]
		case -1:
			touched[node] = u.touched[node]
		default:
			touched[node] = max(t.touched[node], u.touched[node])
		}
	}
	return Timed{merged, touched}
}

// Prune keeps the size entries that advanced last; among equal times it drops lower nodes first.
//
// A pruned vector has forgotten part of its past. It can look concurrent with its own ancestor,
// which is a false conflict. It can also look older than a vector that lacks only the dropped
// entries, and then a store would discard a write that nobody had seen.
func (t Timed) Prune(size int) Timed {
	drop := t.vector.Len() - max(size, 0)
	if drop <= 0 {
		return t
	}
	byAge := slices.Clone(t.vector.entries)
	slices.SortStableFunc(byAge, func(a, b entry) int { return cmp.Compare(t.touched[a.node], t.touched[b.node]) })
	counters, touched := map[string]uint64{}, map[string]int64{}
	for _, e := range byAge[drop:] {
		counters[e.node], touched[e.node] = e.counter, t.touched[e.node]
	}
	return Timed{Of(counters), touched}
}

// MarshalBinary returns a format byte, the vector and the time of each entry. It never fails.
func (t Timed) MarshalBinary() ([]byte, error) {
	b := wire.AppendString([]byte{format}, t.vector.Append(nil))
	for node := range t.vector.All() {
		b = binary.AppendUvarint(b, uint64(t.touched[node]))
	}
	return b, nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (t *Timed) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	decoded := Timed{touched: map[string]int64{}}
	r.FailWith(decoded.vector.UnmarshalBinary(r.Bytes()))
	for node := range decoded.vector.All() {
		decoded.touched[node] = int64(r.Uint())
	}
	if err := r.Finish(); err != nil {
		return fmt.Errorf("vector: timed: %w", err)
	}
	*t = decoded
	return nil
}

// MarshalText returns the entries as "a:1@NANOSECONDS,b:2@NANOSECONDS", with nodes escaped as in a
// URL's query. It is also the form in JSON, and it never fails.
func (t Timed) MarshalText() ([]byte, error) {
	var entries []string
	for node, counter := range t.vector.All() {
		entries = append(entries, fmt.Sprintf("%s:%d@%d", url.QueryEscape(node), counter, t.touched[node]))
	}
	return []byte(strings.Join(entries, ",")), nil
}

// UnmarshalText reads what MarshalText writes, with the nodes in any order.
func (t *Timed) UnmarshalText(text []byte) error {
	counters, touched := map[string]uint64{}, map[string]int64{}
	for part := range strings.FieldsFuncSeq(string(text), func(r rune) bool { return r == ',' }) {
		entryText, timeText, _ := strings.Cut(part, "@")
		v, entryErr := Parse(entryText)
		at, timeErr := strconv.ParseInt(timeText, 10, 64)
		if entryErr != nil || timeErr != nil || v.Len() != 1 {
			return fmt.Errorf("vector: %.40q is not a timed entry: want NODE:COUNTER@NANOSECONDS", part)
		}
		e := v.entries[0]
		if counters[e.node] > 0 {
			return fmt.Errorf("vector: node %.40q appears twice", e.node)
		}
		counters[e.node], touched[e.node] = e.counter, at
	}
	*t = Timed{Of(counters), touched}
	return nil
}
