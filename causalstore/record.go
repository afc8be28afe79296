package causalstore

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const format = 1

// The first byte of each key on disk.
const (
	recordSpace = 'r' // key: record
	dotSpace    = 'd' // origin, counter: the key whose record has that dot
	stagedSpace = 's' // key: record
)

var progressKey = []byte("progress")

func spaced(space byte, key string) []byte { return append([]byte{space}, key...) }

func originPrefix(origin string) []byte {
	w := wire.Writer{dotSpace}
	w.Text(origin)
	return w
}

func dotKey(dot vector.Dot) []byte {
	return binary.BigEndian.AppendUint64(originPrefix(dot.Node), dot.Counter)
}

// record is the winning write of a key. The zero record is a key that was never written.
type record struct {
	lamport uint64
	dot     vector.Dot
	deleted bool
	value   []byte
}

// keyed is a record and its key.
type keyed struct {
	key string
	record
}

func (r record) found() bool { return r.lamport > 0 && !r.deleted }

// beats is a total order on writes, because an origin uses a Lamport time once.
func (r record) beats(other record) bool {
	return cmp.Or(cmp.Compare(r.lamport, other.lamport), cmp.Compare(r.dot.Node, other.dot.Node)) > 0
}

func merge(a, b record) record {
	if b.beats(a) {
		return b
	}
	return a
}

func (r record) version() kv.Version {
	origin := strconv.FormatUint(xxhash.Sum64String(r.dot.Node), 36)
	return kv.Version(strconv.FormatUint(r.lamport, 10) + "-" + origin)
}

// addTo adds the write to a session's dependencies.
func (r record) addTo(past vector.Vector) vector.Vector {
	if r.lamport == 0 || past.Covers(r.dot) {
		return past
	}
	return past.With(r.dot.Node, r.dot.Counter)
}

func (r record) encode() []byte {
	w := make(wire.Writer, 0, len(r.dot.Node)+len(r.value)+24)
	w.Uint(r.lamport)
	w.Text(r.dot.Node)
	w.Uint(r.dot.Counter)
	w.Bool(r.deleted)
	return append(w, r.value...)
}

func decodeRecord(data []byte) (record, error) {
	if len(data) == 0 {
		return record{}, nil
	}
	r := wire.NewReader(data)
	decoded := record{lamport: r.Uint(), dot: vector.Dot{Node: r.Text(), Counter: r.Uint()}}
	decoded.deleted, decoded.value = r.Bool(), r.Rest()
	if decoded.lamport == 0 || decoded.dot.Counter == 0 {
		r.Fail()
	}
	return decoded, r.Err()
}

// progress is a node's replication state. It is stored in the same batch as the records that it covers.
type progress struct {
	// applied counts the writes of each origin that the node has applied (invariant 2).
	applied vector.Vector
	// lamport is at least the Lamport time of every applied write.
	lamport uint64
	// origin is the name under which the node writes, or empty if it has yet to choose one.
	origin string
	// draining says that the staged records are a complete transfer. Readers then see them, while they are
	// moved into place.
	draining bool
}

func (p progress) appendTo(w *wire.Writer) {
	w.Bytes(p.applied.Append(nil))
	w.Uint(p.lamport)
	w.Text(p.origin)
	w.Bool(p.draining)
}

func readVector(r *wire.Reader) (v vector.Vector) {
	if v.UnmarshalBinary(r.Bytes()) != nil {
		r.Fail()
	}
	return v
}

func readProgress(r *wire.Reader) progress {
	return progress{applied: readVector(r), lamport: r.Uint(), origin: r.Text(), draining: r.Bool()}
}

func decodeProgress(data []byte) (progress, error) {
	if len(data) == 0 {
		return progress{}, nil
	}
	r := wire.NewReader(data)
	p := readProgress(r)
	if err := r.Finish(); err != nil {
		return p, fmt.Errorf("the applied vector cannot be read: %w", err)
	}
	return p, nil
}
