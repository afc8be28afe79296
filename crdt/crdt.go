// Package crdt implements state-based conflict-free replicated data types, after Riak's.
//
// Replicas update their own copies and exchange them in any order, any number of times. Merge is
// commutative, associative and idempotent, so copies that have seen the same updates are equal,
// down to their encoded bytes.
//
// An actor is the name under which one copy is updated. No two copies may share one, and a copy
// that may have lost updates needs a new one, such as from clock.Incarnation.
//
// A remove takes the context that came with a read, and removes only what that read could see.
// If this copy has not yet received those updates, the remove waits for them. To remove all that
// a copy holds, pass its own Context.
//
// Every type has a binary form and a text form, which package encoding/json uses. Both hold the whole
// state, so a decoded copy can be merged and updated.
//
// The zero value of each type is empty and ready. None is safe for concurrent use, and none may be
// copied by assignment: merge it into a zero value instead.
package crdt

import (
	"errors"
	"fmt"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

var (
	// ErrOverflow reports an update that would take a counter out of its range.
	ErrOverflow = errors.New("crdt: counter overflows")
	// ErrContext reports a context that no replica can have issued, or one that is ahead of this
	// copy while too many other removes are already waiting.
	ErrContext = errors.New("crdt: context is refused")
	// ErrPath reports a map path that is empty or too deep, or a kind that a map cannot hold.
	ErrPath = errors.New("crdt: bad map field")
)

// Kind names a type. Its numbers are part of the encoding.
type Kind uint8

// The kinds, one for each type.
const (
	KindGCounter Kind = iota + 1
	KindPNCounter
	KindSet
	KindFlag
	KindLWWRegister
	KindMVRegister
	KindMap
)

// String returns the type's name in lower case.
func (k Kind) String() string {
	if k < KindGCounter || k > KindMap {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return [...]string{"gcounter", "pncounter", "set", "flag", "lwwregister", "mvregister", "map"}[k-1]
}

// Every encoding starts with this format byte and then the kind.
const format = 1

func header(kind Kind) []byte { return []byte{format, byte(kind)} }

// decode checks the header, and stores what body reads only if all of data is sound.
func decode[T any](into *T, kind Kind, data []byte, body func(*wire.Reader) T) error {
	r := wire.NewReader(data)
	r.Format(format)
	if found := Kind(r.Byte()); found != kind {
		r.FailWith(fmt.Errorf("data holds a %v", found))
	}
	value := body(r)
	if err := r.Finish(); err != nil {
		return fmt.Errorf("crdt: %v: %w", kind, err)
	}
	*into = value
	return nil
}

func appendVector(b []byte, v vector.Vector) []byte { return wire.AppendString(b, v.Append(nil)) }

func readVector(r *wire.Reader) vector.Vector {
	var v vector.Vector
	r.FailWith(v.UnmarshalBinary(r.Bytes()))
	return v
}
