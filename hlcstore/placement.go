package hlcstore

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	balanceInterval = 500 * time.Millisecond
	handOverTimeout = 2 * time.Second
	// handOverPause follows a hand-over that failed, because each attempt interrupts the shard.
	handOverPause = 5 * time.Second
	// maxHandOverLag is how many log entries a successor may still have to apply.
	maxHandOverLag = 64
)

func (s *store) shardOf(key string) int { return kv.ShardOf(key, len(s.shards)) }

// favourite is the node that should lead a shard, so that leaders are spread.
func favourite(sortedVoters []string, shard int) string {
	if len(sortedVoters) == 0 {
		return ""
	}
	return sortedVoters[shard%len(sortedVoters)]
}

// progress is how far a replica that is fit to lead has applied its log.
type progress struct{ index uint64 }

func (p *progress) fields(c *codec) { c.number(&p.index) }

func (s *shard) reportProgress(context.Context, nothing) (progress, error) {
	if s.store.resigning.Load() {
		return progress{}, kv.ErrUnavailable.Refuse("node %s is shutting down", s.store.env.ID)
	}
	_, err := s.store.time.read()
	return progress{index: s.group.Applied().Index}, err
}

// keepPlacement hands the shard back to its favourite once that is fit to lead.
func (s *shard) keepPlacement(ctx context.Context) {
	for pause := balanceInterval; wait.Sleep(ctx, pause); {
		pause = balanceInterval
		_, leading := s.group.Leading()
		to := favourite(memberIDs(s.group.Members(), true), s.number)
		if !leading || to == s.store.env.ID || !s.store.env.Peers.Reachable(to) {
			continue
		}
		if err := s.offer(ctx, to); err != nil {
			s.store.env.Log.Info("cannot hand the shard over", "shard", s.number, "to", to, "cause", err)
			pause = handOverPause
		}
	}
}

func (s *shard) offer(ctx context.Context, to string) error {
	ctx, cancel := context.WithTimeout(ctx, handOverTimeout)
	defer cancel()
	ours := s.group.Applied().Index
	theirs, err := s.store.calls.progress.at(ctx, to, s.number, nothing{})
	if fit := err == nil && theirs.index+maxHandOverLag >= ours; !fit {
		return nil
	}
	s.leasing.Lock()
	defer s.leasing.Unlock()
	return s.handOver(ctx, to)
}

// handOver needs s.leasing. An empty to lets Raft choose.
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
