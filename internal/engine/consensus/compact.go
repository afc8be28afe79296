package consensus

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	upkeepInterval = 100 * time.Millisecond
	// keptLogBytes bounds, as Options.SnapshotEntries does, the log that is kept for followers
	// that lag. The log grows to twice that between compactions.
	keptLogBytes = 32 << 20
)

func (g *Group) maintain() {
	for wait.Sleep(g.ctx, upkeepInterval) {
		if err := g.compact(); err != nil {
			g.fail(fmt.Errorf("compact the log of group %s: %w", g.cfg.Name, err))
		}
	}
}

// compact cuts the log if it is long. All it writes of the state is what Pebble still has in
// memory.
func (g *Group) compact() error {
	applied := g.Applied().Index
	first, last, bytes := g.log.extent()
	if last == 0 {
		return nil
	}
	entryBytes := uint64(bytes)/(last-first+1) + 1
	kept := max(min(g.env.Options.SnapshotEntries, keptLogBytes/entryBytes), 1)
	if applied < first || (applied-first)/2 < kept {
		return nil
	}
	if err := g.state.flush(g.ctx); err != nil {
		return err
	}
	// In steps, because appends wait behind each.
	const step = 1024
	for from := first; from <= applied-kept; from += step {
		if err := g.log.remove(0, min(from+step-1, applied-kept)); err != nil {
			return err
		}
	}
	g.metrics.compactions.Inc()
	return nil
}
