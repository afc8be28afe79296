// Package dvv implements dotted version vector sets (Almeida, Baquero, Gonçalves, Preguiça and
// Fonte, 2014): the values of one key that no write has replaced, and all the writes seen.
//
// A read returns [Set.Values] and [Set.Context]. A write sends the context back, and replaces
// exactly the values that were read. The size is one entry for each server, however many clients write.
package dvv

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/vector"
)

// ErrStaleActor reports that an actor cannot safely number another write: the context has seen
// writes of its own that it has forgotten, or its counter is full. Put again under a new name,
// such as one from clock.Incarnation.
var ErrStaleActor = errors.New("dvv: the actor would reuse a dot")

// Set is the state of one key. It is immutable, and the zero value is a key never written.
// The values put in and handed out are shared, and must not be changed.
type Set struct {
	entries []entry // sorted by actor; no counter is 0
}

// entry holds an actor's live values, newest first: the i-th has the dot (actor, counter-i).
type entry struct {
	actor   string
	counter uint64
	values  [][]byte
}

// floor is the highest of the actor's dots that has been replaced.
func (e entry) floor() uint64 { return e.counter - uint64(len(e.values)) }

// Sibling is a live value and the write that made it.
type Sibling struct {
	Dot   vector.Dot
	Value []byte
}

// Context returns the writes that s has seen.
func (s Set) Context() vector.Vector {
	counters := make(map[string]uint64, len(s.entries))
	for _, e := range s.entries {
		counters[e.actor] = e.counter
	}
	return vector.Of(counters)
}

// Len returns the number of live values. More than one is a conflict.
func (s Set) Len() int {
	n := 0
	for _, e := range s.entries {
		n += len(e.values)
	}
	return n
}

// Values returns the live values, by actor and then newest first.
func (s Set) Values() [][]byte {
	var values [][]byte
	for _, e := range s.entries {
		values = append(values, e.values...)
	}
	return values
}

// Siblings is Values with each value's dot.
func (s Set) Siblings() []Sibling {
	var siblings []Sibling
	for _, e := range s.entries {
		for i, value := range e.values {
			siblings = append(siblings, Sibling{vector.Dot{Node: e.actor, Counter: e.counter - uint64(i)}, value})
		}
	}
	return siblings
}

// Put returns s without the values that context has seen, and with value under actor's next dot.
// An empty context replaces nothing. The only error is [ErrStaleActor].
//
// The set must be actor's own latest copy, and the result must be durable before it is sent anywhere.
func (s Set) Put(actor string, context vector.Vector, value []byte) (Set, error) {
	var issued uint64
	if i, found := s.find(actor); found {
		issued = s.entries[i].counter
	}
	if seen := context.Get(actor); seen > issued || issued == math.MaxUint64 {
		return s, fmt.Errorf("%w: %q is at %d, and the context has seen %d", ErrStaleActor, actor, issued, seen)
	}
	next := s.Discard(context) // its entries are a fresh slice
	i, found := next.find(actor)
	if !found {
		next.entries = slices.Insert(next.entries, i, entry{actor: actor})
	}
	next.entries[i] = entry{actor, issued + 1, append([][]byte{value}, next.entries[i].values...)}
	return next, nil
}

func (s Set) find(actor string) (int, bool) {
	return slices.BinarySearchFunc(s.entries, actor, func(e entry, actor string) int {
		return strings.Compare(e.actor, actor)
	})
}

// Discard returns s without the values that context has seen, even those that have yet to arrive.
// It is a delete: keep the result, though it may hold no value, or a Sync will bring them back.
func (s Set) Discard(context vector.Vector) Set {
	seen := make([]entry, 0, context.Len())
	for actor, counter := range context.All() {
		seen = append(seen, entry{actor: actor, counter: counter})
	}
	return s.Sync(Set{seen})
}

// Sync merges two replicas' sets: a value stays unless the other side has seen and replaced it.
// It is commutative, associative and idempotent.
func (s Set) Sync(t Set) Set {
	a, b := s.entries, t.entries
	merged := make([]entry, 0, max(len(a), len(b)))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0].actor == b[0].actor:
			merged = append(merged, syncEntries(a[0], b[0]))
			a, b = a[1:], b[1:]
		case a[0].actor < b[0].actor:
			merged, a = append(merged, a[0]), a[1:]
		default:
			merged, b = append(merged, b[0]), b[1:]
		}
	}
	return Set{append(append(merged, a...), b...)}
}

func syncEntries(newer, older entry) entry {
	if newer.counter < older.counter {
		newer, older = older, newer
	}
	// A dot is live only if neither side has replaced it. The newer side holds every such value.
	newer.values = newer.values[:newer.counter-max(newer.floor(), older.floor())]
	return newer
}

// Equal reports whether s and t have seen the same writes and hold the same values.
func (s Set) Equal(t Set) bool {
	return slices.EqualFunc(s.entries, t.entries, func(a, b entry) bool {
		return a.actor == b.actor && a.counter == b.counter && slices.EqualFunc(a.values, b.values, bytes.Equal)
	})
}
