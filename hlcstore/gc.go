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
	// gcStride is how many keys are looked at in one view, and removed in one command at most.
	gcStride      = 1000
	gcStepTimeout = 5 * time.Second
)

// collectGarbage has the leaseholder remove what no read at or above the threshold can see.
func (s *shard) collectGarbage(ctx context.Context) {
	for wait.Sleep(ctx, max(s.store.env.Options.GCTTL/collectionsPerTTL, minGCInterval)) {
		if _, err := s.arrive(); err != nil {
			continue
		}
		threshold := s.currentState().collected
		err := s.strides(ctx, historySpace, func(ctx context.Context, stride []mutation) error {
			return s.collectHistory(ctx, stride, threshold)
		})
		if err == nil {
			err = s.strides(ctx, headSpace, func(ctx context.Context, stride []mutation) error {
				return s.collectHeads(ctx, stride, threshold)
			})
		}
		if err != nil && ctx.Err() == nil {
			s.store.env.Log.Info("garbage collection stopped early", "shard", s.number, "cause", err)
		}
	}
}

// strides walks a space in bounded steps, with no view open while step runs.
func (s *shard) strides(ctx context.Context, space byte, step func(context.Context, []mutation) error) error {
	lower := s.keys.key(space, "")
	upper := storage.PrefixEnd(lower)
	for ctx.Err() == nil {
		var stride []mutation
		size := 0
		err := s.view(func() error {
			return storage.Each(s.store.db, lower, upper, func(key, value []byte) (bool, error) {
				stride = append(stride, mutation{key: bytes.Clone(key), value: bytes.Clone(value)})
				size += len(value)
				return len(stride) < gcStride && size < gcStride<<12, nil
			})
		})
		if err != nil || len(stride) == 0 {
			return err
		}
		stepCtx, cancel := context.WithTimeout(ctx, gcStepTimeout)
		err = step(stepCtx, stride)
		cancel()
		if err != nil {
			return err
		}
		lower = append(stride[len(stride)-1].key, 0)
	}
	return ctx.Err()
}

func (s *shard) collectHistory(ctx context.Context, stride []mutation, threshold stamp) error {
	var cmd command
	for _, stored := range stride {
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
	return s.latched(ctx, nil, func(visit) (*command, error) { return &cmd, nil })
}

// collectHeads removes old tombstones, and settles old intents that no request has run into.
func (s *shard) collectHeads(ctx context.Context, stride []mutation, threshold stamp) error {
	expired := func(h head) bool { return h.intent == nil && !h.latest.live && !threshold.Less(h.latest.at) }
	var tombstones []string
	for _, stored := range stride {
		var h head
		if err := decode(stored.value, &h); err != nil {
			return err
		}
		key := string(stored.key[len(s.keys)+1:])
		if expired(h) {
			tombstones = append(tombstones, key)
		} else if h.intent != nil && h.intent.at.Less(threshold) {
			if err := s.push(ctx, key, h.intent.txn); err != nil {
				return err
			}
		}
	}
	if len(tombstones) == 0 {
		return nil
	}
	return s.latched(ctx, tombstones, func(visit) (*command, error) {
		var cmd command
		for _, key := range tombstones {
			h, err := s.loadHead(key)
			if err != nil {
				return nil, err
			}
			if expired(h) {
				cmd.mutations = append(cmd.mutations, s.keys.setHead(key, head{}))
			}
		}
		return &cmd, nil
	})
}
