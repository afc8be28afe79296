package crdt

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/vector"
)

const (
	// maxWaiting bounds the removes that wait for updates. Merges ignore it, or replicas could not converge.
	maxWaiting = 1 << 16
	// maxContextCounter bounds the counters of a context, so that a forged one cannot make an actor's overflow.
	maxContextCounter = 1 << 62
)

// dotStore is the observed-remove core of every type that can forget. It keeps no tombstones:
// an update that has been seen and is not live was removed.
//
//  1. seen covers every live dot.
//  2. waiting holds only counters above seen, and covers no live dot under its key.
//  3. The updates of a key are sorted by dot, and no dot is repeated.
type dotStore struct {
	seen    vector.Vector
	live    map[key][]update
	waiting map[key]vector.Vector // removes of a key, and all below it, whose context is ahead of seen
}

// update is one write that has not been removed.
type update struct {
	dot     vector.Dot
	payload string
}

func compareUpdates(a, b update) int {
	return cmp.Or(strings.Compare(a.dot.Node, b.dot.Node), cmp.Compare(a.dot.Counter, b.dot.Counter))
}

// set replaces the updates of k.
func (s *dotStore) set(k key, updates []update) {
	if len(updates) == 0 {
		delete(s.live, k)
		return
	}
	if s.live == nil {
		s.live = map[key][]update{}
	}
	slices.SortFunc(updates, compareUpdates)
	s.live[k] = updates
}

// write gives k a new update, beside those in keep and in place of the rest.
func (s *dotStore) write(actor string, k key, payload string, keep []update) {
	// A waiting remove can cover dots that the actor has not issued only if its context was forged.
	// The new dot skips past it, so that the remove does not delete an update that it never saw.
	counter := max(s.seen.Get(actor), s.removedUpTo(k, actor)) + 1
	s.seen = s.seen.With(actor, counter)
	s.set(k, append(slices.Clip(keep), update{vector.Dot{Node: actor, Counter: counter}, payload}))
	for k, context := range s.waiting {
		if context.Get(actor) > 0 {
			s.wait(k, context)
		}
	}
}

// remove drops the updates of k that context has seen. With below, it drops those under k too.
func (s *dotStore) remove(k key, below bool, context vector.Vector) error {
	ahead := context.Beyond(s.seen)
	for actor, counter := range ahead.All() {
		if counter > maxContextCounter {
			return fmt.Errorf("%w: it claims update %d of %.40q", ErrContext, counter, actor)
		}
	}
	if _, known := s.waiting[k]; !known && ahead.Len() > 0 && len(s.waiting) >= maxWaiting {
		return fmt.Errorf("%w: %d removes are already waiting for updates", ErrContext, len(s.waiting))
	}
	covered := func(u update) bool { return context.Covers(u.dot) }
	if below {
		for other, updates := range s.live {
			if other.under(k) {
				s.set(other, slices.DeleteFunc(updates, covered))
			}
		}
	} else {
		s.set(k, slices.DeleteFunc(s.live[k], covered))
	}
	s.wait(k, s.waiting[k].Merge(ahead))
	return nil
}

// wait keeps the part of a remove's context that is still ahead.
func (s *dotStore) wait(k key, context vector.Vector) {
	ahead := context.Beyond(s.seen)
	if ahead.Len() == 0 {
		delete(s.waiting, k)
		return
	}
	if s.waiting == nil {
		s.waiting = map[key]vector.Vector{}
	}
	s.waiting[k] = ahead
}

// removedUpTo returns the highest of actor's dots that a waiting remove takes from k.
func (s *dotStore) removedUpTo(k key, actor string) uint64 {
	var highest uint64
	if len(s.waiting) > 0 {
		for above := range k.prefixes() {
			highest = max(highest, s.waiting[above].Get(actor))
		}
	}
	return highest
}

// knows reports whether s has seen the update of k with that dot, or a remove of it.
func (s *dotStore) knows(k key, dot vector.Dot) bool {
	return s.seen.Covers(dot) || s.removedUpTo(k, dot.Node) >= dot.Counter
}

// merge keeps the updates that both sides hold, and those that the side without them does not know.
func (s *dotStore) merge(other *dotStore) {
	merged := dotStore{seen: s.seen.Merge(other.seen)}
	for k, updates := range s.live {
		var kept []update
		for _, u := range updates {
			if i, both := slices.BinarySearchFunc(other.live[k], u, compareUpdates); both {
				// The payloads differ only if an actor was reused; the replicas must still agree.
				kept = append(kept, update{u.dot, max(u.payload, other.live[k][i].payload)})
			} else if !other.knows(k, u.dot) {
				kept = append(kept, u)
			}
		}
		merged.set(k, kept)
	}
	for k, updates := range other.live {
		kept := merged.live[k]
		for _, u := range updates {
			if !s.knows(k, u.dot) {
				kept = append(kept, u)
			}
		}
		merged.set(k, kept)
	}
	for _, side := range []*dotStore{s, other} {
		for k, context := range side.waiting {
			merged.wait(k, merged.waiting[k].Merge(context))
		}
	}
	*s = merged
}

func sortedKeys[V any](m map[key]V) []key { return slices.Sorted(maps.Keys(m)) }
