package crdt

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
)

// maxDepth bounds the nesting of maps.
const maxDepth = 32

// Map holds PN counters, sets, flags, LWW registers and other maps. A field is a name and a kind,
// so a counter and a set may share a name. It exists while it holds an update: an empty set and a
// disabled flag are absent.
//
// If a field is updated and removed concurrently, only what the remove had not seen stays. Counters
// are the exception, as in Riak: an actor that adds concurrently keeps its whole share.
//
// An update fails with [ErrPath], [ErrContext] or [ErrOverflow], and then changes nothing.
type Map struct {
	store dotStore
}

// Path names a field: the maps that it is nested in, if any, and then its own name.
type Path []string

func (p Path) key(kind Kind) (key, error) {
	if len(p) == 0 || len(p) > maxDepth {
		return root, fmt.Errorf("%w: a path has 1 to %d names, not %d", ErrPath, maxDepth, len(p))
	}
	if !isFieldKind(kind) {
		return root, fmt.Errorf("%w: a map cannot hold a %v", ErrPath, kind)
	}
	k := root
	for _, name := range p[:len(p)-1] {
		k = k.child(KindMap, name)
	}
	return k.child(kind, p[len(p)-1]), nil
}

func isFieldKind(kind Kind) bool {
	return slices.Contains([]Kind{KindPNCounter, KindSet, KindFlag, KindLWWRegister, KindMap}, kind)
}

// Increment adds delta to a counter.
func (m *Map) Increment(actor string, path Path, delta int64) error {
	k, err := path.key(KindPNCounter)
	if err != nil {
		return err
	}
	counter := counterOf(m.store.live[k])
	if err := counter.Add(actor, delta); err != nil {
		return err
	}
	others := slices.DeleteFunc(m.store.live[k], func(u update) bool { return u.dot.Node == actor })
	share := binary.BigEndian.AppendUint64(nil, counter.up.Get(actor))
	share = binary.BigEndian.AppendUint64(share, counter.down.Get(actor))
	m.store.write(actor, k, string(share), others)
	return nil
}

// shareSize is the length of a counter's payload: all that its actor has added, and taken away.
const shareSize = 16

func counterOf(updates []update) *PNCounter {
	var c PNCounter
	for _, u := range updates {
		share := []byte(u.payload)
		c.up = c.up.With(u.dot.Node, binary.BigEndian.Uint64(share))
		c.down = c.down.With(u.dot.Node, binary.BigEndian.Uint64(share[8:]))
	}
	return &c
}

// Add adds element to a set.
func (m *Map) Add(actor string, path Path, element string) error {
	k, err := path.key(KindSet)
	if err == nil {
		m.store.write(actor, k.child(kindElement, element), "", nil)
	}
	return err
}

// RemoveElement undoes the adds of element to a set that context has seen.
func (m *Map) RemoveElement(path Path, element string, context vector.Vector) error {
	k, err := path.key(KindSet)
	if err != nil {
		return err
	}
	return m.store.remove(k.child(kindElement, element), false, context)
}

// Enable turns a flag on. To turn it off, remove it.
func (m *Map) Enable(actor string, path Path) error {
	k, err := path.key(KindFlag)
	if err == nil {
		m.store.write(actor, k, "", nil)
	}
	return err
}

// Assign writes a register. It replaces the values that this copy holds, whatever their time;
// among concurrent writes the highest timestamp wins, and then the greater value.
func (m *Map) Assign(actor string, path Path, value string, at hlc.Timestamp) error {
	k, err := path.key(KindLWWRegister)
	if err == nil {
		m.store.write(actor, k, stamp(value, at), nil)
	}
	return err
}

// Remove undoes the updates that context has seen of a field and of all within it.
func (m *Map) Remove(path Path, kind Kind, context vector.Vector) error {
	k, err := path.key(kind)
	if err != nil {
		return err
	}
	return m.store.remove(k, kind == KindSet || kind == KindMap, context)
}

// Context returns the updates that this copy has seen.
func (m *Map) Context() vector.Vector { return m.store.seen }

// Merge takes in other's updates.
func (m *Map) Merge(other *Map) { m.store.merge(&other.store) }

// MarshalBinary encodes the map. It never fails.
func (m Map) MarshalBinary() ([]byte, error) { return m.store.encode(KindMap), nil }

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (m *Map) UnmarshalBinary(data []byte) error {
	return decode(&m.store, KindMap, data, shape{holds: mapHolds, removes: isMapKey}.read)
}

// isMapKey reports whether steps lead through maps to a field, or to an element of a set.
func isMapKey(steps []step) bool {
	if n := len(steps); n >= 2 && steps[n-1].kind == kindElement && steps[n-2].kind == KindSet {
		steps = steps[:n-1]
	}
	n := len(steps)
	return n > 0 && n <= maxDepth && isFieldKind(steps[n-1].kind) &&
		!slices.ContainsFunc(steps[:n-1], func(s step) bool { return s.kind != KindMap })
}

func mapHolds(steps []step, payload string) bool {
	if !isMapKey(steps) {
		return false
	}
	switch steps[len(steps)-1].kind {
	case kindElement, KindFlag:
		return payload == ""
	case KindPNCounter:
		return len(payload) == shareSize
	case KindLWWRegister:
		return len(payload) >= hlc.Size
	default:
		return false
	}
}
