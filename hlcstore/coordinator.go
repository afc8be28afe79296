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

// coordinate runs a transaction that writes and spans shards. It acknowledges the transaction only
// when the record says that it has committed, and leaves resolving the intents to the background.
func (s *store) coordinate(ctx context.Context, req writeRequest) (writeReply, error) {
	// A first attempt only refreshes its reads. A later one locks them, so that it cannot starve. A
	// transaction with an idempotency key always locks them, so that every attempt has the same home
	// shard, where the key is stored.
	for lockReads := req.txn.IdempotencyKey != ""; ; lockReads = true {
		c := s.newCoordinator(req, lockReads)
		s.coordinating.add(c.ref.id)
		reply, err := c.run(ctx)
		s.finishLater(c.ref, c.lockedSoFar())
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

// coordinator is one attempt at a transaction. Each attempt has its own id and record.
type coordinator struct {
	store *store
	// whole is the client's transaction, before it is split into parts.
	whole writeRequest
	ref   txnRef
	// lockReads puts intents on the keys that are only read too, so that no read needs a refresh.
	lockReads bool
	// parts is in ascending order of shard (invariant 9).
	parts []part
	// sent counts the parts, from the first, that may have intents.
	sent int
	// at is the commit timestamp so far. Each part may push it.
	at stamp
}

// part is what a transaction does on one shard.
type part struct {
	shard int
	txn   ordered.Txn
	// positions says where each of txn.Ops stands in the whole.
	positions []int
	// locked are the keys that get an intent.
	locked []string
	// unlocked are the keys that were read at readAt, and have no intent to protect them.
	unlocked []string
	readAt   stamp
}

func (s *store) newCoordinator(whole writeRequest, lockReads bool) *coordinator {
	parts := make([]part, len(s.shards))
	for _, guard := range whole.txn.If {
		p := &parts[s.shardOf(guard.Key)]
		p.txn.If = append(p.txn.If, guard)
	}
	for i, op := range whole.txn.Ops {
		p := &parts[s.shardOf(op.Key)]
		p.txn.Ops, p.positions = append(p.txn.Ops, op), append(p.positions, i)
	}
	c := &coordinator{store: s, whole: whole, lockReads: lockReads, at: whole.at}
	for shard, p := range parts {
		p.shard = shard
		for _, touched := range accesses(p.txn) {
			if touched.writes || lockReads {
				p.locked = append(p.locked, touched.key)
			} else {
				p.unlocked = append(p.unlocked, touched.key)
			}
		}
		if len(p.locked)+len(p.unlocked) > 0 {
			c.parts = append(c.parts, p)
		}
	}
	// The home shard is the first that gets intents, so the record exists before any other shard's.
	home := c.parts[slices.IndexFunc(c.parts, func(p part) bool { return len(p.locked) > 0 })]
	c.ref = txnRef{id: newTxnID(), coordinator: s.env.ID, home: uint64(home.shard)}
	return c
}

func lockedKeys(parts []part) (locked []string) {
	for _, p := range parts {
		locked = append(locked, p.locked...)
	}
	return locked
}

func (c *coordinator) lockedSoFar() []string { return lockedKeys(c.parts[:c.sent]) }

// run prepares the parts one after another, and then commits. Until the commit, no request can see any
// of the intents as a value, so an attempt that stops early leaves nothing that a client can observe.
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
		if err := ordered.CheckReplyBytes(replyBytes); err != nil {
			return writeReply{}, err
		}
	}
	if err := c.refresh(ctx); err != nil {
		return writeReply{}, beforeCommit(err)
	}
	result := kv.TxnResult{Version: kv.Version(c.at.String()), Results: results}
	ordered.Stamp(results, result.Version)
	return writeReply{at: c.at, result: result}, c.commit(ctx, result)
}

// beforeCommit marks an error as not applied. Intents may have been written, but only this coordinator
// can commit them, and it will not.
func beforeCommit(err error) error {
	switch {
	case err == nil || errors.Is(err, errRestart):
		return err
	case errors.Is(err, kv.ErrUnavailable) && !kv.IsNotApplied(err):
		return errRestart
	default:
		return withOutcome(err, kv.NotApplied)
	}
}

// prepare evaluates one part, and returns once its intents are in the shard's log. The home shard
// creates the record in the same command (invariant 7).
func (c *coordinator) prepare(ctx context.Context, p *part) (writeReply, error) {
	req := writeRequest{txn: p.txn, at: c.at, prepare: &preparation{txn: c.ref, lockReads: c.lockReads}}
	if uint64(p.shard) == c.ref.home {
		req.txn.IdempotencyKey, req.fingerprint = c.whole.txn.IdempotencyKey, c.whole.fingerprint
		req.prepare.locked = lockedKeys(c.parts)
	}
	c.sent++
	reply, err := c.store.calls.write.forClient(ctx, p.shard, req)
	if err == nil && (reply.replayed || reply.refusal != nil) {
		c.sent-- // the part wrote nothing
	}
	p.readAt, c.at = reply.at, later(c.at, reply.at)
	return reply, err
}

// refresh checks that the unlocked reads made below the commit timestamp still hold at it.
func (c *coordinator) refresh(ctx context.Context) error {
	for _, p := range c.parts {
		if len(p.unlocked) == 0 || p.readAt == c.at {
			continue
		}
		req := refreshRequest{keys: p.unlocked, from: p.readAt, to: c.at}
		holds, err := c.store.calls.refresh.forClient(ctx, p.shard, req)
		if err != nil {
			return err
		}
		if !holds {
			rareRefreshFailed.Taken()
			return errRestart
		}
	}
	return nil
}

// commit asks the home shard to mark the record committed (invariant 5). From that command on, any node
// can complete the transaction from the record and the intents, even if this coordinator dies. If the
// record is gone, another node has aborted the attempt, and commit returns errRestart.
func (c *coordinator) commit(ctx context.Context, result kv.TxnResult) error {
	req := decideRequest{txnID: c.ref.id, ask: askCommit, at: c.at}
	if key := c.whole.txn.IdempotencyKey; key != "" {
		req.replay = &replay{key: key, fingerprint: c.whole.fingerprint, result: result}
	}
	// Once a request to commit may have arrived, only a record that says "committed" settles the
	// outcome. A missing record may have been committed, resolved and removed meanwhile.
	var unknown error
	for {
		status, err := c.store.calls.decide.forClient(ctx, int(c.ref.home), req)
		switch {
		case err == nil && !status.committed.IsZero():
			return nil
		case errors.Is(err, kv.ErrUnavailable) && !kv.IsNotApplied(err):
			rareCommitRepeated.Taken()
			if unknown = err; !wait.Sleep(ctx, firstRetryPause) {
				return unknown
			}
		case unknown != nil:
			return unknown
		case err != nil:
			return err
		default:
			return errRestart
		}
	}
}

// newTxnID returns 128 random bits as text. An id must be unique, but need not be secret.
func newTxnID() string { return fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64()) }
