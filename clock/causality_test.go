package clock_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/bloom"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/internal/execution"
	"github.com/ordo-kv/ordo/clock/itc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/clock/vector"
)

var epoch = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A stamper stamps the next event of a process, which may receive a stamp.
type stamper[S any] = func(process int, received *S) S

func nodeName(process int) string { return "n" + strconv.Itoa(process+1) }

func stamperOf[S any, C interface {
	Now() S
	Update(S) error
}](processes int, newClock func(node string) C) stamper[S] {
	clocks := make([]C, processes)
	for i := range clocks {
		clocks[i] = newClock(nodeName(i))
	}
	return func(process int, received *S) S {
		if received != nil {
			check(clocks[process].Update(*received))
		}
		return clocks[process].Now()
	}
}

func itcStamper(processes int) stamper[itc.Stamp] {
	stamps := []itc.Stamp{itc.Seed()}
	for len(stamps) < processes {
		a, b := stamps[0].Fork()
		stamps = append(stamps[1:], a, b)
	}
	return func(process int, received *itc.Stamp) itc.Stamp {
		s := stamps[process]
		if received != nil {
			s = must(s.Join(*received))
		}
		stamps[process] = must(s.Event())
		return stamps[process].Peek()
	}
}

func bloomStamper(processes, cells, hashes int) stamper[bloom.Stamp] {
	stamps := slices.Repeat([]bloom.Stamp{must(bloom.New(cells, hashes))}, processes)
	events := 0
	return func(process int, received *bloom.Stamp) bloom.Stamp {
		s := stamps[process]
		if received != nil {
			s = must(s.Merge(*received))
		}
		events++
		stamps[process] = s.Tick(strconv.Itoa(events))
		return stamps[process]
	}
}

// The traces and their stamps are the usual textbook ones.
func TestKnownTraces(t *testing.T) {
	const local = execution.Local
	for _, known := range []struct {
		process, from, lamport []int
		vectors                string
	}{
		{
			[]int{0, 0, 1, 1, 1, 0}, []int{local, local, local, 1, local, 4}, []int{1, 2, 1, 3, 4, 5},
			"[[1 0 0] [2 0 0] [0 1 0] [2 2 0] [2 3 0] [3 3 0]]",
		},
		{
			[]int{0, 0, 1, 1, 2, 0, 2}, []int{local, local, 1, local, 3, local, local}, []int{1, 2, 3, 4, 5, 3, 6},
			"[[1 0 0] [2 0 0] [2 1 0] [2 2 0] [2 2 1] [3 0 0] [2 2 2]]",
		},
	} {
		counters := replay(stamperOf[lamport.Stamp](3, lamport.New), known.process, known.from)
		var dense [][]uint64
		for i, v := range replay(stamperOf[vector.Vector](3, vector.New), known.process, known.from) {
			dense = append(dense, []uint64{v.Get("n1"), v.Get("n2"), v.Get("n3")})
			if int(counters[i].Counter) != known.lamport[i] {
				t.Errorf("event %d: Lamport %v, want %d", i, counters[i], known.lamport[i])
			}
		}
		if got := fmt.Sprint(dense); got != known.vectors {
			t.Errorf("vectors %s, want %s", got, known.vectors)
		}
	}
}

func replay[S any](stamp stamper[S], processes, from []int) []S {
	stamps := make([]S, len(processes))
	for i, process := range processes {
		var received *S
		if from[i] != execution.Local {
			received = &stamps[from[i]]
		}
		stamps[i] = stamp(process, received)
	}
	return stamps
}

func TestLamportExtendsHappensBeforeToATotalOrder(t *testing.T) {
	for seed, x := range execution.Many() {
		stamp := stamperOf[lamport.Stamp](x.Processes, lamport.New)
		execution.Check(x, stamp, func(a, b lamport.Stamp, truth clock.Order) {
			if truth == clock.Before && a.Counter >= b.Counter || (truth == clock.Equal) != (a.Compare(b) == 0) {
				t.Fatalf("seed %d: %v is %v %v", seed, a, truth, b)
			}
		})
	}
}

