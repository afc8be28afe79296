package driver

import (
	"context"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	locks   = 3
	lockTTL = 500 * time.Millisecond
)

// holding is a lock that a client believes it holds, if token is not 0.
type holding struct {
	lock  int
	token uint64
}

func (h holding) shown() history.Value {
	fields := []history.Value{history.Keyword("lock"), integer(h.lock), history.Keyword("ttl_ms"), history.Int(lockTTL.Milliseconds())}
	if h.token != 0 {
		fields = append(fields, history.Keyword("token"), history.Int(int64(h.token)))
	}
	return history.Map(fields...)
}

// newLock acquires, renews and releases locks, and sometimes walks away from one.
func newLock(config *Config) (plan, error) {
	if _, ok := config.Nodes[0].Client.(kv.Locker); !ok || !config.can(kv.CapLocks) {
		return plan{}, fmt.Errorf("%w: the store has no locks", ErrNotApplicable)
	}
	held := make([]holding, config.clients())
	return plan{
		next:    func(c *client) operation { return nextOnLock(c, &held[c.id]) },
		final:   func(*client) []operation { return nil },
		keys:    func() []string { return nil },
		noReads: true,
		checks:  []check{{name: "fenced", needs: workload.Linearizable, model: "fenced-lock"}},
	}, nil
}

func nextOnLock(c *client, held *holding) operation {
	locker, kind, wanted := c.node.Client.(kv.Locker), c.random.IntN(10), holding{lock: c.random.IntN(locks)}
	mine := *held
	switch {
	case mine.token == 0 || kind == 0:
		return operation{f: "acquire", value: wanted.shown(), run: func(ctx context.Context) (history.Value, error) {
			lock, err := locker.Acquire(ctx, c.key(wanted.lock), lockTTL)
			if err == nil {
				*held = holding{wanted.lock, lock.Token}
			}
			return held.shown(), err
		}}
	case kind < 4:
		return writing("renew", mine.shown(), func(ctx context.Context) error {
			_, err := locker.Renew(ctx, c.key(mine.lock), mine.token, lockTTL)
			return err
		})
	default:
		*held = holding{}
		return writing("release", mine.shown(), func(ctx context.Context) error { return locker.Release(ctx, c.key(mine.lock), mine.token) })
	}
}
