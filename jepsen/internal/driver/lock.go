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
	fields := []history.Value{
		history.Keyword("lock"), integer(h.lock), history.Keyword("ttl_ms"), history.Int(lockTTL.Milliseconds()),
	}
	if h.token != 0 {
		fields = append(fields, history.Keyword("token"), history.Int(int64(h.token)))
	}
	return history.Map(fields...)
}

// newLock acquires, renews and releases locks, and sometimes abandons one.
func newLock(config *Config) (plan, error) {
	if _, ok := config.Nodes[0].Client.(kv.Locker); !ok || !config.can(kv.CapLocks) {
		return plan{}, fmt.Errorf("%w: the store has no locks", ErrNotApplicable)
	}
	held := make([]holding, config.clients())
	return plan{
		size: config.width(),
		play: func(r *round) {
			wanted := r.random.IntN(locks) // Those who hold no lock all ask for the same one.
			kinds := each(config.width(), func(int) int { return r.random.IntN(10) })
			r.together(len(kinds), func(place int) {
				r.withClient(place, func(c *client) { _ = r.doAs(c, nextOnLock(c, &held[c.id], kinds[place], wanted)) })
			})
		},
		final:   func([]int) []operation { return nil },
		noReads: true,
		checks:  []check{{name: "fenced", needs: workload.Linearizable, model: "fenced-lock"}},
	}, nil
}

// nextOnLock returns a client's next operation. Kind is from 0 to 9, and 0 abandons the lock that it holds.
func nextOnLock(c *client, held *holding, kind, wanted int) operation {
	locker, mine := c.node.Client.(kv.Locker), *held
	switch {
	case mine.token == 0 || kind == 0:
		acquire := func(ctx context.Context, c *client) (history.Value, error) {
			lock, err := locker.Acquire(ctx, c.keyName(wanted), lockTTL)
			if err == nil {
				*held = holding{wanted, lock.Token}
			}
			return held.shown(), err
		}
		return operation{f: "acquire", value: holding{lock: wanted}.shown(), run: acquire}
	case kind < 4:
		return writing("renew", mine.shown(), func(ctx context.Context, c *client) error {
			_, err := locker.Renew(ctx, c.keyName(mine.lock), mine.token, lockTTL)
			return err
		})
	default:
		*held = holding{}
		return writing("release", mine.shown(), func(ctx context.Context, c *client) error {
			return locker.Release(ctx, c.keyName(mine.lock), mine.token)
		})
	}
}
