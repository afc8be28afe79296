package hlcstore

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	placementInterval = 250 * time.Millisecond
	handOverTimeout   = 2 * time.Second
	// handOverPause follows a hand-over that failed, because each attempt interrupts the shard.
	handOverPause = 5 * time.Second
	// maxHandOverLag is how many log entries a successor may still have to apply.
	maxHandOverLag = 64
)

func (s *store) shardOf(key string) int { return kv.ShardOf(key, len(s.shards)) }

// preferredLeader is the node that should lead a shard, so that leaders are spread.
func preferredLeader(sortedVoters []string, shard int) string {
	if len(sortedVoters) == 0 {
		return ""
	}
	return sortedVoters[shard%len(sortedVoters)]
}

// progress is how far a replica that is fit to lead has applied its log.
type progress struct{ index uint64 }

// fitToLead fails on a node that should hold no lease. The lease of a slow clock does not reach the
// other nodes' timestamps, and the closed timestamp of a fast one pushes their writes into the future.
func (s *shard) fitToLead() error {
	switch id := s.store.env.ID; {
	case s.store.resigning.Load():
		return kv.ErrUnavailable.Refuse("node %s is shutting down", id)
	case s.store.monitor.state.Load().outvoted:
		return kv.ErrUnavailable.Refuse("the clock of %s is too far from a majority's", id)
	}
	_, err := s.store.time.read()
	return err
}

// reportProgress fails on a node to which the shard must not be handed.
func (s *shard) reportProgress(context.Context, nothing) (progress, error) {
	if s.group.Leaving() {
		return progress{}, kv.ErrUnavailable.Refuse("node %s is being removed", s.store.env.ID)
	}
	return progress{index: s.group.Applied().Index}, cmp.Or(s.group.Health(), s.fitToLead())
}

// keepPlacement hands the shard to its preferred leader once that is fit to lead. If this node stays
// unfit, any fit voter will do, so that one bad clock costs one node and none of its shards.
func (s *shard) keepPlacement(ctx context.Context) {
	wasUnfit := false
	for pause := placementInterval; wait.Sleep(ctx, pause); {
		pause = placementInterval
		if _, leading := s.group.Leading(); !leading {
			wasUnfit = false
			continue
		}
		voters := memberIDs(s.group.Members(), true)
		candidates := []string{preferredLeader(voters, s.number)}
		unfit := s.fitToLead() != nil && !s.store.resigning.Load()
		if unfit && wasUnfit {
			candidates = append(candidates, voters...)
		}
		wasUnfit = unfit
		to := slices.IndexFunc(candidates, func(id string) bool { return s.canTakeOver(ctx, id) })
		if to < 0 {
			continue
		}
		if unfit {
			rareClockHandOver.Taken()
		}
		attempt, cancel := context.WithTimeout(ctx, handOverTimeout)
		s.leasing.Lock()
		if err := s.handOver(attempt, candidates[to]); err != nil {
			s.store.env.Log.Info("cannot hand the shard over", "shard", s.number, "to", candidates[to], "cause", err)
			pause = handOverPause
		}
		s.leasing.Unlock()
		cancel()
	}
}

// canTakeOver reports whether another node is fit to lead and has nearly caught up.
func (s *shard) canTakeOver(ctx context.Context, id string) bool {
	if id == s.store.env.ID || !s.store.env.Peers.Reachable(id) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, handOverTimeout)
	defer cancel()
	ours := s.group.Applied().Index
	theirs, err := s.store.calls.progress.at(ctx, id, s.number, nothing{})
	return err == nil && theirs.index+maxHandOverLag >= ours
}

// handOver gives up the lease and then the Raft leadership, to any voter if to is empty. The caller
// holds s.leasing, which keeps keepLease from taking the lease again meanwhile.
func (s *shard) handOver(ctx context.Context, to string) error {
	if err := s.surrender(ctx); err != nil {
		return err
	}
	return s.group.TransferTo(ctx, to)
}

// Resign implements backend.Resigner.
func (s *store) Resign(ctx context.Context) error {
	s.resigning.Store(true)
	errs := make([]error, len(s.shards))
	var handOvers sync.WaitGroup
	for i, sh := range s.shards {
		if len(memberIDs(sh.group.Members(), true)) < 2 {
			continue
		}
		handOvers.Go(func() {
			sh.leasing.Lock()
			defer sh.leasing.Unlock()
			sh.resigned = true
			if _, leading := sh.group.Leading(); leading {
				errs[i] = sh.handOver(ctx, "")
			}
		})
	}
	handOvers.Wait()
	return errors.Join(errs...)
}
