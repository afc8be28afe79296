package crdt

import (
	"encoding/binary"
	"iter"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// key places updates in a dotStore. It is a run of steps, each a kind and a name with its length,
// so that one key is under another exactly when it has it as a prefix.
type key string

const (
	// root is the key of a type that holds a single thing.
	root key = ""
	// kindElement marks the step from a set to one of its elements.
	kindElement Kind = 0
)

type step struct {
	kind Kind
	name string
}

func (k key) child(kind Kind, name string) key {
	return key(wire.AppendString(append([]byte(k), byte(kind)), name))
}

func (k key) under(above key) bool { return strings.HasPrefix(string(k), string(above)) }

// prefixes yields every key that k is under, from root to k itself. The key must be well formed.
func (k key) prefixes() iter.Seq[key] {
	return func(yield func(key) bool) {
		for end := 0; yield(k[:end]) && end < len(k); {
			length, n := binary.Uvarint([]byte(k[end+1 : min(len(k), end+1+binary.MaxVarintLen64)]))
			end += 1 + n + int(length)
		}
	}
}

// steps returns the steps of k, and whether it is well formed.
func (k key) steps() ([]step, bool) {
	var steps []step
	r := wire.NewReader([]byte(k))
	for r.More() {
		steps = append(steps, step{Kind(r.Byte()), r.Text()})
	}
	return steps, r.Finish() == nil
}
