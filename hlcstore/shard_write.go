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
	at  stamp
	// fingerprint goes with txn.IdempotencyKey, and is that of the whole transaction.
	fingerprint string
	// prepare is set if there are other parts.
	prepare *preparation
}

// preparation asks for intents in place of versions.
type preparation struct {
	txn txnRef
	// holdReads puts intents on the keys that are only read, too.
	holdReads bool
	// held lists every key of the transaction that gets an intent. Only the home shard is sent it.
	held []string
}

func (r *writeRequest) fields(c *codec) {
	c.txn(&r.txn)
	c.stamp(&r.at)
	c.text(&r.fingerprint)
	optional(c, &r.prepare, func(p *preparation) {
		p.txn.fields(c)
		c.flag(&p.holdReads)
		list(c, &p.held, c.text)
	})
}

type writeReply struct {
	// at is where the part was evaluated: the request's stamp, or higher if it was pushed.
	at     stamp
	result kv.TxnResult
	// replayed says that result is that of an earlier request with the same idempotency key.
	replayed bool
	// refusal is a guard or an operation that failed on what was read at at.
	refusal *kv.Error
}

func (r *writeReply) fields(c *codec) {
	c.stamp(&r.at)
	c.result(&r.result)
	c.flag(&r.replayed)
	c.failure(&r.refusal)
}

// access is what a transaction does to one key.
type access struct {
	key    string
	writes bool
}

func accesses(txn ordered.Txn) []access {
	var all []access
	note := func(key string, writes bool) {
		if i := slices.IndexFunc(all, func(a access) bool { return a.key == key }); i >= 0 {
			all[i].writes = all[i].writes || writes
		} else {
			all = append(all, access{key: key, writes: writes})
		}
	}
	for _, guard := range txn.If {
		note(guard.Key, false)
	}
	for _, op := range txn.Ops {
		note(op.Key, ordered.IsWrite(op))
	}
	return all
}

// attempt is one try at a write, made with its keys latched.
type attempt struct {
	req      writeRequest
	accesses []access
	heads    []head
	reply    writeReply
	// blocker's intent on blockedKey ended the attempt.
	blocker    *txnRef
	blockedKey string
}

func (s *shard) write(ctx context.Context, req writeRequest) (writeReply, error) {
	touched := accesses(req.txn)
	keys := make([]string, len(touched))
	for i, a := range touched {
		keys[i] = a.key
	}
	if req.txn.IdempotencyKey != "" {
		keys = append(keys, replayLatch(req.txn.IdempotencyKey))
	}
	if req.prepare != nil {
		keys = append(keys, recordLatch(req.prepare.txn.id))
	}
	for {
		a := attempt{req: req, accesses: touched}
		if err := s.latched(ctx, keys, a.plan); err != nil || a.blocker == nil {
			return a.reply, err
		}
		if err := s.awaitIntent(ctx, a.blockedKey, *a.blocker); err != nil {
			return writeReply{}, err
		}
	}
}

func (a *attempt) holdsReads() bool { return a.req.prepare != nil && a.req.prepare.holdReads }

func (a *attempt) plan(v visit) (cmd *command, err error) {
	s, txn := v.shard, a.req.txn
	if txn.IdempotencyKey != "" {
		a.reply.result, a.reply.replayed, err = s.replays.Recall(s.store.db, txn.IdempotencyKey, a.req.fingerprint)
		if err != nil || a.reply.replayed {
			return nil, err
		}
	}
	// Nothing was read before this, so moving above every version costs nothing, and leaves no
	// version to be uncertain about. A tombstone may have been collected, and is passed too.
	at := later(a.req.at, s.currentState().collected.Next())
	a.heads = make([]head, len(a.accesses))
	for i, touched := range a.accesses {
		if a.heads[i], err = s.loadHead(touched.key); err != nil {
			return nil, err
		}
		if other := a.heads[i].intent; other != nil && (other.writes || touched.writes || a.holdsReads()) {
			a.blocker, a.blockedKey = &other.txn, touched.key
			return nil, nil
		}
		at = later(at, a.heads[i].latest.at.Next())
	}
	effect, refusal := ordered.Evaluate(txn, func(key string) (ordered.Entry, error) {
		return a.heads[a.index(key)].latest.entry(), nil
	})
	a.reply.refusal = kv.AsError(refusal)
	if a.reply.at, err = a.stamp(v, at); err != nil || refusal != nil {
		return nil, err
	}
	a.reply.result.Results = effect.Results
	if a.req.prepare != nil {
		return a.intents(v, effect.Writes), nil
	}
	return a.versions(v, effect.Writes), nil
}

func (a *attempt) index(key string) int {
	return slices.IndexFunc(a.accesses, func(touched access) bool { return touched.key == key })
}

// stamp fixes the write's timestamp, above every read of the keys that it writes. A write that was
// refused has still read all of its keys.
func (a *attempt) stamp(v visit, at stamp) (stamp, error) {
	t, refused := v.tenure, a.reply.refusal != nil
	v.shard.mu.Lock()
	defer v.shard.mu.Unlock()
	for _, touched := range a.accesses {
		if touched.writes && !refused {
			at = later(at, t.cache.lastRead(touched.key).Next())
		}
	}
	if err := v.serve(at); err != nil {
		return stamp{}, err
	}
	write := &flight{at: at, landed: make(chan struct{})}
	for _, touched := range a.accesses {
		if touched.writes && !refused {
			t.inFlight[touched.key] = write
		} else {
			t.cache.noteKey(touched.key, at)
		}
	}
	return at, nil
}

func (a *attempt) version(v visit, write ordered.Write) version {
	return version{at: a.reply.at, written: v.clock.now, live: !write.Deleted, value: write.Value}
}

func (a *attempt) versions(v visit, writes []ordered.Write) *command {
	result := &a.reply.result
	result.Version = kv.Version(a.reply.at.String())
	ordered.Stamp(result.Results, result.Version)
	cmd := &command{}
	for _, write := range writes {
		cmd.mutations = v.shard.keys.overwrite(cmd.mutations, write.Key, a.heads[a.index(write.Key)].latest, a.version(v, write))
	}
	if key := a.req.txn.IdempotencyKey; key != "" {
		cmd.replay = &replay{key: key, fingerprint: a.req.fingerprint, result: *result}
	}
	return cmd
}

// intents returns nil for a part that only reads and holds nothing.
func (a *attempt) intents(v visit, writes []ordered.Write) *command {
	keys, prepare := v.shard.keys, a.req.prepare
	var mutations []mutation
	for i, touched := range a.accesses {
		hold := intent{txn: prepare.txn, writes: touched.writes}
		if touched.writes {
			hold.version = a.version(v, writes[slices.IndexFunc(writes, func(w ordered.Write) bool { return w.Key == touched.key })])
		} else if !prepare.holdReads {
			continue
		}
		mutations = append(mutations, keys.setHead(touched.key, head{latest: a.heads[i].latest, intent: &hold}))
	}
	if len(prepare.held) > 0 {
		mutations = append(mutations, keys.setRecord(record{txn: prepare.txn, held: prepare.held}))
	}
	if len(mutations) == 0 {
		return nil
	}
	return &command{mutations: mutations}
}
