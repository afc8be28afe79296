package leaderless

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/kv"
)

// Write merges records into their replicas. Either every one is sent or none is, but they arrive
// one by one.
func (e *Engine[R]) Write(ctx context.Context, level kv.Consistency, records ...Keyed[R]) error {
	need, err := e.need(level)
	if err != nil {
		return err
	}
	placements := make([]placement, len(records))
	for i, r := range records {
		if placements[i], err = e.placeWrite(r.Key, need); err != nil {
			return err
		}
	}
	if ctx.Err() != nil {
		return kv.ErrTimeout.Refuse("no time was left to write")
	}
	generation := e.generation.Load()
	if slices.ContainsFunc(placements, func(p placement) bool { return need > 1 || p.targets[0].node != e.env.ID }) {
		e.counts.roundTrips.Add(1)
	}
	pending := make([]*acks, len(records))
	for i, r := range records {
		en := entry{key: r.Key, record: e.model.Encode(r.Record), generation: generation}
		pending[i] = e.replicate(ctx, en, placements[i], need)
	}
	return waitAll(ctx, pending)
}

// replicate sends an entry to every target, whatever the level, and keeps hints for the replicas
// that are out of reach.
func (e *Engine[R]) replicate(ctx context.Context, en entry, p placement, need int) *acks {
	t := newAcks(ctx, need, len(p.targets))
	for _, node := range p.missing {
		e.leaveHint(node, en)
	}
	for _, to := range p.targets {
		en.holdFor = to.holdFor
		e.send(to.node, delivery{entry: en, acks: t, hint: true})
	}
	return t
}

func waitAll(ctx context.Context, pending []*acks) error {
	for _, t := range pending {
		if err := t.wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// without returns the placement less one node, and what that node was.
func (p placement) without(node string) (rest placement, removed target, found bool) {
	i := slices.IndexFunc(p.targets, func(t target) bool { return t.node == node })
	if i < 0 {
		return p, target{}, false
	}
	return placement{slices.Delete(slices.Clone(p.targets), i, i+1), p.missing}, p.targets[i], true
}
