// Package itc implements interval tree clocks (Almeida, Baquero and Fonte, 2008).
//
// They order events exactly, as vector clocks do, but need no node names: each participant owns
// part of the interval [0, 1), gets it by forking another's, and gives it back by joining.
// A stamp's size follows the participants that exist now, and not all that ever did.
package itc

import (
	"errors"

	"github.com/ordo-kv/ordo/clock"
)

var (
	// ErrAnonymous reports an event on a stamp that owns nothing, such as one from Peek.
	ErrAnonymous = errors.New("itc: an anonymous stamp cannot record an event")
	// ErrOverlap reports a join of stamps that own the same part: one was used again after a fork or a join.
	ErrOverlap = errors.New("itc: the stamps' ids overlap")
)

// Stamp is an id, the part of the interval owned, and the events seen. It is immutable, and the
// zero value is anonymous and has seen nothing.
//
// Each operation but Peek uses up its stamp: carry on from the result only. To survive a restart,
// store the stamp before showing it, or fork a new one from a live participant.
type Stamp struct {
	id     *id
	events history
}

// Seed returns the first stamp of a system, which owns the whole interval.
func Seed() Stamp { return Stamp{id: whole} }

// Fork returns two stamps that have seen what s has, and share out its id.
func (s Stamp) Fork() (Stamp, Stamp) {
	left, right := s.id.split()
	return Stamp{left, s.events}, Stamp{right, s.events}
}

// Peek returns an anonymous copy of s, to send in a message.
func (s Stamp) Peek() Stamp { return Stamp{events: s.events} }

// Event returns s with one more event. The only error is [ErrAnonymous].
func (s Stamp) Event() (Stamp, error) {
	if s.id == nil {
		return s, ErrAnonymous
	}
	events := s.events.fill(s.id)
	if events.leq(0, s.events, 0) {
		events, _ = s.events.grow(s.id)
	}
	return Stamp{s.id, events}, nil
}

// Join returns a stamp that owns both ids and has seen the events of both. To receive a message,
// join its peeked stamp and then call Event. The only error is [ErrOverlap].
func (s Stamp) Join(t Stamp) (Stamp, error) {
	owned, ok := s.id.sum(t.id)
	if !ok {
		return s, ErrOverlap
	}
	return Stamp{owned, s.events.join(t.events)}, nil
}

// Compare says whether s is before, after, equal to or concurrent with t. Ids play no part.
func (s Stamp) Compare(t Stamp) clock.Order {
	order := clock.Equal
	if !s.events.leq(0, t.events, 0) {
		order |= clock.After
	}
	if !t.events.leq(0, s.events, 0) {
		order |= clock.Before
	}
	return order
}
