package raftstore

import (
	"errors"
	"fmt"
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
type machine struct {
	db      *pebble.DB
	replays ordered.Replays
	feed    *feed
	locks   *lockTable
	// reached is the index of the last command that was begun: no read can have seen a later one.
	reached atomic.Uint64
	// Buffers that each write uses in turn.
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

func success(size int) wire.Writer {
	w := make(wire.Writer, 0, size+1)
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

func txnSuccess(index uint64, result kv.TxnResult) []byte {
	size := 32
	for _, op := range result.Results {
		size += len(op.Key) + len(op.Value) + len(op.Version) + 8
	}
	w := success(size)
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
