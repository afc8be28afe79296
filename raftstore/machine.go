package raftstore

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// The first byte of a command. The numbers are in Raft logs, so the list only grows.
const (
	txnCommand byte = iota + 1
	lockCommand
	restoreCommand
)

// machine is the replicated state. A command's result starts with whether it succeeded.
//
// The effects of one command are bounded: it writes at most kv.MaxTxnBytes that it carries and
// kv.MaxReplyBytes that it computes, and the feed and the idempotency table each copy that once.
// The consensus package bounds how many commands share a batch.
type machine struct {
	db      *pebble.DB
	replays ordered.Replays
	feed    *feed
	locks   *lockTable
	// reached is the log index of the last command that Apply began. A read cannot have seen a later
	// one, so it is a safe context to give the reader.
	reached atomic.Uint64
	// key and record are scratch space for write, which only Apply calls.
	key, record wire.Writer
}

func newMachine(db *pebble.DB) *machine {
	return &machine{db: db, replays: ordered.Replays{Prefix: []byte(replaySpace)}, feed: &feed{}, locks: &lockTable{}}
}

func (m *machine) Reload() error { return errors.Join(m.feed.load(m.db), m.locks.load(m.db)) }

func (m *machine) Seal(b *pebble.Batch) error { return m.feed.seal(b) }

func (m *machine) Committed() {}

func (m *machine) Apply(b *pebble.Batch, at position, command []byte) (result []byte, err error) {
	m.reached.Store(at.Index)
	r := wire.NewReader(command)
	switch kind := r.Byte(); kind {
	case txnCommand:
		result, err = m.applyTxn(b, at, r)
	case lockCommand:
		result, err = m.locks.apply(b, at, r)
	case restoreCommand:
		result, err = m.applyRestore(b, at, r)
	default:
		return nil, fmt.Errorf("command %d is unknown; was it written by a newer release?", kind)
	}
	// A refusal is the same on every node. Any other error is this node's own.
	if refusal, refused := errors.AsType[*kv.Error](err); refused {
		var w wire.Writer
		w.Bool(false)
		peer.WriteFailure(&w, refusal)
		return w, nil
	}
	return result, err
}

// success starts the result of a command that was not refused.
func success() wire.Writer {
	w := make(wire.Writer, 0, 160)
	w.Bool(true)
	return w
}

// openResult returns a reader of what follows success, or else the command's refusal.
func openResult(result []byte) (*wire.Reader, error) {
	r := wire.NewReader(result)
	if !r.Bool() {
		return nil, peer.ReadFailure(r)
	}
	return r, nil
}

// txnSuccess holds the index that becomes the client's context. For a retry it is the index of the
// retry, not that of the first attempt, so a session never goes back.
func txnSuccess(index uint64, result kv.TxnResult) []byte {
	w := success()
	w.Uint(index)
	ordered.EncodeResult(&w, result)
	return w
}

func (m *machine) applyTxn(b *pebble.Batch, at position, r *wire.Reader) ([]byte, error) {
	txn := ordered.DecodeTxn(r)
	if err := r.Finish(); err != nil {
		return nil, err
	}
	var fingerprint string
	if txn.IdempotencyKey != "" && !planted.On(planted.RetryAppliedTwice) {
		fingerprint = txn.Fingerprint()
		if earlier, found, err := m.replays.Recall(b, txn.IdempotencyKey, fingerprint); found || err != nil {
			return txnSuccess(at.Index, earlier), err
		}
	}
	effect, err := ordered.Evaluate(txn, func(key string) (ordered.Entry, error) { return readEntry(b, key) })
	if err != nil {
		return nil, err
	}
	if err := m.write(b, at, effect.Writes); err != nil {
		return nil, err
	}
	result := kv.TxnResult{Version: versionAt(at), Results: effect.Results}
	ordered.Stamp(result.Results, result.Version)
	if fingerprint != "" {
		err = m.replays.Remember(b, txn.IdempotencyKey, fingerprint, result)
	}
	return txnSuccess(at.Index, result), err
}

func (m *machine) write(b *pebble.Batch, at position, writes []ordered.Write) (err error) {
	// Watchers do not hear of the deletion of an absent key.
	writes = slices.DeleteFunc(writes, func(w ordered.Write) bool {
		if !w.Deleted || err != nil {
			return false
		}
		var size int
		size, err = recordSize(b, w.Key)
		return size == 0
	})
	if err != nil {
		return err
	}
	for _, write := range writes {
		m.key = append(append(m.key[:0], dataSpace...), write.Key...)
		if write.Deleted {
			err = b.Delete(m.key, nil)
		} else {
			m.record = m.record[:0]
			putPosition(&m.record, at)
			m.record = append(m.record, write.Value...)
			err = b.Set(m.key, m.record, nil)
		}
		if err != nil {
			return err
		}
	}
	m.feed.add(at, writes)
	return nil
}
