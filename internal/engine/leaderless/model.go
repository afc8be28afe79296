package leaderless

import (
	"errors"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// MaxRecordBytes is the size past which a client may not grow a record. Merges are not limited, and
// several such records still fit in one message.
const MaxRecordBytes = 6 << 20

// Model is a type of record. The zero R is a key that was never written. Records are immutable.
type Model[R any] interface {
	// Decode reads what Encode wrote under that key. The result may share data.
	Decode(key string, data []byte) (R, error)
	// Encode gives equal bytes for equal records, and none for the zero R.
	Encode(record R) []byte
	// Merge is commutative, associative and idempotent.
	Merge(a, b R) R
}

// Editor is a Model whose writes depend on what a replica already holds.
type Editor[R any] interface {
	// Edit returns the next record and the answer to the client. It must not block.
	Edit(current R, edit Edit) (next R, reply []byte, err error)
}

// Edit is a change that one replica makes to its record.
type Edit struct {
	Key string
	// Op is what the backend passed to Update.
	Op []byte
	// Actor names the editor. No other node has edited the key under this name, and the current record
	// includes every edit made under it, so the Editor can number the next one.
	Actor    string
	Coverage Coverage
}

// Coverage says whose writes are in the record that an Editor is given.
type Coverage uint8

const (
	// Local means this replica's writes and, with Update.ReadFirst, those of the replicas that were read.
	Local Coverage = iota
	// Reachable means the writes of every replica that answered, which was not all of them.
	Reachable
	// AllReplicas means the writes of every replica.
	AllReplicas
)

// ErrBehind is what an Editor returns, under Local coverage, if the client has seen writes that the
// record lacks. The engine then reads the other replicas, and calls the Editor once more.
var ErrBehind = errors.New("the replica is behind the client")

// Purger is a Model whose tombstones can be dropped.
type Purger[R any] interface {
	// Purge returns the record without the tombstones made before a time, and whether there were any.
	Purge(record R, before time.Time) (rest R, changed bool)
}

// Keyed is a record and its key.
type Keyed[R any] struct {
	Key    string
	Record R
}

func (e *Engine[R]) decode(key string, data []byte) (record R, err error) {
	if len(data) == 0 {
		return record, nil
	}
	if record, err = e.model.Decode(key, data); err != nil {
		return record, kv.ErrInternal.Refuse("the record of key %q cannot be read: %v", key, err)
	}
	return record, nil
}

// merge is Merge on encoded records.
func (e *Engine[R]) merge(key string, a, b []byte) ([]byte, error) {
	switch {
	case len(a) == 0:
		return b, nil
	case len(b) == 0 || string(a) == string(b):
		return a, nil
	}
	first, err := e.decode(key, a)
	if err != nil {
		return nil, err
	}
	second, err := e.decode(key, b)
	if err != nil {
		return nil, err
	}
	return e.model.Encode(e.model.Merge(first, second)), nil
}
