package leaderless

import (
	"context"
	"fmt"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/kv"
)

// No fence is set before every node has reached its generation. A node that meets a fence above its
// own generation has therefore lost its disk, or been given an old copy of it. The copy may hold
// values whose tombstones are gone, so it must not rejoin. The two are told apart by generationKnownKey,
// which a new disk gets once it has learned the generation of every peer.

// learnGenerations compares this node's generation with every peer's.
func (e *Engine[R]) learnGenerations() error {
	failures := make([]error, len(e.others))
	for i, node := range e.others {
		failures[i] = e.learnGeneration(node)
	}
	if err := firstError(failures); err != nil || e.generationKnown.Load() {
		return err
	}
	return e.disk.Do(e.ctx, 0, func(b *disk.Batch) error {
		b.Set(generationKnownKey, present)
		b.After(func() { e.generationKnown.Store(true) })
		return nil
	})
}

func (e *Engine[R]) learnGeneration(node string) error {
	state, err := e.raise(node, 0, 0)
	if err == nil {
		err = e.checkFence(e.ctx, node, state.fence)
	}
	if err == nil && !e.generationKnown.Load() {
		_, err = e.raise(e.env.ID, state.generation, state.fence)
	}
	return err
}

// checkFence brings a new disk up to a peer's fence, and stops a node whose disk is older than it.
func (e *Engine[R]) checkFence(ctx context.Context, peer string, fence uint64) error {
	settled := e.generationKnown.Load() // read first, so that the generation below is at least as recent
	switch {
	case fence <= e.generation.Load():
		return nil
	case settled:
		e.env.Stop(fmt.Errorf("the data in %s is from before %s purged tombstones, "+
			"and could bring deleted keys back: "+
			"start this node on an empty directory, which its peers will fill", e.env.Dir, peer))
		return kv.ErrUnavailable.Refuse("node %s has data from before a purge, and is stopping", e.env.ID)
	}
	fenceLearned.Taken()
	err := e.disk.Do(ctx, 0, func(b *disk.Batch) error {
		e.advance(b, fence, fence)
		return nil
	})
	if err != nil {
		return kv.ErrUnavailable.Refuse("node %s could not record a purge: %v", e.env.ID, err)
	}
	return nil
}
