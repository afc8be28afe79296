package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// errRestart ends an attempt that certainly did not commit, and that another may.
var errRestart = errors.New("the transaction must restart")

// coordinate runs a transaction that writes and spans shards.
func (s *store) coordinate(ctx context.Context, req writeRequest) (writeReply, error) {
	// A first attempt only refreshes its reads. A later one holds them, so that it cannot starve;
	// and so does one with an idempotency key, whose home must not depend on the attempt.
	for holdReads := req.txn.IdempotencyKey != ""; ; holdReads = true {
		c := s.newCoordinator(req, holdReads)
		s.coordinating.add(c.ref.id)
		reply, err := c.run(ctx)
		s.finishLater(c.ref, c.heldSoFar())
		if !errors.Is(err, errRestart) {
			return reply, err
		}
		s.counters.txnRetries.Add(1)
		if s.ctx.Err() != nil || !wait.Sleep(ctx, firstRetryPause) {
			return writeReply{}, kv.ErrTimeout.Refuse("the transaction could not commit in time")
		}
		req.at = c.at
	}
}

// coordinator is one attempt.
type coordinator struct {
	store     *store
	whole     writeRequest
	ref       txnRef
	holdReads bool
	// parts is in ascending order of shard, and the first sent of them have been sent.
	parts []part
	sent  int
	// at is the commit timestamp so far. Each part may push it.
	at stamp
}

// part is what a transaction does on one shard.
type part struct {
	shard int
	txn   ordered.Txn
	// positions says where each of txn.Ops stands in the whole.
	positions []int
	held      []string
	// unheld was read at readAt, and has no intents to protect it.
	unheld []string
	readAt stamp
}

func (s *store) newCoordinator(whole writeRequest, holdReads bool) *coordinator {
	parts := make([]part, len(s.shards))
	for _, guard := range whole.txn.If {
		p := &parts[s.shardOf(guard.Key)]
		p.txn.If = append(p.txn.If, guard)
	}
	for i, op := range whole.txn.Ops {
		p := &parts[s.shardOf(op.Key)]
		p.txn.Ops, p.positions = append(p.txn.Ops, op), append(p.positions, i)
	}
	c := &coordinator{store: s, whole: whole, holdReads: holdReads, at: whole.at}
	for shard, p := range parts {
		p.shard = shard
		for _, touched := range accesses(p.txn) {
			if touched.writes || holdReads {
				p.held = append(p.held, touched.key)
			} else {
				p.unheld = append(p.unheld, touched.key)
			}
		}
		if len(p.held)+len(p.unheld) > 0 {
			c.parts = append(c.parts, p)
		}
	}
	home := c.parts[slices.IndexFunc(c.parts, func(p part) bool { return len(p.held) > 0 })]
	c.ref = txnRef{id: newTxnID(), coordinator: s.env.ID, home: uint64(home.shard)}
	return c
}

func heldKeys(parts []part) []string {
	var held []string
	for _, p := range parts {
		held = append(held, p.held...)
	}
	return held
}

func (c *coordinator) heldSoFar() []string { return heldKeys(c.parts[:c.sent]) }

func (c *coordinator) run(ctx context.Context) (writeReply, error) {
	results := make([]kv.OpResult, len(c.whole.txn.Ops))
	replyBytes := 0
	for i := range c.parts {
		reply, err := c.prepare(ctx, &c.parts[i])
		if err != nil || reply.replayed || reply.refusal != nil {
			return reply, beforeCommit(err)
		}
		for j, result := range reply.result.Results {
			results[c.parts[i].positions[j]] = result
			replyBytes += len(result.Value)
		}
	}
	if err := ordered.CheckReplyBytes(replyBytes); err != nil {
		return writeReply{}, err
	}
	if err := c.refresh(ctx); err != nil {
		return writeReply{}, beforeCommit(err)
	}
	result := kv.TxnResult{Version: kv.Version(c.at.String()), Results: results}
	ordered.Stamp(results, result.Version)
	return writeReply{at: c.at, result: result}, c.commit(ctx, result)
}

// beforeCommit makes an error certain: whatever became of the intents, nobody else commits them.
func beforeCommit(err error) error {
	switch {
	case err == nil || errors.Is(err, errRestart):
		return err
	case errors.Is(err, kv.ErrUnavailable) && !kv.IsNotApplied(err):
		return errRestart
	default:
		return certainly(err, kv.NotApplied)
	}
}

func (c *coordinator) prepare(ctx context.Context, p *part) (writeReply, error) {
	req := writeRequest{txn: p.txn, at: c.at, prepare: &preparation{txn: c.ref, holdReads: c.holdReads}}
	if uint64(p.shard) == c.ref.home {
		req.txn.IdempotencyKey, req.fingerprint = c.whole.txn.IdempotencyKey, c.whole.fingerprint
		req.prepare.held = heldKeys(c.parts)
	}
	c.sent++
	reply, err := c.store.calls.write.leaseholder(ctx, p.shard, req)
	p.readAt, c.at = reply.at, later(c.at, reply.at)
	return reply, err
}

// refresh carries the reads of the parts that were evaluated lower up to the commit timestamp.
func (c *coordinator) refresh(ctx context.Context) error {
	for _, p := range c.parts {
		if len(p.unheld) == 0 || p.readAt == c.at {
			continue
		}
		reply, err := c.store.calls.refresh.leaseholder(ctx, p.shard, refreshRequest{keys: p.unheld, from: p.readAt, to: c.at})
		if err != nil {
			return err
		}
		if !reply.holds {
			return errRestart
		}
	}
	return nil
}

func (c *coordinator) commit(ctx context.Context, result kv.TxnResult) error {
	req := decideRequest{txnID: c.ref.id, ask: askCommit, at: c.at}
	if key := c.whole.txn.IdempotencyKey; key != "" {
		req.replay = &replay{key: key, fingerprint: c.whole.fingerprint, result: result}
	}
	// Once a request to commit may have arrived, only a record that says "committed" is an answer:
	// one that is missing may have been cleaned up after it.
	var doubt error
	for {
		outcome, err := c.store.calls.decide.leaseholder(ctx, int(c.ref.home), req)
		switch {
		case err == nil && !outcome.committed.IsZero():
			return nil
		case errors.Is(err, kv.ErrUnavailable) && !kv.IsNotApplied(err):
			if doubt = err; !wait.Sleep(ctx, firstRetryPause) {
				return doubt
			}
		case doubt != nil:
			return doubt
		case err != nil:
			return err
		default:
			return errRestart
		}
	}
}

// newTxnID returns 128 random bits as text. An id must be unique, but need not be secret.
func newTxnID() string { return fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64()) }
