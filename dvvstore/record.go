package dvvstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// valueSpace starts the engine's key of a plain value. Each type of CRDT has a byte of its own.
const valueSpace = "v"

// record is a key's siblings, or else a CRDT. Both encodings start with a format byte.
type record struct {
	values dvv.Set

	crdt  *dataType
	state []byte
}

// model is the leaderless.Model and Editor of records.
type model struct {
	env backend.Env
	// conflicts counts the writes that left siblings.
	conflicts func()
}

func (model) Decode(key string, data []byte) (r record, err error) {
	if key == "" {
		return r, errors.New("the key is empty")
	}
	if key[:1] != valueSpace {
		if r.crdt = typeOfSpace(key[:1]); r.crdt == nil {
			return r, fmt.Errorf("%q is no key space of this release", key[:1])
		}
		r.state = data
		return r, r.crdt.check(data)
	}
	if err := r.values.UnmarshalBinary(data); err != nil {
		return r, err
	}
	for _, payload := range r.values.Values() {
		if len(payload) < stampBytes {
			return record{}, wire.ErrMalformed
		}
	}
	return r, nil
}

func (model) Encode(r record) []byte {
	if r.crdt != nil || r.values.Equal(dvv.Set{}) {
		return r.state
	}
	return r.values.Append(nil)
}

func (model) Merge(a, b record) record {
	switch {
	case a.crdt != nil && b.crdt != nil:
		return record{crdt: a.crdt, state: a.crdt.merge(a.state, b.state)}
	case a.crdt != nil:
		return a
	case b.crdt != nil:
		return b
	default:
		return record{values: a.values.Sync(b.values)}
	}
}

func (m model) Edit(current record, edit leaderless.Edit) (record, []byte, error) {
	c, err := decodeChange(edit.Op)
	if err != nil || edit.Key == "" {
		return current, nil, kv.ErrInternal.Refuse("the change is malformed")
	}
	if t := typeOfSpace(edit.Key[:1]); t != nil {
		return m.editCRDT(t, current, c, edit)
	}
	return m.editValues(current.values, c, edit)
}

// A sibling is stored behind the time of its write, which only the lww resolver looks at.
const stampBytes = 8

func stamped(at time.Time, value []byte) []byte {
	stamp := binary.BigEndian.AppendUint64(make([]byte, 0, stampBytes+len(value)), uint64(at.UnixMicro()))
	return append(stamp, value...)
}

func stampOf(payload []byte) int64 { return int64(binary.BigEndian.Uint64(payload)) }
