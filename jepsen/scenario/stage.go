package scenario

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const (
	n1 = "n1"
	n2 = "n2"
	n3 = "n3"

	pollInterval = 20 * time.Millisecond
)

// stage is what a script acts on. The first failure ends its context, after which every method
// returns zero values at once and the script's outcome is discarded. A script therefore checks no errors.
type stage struct {
	ctx     context.Context
	abort   context.CancelCauseFunc
	cluster *cluster.Cluster
	// store is a node's status at the start, which says what the backend can do.
	store kv.Status
	// level is the consistency of the requests that follow.
	level kv.Consistency
	steps []step
}

func (s *stage) step(format string, args ...any) {
	if s.ctx.Err() == nil {
		s.steps = append(s.steps, step{action: fmt.Sprintf(format, args...)})
	}
}

// saw adds an observation to the latest step.
func (s *stage) saw(format string, args ...any) {
	if s.ctx.Err() == nil {
		latest := &s.steps[len(s.steps)-1]
		latest.seen = append(latest.seen, fmt.Sprintf(format, args...))
	}
}

func (s *stage) must(err error) {
	if err != nil {
		s.abort(err)
	}
}

// miss discards the attempt, because it did not create the situation that the script describes.
func (s *stage) miss(format string, args ...any) {
	s.abort(fmt.Errorf("%w: %s", errMissed, fmt.Sprintf(format, args...)))
}

// within discards the attempt if limit has passed since start.
func (s *stage) within(limit time.Duration, start time.Time) {
	if took := time.Since(start); took >= limit {
		s.miss("steps that must fit in %s took %s", limit, rounded(took))
	}
}

// poll reports whether the condition came to hold within limit.
func (s *stage) poll(limit time.Duration, holds func() bool) bool {
	for deadline := time.Now().Add(limit); s.ctx.Err() == nil; wait.Sleep(s.ctx, pollInterval) {
		if holds() {
			return true
		}
		if time.Now().After(deadline) {
			break
		}
	}
	return false
}

func (s *stage) await(what string, holds func() bool) {
	if !s.poll(patience, holds) {
		s.abort(fmt.Errorf("waited %v for %s", patience, what))
	}
}

func (s *stage) setClock(node string, fault kv.ClockFault) {
	s.must(s.cluster.Node(node).SetClock(s.ctx, fault))
}

// cutLinks sets the state of the links that match, and opens the rest.
func (s *stage) cutLinks(cut cluster.Cut, matches func(from, to string) bool) {
	s.must(s.cluster.SetCuts(func(from, to string) cluster.Cut {
		if matches(from, to) {
			return cut
		}
		return cluster.Open
	}))
}

func (s *stage) heal() { s.must(s.cluster.HealLinks()) }

// counter returns the sum of one of the nodes' counters.
func (s *stage) counter(name string) (sum int64) {
	for _, node := range s.cluster.Nodes() {
		sum += s.status(node.ID()).Counters[name]
	}
	return sum
}

// keyLedBy returns a key whose shard is normally led by the given node. It waits until every node names
// that node as the shard's leader. On a backend without shards it returns the name unchanged.
func (s *stage) keyLedBy(leader, name string) string {
	key, shards := name, len(s.store.Shards)
	if shards == 0 {
		return key
	}
	nodes := s.cluster.Nodes()
	for i := 1; nodes[kv.ShardOf(key, shards)].ID() != leader; i++ {
		key = name + strconv.Itoa(i)
	}
	for _, node := range nodes {
		s.await(leader+" to lead its shard", func() bool { return s.status(node.ID()).LeaderOf(key) == leader })
	}
	return key
}

// ordersByWallClock reports whether a write's version is the wall clock's reading.
func (s *stage) ordersByWallClock() bool { return s.store.Can(kv.CapClientTimestamp) }

// ordersAllWrites reports whether the store is built on consensus, and so needs a majority.
func (s *stage) ordersAllWrites() bool { return s.store.Can(kv.CapTxn) }
