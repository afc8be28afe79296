// Package replicatest holds what the tests of the leaderless stores share.
package replicatest

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

// Model is the part of a leaderless.Model that the laws are about.
type Model[R any] interface {
	Decode(key string, data []byte) (R, error)
	Encode(record R) []byte
	Merge(a, b R) R
}

// Edit returns a replica's record after a random write.
type Edit[R any] func(rng *rand.Rand, replica int, current R) R

// Histories has three replicas edit and merge at random, from many seeds, and passes visit the
// states that they went through.
func Histories[R any](model Model[R], edit Edit[R], visit func(seed uint64, rng *rand.Rand, states []R)) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var replicas [3]R
		states := []R{replicas[0]}
		for range 20 {
			i := rng.IntN(len(replicas))
			if rng.IntN(3) == 0 {
				replicas[i] = model.Merge(replicas[i], states[rng.IntN(len(states))])
			} else {
				replicas[i] = edit(rng, i, replicas[i])
			}
			states = append(states, replicas[i])
		}
		visit(seed, rng, states)
	}
}

// CheckLaws checks on such histories that Merge is commutative, associative and idempotent, down to
// the encoded bytes, and that it leaves its arguments alone.
func CheckLaws[R any](t *testing.T, model Model[R], key string, edit Edit[R]) {
	t.Helper()
	Histories(model, edit, func(seed uint64, rng *rand.Rand, states []R) {
		for range 10 {
			a, b, c := states[rng.IntN(len(states))], states[rng.IntN(len(states))], states[rng.IntN(len(states))]
			before := bytes.Clone(model.Encode(a))
			for law, sides := range map[string][2]R{
				"commutative": {model.Merge(a, b), model.Merge(b, a)},
				"associative": {model.Merge(model.Merge(a, b), c), model.Merge(a, model.Merge(b, c))},
				"idempotent":  {model.Merge(a, a), a},
			} {
				if !bytes.Equal(model.Encode(sides[0]), model.Encode(sides[1])) {
					t.Fatalf("seed %d: the merge is not %s on\n%+v\n%+v\n%+v", seed, law, a, b, c)
				}
			}
			if !bytes.Equal(before, model.Encode(a)) {
				t.Fatalf("seed %d: a merge changed its argument", seed)
			}
			checkRoundTrip(t, model, key, model.Merge(a, b))
		}
	})
}

func checkRoundTrip[R any](t *testing.T, model Model[R], key string, record R) {
	t.Helper()
	data := model.Encode(record)
	if len(data) == 0 {
		return
	}
	if again, err := model.Decode(key, data); err != nil || !bytes.Equal(model.Encode(again), data) {
		t.Fatalf("%+v reads back as %+v, %v", record, again, err)
	}
}

// Fuzz checks that whatever Decode accepts can be shown, and merged into something that it accepts.
func Fuzz[R any](f *testing.F, model Model[R], key string, edit Edit[R], show func(R)) {
	Histories(model, edit, func(seed uint64, _ *rand.Rand, states []R) {
		if seed < 5 {
			f.Add(model.Encode(states[len(states)-1]), model.Encode(states[len(states)/2]))
		}
	})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		a, errA := model.Decode(key, first)
		b, errB := model.Decode(key, second)
		if errA == nil && errB == nil {
			show(a)
			checkRoundTrip(t, model, key, a)
			checkRoundTrip(t, model, key, model.Merge(a, b))
		}
	})
}
