package clock_test

import (
	"encoding"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/bloom"
	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/clock/vector"
)

func fullVector(nodes int) vector.Vector {
	counters := map[string]uint64{}
	for i := range nodes {
		counters[nodeName(i)] = uint64(i + 1)
	}
	return vector.Of(counters)
}

func TestTicksAndComparisonAllocateNothing(t *testing.T) {
	l, h := lamport.New("a"), hlc.New(clock.System{}, time.Second)
	v, w := fullVector(50), fullVector(50).Tick("n9")
	for name, op := range map[string]func(){
		"lamport": func() { check(l.Update(l.Now())) },
		"hlc":     func() { check(h.Update(h.Now())) },
		"vector":  func() { v.Compare(w) },
	} {
		if n := testing.AllocsPerRun(100, op); n != 0 {
			t.Errorf("%s allocates %v times", name, n)
		}
	}
}

func BenchmarkTick(b *testing.B) {
	b.Run("time.Now", func(b *testing.B) {
		for b.Loop() {
			time.Now()
		}
	})
	b.Run("hlc", func(b *testing.B) {
		for c := hlc.New(clock.System{}, time.Second); b.Loop(); {
			c.Now()
		}
	})
	b.Run("lamport", func(b *testing.B) {
		for c := lamport.New("a"); b.Loop(); {
			c.Now()
		}
	})
	b.Run("truetime", func(b *testing.B) {
		for c := truetime.New(clock.System{}, truetime.Fixed(time.Millisecond)); b.Loop(); {
			c.Now()
		}
	})
}

var clusterSizes = []int{3, 50, 200, 1000}

func BenchmarkVectorCompare(b *testing.B) {
	for _, nodes := range clusterSizes {
		b.Run(strconv.Itoa(nodes), func(b *testing.B) {
			for v, w := fullVector(nodes), fullVector(nodes).Tick("n1"); b.Loop(); {
				v.Compare(w)
			}
		})
	}
}

// BenchmarkReceive times one receive among nodes that gossip at random. It measures the stamps
// after 30 receives a node, by when each has heard of all.
func BenchmarkReceive(b *testing.B) {
	gossip(b, "lamport", func(n int) stamper[lamport.Stamp] { return stamperOf[lamport.Stamp](n, lamport.New) })
	gossip(b, "hlc", func(n int) stamper[hlc.Timestamp] {
		return stamperOf[hlc.Timestamp](n, func(string) *hlc.Clock { return hlc.New(clock.System{}, time.Minute) })
	})
	gossip(b, "vector", func(n int) stamper[vector.Vector] { return stamperOf[vector.Vector](n, vector.New) })
	gossip(b, "pruned", prunedStamper)
	gossip(b, "dvv", dvvStamper)
	gossip(b, "itc", itcStamper)
	gossip(b, "bloom", func(n int) stamper[bloom.Stamp] { return bloomStamper(n, 128, 2) })
}

func prunedStamper(nodes int) stamper[vector.Timed] {
	stamps := make([]vector.Timed, nodes)
	return func(process int, received *vector.Timed) vector.Timed {
		if received != nil {
			stamps[process] = stamps[process].Merge(*received)
		}
		stamps[process] = stamps[process].Tick(nodeName(process), time.Now()).Prune(10)
		return stamps[process]
	}
}

func dvvStamper(nodes int) stamper[dvv.Set] {
	sets := make([]dvv.Set, nodes)
	return func(process int, received *dvv.Set) dvv.Set {
		s := sets[process]
		if received != nil {
			s = s.Sync(*received)
		}
		sets[process] = must(s.Put(nodeName(process), s.Context(), nil))
		return sets[process]
	}
}

func gossip[S encoding.BinaryMarshaler](b *testing.B, name string, newStamper func(nodes int) stamper[S]) {
	for _, nodes := range clusterSizes {
		b.Run(fmt.Sprintf("%s/%d", name, nodes), func(b *testing.B) {
			random, stamp, latest := rand.New(rand.NewPCG(1, 4)), newStamper(nodes), make([]S, nodes)
			for process := range latest {
				latest[process] = stamp(process, nil)
			}
			receive := func() {
				to := random.IntN(nodes)
				latest[to] = stamp(to, &latest[(to+1+random.IntN(nodes-1))%nodes])
			}
			for range 30 * nodes {
				receive()
			}
			size := 0
			for _, s := range latest {
				size += len(must(s.MarshalBinary()))
			}
			for b.Loop() {
				receive()
			}
			b.ReportMetric(float64(size)/float64(nodes), "bytes/stamp")
		})
	}
}
