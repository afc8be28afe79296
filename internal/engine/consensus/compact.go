package consensus

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	upkeepInterval = 100 * time.Millisecond
	// compactionStep is how many entries one transaction removes. Appends wait behind each.
	compactionStep = 512
)

// retention makes a leader keep the entries that follow a snapshot, until the follower that is sent
// the snapshot has them too. Otherwise a follower whose snapshot took longer than the log lasts
// would need another, and another.
//
// A follower that receives faster than the cluster writes is sent more bytes of snapshot than the
// log gains meanwhile, and from then on it gains on the log. So a retention that is bounded by the
// snapshot's size fails only followers that could never catch up.
type retention struct {
	term uint64
	// index is the last entry that the follower has, or will have once the snapshot is installed.
	index uint64
	// snapshotBytes is how much of the snapshot has been sent.
	snapshotBytes int64
	// advanced is when index or snapshotBytes last rose.
	advanced time.Time
}

// retainedFrom returns the lowest entry that a retention needs, or limit if that is lower. It ends
// the retentions that are of an old term, have stalled, or have outgrown their bound.
func (t *transport) retainedFrom(limit uint64) uint64 {
	g := t.g
	term, leading := g.Leading()
	_, _, logBytes := g.log.extent()
	hasRoom := g.CheckSpace() == nil
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, f := range t.followers {
		r := f.retention
		switch {
		case r == nil:
		case !leading || r.term != term || !hasRoom || time.Since(r.advanced) > installTimeout,
			time.Since(r.advanced) > appendTimeout && !g.env.Peers.Reachable(id),
			logBytes > 2*r.snapshotBytes+max(8*g.env.Options.LogBytes, 64<<20):
			f.retention = nil
		case r.index < limit:
			logRetained.Taken()
			limit = r.index
		}
	}
	return limit
}

// keepLogShort compacts the log. The log keeps Options.SnapshotEntries entries, or Options.LogBytes
// if that is less, for followers that lag, and grows to twice that between compactions.
func (g *Group) keepLogShort() {
	// flushed is the entry that had been applied at the last flush, and cut is where the log could be
	// cut then.
	var flushed, cut uint64
	for wait.Sleep(g.ctx, upkeepInterval) {
		applied := g.Applied().Index
		next := g.log.cutPoint(applied, g.env.Options.SnapshotEntries, g.env.Options.LogBytes)
		var err error
		// The state is flushed even while a retention keeps the log, so that a restart replays little.
		if next > flushed {
			err = g.state.flush(g.ctx)
			flushed, cut = applied, next
		}
		if err == nil {
			err = g.compact(cut)
		}
		if err != nil {
			g.fail(fmt.Errorf("compact the log of group %s: %w", g.cfg.Name, err))
		}
	}
}

// compact removes the entries up to cut, which Pebble has flushed (invariant 3), but for those that
// are retained. A follower's last entry stays too: a request names the term of the entry before it.
func (g *Group) compact(cut uint64) error {
	first, _, _ := g.log.extent()
	if first == 0 || first > cut {
		return nil
	}
	end := g.transport.retainedFrom(cut + 1)
	for from := first; from < end; from += compactionStep {
		if err := g.log.remove(0, min(from+compactionStep, end)-1); err != nil {
			return err
		}
	}
	if end > first {
		g.metrics.compactions.Inc()
	}
	return nil
}
