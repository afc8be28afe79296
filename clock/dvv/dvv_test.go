package dvv_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/vector"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	var cart dvv.Set
	cart, _ = cart.Put("server", vector.Vector{}, []byte("milk"))
	read := cart.Context() // two clients read, and then each writes
	cart, _ = cart.Put("server", read, []byte("milk eggs"))
	cart, _ = cart.Put("server", read, []byte("milk bread"))
	fmt.Printf("%q\n", cart.Values())

	cart, _ = cart.Put("server", cart.Context(), []byte("milk eggs bread"))
	fmt.Printf("%q %v\n", cart.Values(), cart.Context())
	// Output:
	// ["milk bread" "milk eggs"]
	// ["milk eggs bread"] server:4
}

// The results are those of the tests of the authors' dvvset.erl.
func TestKnownUpdates(t *testing.T) {
	for _, known := range [][5]string{
		{"", "a", "", "v1", "a:1[v1]"},
		{"a:1[v1]", "a", "", "v2", "a:2[v2,v1]"},
		{"a:2[v2,v1]", "a", "a:1", "v3", "a:3[v3,v2]"},
		{"a:2[v2]", "b", "a:2", "v3", "a:2[] b:1[v3]"},
		{"a:2[v2]", "b", "a:1", "v4", "a:2[v2] b:1[v4]"},
		{"a:2[v2]", "a", "a:1", "v5", "a:3[v5,v2]"},
	} {
		before := must(dvv.Parse(known[0]))
		after := must(before.Put(known[1], must(vector.Parse(known[2])), []byte(known[3])))
		if after.String() != known[4] || before.String() != known[0] {
			t.Errorf("%q: got %v, and the old set is %v", known, after, before)
		}
	}
	if got := must(dvv.Parse("a:1[]")).Sync(must(dvv.Parse("a:2[v2,v1]"))).String(); got != "a:2[v2]" {
		t.Errorf("sync gave %s", got)
	}
}

func TestAnActorThatWouldReuseADotIsRefused(t *testing.T) {
	for state, context := range map[string]string{"": "a:1", "a:1[x]": "a:2", "a:18446744073709551615[]": ""} {
		_, err := must(dvv.Parse(state)).Put("a", must(vector.Parse(context)), nil)
		if !errors.Is(err, dvv.ErrStaleActor) {
			t.Errorf("%q with context %q: %v", state, context, err)
		}
	}
}

// replica is a set beside its naive twin: every write known, and whether one has replaced it.
type replica struct {
	set      dvv.Set
	replaced map[string]bool
}

func TestValuesAreTheWritesThatNoKnownWriteHadSeen(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		replicas := make([]replica, 4)
		past := []replica{{}}
		for step := range 60 {
			i, read := random.IntN(len(replicas)), past[random.IntN(len(past))]
			r := replica{replicas[i].set, map[string]bool{}}
			maps.Copy(r.replaced, replicas[i].replaced)
			action := random.IntN(5)
			switch action {
			case 0:
				r.set = r.set.Discard(read.set.Context())
			case 1, 2:
				r.set = must(r.set.Put(strconv.Itoa(i), read.set.Context(), []byte(strconv.Itoa(step))))
				r.replaced[strconv.Itoa(step)] = false
			default:
				r.set = r.set.Sync(read.set)
			}
			for write, replaced := range read.replaced {
				r.replaced[write] = r.replaced[write] || replaced || action <= 2
			}
			var got, want []string
			for _, sibling := range r.set.Siblings() {
				got = append(got, string(sibling.Value))
			}
			for write, replaced := range r.replaced {
				if !replaced {
					want = append(want, write)
				}
			}
			slices.Sort(got)
			if slices.Sort(want); !slices.Equal(got, want) || r.set.Len() != len(want) {
				t.Fatalf("seed %d, step %d: %v, want %v", seed, step, r.set, want)
			}
			a, b, c := r.set, read.set, past[random.IntN(len(past))].set
			if !a.Sync(b).Equal(b.Sync(a)) || !a.Sync(a).Equal(a) || !a.Sync(b).Sync(c).Equal(a.Sync(b.Sync(c))) {
				t.Fatalf("seed %d: Sync breaks a law on %v, %v and %v", seed, a, b, c)
			}
			replicas[i], past = r, append(past, r)
		}
	}
}
