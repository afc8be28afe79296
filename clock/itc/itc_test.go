package itc

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/clock"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	a, b := Seed().Fork()
	a, _ = a.Event()
	b, _ = b.Event()
	fmt.Println(a, a.Compare(b), b)

	a, _ = a.Join(b) // b retires, and leaves nothing behind
	fmt.Println(a)
	// Output:
	// ((1,0);(0,1,0)) concurrent ((0,1);(0,0,1))
	// (1;1)
}

func bits(s Stamp) string {
	w, text := s.encode(), ""
	for _, b := range w.data {
		text += fmt.Sprintf("%08b", b)
	}
	return text[:w.bits]
}

// The run is the one in the paper.
func TestKnownRun(t *testing.T) {
	expect := func(got, want string) {
		t.Helper()
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	expect(bits(Seed()), "0011000")
	a, b := Seed().Fork()
	a, b = must(a.Event()), must(b.Event())
	expect(a.String(), "((1,0);(0,1,0))")
	expect(b.String(), "((0,1);(0,0,1))")
	a, c := a.Fork()
	a, b = must(a.Event()), must(b.Event())
	expect(b.String(), "((0,1);(0,0,2))")
	expect(a.String(), "(((1,0),0);(0,(1,1,0),0))")
	b = must(b.Join(c))
	expect(b.String(), "(((0,1),1);(1,0,1))")
	b, c = b.Fork()
	expect(c.String(), "((0,1);(1,0,1))")
	expect(bits(c), "010010110010011001")
	a = must(a.Join(b))
	expect(a.String(), "((1,0);(1,(0,1,0),1))")
	a = must(a.Event())
	expect(a.String(), "((1,0);2)")
	expect(bits(a), "100011010")
	expect(bits(must(Parse("(0;4)"))), "000"+"110000")
	expect(bits(must(Parse("(0;11)"))), "000"+"110111")
	expect(bits(must(Parse("(0;12)"))), "000"+"11100000")
}

func TestMisuseIsRefused(t *testing.T) {
	a, _ := Seed().Fork()
	if _, err := a.Peek().Event(); !errors.Is(err, ErrAnonymous) {
		t.Errorf("event on a peek: %v", err)
	}
	if _, err := a.Join(a); !errors.Is(err, ErrOverlap) {
		t.Errorf("join with itself: %v", err)
	}
	if err := new(Stamp).UnmarshalBinary(bytes.Repeat([]byte{0xff}, 1<<20)); !errors.Is(err, errTooDeep) {
		t.Errorf("an endless tree: %v", err)
	}
}

// participant is a stamp beside its naive twin, the set of events that it has seen.
type participant struct {
	stamp Stamp
	seen  map[int]bool
}

func (p participant) lacks(q participant) bool {
	for event := range q.seen {
		if !p.seen[event] {
			return true
		}
	}
	return false
}

func TestOrderIsExactAsParticipantsComeAndGo(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		live, past := []participant{{Seed(), map[int]bool{}}}, []participant(nil)
		for step := range 120 {
			i := random.IntN(len(live))
			p := participant{live[i].stamp, maps.Clone(live[i].seen)}
			live = slices.Delete(live, i, i+1)
			switch action := random.IntN(6); {
			case action <= 1:
				child := participant{seen: p.seen}
				p.stamp, child.stamp = p.stamp.Fork()
				live = append(live, child)
			case action <= 3 && len(live) > 0:
				j := random.IntN(len(live))
				other := live[j]
				if action == 2 {
					live = slices.Delete(live, j, j+1)
				} else {
					other.stamp = other.stamp.Peek()
				}
				p.stamp = must(p.stamp.Join(other.stamp))
				maps.Copy(p.seen, other.seen)
			default:
				p.stamp, p.seen[step] = must(p.stamp.Event()), true
			}
			p.stamp = must(Parse(p.stamp.String()))
			if err := p.stamp.UnmarshalBinary(must(p.stamp.MarshalBinary())); err != nil {
				t.Fatalf("seed %d: %v: %v", seed, p.stamp, err)
			}
			for _, q := range past {
				got := p.stamp.Compare(q.stamp)
				if (got&clock.Before != 0) != p.lacks(q) || (got&clock.After != 0) != q.lacks(p) {
					t.Fatalf("seed %d: %v is not %v %v", seed, p.stamp, got, q.stamp)
				}
			}
			live, past = append(live, p), append(past, p)
		}
		var all Stamp
		for _, p := range live {
			all = must(all.Join(p.stamp))
		}
		if all = must(all.Event()); all.id != whole || all.events.halves != nil {
			t.Errorf("seed %d: everyone has retired, and the stamp is still %v", seed, all)
		}
	}
}
