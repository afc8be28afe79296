package bloom_test

import (
	"errors"
	"fmt"
	"log"
	"math"
	"testing"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/bloom"
)

func Example() {
	start, err := bloom.New(64, 2)
	if err != nil {
		log.Fatal(err)
	}
	a, b := start.Tick("a1"), start.Tick("b1")
	fmt.Println(a.Compare(b))

	b, _ = b.Merge(a)
	b = b.Tick("b2")
	fmt.Printf("%v, where concurrent stamps would look so %.1f%% of the time\n",
		a.Compare(b), 100*a.FalsePositiveRate(b))
	// Output:
	// concurrent
	// before, where concurrent stamps would look so 0.8% of the time
}

func TestTheEstimateIsReachedInTheWorstCase(t *testing.T) {
	const trials = 4000
	start, _ := bloom.New(64, 2)
	for _, others := range []int{10, 40, 100} {
		var wrong, estimated float64
		for trial := range trials {
			a, b := start.Tick(fmt.Sprint("a", trial)), start
			for event := range others {
				b = b.Tick(fmt.Sprint("b", trial, ".", event))
			}
			if estimated = a.FalsePositiveRate(b); a.Compare(b) != clock.Concurrent {
				wrong++
			}
		}
		if measured := wrong / trials; math.Abs(measured-estimated) > 0.03 {
			t.Errorf("1 event against %d: measured %.3f, estimated %.3f", others, measured, estimated)
		}
	}
}

func TestShapes(t *testing.T) {
	if _, err := bloom.New(0, 1); err == nil {
		t.Error("made a stamp with no cells")
	}
	a, _ := bloom.New(8, 2)
	b, _ := bloom.New(8, 3)
	if _, err := a.Merge(b); !errors.Is(err, bloom.ErrShape) || a.Compare(b) != clock.Concurrent {
		t.Errorf("merge: %v; compare: %v", err, a.Compare(b))
	}
}
