package hlcstore

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

// writeRequest is a transaction's part on one shard. If that is all of it, it commits in one step.
type writeRequest struct {
	txn ordered.Txn
	// at is the least timestamp that the write may have.
	at stamp
	// fingerprint goes with txn.IdempotencyKey, and is that of the whole transaction.
	fingerprint string
	// prepare is set if there are other parts.
	prepare *preparation
}

// preparation asks for intents in place of versions.
type preparation struct {
	txn txnRef
	// lockReads puts intents on the keys that are only read, too.
	lockReads bool
	// locked lists every key of the transaction that gets an intent. Only the home shard is sent it,
	// and writes it into the transaction's record.
	locked []string
}

// writeReply is the leaseholder's answer to a writeRequest.
type writeReply struct {
	// at is where the part was evaluated: the request's timestamp, or higher if it was pushed.
	at     stamp
	result kv.TxnResult
	// replayed says that result is that of an earlier request with the same idempotency key.
	replayed bool
	// refusal is a guard or an operation that failed on the state as of at.
	refusal *kv.Error
}

// access is what a transaction does to one key.
type access struct {
	key    string
	writes bool
	// guardOnly is set if no operation names the key, so that only its version matters.
	guardOnly bool
}

// accesses lists each key of a transaction once.
func accesses(txn ordered.Txn) []access {
	var all []access
	note := func(next access) {
		i := slices.IndexFunc(all, func(a access) bool { return a.key == next.key })
		if i < 0 {
			all = append(all, next)
			return
		}
		all[i].writes, all[i].guardOnly = all[i].writes || next.writes, all[i].guardOnly && next.guardOnly
	}
	for _, guard := range txn.If {
		note(access{key: guard.Key, guardOnly: true})
	}
	for _, op := range txn.Ops {
		note(access{key: op.Key, writes: ordered.IsWrite(op)})
	}
	return all
}

// writeAttempt is one try at a write, made with its keys latched.
type writeAttempt struct {
	req      writeRequest
	accesses []access
	// heads has what each of the accessed keys holds.
	heads []head
	reply writeReply
	// conflict is another transaction's intent that ended the attempt, or nil.
	conflict *conflict
}

// write runs on the leaseholder. It commits a transaction that has no other part, or else prepares this
// part. It first waits for other transactions' intents on its keys to be resolved (invariant 6).
func (s *shard) write(ctx context.Context, req writeRequest) (writeReply, error) {
	touched := accesses(req.txn)
	u := update{pipelined: req.prepare == nil, forClient: true}
	for _, a := range touched {
		u.latches = append(u.latches, a.key)
	}
	if req.txn.IdempotencyKey != "" {
		u.latches = append(u.latches, replayLatch(req.txn.IdempotencyKey))
	}
	if req.prepare != nil {
		u.latches = append(u.latches, recordLatch(req.prepare.txn.id))
	}
	for _, op := range req.txn.Ops {
		u.requestBytes, u.parsesJSON = u.requestBytes+len(op.Value), u.parsesJSON || ordered.IsPatch(op)
	}
	for {
		a := writeAttempt{req: req, accesses: touched}
		u.plan = a.plan
		err := s.replicate(ctx, u)
		if err != nil && a.reply.refusal != nil {
			err = withOutcome(err, kv.NotApplied) // the command only confirmed the refusal
		}
		if err != nil || a.conflict == nil {
			return a.reply, err
		}
		// The latches are released by now, because resolving the intent needs them.
		if err := s.awaitIntent(ctx, *a.conflict); err != nil {
			return writeReply{}, err
		}
	}
}

func (a *writeAttempt) locksReads() bool { return a.req.prepare != nil && a.req.prepare.lockReads }

