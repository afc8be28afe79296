package crdt_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/crdt"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

type state[T any] interface {
	*T
	Merge(*T)
	MarshalBinary() ([]byte, error)
	UnmarshalBinary([]byte) error
}

func merged[T any, P state[T]](states ...P) P {
	result := P(new(T))
	for _, s := range states {
		result.Merge(s)
	}
	return result
}

func encoded[T any, P state[T]](s P) []byte {
	data, err := s.MarshalBinary()
	check(err)
	return data
}

// throughJSON encodes s by value, as a field, where encoding/json calls no pointer method.
func throughJSON[T any](s *T) *T {
	var decoded struct{ State T }
	data, err := json.Marshal(struct{ State T }{*s})
	check(err)
	check(json.Unmarshal(data, &decoded))
	return &decoded.State
}

// turn is one random update by actor, from a client that last read some earlier state of any replica.
type turn[P any] struct {
	*rand.Rand
	actor      string
	copy, read P
}

func (t turn[P]) word() string { return []string{"", "a", "b\xff", "a\x01"}[t.IntN(4)] }

// checkLaws tries the merge laws and the encodings on states that replicas really reach.
func checkLaws[T any, P state[T]](t *testing.T, update func(turn[P]) error) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		replicas, past := []P{new(T), new(T), new(T)}, []P{new(T)}
		pick := func() P { return past[random.IntN(len(past))] }
		same := func(law string, a, b P) {
			if !bytes.Equal(encoded(a), encoded(b)) {
				t.Fatalf("seed %d: not %s:\n%+v\n%+v", seed, law, a, b)
			}
		}
		for range 50 {
			i := random.IntN(len(replicas))
			before := merged(replicas[i])
			if random.IntN(4) == 0 {
				replicas[i].Merge(pick())
			} else {
				check(update(turn[P]{random, strconv.Itoa(i), replicas[i], pick()}))
			}
			a, b, c := P(new(T)), pick(), pick()
			check(a.UnmarshalBinary(encoded(replicas[i])))
			same("the same when decoded", a, replicas[i])
			same("the same after JSON", throughJSON(replicas[i]), replicas[i])
			same("growing with each update", merged(before, a), a)
			same("commutative", merged(a, b), merged(b, a))
			same("associative", merged(merged(a, b), c), merged(a, merged(b, c)))
			replicas[i].Merge(replicas[i])
			same("idempotent", replicas[i], a)
			past = append(past, a)
		}
	}
}

func TestGCounterLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.GCounter]) error { return u.copy.Add(u.actor, u.Uint64N(5)) })
}

func TestPNCounterLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.PNCounter]) error { return u.copy.Add(u.actor, u.Int64N(9)-4) })
}

func TestSetLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.Set]) error {
		if u.IntN(2) == 0 {
			return u.copy.Remove(u.word(), u.read.Context())
		}
		u.copy.Add(u.actor, u.word())
		return nil
	})
}

func TestFlagLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.Flag]) error {
		if u.IntN(2) == 0 {
			return u.copy.Disable(u.read.Context())
		}
		u.copy.Enable(u.actor)
		return nil
	})
}

func TestLWWRegisterLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.LWWRegister]) error {
		u.copy.Set(u.word(), hlc.Timestamp{Wall: u.Int64N(5) - 1})
		return nil
	})
}

func TestMVRegisterLaws(t *testing.T) {
	checkLaws(t, func(u turn[*crdt.MVRegister]) error { return u.copy.Set(u.actor, u.word(), u.read.Context()) })
}

func TestMapLaws(t *testing.T) {
	kinds := []crdt.Kind{crdt.KindPNCounter, crdt.KindSet, crdt.KindFlag, crdt.KindLWWRegister, crdt.KindMap}
	checkLaws(t, func(u turn[*crdt.Map]) error {
		path := []crdt.Path{{"a"}, {"a", "a"}, {"a", "b"}}[u.IntN(3)]
		switch u.IntN(7) {
		case 0:
			return u.copy.Increment(u.actor, path, u.Int64N(9)-4)
		case 1:
			return u.copy.Add(u.actor, path, u.word())
		case 2:
			return u.copy.RemoveElement(path, u.word(), u.read.Context())
		case 3:
			return u.copy.Enable(u.actor, path)
		case 4:
			return u.copy.Assign(u.actor, path, u.word(), hlc.Timestamp{Wall: u.Int64N(3)})
		}
		return u.copy.Remove(path, kinds[u.IntN(len(kinds))], u.read.Context())
	})
}
