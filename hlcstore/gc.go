package hlcstore

import (
	"bytes"
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	// Garbage is collected this many times in each --gc-ttl.
	collectionsPerTTL = 4
	minGCInterval     = 100 * time.Millisecond
	// One step of a collection reads this many keys or bytes, and removes keys in one command.
	gcStepKeys    = 1000
	gcStepBytes   = 4 << 20
	gcStepTimeout = 5 * time.Second
)

// collectGarbage has the leaseholder remove what no read at or above the threshold can see. The
// threshold and the removals both go through the log, in that order.
func (s *shard) collectGarbage(ctx context.Context) {
	for wait.Sleep(ctx, max(s.store.env.Options.GCTTL/collectionsPerTTL, minGCInterval)) {
		if _, err := s.underLease(); err != nil {
			continue
		}
		threshold := s.currentState().gcThreshold
		err := s.inBatches(ctx, historySpace, func(ctx context.Context, batch []mutation) error {
			return s.collectHistory(ctx, batch, threshold)
		})
		if err == nil {
			err = s.inBatches(ctx, headSpace, func(ctx context.Context, batch []mutation) error {
				return s.collectHeads(ctx, batch, threshold)
			})
		}
		if err != nil && ctx.Err() == nil {
			s.store.env.Log.Info("garbage collection stopped early", "shard", s.number, "cause", err)
		}
	}
}

// inBatches walks a space in bounded steps, with no view open while step runs.
func (s *shard) inBatches(ctx context.Context, space byte, step func(context.Context, []mutation) error) error {
	lower := s.keys.key(space, "")
	upper := storage.PrefixEnd(lower)
	for ctx.Err() == nil {
		var batch []mutation
		size := 0
		err := s.view(func() error {
			return storage.Each(s.store.db, lower, upper, func(key, value []byte) (bool, error) {
				batch = append(batch, mutation{key: bytes.Clone(key), value: bytes.Clone(value)})
				size += len(value)
				return len(batch) < gcStepKeys && size < gcStepBytes, nil
			})
		})
		if err != nil || len(batch) == 0 {
			return err
		}
		stepCtx, cancel := context.WithTimeout(ctx, gcStepTimeout)
		err = step(stepCtx, batch)
		cancel()
		if err != nil {
			return err
		}
		lower = append(batch[len(batch)-1].key, 0)
	}
	return ctx.Err()
}

// collectHistory needs no latches, because an old version never changes.
func (s *shard) collectHistory(ctx context.Context, batch []mutation, threshold stamp) error {
	var cmd command
	for _, stored := range batch {
		var old oldVersion
		if err := decode(stored.value, &old); err != nil {
			return err
		}
		if !threshold.Less(old.until) {
			cmd.mutations = append(cmd.mutations, mutation{key: stored.key, remove: true})
		}
	}
	if len(cmd.mutations) == 0 {
		return nil
	}
	return s.replicate(ctx, update{plan: func(*evaluation) (*command, error) { return &cmd, nil }})
}

// collectHeads removes old tombstones, and resolves old intents that no request has run into.
func (s *shard) collectHeads(ctx context.Context, batch []mutation, threshold stamp) error {
	expired := func(h head) bool { return h.intent == nil && !h.latest.live && !threshold.Less(h.latest.at) }
	var tombstones []string
	for _, stored := range batch {
		var h head
		if err := decode(stored.value, &h); err != nil {
			return err
		}
		key := string(stored.key[len(s.keys)+1:])
		if expired(h) {
			tombstones = append(tombstones, key)
		} else if h.intent != nil && h.intent.at.Less(threshold) {
			if err := s.settleIntent(ctx, conflict{key: key, txn: h.intent.txn}); err != nil {
				return err
			}
		}
	}
	if len(tombstones) == 0 {
		return nil
	}
	// The keys are looked at again under their latches, because they may have been written since.
	return s.replicate(ctx, update{latches: tombstones, plan: func(e *evaluation) (*command, error) {
		var cmd command
		for _, key := range tombstones {
			h, err := e.loadHead(key, false)
			if err != nil {
				return nil, err
			}
			if expired(h) {
				cmd.mutations = append(cmd.mutations, s.keys.setHead(key, head{}))
			}
		}
		return &cmd, nil
	}})
}
