// Package delivery hands broadcast messages over in causal order (Birman, Schiper and Stephenson,
// 1991), however the network reorders and repeats them. It does not resend: see [Buffer.Missing].
package delivery

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/clock/vector"
)

var (
	// ErrFull reports a message that must wait while the buffer is at its limit. Offer it again later.
	ErrFull = errors.New("delivery: the buffer is full")
	// ErrStamp reports a message that no sender can have made.
	ErrStamp = errors.New("delivery: impossible stamp")
)

// Message is one broadcast.
type Message[T any] struct {
	Sender string
	// Stamp counts the messages that the sender had delivered from each node, this one included.
	Stamp   vector.Vector
	Payload T
}

func (m Message[T]) dot() vector.Dot {
	return vector.Dot{Node: m.Sender, Counter: m.Stamp.Get(m.Sender)}
}

// Buffer holds one node's messages until their causes have been delivered. Its memory is a counter
// for each sender and at most its limit of messages. It is not safe for concurrent use, since the
// order of its results would be lost between goroutines.
type Buffer[T any] struct {
	node  string
	limit int
	// delivered counts the messages delivered from each node. Every cause of a delivered message
	// has been delivered, so the messages of a node are delivered without gaps.
	delivered map[string]uint64
	// held is the set of messages that have arrived and are waiting.
	held map[vector.Dot]bool
	// waiters lists each held message exactly once, under one of its undelivered causes. Delivering
	// that cause either releases the message or moves it under another.
	waiters map[vector.Dot][]Message[T]
}

// New returns node's buffer, which holds up to limit messages. It starts from delivered: the empty
// vector, or what [Buffer.Delivered] returned before a restart.
func New[T any](node string, limit int, delivered vector.Vector) *Buffer[T] {
	return &Buffer[T]{
		node:      node,
		limit:     limit,
		delivered: maps.Collect(delivered.All()),
		held:      map[vector.Dot]bool{},
		waiters:   map[vector.Dot][]Message[T]{},
	}
}

// Send stamps a message to broadcast, and counts it as delivered here.
func (b *Buffer[T]) Send(payload T) Message[T] {
	b.delivered[b.node]++
	return Message[T]{Sender: b.node, Stamp: b.Delivered(), Payload: payload}
}

// Receive takes a message and returns those that can now be delivered, in order. A duplicate gives
// none. A message that need not wait is taken even when the buffer is full, so it can always drain.
func (b *Buffer[T]) Receive(m Message[T]) ([]Message[T], error) {
	dot := m.dot()
	switch {
	case dot.Counter == 0:
		return nil, fmt.Errorf("%w: it does not count its sender %q", ErrStamp, m.Sender)
	case m.Stamp.Get(b.node) > b.delivered[b.node]:
		return nil, fmt.Errorf("%w: it follows message %d of %q, which has sent %d",
			ErrStamp, m.Stamp.Get(b.node), b.node, b.delivered[b.node])
	case dot.Counter <= b.delivered[dot.Node] || b.held[dot]:
		return nil, nil
	}
	if _, waits := b.undeliveredCause(m); waits && len(b.held) >= b.limit {
		return nil, fmt.Errorf("%w: %d messages are waiting", ErrFull, len(b.held))
	}
	var ready []Message[T]
	for queue := []Message[T]{m}; len(queue) > 0; queue = queue[1:] {
		next, dot := queue[0], queue[0].dot()
		if cause, waits := b.undeliveredCause(next); waits {
			b.held[dot] = true
			b.waiters[cause] = append(b.waiters[cause], next)
			continue
		}
		b.delivered[dot.Node] = dot.Counter
		ready = append(ready, next)
		queue = append(queue, b.waiters[dot]...)
		delete(b.held, dot)
		delete(b.waiters, dot)
	}
	return ready, nil
}

// undeliveredCause returns a cause of m that has not been delivered, if there is one.
func (b *Buffer[T]) undeliveredCause(m Message[T]) (vector.Dot, bool) {
	for node, counter := range m.Stamp.All() {
		if node == m.Sender {
			counter--
		}
		if counter > b.delivered[node] {
			return vector.Dot{Node: node, Counter: counter}, true
		}
	}
	return vector.Dot{}, false
}

// Len returns the number of messages that are waiting.
func (b *Buffer[T]) Len() int { return len(b.held) }

// Delivered counts the messages delivered from each node.
func (b *Buffer[T]) Delivered() vector.Vector { return vector.Of(b.delivered) }

// Missing returns the messages to ask for again: those that have not arrived and that a held message
// is waiting for. The list may be incomplete, since a held message waits for one cause at a time.
func (b *Buffer[T]) Missing() []vector.Dot {
	var missing []vector.Dot
	for cause := range b.waiters {
		if !b.held[cause] {
			missing = append(missing, cause)
		}
	}
	slices.SortFunc(missing, func(a, b vector.Dot) int {
		return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(a.Counter, b.Counter))
	})
	return missing
}
