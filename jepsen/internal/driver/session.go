package driver

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	sessionKeys     = 3
	stepsPerSession = 3
	// resendWithin is too short for a store to have forgotten an idempotency key, even under heavy load.
	resendWithin = 5 * time.Second
)

// sessionStep is one operation of a session.
type sessionStep struct {
	key int
	// moveTo is the index of the node that the session first moves to, or -1.
	moveTo int
	// value is what the step writes, or 0 if it reads.
	value int64
	// resend makes the session repeat an earlier write after this one.
	resend bool
}

// sentWrite is an acknowledged write that had an idempotency key.
type sentWrite struct {
	req kv.PutRequest
	at  time.Time
}

// sessions has clients that move from node to node, and carry their context if the store has one.
type sessions struct {
	// earlier has, by client, the write that it will resend. Only the client's borrower uses its entry.
	earlier []sentWrite
	// stamps is nil unless the store orders writes by wall clocks.
	stamps *timestamps
}

func newSession(config *Config) (plan, error) {
	s := sessions{earlier: make([]sentWrite, config.clients())}
	if config.can(kv.CapClientTimestamp) {
		s.stamps = &timestamps{byValue: map[history.Key]int64{}}
	}
	p := plan{
		play: s.play, size: stepsPerSession * config.width(),
		final: eachKey(s.read), stamps: s.stamps,
		checks: []check{
			{name: "causal", needs: workload.Causal, model: "causal"},
			{name: "read-your-writes", needs: workload.ReadYourWrites, model: "read-your-writes"},
			{name: "monotonic-reads", needs: workload.MonotonicReads, model: "monotonic-reads"},
		},
	}
	switch {
	case !config.can(kv.CapSessions):
		p.method = "the store has no sessions, so clients carry nothing from node to node"
	case config.Consistency == "" && config.can(kv.CapTxn):
		config.Consistency = kv.Session // The default would ask the leader, and need no context.
	}
	if config.can(kv.CapSiblings) {
		p.method += "; a read of siblings has no one value, and is recorded as failed"
	}
	return p, nil
}

// play takes one session of each node through a few steps, with no pause between them.
func (s sessions) play(r *round) {
	scripts := each(r.config.width(), func(place int) []sessionStep { return drawSession(r, place) })
	r.together(len(scripts), func(place int) {
		r.withClient(place, func(c *client) {
			for _, step := range scripts[place] {
				if step.moveTo >= 0 {
					c.node = c.Nodes[step.moveTo]
				}
				if step.value == 0 {
					_ = r.doAs(c, s.read(step.key))
				} else if r.doAs(c, s.write(step.key, step.value)) == nil && step.resend {
					s.resend(r.ctx, c)
				}
			}
		})
	})
}

// drawSession often takes the last key to another node, which is where sessions go wrong.
func drawSession(r *round, place int) []sessionStep {
	key := r.random.IntN(sessionKeys)
	return each(stepsPerSession, func(i int) sessionStep {
		step, writes := sessionStep{moveTo: -1, resend: r.random.IntN(3) == 0}, r.random.IntN(2) == 0
		if r.random.IntN(2) == 0 {
			step.moveTo, writes = r.random.IntN(len(r.order)), r.random.IntN(4) == 0
		} else if r.random.IntN(2) == 0 {
			key = r.random.IntN(sessionKeys)
		}
		if step.key = key; writes {
			step.value = r.value(place*stepsPerSession + i)
		}
		return step
	})
}

func (s sessions) write(key int, value int64) operation {
	return writing("write", onKey(key, history.Int(value)), func(ctx context.Context, c *client) error {
		if !c.can(kv.CapIdempotency) {
			result, err := c.write(ctx, c.key(key), encodeNumber(value))
			c.remember(result.Context, err)
			return err
		}
		req := kv.PutRequest{Key: c.key(key), Value: encodeNumber(value)}
		req.IdempotencyKey, req.Context = c.idempotencyKey(value), c.past
		result, err := c.node.Client.Put(ctx, req)
		c.remember(result.Context, err)
		if earlier := &s.earlier[c.id]; err == nil && time.Since(earlier.at) > resendWithin {
			*earlier = sentWrite{req, time.Now()}
		}
		return err
	})
}

// resend repeats an earlier write with the session's present context, as a late retry would, and takes
// the context of the reply. The write must have no second effect and must not take the session back.
// It is therefore left out of the history, where either fault shows in the reads that follow.
func (s sessions) resend(ctx context.Context, c *client) {
	earlier := s.earlier[c.id]
	if s.earlier[c.id] = (sentWrite{}); time.Since(earlier.at) > resendWithin {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout())
	defer cancel()
	earlier.req.Context = c.past
	result, err := c.node.Client.Put(ctx, earlier.req)
	c.remember(result.Context, err)
}

// read fails if it meets siblings, since picking one would invent an order that the store never gave.
func (s sessions) read(key int) operation {
	return reading("read", onKey(key, history.Value{}), func(ctx context.Context, c *client) (history.Value, error) {
		got, err := c.read(ctx, c.key(key))
		c.remember(got.Context, err)
		if len(got.Siblings) > 0 {
			err = kv.ErrConflict.Refuse("the read returned the siblings %s", history.List(got.numbers()...))
		}
		value := decodeNumber(got.Value)
		if err == nil {
			s.stamps.note(value, got.Version)
		}
		return onKey(key, value), err
	})
}

func (c *client) remember(past kv.Context, err error) {
	if err == nil && len(past) > 0 && c.can(kv.CapSessions) {
		c.past = past
	}
}
