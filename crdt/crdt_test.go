package crdt_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/crdt"
)

// add is one call of Set.Add, in a naive set that remembers every add and whether it was removed.
type add struct {
	element string
	step    int
}

type twins struct {
	set            *crdt.Set
	added, removed map[add]bool
}

func TestSetAgreesWithOneThatKeepsTombstones(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		empty := twins{new(crdt.Set), map[add]bool{}, map[add]bool{}}
		replicas, past := []twins{empty, empty, empty}, []twins{empty}
		for step := range 60 {
			i, other, element := random.IntN(3), past[random.IntN(len(past))], strconv.Itoa(random.IntN(3))
			r := twins{merged(replicas[i].set), maps.Clone(replicas[i].added), maps.Clone(replicas[i].removed)}
			switch random.IntN(3) {
			case 0:
				r.set.Add(strconv.Itoa(i), element)
				r.added[add{element, step}] = true
			case 1:
				check(r.set.Remove(element, other.set.Context()))
				for a := range other.added {
					if a.element == element {
						r.removed[a] = true
					}
				}
			default:
				r.set.Merge(other.set)
				maps.Copy(r.added, other.added)
				maps.Copy(r.removed, other.removed)
			}
			want := map[string]bool{}
			for a := range r.added {
				if !r.removed[a] {
					want[a.element] = true
				}
			}
			if r.set.Len() != len(want) || r.set.Contains(element) != want[element] {
				t.Fatalf("seed %d, step %d: %v, want %v", seed, step, r.set.Elements(), want)
			}
			replicas[i], past = r, append(past, r)
		}
	}
}

func TestARemoveWaitsForItsAddAndThenLeavesNothing(t *testing.T) {
	var a, b, want crdt.Map
	check(a.Add("a", crdt.Path{"outer", "inner"}, "x"))
	check(b.Remove(crdt.Path{"outer"}, crdt.KindMap, a.Context()))
	want.Merge(&a)
	check(want.Remove(crdt.Path{"outer"}, crdt.KindMap, a.Context()))
	if b.Merge(&a); len(b.Value().Maps) > 0 || !bytes.Equal(encoded(&b), encoded(&want)) {
		t.Errorf("got %+v", b)
	}
}

func TestAFalseContextCannotSwallowLaterAdds(t *testing.T) {
	var s crdt.Set
	check(s.Remove("x", vector.Of(map[string]uint64{"a": 100})))
	other := merged(&s)
	if s.Add("a", "x"); !merged(other, &s).Contains("x") {
		t.Error("the add was lost")
	}
	forged := vector.Of(map[string]uint64{"a": math.MaxUint64})
	if err := s.Remove("x", forged); !errors.Is(err, crdt.ErrContext) || !s.Contains("x") {
		t.Errorf("a context at the end of the range: %v", err)
	}
}

func TestWaitingRemovesAreBounded(t *testing.T) {
	var s crdt.Set
	var err error
	for i := 0; err == nil && i < 100_000; i++ {
		err = s.Remove(strconv.Itoa(i), vector.Vector{}.Tick("elsewhere"))
	}
	if !errors.Is(err, crdt.ErrContext) {
		t.Errorf("got %v", err)
	}
}

func TestCountersDoNotWrap(t *testing.T) {
	var g, h crdt.GCounter
	check(errors.Join(g.Add("a", math.MaxUint64), h.Add("b", 1)))
	if err := g.Add("b", 1); !errors.Is(err, crdt.ErrOverflow) || merged(&g, &h).Value() != math.MaxUint64 {
		t.Errorf("grow-only: %v, %d", err, merged(&g, &h).Value())
	}
	var p, q crdt.PNCounter
	check(errors.Join(p.Add("a", math.MinInt64), q.Add("b", -5)))
	if err := p.Add("a", -1); !errors.Is(err, crdt.ErrOverflow) || merged(&p, &q).Value() != math.MinInt64 {
		t.Errorf("PN: %v, %d", err, merged(&p, &q).Value())
	}
	p.Merge(&q)
	if check(errors.Join(p.Add("a", 1), p.Add("a", 6))); p.Value() != math.MinInt64+2 {
		t.Errorf("back in range at %d", p.Value())
	}
}

func TestMapFields(t *testing.T) {
	var a, b crdt.Map
	n := crdt.Path{"n"}
	check(errors.Join(a.Increment("a", n, 5), a.Assign("a", n, "old", hlc.Timestamp{Wall: 9})))
	b.Merge(&a)
	check(errors.Join(b.Remove(n, crdt.KindPNCounter, b.Context()), b.Assign("b", n, "high", hlc.Timestamp{Wall: 2})))
	check(errors.Join(a.Increment("a", n, 1), a.Assign("a", n, "low", hlc.Timestamp{Wall: 1})))
	if got := merged(&a, &b).Value(); got.Counters["n"] != 6 || got.Registers["n"] != "high" {
		t.Errorf("got %+v", got)
	}
	for _, err := range []error{
		a.Enable("a", nil), a.Enable("a", make(crdt.Path, 33)), a.Remove(n, crdt.KindGCounter, a.Context()),
	} {
		if !errors.Is(err, crdt.ErrPath) {
			t.Errorf("got %v", err)
		}
	}
}

// stored holds one encoding of each kind, in order. They are on users' disks, and must never change.
var stored = []string{
	"0101" + "050101016107",
	"0102" + "050101016107" + "020100",
	"0103" + "050101016101" + "01" + "03000178" + "01000100" + "01" + "03000179" + "050101016202",
	"0104" + "050101016101" + "01" + "00" + "01000100" + "00",
	"0105" + "0d" + "800000000000000200000000" + "78",
	"0106" + "050101016101" + "01" + "00" + "0100010178" + "00",
	"0107" + "050101016101" + "01" + "0607016d040166" + "01000100" + "00",
}

// decodes returns how many types accept data. Each that does must give the same bytes back, and be usable.
func decodes(t *testing.T, data []byte) int {
	return accepts(t, data, func(c *crdt.GCounter) { c.Value() }) +
		accepts(t, data, func(c *crdt.PNCounter) { c.Value() }) +
		accepts(t, data, func(s *crdt.Set) { s.Elements() }) +
		accepts(t, data, func(f *crdt.Flag) { f.Enable("a") }) +
		accepts(t, data, func(r *crdt.LWWRegister) { r.Timestamp() }) +
		accepts(t, data, func(r *crdt.MVRegister) { r.Values() }) +
		accepts(t, data, func(m *crdt.Map) { m.Value() })
}

func accepts[T any, P state[T]](t *testing.T, data []byte, use func(P)) int {
	s := P(new(T))
	if s.UnmarshalBinary(data) != nil {
		return 0
	}
	if again := encoded(merged(s, s)); !bytes.Equal(again, data) {
		t.Errorf("%x came back as %x", data, again)
	}
	use(s)
	return 1
}

func TestStoredFormsOpenAndDamageIsRefused(t *testing.T) {
	for _, form := range stored {
		data, err := hex.DecodeString(form)
		check(err)
		if n := decodes(t, data); n != 1 {
			t.Errorf("%d types accept %s", n, form)
		}
		for cut := range data {
			if decodes(t, data[:cut]) > 0 {
				t.Errorf("%s is accepted when cut to %d bytes", form, cut)
			}
		}
	}
	if err := new(crdt.Set).UnmarshalBinary([]byte{2, 3}); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a newer format: %v", err)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	for _, form := range stored {
		data, err := hex.DecodeString(form)
		check(err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if n := decodes(t, data); n > 1 {
			t.Errorf("%d types accept %x", n, data)
		}
	})
}