// plan evaluates the transaction and returns its command. All the changes are in that one command, so
// the part takes effect whole or not at all.
func (a *writeAttempt) plan(e *evaluation) (cmd *command, err error) {
	txn := a.req.txn
	if txn.IdempotencyKey != "" {
		a.reply.result, a.reply.replayed, err = e.shard.replays.Recall(&e.db, txn.IdempotencyKey, a.req.fingerprint)
		if err != nil || a.reply.replayed {
			return nil, err
		}
	}
	at, err := a.loadHeads(e)
	if err != nil || a.conflict != nil {
		return nil, err
	}
	effect, refusal := ordered.Evaluate(txn, func(key string) (ordered.Entry, error) {
		return a.headOf(key).latest.entry(), nil
	})
	a.reply.result.Results, a.reply.refusal = effect.Results, kv.AsError(refusal)
	if err := a.fixTimestamp(e, at, effect.Writes); err != nil {
		return nil, err
	}
	switch {
	// A refusal is confirmed if it rests on versions that may not commit. It is also confirmed if it
	// tells a retry that no earlier attempt was applied, which a deposed leaseholder cannot know.
	case refusal != nil && (len(e.ahead) > 0 || txn.IdempotencyKey != ""):
		return confirmLease(), nil
	case refusal != nil:
		return nil, nil
	case a.req.prepare != nil:
		cmd = a.intents(e)
	default:
		cmd = a.versions(e)
	}
	if cmd != nil && cmd.size() > maxWriteBytes {
		return nil, errEffectsTooLarge(e.shard.number)
	}
	return cmd, nil
}

// loadHeads returns a timestamp above every version of the keys. The write has read nothing before
// this, so moving it up costs nothing and leaves no version to be uncertain about.
func (a *writeAttempt) loadHeads(e *evaluation) (at stamp, err error) {
	a.heads = make([]head, len(a.accesses))
	at = a.req.at
	for i, touched := range a.accesses {
		if a.heads[i], err = e.loadHead(touched.key, !touched.guardOnly || a.locksReads()); err != nil {
			return stamp{}, err
		}
		if other := a.heads[i].intent; other != nil && (other.writes || touched.writes || a.locksReads()) {
			a.conflict = &conflict{key: touched.key, txn: other.txn}
			return stamp{}, nil
		}
		at = later(at, a.heads[i].latest.at.Next())
	}
	// A key's tombstone may have been collected, and the write must be above that too.
	return later(at, e.shard.currentState().gcThreshold.Next()), nil
}

func (a *writeAttempt) headOf(key string) head {
	return a.heads[slices.IndexFunc(a.accesses, func(touched access) bool { return touched.key == key })]
}

// fixTimestamp moves the write above every read of the keys that it writes, and makes later reads
// wait for it, in one step (invariant 2). A write that was refused has still read all of its keys.
func (a *writeAttempt) fixTimestamp(e *evaluation, at stamp, writes []ordered.Write) error {
	e.shard.mu.Lock()
	defer e.shard.mu.Unlock()
	for _, write := range writes {
		at = later(at, e.lease.cache.lastRead(write.Key).Next())
	}
	if err := e.serve(at); err != nil {
		return err
	}
	for _, touched := range a.accesses {
		if !touched.writes || a.reply.refusal != nil {
			e.lease.cache.noteKey(touched.key, at)
		}
	}
	a.reply.at = at
	e.track(&proposal{writes: writes, at: at, localTime: e.clock.now, pipelined: a.req.prepare == nil})
	return nil
}

// versions returns the command that commits a transaction on one shard.
func (a *writeAttempt) versions(e *evaluation) *command {
	result := &a.reply.result
	result.Version = kv.Version(a.reply.at.String())
	ordered.Stamp(result.Results, result.Version)
	cmd := &command{}
	for i, touched := range a.accesses {
		if next, writes := e.proposal.versionOf(touched.key); writes {
			cmd.mutations = e.shard.keys.overwrite(cmd.mutations, touched.key, a.heads[i].latest, next)
		}
	}
	if key := a.req.txn.IdempotencyKey; key != "" {
		cmd.replay = &replay{key: key, fingerprint: a.req.fingerprint, result: *result}
	}
	return cmd
}

// intents returns the command that locks a part's keys, or nil for a part that locks none. On the
// home shard, the same command creates the pending record (invariant 7).
func (a *writeAttempt) intents(e *evaluation) *command {
	keys, prepare := e.shard.keys, a.req.prepare
	cmd := &command{}
	for i, touched := range a.accesses {
		if provisional, writes := e.proposal.versionOf(touched.key); writes || prepare.lockReads {
			lock := &intent{txn: prepare.txn, writes: writes, version: provisional}
			cmd.mutations = append(cmd.mutations, keys.setHead(touched.key, head{a.heads[i].latest, lock}))
		}
	}
	if len(prepare.locked) > 0 {
		cmd.mutations = append(cmd.mutations, keys.setRecord(txnRecord{txn: prepare.txn, locked: prepare.locked}))
	}
	if len(cmd.mutations) == 0 {
		return nil
	}
	return cmd
}
