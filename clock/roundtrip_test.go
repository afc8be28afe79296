package clock_test

import (
	"encoding"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/bloom"
	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/itc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/clock/vector"
)

// generator makes the parts of random stamps.
type generator struct{ *rand.Rand }

// name returns text with the characters that the text forms use as separators.
func (g generator) name() string {
	names := []string{"", "a", "b", "a b", "x:1,y", "@", `""`, "[%]", "é\n", "+"}
	return names[g.IntN(len(names))]
}

// bytes returns a name that may not be UTF-8.
func (g generator) bytes() string { return g.name() + "\xff"[:g.IntN(2)] }

func (g generator) time() time.Time { return time.Unix(0, int64(g.Uint64())).UTC() }

// checkRoundTrips takes 50 random steps from start, for each of 20 seeds. After each step, the value
// must come back from JSON and from its binary form such that equal holds.
func checkRoundTrips[T encoding.BinaryMarshaler, P interface {
	*T
	encoding.BinaryUnmarshaler
}](t *testing.T, start T, step func(generator, T) T, equal func(a, b T) bool) {
	t.Helper()
	for seed := range uint64(20) {
		g, value := generator{rand.New(rand.NewPCG(seed, 0))}, start
		for range 50 {
			var fromJSON, fromBinary T
			check(json.Unmarshal(must(json.Marshal(value)), &fromJSON))
			check(P(&fromBinary).UnmarshalBinary(must(value.MarshalBinary())))
			if !equal(fromJSON, value) || !equal(fromBinary, value) {
				t.Fatalf("seed %d: %v came back as %v from JSON and as %v from binary",
					seed, value, fromJSON, fromBinary)
			}
			value = step(g, value)
		}
	}
}

func deepEqual[T any](a, b T) bool { return reflect.DeepEqual(a, b) }

// samePrinted compares all fields, and takes nil and empty collections as the same.
func samePrinted[T any](a, b T) bool { return fmt.Sprint(a) == fmt.Sprint(b) }

func TestStampsSurviveJSONAndBinary(t *testing.T) {
	checkRoundTrips(t, lamport.Stamp{}, func(g generator, _ lamport.Stamp) lamport.Stamp {
		return lamport.Stamp{Counter: g.Uint64(), Node: g.bytes()}
	}, deepEqual)
	checkRoundTrips(t, hlc.Timestamp{}, func(g generator, _ hlc.Timestamp) hlc.Timestamp {
		return hlc.Timestamp{Wall: int64(g.Uint64()), Logical: g.Uint32()}
	}, deepEqual)
	checkRoundTrips(t, truetime.Interval{}, func(g generator, _ truetime.Interval) truetime.Interval {
		return truetime.Interval{Earliest: g.time(), Latest: g.time()}
	}, func(a, b truetime.Interval) bool { return a.Earliest.Equal(b.Earliest) && a.Latest.Equal(b.Latest) })
	checkRoundTrips(t, vector.Vector{}, func(g generator, v vector.Vector) vector.Vector {
		return v.With(g.name(), g.Uint64()>>g.IntN(65))
	}, vector.Vector.Equal)
	checkRoundTrips(t, vector.Timed{}, func(g generator, v vector.Timed) vector.Timed {
		return v.Tick(g.bytes(), g.time()).Prune(g.IntN(8))
	}, samePrinted)
	checkRoundTrips(t, dvv.Set{}, func(g generator, s dvv.Set) dvv.Set {
		context := []vector.Vector{{}, {}, s.Context()}[g.IntN(3)]
		if g.IntN(5) == 0 {
			return s.Discard(context)
		}
		return must(s.Put(g.bytes(), context, []byte(g.bytes())))
	}, dvv.Set.Equal)
	checkRoundTrips(t, itc.Seed(), func(g generator, s itc.Stamp) itc.Stamp {
		a, b := s.Fork()
		a, b = must(a.Event()), must(b.Event())
		return []itc.Stamp{must(a.Join(b)), must(a.Join(b.Peek())), must(b.Join(a.Peek())), b}[g.IntN(4)]
	}, deepEqual)
	checkRoundTrips(t, must(bloom.New(5, 3)), func(g generator, s bloom.Stamp) bloom.Stamp {
		return s.Tick(g.bytes())
	}, deepEqual)
}

// restored returns two copies of a clock: one through JSON, and one through its binary form.
func restored[T any, P interface {
	*T
	binaryStamp
}](c P) []P {
	fromJSON, fromBinary := P(new(T)), P(new(T))
	check(json.Unmarshal(must(json.Marshal(c)), fromJSON))
	check(fromBinary.UnmarshalBinary(must(c.MarshalBinary())))
	return []P{fromJSON, fromBinary}
}

func TestRestoredClocksCarryOn(t *testing.T) {
	for seed := range uint64(200) {
		g := generator{rand.New(rand.NewPCG(seed, 0))}
		l := lamport.New(g.bytes())
		check(l.Update(lamport.Stamp{Counter: g.Uint64N(math.MaxInt64)}))
		l.SetMaxLead(10)
		copies, next := restored(l), l.Now()
		for _, c := range copies {
			if c.Now() != next || c.Update(lamport.Stamp{Counter: next.Counter + 11}) == nil {
				t.Fatalf("seed %d: the Lamport clock at %v came back at %v, or lost its max lead", seed, next, c.Last())
			}
		}

		v := vector.New(g.bytes())
		v.Now()
		check(v.Update(vector.Vector{}.With("other"+g.bytes(), g.Uint64())))
		vectors, nextVector := restored(v), v.Now()
		for _, c := range vectors {
			if !c.Now().Equal(nextVector) {
				t.Fatalf("seed %d: the vector clock at %v came back at %v", seed, nextVector, c.Last())
			}
		}

		h := hlc.New(clock.NewManual(g.time()), time.Duration(g.Int64()))
		h.Now()
		for _, c := range restored(h) {
			if c.Last() != h.Last() || c.MaxOffset() != h.MaxOffset() || !h.Last().Less(c.Now()) {
				t.Fatalf("seed %d: the hybrid clock at %v came back at %v", seed, h.Last(), c.Last())
			}
		}
	}
}

func TestRestoringNeverMovesAClockBack(t *testing.T) {
	l, v, h := lamport.New("a"), vector.New("a"), hlc.New(clock.NewManual(time.Unix(1, 0)), 0)
	var snapshots [][]byte
	clocks := []json.Unmarshaler{l, v, h}
	for _, c := range clocks {
		snapshots = append(snapshots, must(json.Marshal(c)))
	}
	want := fmt.Sprint(l.Now(), v.Now(), h.Now())
	for i, c := range clocks {
		check(json.Unmarshal(snapshots[i], c))
		if json.Unmarshal([]byte("{}"), c) == nil {
			t.Errorf("%T took in an empty object", c)
		}
	}
	if got := fmt.Sprint(l.Last(), v.Last(), h.Last()); got != want {
		t.Errorf("the clocks went from %s to %s", want, got)
	}
	if json.Unmarshal(snapshots[0], lamport.New("b")) == nil || json.Unmarshal(snapshots[1], vector.New("b")) == nil {
		t.Error("a clock restored the snapshot of another node")
	}
}
