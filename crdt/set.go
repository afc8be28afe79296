package crdt

import (
	"slices"

	"github.com/ordo-kv/ordo/clock/vector"
)

// Set is an add-wins set of strings: an element that is added and removed concurrently stays.
// Removed elements leave nothing behind.
type Set struct {
	store dotStore
}

func isElement(steps []step) bool { return len(steps) == 1 && steps[0].kind == kindElement }

var setShape = shape{
	holds:   func(steps []step, payload string) bool { return isElement(steps) && payload == "" },
	removes: isElement,
}

// Add adds element.
func (s *Set) Add(actor, element string) {
	s.store.write(actor, root.child(kindElement, element), "", nil)
}

// Remove undoes the adds of element that context has seen. The only error is [ErrContext].
func (s *Set) Remove(element string, context vector.Vector) error {
	return s.store.remove(root.child(kindElement, element), false, context)
}

// Contains reports whether element is in the set.
func (s *Set) Contains(element string) bool {
	return len(s.store.live[root.child(kindElement, element)]) > 0
}

// Len returns the number of elements.
func (s *Set) Len() int { return len(s.store.live) }

// Elements returns the elements in order.
func (s *Set) Elements() []string {
	elements := make([]string, 0, s.Len())
	for k := range s.store.live {
		steps, _ := k.steps()
		elements = append(elements, steps[0].name)
	}
	slices.Sort(elements)
	return elements
}

// Context returns the updates that this copy has seen.
func (s *Set) Context() vector.Vector { return s.store.seen }

// Merge takes in other's updates.
func (s *Set) Merge(other *Set) { s.store.merge(&other.store) }

// MarshalBinary encodes the set. It never fails.
func (s Set) MarshalBinary() ([]byte, error) { return s.store.encode(KindSet), nil }

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (s *Set) UnmarshalBinary(data []byte) error {
	return decode(&s.store, KindSet, data, setShape.read)
}
