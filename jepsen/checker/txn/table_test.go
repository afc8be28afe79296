package txn

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/history"
)

func TestTableAgreesWithMap(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var got table
		want := make(map[history.Key]int32)
		for position := range int32(500) {
			n := rng.Int64N(200) - 20
			forms := []history.Value{history.Int(n), history.Int(n << 40), history.String(strconv.FormatInt(n, 10))}
			v := forms[rng.IntN(len(forms))]
			last, found := want[v.Key()]
			if !found {
				last = none
			}
			if got.get(v) != last {
				t.Fatalf("seed %d: %s is at %d, want %d", seed, v, got.get(v), last)
			}
			got.set(v, position)
			want[v.Key()] = position
		}
	}
}
