package lwwstore

import (
	"math/rand/v2"
	"testing"
	"time"

	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
)

// randomWrite draws from few timestamps, so that ties are common.
func randomWrite(rng *rand.Rand, _ int, current row) row {
	timestamp, now := 1+rng.Int64N(5), 1+rng.Int64N(2)
	pick := func(options ...string) []byte { return []byte(options[rng.IntN(len(options))]) }
	var written row
	switch rng.IntN(4) {
	case 0:
		written.whole = cell{timestamp: timestamp, value: pick("", "x", `{"a":0}`)}
	case 1:
		written.whole = cell{timestamp: timestamp, deletedAt: now}
	default:
		members, _ := parseObject(pick(`{}`, `{"a":1}`, `{"a":2,"b":1}`, `{"a":null}`, `{"b":null,"c":[]}`))
		written = patchRow(members, timestamp, now)
	}
	return model{}.Merge(current, written)
}

func TestMergeLaws(t *testing.T) { rt.CheckLaws(t, model{}, "k", randomWrite) }

func FuzzRow(f *testing.F) { rt.Fuzz(f, model{}, "k", randomWrite, func(r row) { r.item() }) }

func shown(r row) string {
	if item, found := r.item(); found {
		return string(item.Value)
	}
	return "absent"
}

func TestPurgeChangesNothingThatAClientSees(t *testing.T) {
	purges := 0
	rt.Histories(model{}, randomWrite, func(seed uint64, _ *rand.Rand, states []row) {
		for _, r := range states {
			rest, changed := model{}.Purge(r, time.UnixMicro(2))
			if changed {
				purges++
			}
			if _, again := (model{}).Purge(rest, time.UnixMicro(2)); again || shown(rest) != shown(r) {
				t.Fatalf("seed %d: %+v is purged to %+v", seed, r, rest)
			}
		}
	})
	rt.Equal(t, "some rows were purged", purges > 100, true)
}

func TestTies(t *testing.T) {
	put := func(at int64, value string) row { return row{whole: cell{timestamp: at, value: []byte(value)}} }
	remove := func(at int64) row { return row{whole: cell{timestamp: at, deletedAt: 9}} }
	patch := func(at int64, members string) row {
		o, _ := parseObject([]byte(members))
		return patchRow(o, at, 9)
	}
	for name, tc := range map[string]struct {
		a, b row
		want string
	}{
		"the later write":            {put(2, "a"), put(1, "b"), "a"},
		"the greater value":          {put(1, "a"), put(1, "b"), "b"},
		"a tombstone over a value":   {put(1, "z"), remove(1), "absent"},
		"a value after a tombstone":  {put(2, ""), remove(1), ""},
		"a tombstone over a patch":   {patch(1, `{"a":1}`), remove(1), "absent"},
		"a put over earlier members": {patch(1, `{"a":1}`), put(2, `{"b":1}`), `{"b":1}`},
		"a removed member":           {patch(2, `{"a":null}`), put(1, `{"a":1,"<":2}`), `{"<":2}`},
		"a row that nobody wrote":    {patch(1, `{"a":1,"b":2}`), patch(1, `{"a":2,"b":1}`), `{"a":2,"b":2}`},
	} {
		rt.Equal(t, name, shown(model{}.Merge(tc.a, tc.b)), tc.want)
	}
}
