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
	tallies := make([]*tally, len(records))
	for i, r := range records {
		tallies[i] = e.spread(ctx, entry{key: r.Key, record: e.model.Encode(r.Record), generation: generation}, placements[i], need)
	}
	return waitAll(ctx, tallies)
}

// spread sends an entry to every target, whatever the level, and leaves hints for the rest.
func (e *Engine[R]) spread(ctx context.Context, en entry, p placement, need int) *tally {
	t := newTally(ctx, need, len(p.targets))
	for _, node := range p.missing {
		e.leaveHint(node, en)
	}
	for _, to := range p.targets {
		en.holdFor = to.holdFor
		e.send(to.node, delivery{entry: en, tally: t, hint: true})
	}
	return t
}

func waitAll(ctx context.Context, tallies []*tally) error {
	for _, t := range tallies {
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
