package vector_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/vector"
)

func Example() {
	a, b := vector.New("a"), vector.New("b")
	sent := a.Now()
	if err := b.Update(sent); err != nil {
		log.Fatal(err)
	}
	received, meanwhile := b.Now(), a.Now()
	fmt.Println(sent, sent.Compare(received), received)
	fmt.Println(meanwhile, meanwhile.Compare(received), received)
	// Output:
	// a:1 before a:1,b:1
	// a:2 concurrent a:1,b:1
}

// Eleven servers write one after another, and the last version seems to conflict with its own parent.
func ExampleTimed_Prune() {
	var parent, child vector.Timed
	for i := range 11 {
		parent, child = child, child.Tick(fmt.Sprint("s", i), time.Unix(int64(i), 0))
	}
	fmt.Println(child.Vector().Compare(parent.Vector()))
	fmt.Println(child.Prune(10).Vector().Compare(parent.Vector()))
	// Output:
	// after
	// concurrent
}

func TestPruningCanHideAConflict(t *testing.T) {
	shared := vector.Timed{}.Tick("b", time.Unix(2, 0))
	left, right := shared.Tick("a", time.Unix(1, 0)), shared.Tick("c", time.Unix(3, 0)) // a's clock is slow
	if got := left.Vector().Compare(right.Vector()); got != clock.Concurrent {
		t.Errorf("whole: %v", got)
	}
	if got := left.Prune(1).Vector().Compare(right.Vector()); got != clock.Before {
		t.Errorf("pruned: %v", got)
	}
	if got := left.Merge(right).Prune(2).Vector().String(); got != "b:1,c:1" {
		t.Errorf("a merge lost the entries' times: %s", got)
	}
}

func of(a, b, c uint64) vector.Vector { return vector.Of(map[string]uint64{"a": a, "b": b, "c": c}) }

func TestKnownComparisons(t *testing.T) {
	for _, known := range []struct {
		v, w vector.Vector
		want clock.Order
	}{
		{of(3, 0, 0), of(2, 2, 2), clock.Concurrent},
		{of(1, 2, 0), of(1, 1, 3), clock.Concurrent},
		{of(1, 2, 0), of(2, 0, 0), clock.Concurrent},
		{of(2, 0, 0), of(2, 2, 1), clock.Before},
		{of(1, 2, 3), of(1, 3, 3), clock.Before},
		{of(0, 0, 0), vector.Vector{}, clock.Equal},
		{of(1, 2, 3).With("b", 0), of(1, 0, 3), clock.Equal},
		{of(1, 2, 3).Beyond(of(1, 1, 9)), of(0, 2, 0), clock.Equal},
	} {
		if got := known.v.Compare(known.w); got != known.want || known.v.Equal(known.w) != (got == clock.Equal) {
			t.Errorf("%v against %v is %v, want %v", known.v, known.w, got, known.want)
		}
		if merged := known.v.Merge(known.w); !merged.Descends(known.v) || !merged.Descends(known.w) {
			t.Errorf("%v and %v merge to %v", known.v, known.w, merged)
		}
	}
}

func TestARestartNeedsANewIncarnation(t *testing.T) {
	old := vector.New("a").Now()
	if err := vector.New("a").Update(old); !errors.Is(err, vector.ErrTooFarAhead) {
		t.Errorf("under the old name: %v", err)
	}
	if got := vector.New(clock.Incarnation("a")).Now().Compare(old); got != clock.Concurrent {
		t.Errorf("under a new name: %v", got)
	}
}

func TestJSON(t *testing.T) {
	var v vector.Vector
	if err := json.Unmarshal([]byte(`{"b":2,"c":0,"a":1}`), &v); err != nil {
		t.Fatal(err)
	}
	if got, err := json.Marshal(v); err != nil || string(got) != `{"a":1,"b":2}` {
		t.Errorf("got %s, %v", got, err)
	}
}
