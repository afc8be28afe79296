package causalstore

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/ordo-kv/ordo/clock/vector"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

type records struct{}

func (records) Decode(_ string, data []byte) (record, error) { return decodeRecord(data) }
func (records) Merge(a, b record) record                     { return merge(a, b) }

func (records) Encode(r record) []byte {
	if r.lamport == 0 {
		return nil
	}
	return r.encode()
}

func randomWrite(rng *rand.Rand, replica int, current record) record {
	lamport := current.lamport + 1 + rng.Uint64N(2)
	return record{
		lamport, vector.Dot{Node: fmt.Sprint("n", replica), Counter: lamport},
		rng.IntN(4) == 0, fmt.Append(nil, rng.Int()),
	}
}

func TestMergeLaws(t *testing.T) { rt.CheckLaws(t, records{}, "k", randomWrite) }

func FuzzRecord(f *testing.F) {
	rt.Fuzz(f, records{}, "k", randomWrite, func(r record) { r.version() })
}

func FuzzPage(f *testing.F) {
	var w wire.Writer
	w.Text("process")
	progress{applied: vector.Of(map[string]uint64{"n": 1}), lamport: 1}.appendTo(&w)
	w.Bool(true)
	w.Text("k")
	w.Bytes(record{lamport: 1, dot: vector.Dot{Node: "n", Counter: 1}}.encode())
	f.Add([]byte(append(w, 0, 1)))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = decodeProgress(data)
		p, err := decodePage(data)
		for _, k := range p.records {
			if err == nil && !p.progress.applied.Covers(k.dot) {
				t.Fatalf("%+v is beyond its page's vector", k)
			}
		}
	})
}
