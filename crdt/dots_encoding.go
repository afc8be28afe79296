package crdt

import (
	"encoding/binary"
	"math"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// shape says which keys and payloads a type can hold, so that decoding can refuse any other.
type shape struct {
	holds   func(steps []step, payload string) bool
	removes func(steps []step) bool
}

// encode writes the context, the live updates by key, and the waiting removes by key.
// A dot names its actor by position in the context.
func (s *dotStore) encode(kind Kind) []byte {
	position := make(map[string]uint64, s.seen.Len())
	for actor := range s.seen.All() {
		position[actor] = uint64(len(position))
	}
	b := binary.AppendUvarint(appendVector(header(kind), s.seen), uint64(len(s.live)))
	for _, k := range sortedKeys(s.live) {
		b = binary.AppendUvarint(wire.AppendString(b, string(k)), uint64(len(s.live[k])))
		for _, u := range s.live[k] {
			b = binary.AppendUvarint(b, position[u.dot.Node])
			b = wire.AppendString(binary.AppendUvarint(b, u.dot.Counter), u.payload)
		}
	}
	b = binary.AppendUvarint(b, uint64(len(s.waiting)))
	for _, k := range sortedKeys(s.waiting) {
		b = appendVector(wire.AppendString(b, string(k)), s.waiting[k])
	}
	return b
}

// read is the inverse of encode, and checks the store's invariants.
func (sh shape) read(r *wire.Reader) dotStore {
	s := dotStore{seen: readCounters(r)}
	var actors []string
	for actor := range s.seen.All() {
		actors = append(actors, actor)
	}
	readKeys(r, func(k key, steps []step) {
		updates := readUpdates(r, actors)
		for _, u := range updates {
			r.Require(s.seen.Covers(u.dot), "an update is outside the context")
			r.Require(sh.holds(steps, u.payload), "an update does not fit the type")
		}
		s.set(k, updates)
	})
	readKeys(r, func(k key, steps []step) {
		context := readCounters(r)
		s.wait(k, context)
		r.Require(context.Len() > 0 && s.waiting[k].Equal(context), "a remove waits for updates already seen")
		r.Require(sh.removes(steps), "a remove does not fit the type")
	})
	for k, updates := range s.live {
		for _, u := range updates {
			r.Require(s.removedUpTo(k, u.dot.Node) < u.dot.Counter, "a removed update is live")
		}
	}
	return s
}

// readCounters reads a vector, and refuses a counter so high that further updates could overflow it.
func readCounters(r *wire.Reader) vector.Vector {
	v := readVector(r)
	for _, counter := range v.All() {
		r.Require(counter <= math.MaxInt64, "a counter is out of range")
	}
	return v
}

// readKeys reads a list of keys in ascending order, and calls body to read what follows each.
func readKeys(r *wire.Reader, body func(key, []step)) {
	var previous key
	for i := range r.Count() {
		k := key(r.Text())
		steps, ok := k.steps()
		if !ok || i > 0 && k <= previous {
			r.Require(false, "a key is malformed or out of order")
			return
		}
		body(k, steps)
		previous = k
	}
}

func readUpdates(r *wire.Reader, actors []string) []update {
	var updates []update
	for i := range r.Count() {
		position, counter, payload := r.Uint(), r.Uint(), r.Text()
		if position >= uint64(len(actors)) || counter == 0 {
			r.Require(false, "an update has no dot")
			break
		}
		updates = append(updates, update{vector.Dot{Node: actors[position], Counter: counter}, payload})
		r.Require(i == 0 || compareUpdates(updates[i-1], updates[i]) < 0, "updates are out of order")
	}
	r.Require(len(updates) > 0, "a key has no updates")
	return updates
}
