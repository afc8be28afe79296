package jepsen

import (
	"math/rand/v2"
	"strconv"
	"time"
)

// hostSkew is the most by which a node's clock is off when there is no fault. It is ordinary for
// hosts that run NTP, and within every backend's default bound: the tightest is truetime's 7 ms.
const hostSkew = 4 * time.Millisecond

// clockSkew returns each node's standing clock offset, or nil if the clocks are exact. The offsets
// are spaced evenly from -hostSkew to +hostSkew, and the seed decides which node gets which.
func (t Test) clockSkew() map[string]time.Duration {
	if t.ExactClocks || t.Nodes < 2 || len(t.Endpoints) > 0 || !t.Target.Profile().MovableClocks {
		return nil
	}
	const stream = 0x736b6577 // Any number that the nemesis and the clients do not use.
	skew := map[string]time.Duration{}
	for i, place := range rand.New(rand.NewPCG(uint64(t.Seed), stream)).Perm(t.Nodes) {
		offset := 2*hostSkew*time.Duration(place)/time.Duration(t.Nodes-1) - hostSkew
		skew["n"+strconv.Itoa(i+1)] = offset.Round(100 * time.Microsecond)
	}
	return skew
}
