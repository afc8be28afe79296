package leaderless

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// purgeInterval is the longest time between two steps of a purge. It lets the operations of the old
// generation finish before they are fenced off.
const purgeInterval = 2 * callTimeout

// purge drops the tombstones of the keys for which this node is the first replica.
//
// A tombstone that every replica holds can still be needed: a hint, or a message that is stuck in
// the network, may carry the value that it deleted. So every operation notes its node's generation
// before it reads or makes a record, and the record travels with that number. A purge
//
//  1. sees that every replica holds the same record;
//  2. then moves every node to a generation above any so far;
//  3. later has each replica start to refuse all earlier generations (the fence), and then drop
//     the tombstones.
//
// An operation of the new generation began after step 1, when no replica had the deleted value any more.
// No clock takes part in that argument. --tombstone-grace has another purpose: a write that a slow clock
// stamps below the delete loses to the tombstone only for as long as the tombstone exists.
type purge[R any] struct {
	*Engine[R]
	// Only the purge's goroutine uses these fields. cursor is where the next search for tombstones starts.
	cursor []byte

	// cleared holds the digests of the records that have passed steps 1 and 2. Step 3 drops their
	// tombstones that are older than cutoff, and raises the fence to nextFence.
	cleared   map[string]uint64
	cutoff    time.Time
	nextFence uint64
}

func (p *purge[R]) step() error {
	if err := p.sweep(); err != nil {
		return err
	}
	p.cutoff = p.env.Clock.Now().Add(-p.env.Options.TombstoneGrace)
	candidates, err := p.candidates()
	if err != nil {
		return err
	}
	if err := p.keepAgreed(candidates); err != nil || len(candidates) == 0 {
		return err
	}
	newest, err := p.raiseAll(0)
	if err == nil {
		_, err = p.raiseAll(newest + 1)
	}
	if err == nil {
		p.cleared, p.nextFence = candidates, newest+1
	}
	return err
}

// candidates returns the digests of the next records that have old tombstones.
func (p *purge[R]) candidates() (map[string]uint64, error) {
	if p.cursor == nil {
		p.cursor = []byte{tombstoneSpace}
	}
	chunk, err := p.readChunk(p.cursor, []byte{tombstoneSpace + 1}, func(stored []byte) bool {
		return p.ring.owners(partitionOf(string(stored[1:])))[0] == p.env.ID
	})
	if p.cursor = nil; err != nil || len(chunk) == 0 {
		return nil, err
	}
	p.cursor = append(bytes.Clone(chunk[len(chunk)-1].key), 0)
	found := map[string]uint64{}
	for _, s := range chunk {
		key := string(s.key[1:])
		record, err := p.disk.Get(p.ctx, spaced(recordSpace, key))
		if err != nil {
			return nil, err
		}
		if _, changed := p.purged(key, record, p.cutoff); changed {
			found[key] = digest(key, record)
		}
	}
	return found, nil
}

// ownedBy returns the part of sums of which a node is a replica.
func (p *purge[R]) ownedBy(node string, sums map[string]uint64) map[string]uint64 {
	owned := maps.Clone(sums)
	maps.DeleteFunc(owned, func(key string, _ uint64) bool { return !p.ring.owns(node, partitionOf(key)) })
	return owned
}

// keepAgreed drops the candidates of which some replica has another record, or none.
func (p *purge[R]) keepAgreed(candidates map[string]uint64) error {
	for _, node := range p.others {
		for keys := slices.Collect(maps.Keys(p.ownedBy(node, candidates))); len(keys) > 0; {
			w := p.request(0)
			appendKeys(&w, keys[:min(len(keys), kv.MaxPageItems)])
			reply, err := p.call(p.ctx, node, methodFetch, w)
			if err != nil {
				return err
			}
			if len(reply) == 0 {
				return wire.ErrMalformed
			}
			for r := wire.NewReader(reply); r.More() && len(keys) > 0; keys = keys[1:] {
				if digest(keys[0], r.Bytes()) != candidates[keys[0]] {
					delete(candidates, keys[0])
				}
			}
		}
	}
	return nil
}

// raiseAll moves every node to at least a generation, and returns the highest that any is in.
func (p *purge[R]) raiseAll(generation uint64) (newest uint64, err error) {
	for _, node := range p.env.Members {
		state, err := p.raise(node, generation, 0)
		if err != nil {
			return 0, err
		}
		if state.foreignKeys {
			return 0, kv.ErrUnavailable.Refuse("node %s has yet to hand over keys, which may be deleted ones", node)
		}
		newest = max(newest, state.generation)
	}
	return newest, nil
}

// sweep is step 3. A replica that misses it spreads the tombstone again, to be purged another time.
func (p *purge[R]) sweep() error {
	cleared := p.cleared
	p.cleared = nil
	for _, node := range p.env.Members {
		owned := p.ownedBy(node, cleared)
		if len(owned) == 0 {
			continue
		}
		w := p.request(0)
		w.Uint(p.nextFence)
		w.Int(p.cutoff.UnixMicro())
		appendDigests(&w, owned)
		if _, err := p.call(p.ctx, node, methodPurge, w); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine[R]) servePurge(ctx context.Context, from string, r *wire.Reader) (wire.Writer, error) {
	fence, before, cleared := r.Uint(), time.UnixMicro(r.Int()), readDigests(r)
	if r.Err() != nil || e.purger == nil {
		return nil, wire.ErrMalformed
	}
	if err := e.checkFence(ctx, from, fence); err != nil {
		return nil, err
	}
	// The fence is on disk before any tombstone is gone.
	err := e.disk.Do(ctx, 0, func(b *disk.Batch) error {
		e.advance(b, fence, fence)
		return nil
	})
	if err != nil {
		return nil, err
	}
	keys := slices.Sorted(maps.Keys(cleared))
	return nil, e.inBatches(ctx, messageBytes, len(keys), func(b *disk.Batch, i int) {
		key := keys[i]
		old := b.Get(spaced(recordSpace, key))
		if digest(key, old) != cleared[key] {
			return // the record has changed since every replica was seen to hold it
		}
		if rest, changed := e.purged(key, old, before); changed {
			e.replace(b, key, old, e.model.Encode(rest))
			e.counts.purged.Add(1)
			tombstonePurged.Taken()
		}
	})
}