func exact[S interface{ Compare(S) clock.Order }](t *testing.T, seed int) func(a, b S, truth clock.Order) {
	return func(a, b S, truth clock.Order) {
		if got := a.Compare(b); got != truth {
			t.Fatalf("seed %d: %v against %v is %v, want %v", seed, a, b, got, truth)
		}
	}
}

func TestVectorAndITCAreExact(t *testing.T) {
	for seed, x := range execution.Many() {
		execution.Check(x, stamperOf[vector.Vector](x.Processes, vector.New), exact[vector.Vector](t, seed))
		execution.Check(x, itcStamper(x.Processes), exact[itc.Stamp](t, seed))
	}
}

func TestHLCKeepsCausesFirstAndStaysNearPhysicalTime(t *testing.T) {
	const maxOffset = 50 * time.Millisecond
	for seed, x := range execution.Many() {
		random, base := rand.New(rand.NewPCG(uint64(seed), 2)), clock.NewManual(epoch)
		source := clock.NewSkewed(base)
		stamp := stamperOf[hlc.Timestamp](x.Processes, func(string) *hlc.Clock { return hlc.New(source, maxOffset) })
		execution.Check(x, func(process int, received *hlc.Timestamp) hlc.Timestamp {
			base.Advance(time.Duration(random.IntN(3)) * time.Millisecond)
			source.SetOffset(time.Duration(random.IntN(51)) * time.Millisecond) // each reading steps, either way
			ts := stamp(process, received)
			if lead := ts.Time().Sub(source.Now()); lead < 0 || lead > maxOffset {
				t.Fatalf("seed %d: %v is %v from physical time", seed, ts, lead)
			}
			return ts
		}, func(a, b hlc.Timestamp, truth clock.Order) {
			if truth == clock.Before && !a.Less(b) {
				t.Fatalf("seed %d: %v happened before %v", seed, a, b)
			}
		})
	}
}

func TestTrueTimeNeverReversesHappensBefore(t *testing.T) {
	const epsilon = 7 * time.Millisecond
	for seed, x := range execution.Many() {
		random, base := rand.New(rand.NewPCG(uint64(seed), 3)), clock.NewManual(epoch)
		source := clock.NewSkewed(base)
		c := truetime.New(source, truetime.Fixed(epsilon))
		execution.Check(x, func(int, *truetime.Interval) truetime.Interval {
			base.Advance(time.Millisecond)
			source.SetOffset(time.Duration(random.IntN(15))*time.Millisecond - epsilon)
			return c.Now()
		}, func(a, b truetime.Interval, truth clock.Order) {
			if truth == clock.After && a.Before(b) {
				t.Fatalf("seed %d: %v happened after %v", seed, a, b)
			}
		})
	}
}

// With -v this prints the table of false positives in docs/clocks.md.
func TestBloomMissesNothingAndStaysUnderItsEstimate(t *testing.T) {
	x := execution.Random(1, 50, 1000)
	previous := 1.0
	for _, cells := range []int{8, 32, 128, 512} {
		var concurrent, wrong, estimated float64
		execution.Check(x, bloomStamper(x.Processes, cells, 2), func(a, b bloom.Stamp, truth clock.Order) {
			got := a.Compare(b)
			if truth != clock.Concurrent {
				if got != truth {
					t.Fatalf("%d cells: a pair that is %v looks %v", cells, truth, got)
				}
				return
			}
			concurrent++
			estimated += a.FalsePositiveRate(b)
			if got != clock.Concurrent {
				wrong++
			}
		})
		measured := wrong / concurrent
		t.Logf("%3d cells: estimated at most %.1f%%, measured %.1f%%", cells, 100*estimated/concurrent, 100*measured)
		if wrong == 0 || wrong > estimated || measured >= previous {
			t.Errorf("%d cells: want a rate above 0, under the estimate, and under %.3f", cells, previous)
		}
		previous = measured
	}
}
