package node

import "github.com/ordo-kv/ordo/kv"

// Promise is what the harness holds a backend to. Guarantees go by their names in jepsen/workload,
// and each brings with it all that it implies.
type Promise struct {
	// Text is the promise in words.
	Text string
	// Always must hold under every fault. WithGoodClocks must hold too while the clocks are within the
	// backend's bound, and WithFullQuorums while every read quorum meets every write quorum: no node
	// has lost its disk, and none stands in for another.
	Always, WithGoodClocks, WithFullQuorums []string
	// LocalReads is the level at which a node answers from its own replica.
	LocalReads kv.Consistency
	// StopsOnBadClock says that a node exits when its clock is too far from the others.
	StopsOnBadClock bool
}

// PromiseOf returns a backend's promise. It reports false if there is no backend of that name.
func PromiseOf(name string) (Promise, bool) {
	k, err := findKind(name)
	return k.promise, err == nil
}
