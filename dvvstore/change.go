package dvvstore

import (
	"bytes"
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// change is a client's write, on its way to the replica that will number it.
type change struct {
	// seen is the client's context, if hasContext.
	seen       vector.Vector
	hasContext bool
	remove     bool
	// body is a value, or a CRDT's update in JSON.
	body []byte
}

func (c change) encode() []byte {
	w := make(wire.Writer, 0, len(c.body)+16)
	w.Bool(c.remove)
	if w.Bool(c.hasContext); c.hasContext {
		w.Bytes(c.seen.Append(nil))
	}
	return append(w, c.body...)
}

func decodeChange(data []byte) (change, error) {
	r := wire.NewReader(data)
	c := change{remove: r.Bool(), hasContext: r.Bool()}
	if c.hasContext && c.seen.UnmarshalBinary(r.Bytes()) != nil {
		r.Fail()
	}
	c.body = r.Rest()
	return c, r.Err()
}

// checkContext refuses a context that has seen writes which no replica has, because it would
// replace them unseen when they are made. If a replica is out of reach or slow to answer, it may hold
// those writes, so the context is accepted.
func (c change) checkContext(held vector.Vector, coverage leaderless.Coverage) error {
	switch {
	case held.Descends(c.seen):
		return nil
	case coverage == leaderless.Reachable:
		contextBelieved.Taken()
		return nil
	case coverage == leaderless.Local:
		replicaBehind.Taken()
		return leaderless.ErrBehind
	default:
		return errFuture()
	}
}

func errFuture() error {
	return kv.ErrFuture.Refuse("the context has seen writes of the key that no replica holds: read it again")
}

// contextTag ties a context to its key. Each key counts from 1, so the context of another key would
// cover writes that its holder never saw.
func contextTag(key string) []byte {
	return binary.BigEndian.AppendUint64(nil, xxhash.Sum64String(key))
}

func encodeContext(key string, seen vector.Vector) kv.Context { return seen.Append(contextTag(key)) }

func changeFrom(key string, context kv.Context) (c change, err error) {
	if len(context) == 0 {
		return c, nil
	}
	encoded, tagged := bytes.CutPrefix(context, contextTag(key))
	if !tagged || c.seen.UnmarshalBinary(encoded) != nil {
		return c, kv.ErrInvalid.Refuse("the context is not one that was returned for this key")
	}
	c.hasContext = true
	return c, nil
}
