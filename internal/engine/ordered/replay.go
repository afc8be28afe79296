package ordered

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// The table forgets its oldest results past either bound. The bounds decide whether a late retry is
// applied again, so replicas would diverge if a release changed them.
const (
	maxReplays     = 100_000
	maxReplayBytes = 64 << 20
)

// Fingerprint identifies a request, to tell a retry from a new use of its idempotency key.
func (t Txn) Fingerprint() string {
	var w wire.Writer
	t.Encode(&w)
	sum := sha256.Sum256(w)
	return string(sum[:16])
}

// Replays keeps the results of the latest writes that had an idempotency key. It lives on disk
// under Prefix, as part of a replicated state machine. It holds each result under its idempotency
// key, a queue of those keys by age, and the queue's extent: its two ends and its size in bytes.
type Replays struct{ Prefix []byte }

func (t Replays) resultKey(key string) []byte { return slices.Concat(t.Prefix, []byte("k"+key)) }

func (t Replays) ageKey(n uint64) []byte {
	return binary.BigEndian.AppendUint64(slices.Concat(t.Prefix, []byte("a")), n)
}

func (t Replays) extentKey() []byte { return slices.Concat(t.Prefix, []byte("e")) }

// Recall returns the result that was remembered under a key. If that was for another request, the
// error is kv.ErrKeyReused.
func (t Replays) Recall(from pebble.Reader, key, fingerprint string) (_ kv.TxnResult, found bool, _ error) {
	stored, found, err := storage.Get(from, t.resultKey(key))
	if !found || err != nil {
		return kv.TxnResult{}, false, err
	}
	r := wire.NewReader(stored)
	first, result := r.Text(), DecodeResult(r)
	if err := r.Finish(); err != nil {
		return kv.TxnResult{}, false, err
	}
	if first != fingerprint {
		reused := kv.ErrKeyReused.Refuse("idempotency key %q was first used for a different request", key)
		return kv.TxnResult{}, false, reused
	}
	return result, true, nil
}

// Remember adds a result, in the indexed batch that holds its write.
func (t Replays) Remember(b *pebble.Batch, key, fingerprint string, result kv.TxnResult) error {
	stored, found, err := storage.Get(b, t.extentKey())
	if err != nil {
		return err
	}
	var oldest, next, size uint64
	if found {
		r := wire.NewReader(stored)
		oldest, next, size = r.Uint(), r.Uint(), r.Uint()
		if err := r.Finish(); err != nil {
			return err
		}
	}
	var record, age, extent wire.Writer
	record.Text(fingerprint)
	EncodeResult(&record, result)
	size += uint64(len(record))
	for ; oldest < next && (next-oldest >= maxReplays || size > maxReplayBytes); oldest++ {
		freed, err := t.forget(b, oldest)
		if err != nil {
			return err
		}
		size -= freed
	}
	age.Text(key)
	age.Count(len(record))
	extent.Uint(oldest)
	extent.Uint(next + 1)
	extent.Uint(size)
	return errors.Join(
		b.Set(t.resultKey(key), record, nil),
		b.Set(t.ageKey(next), age, nil),
		b.Set(t.extentKey(), extent, nil))
}

func (t Replays) forget(b *pebble.Batch, n uint64) (freed uint64, err error) {
	stored, _, err := storage.Get(b, t.ageKey(n))
	if err != nil {
		return 0, err
	}
	r := wire.NewReader(stored)
	key, freed := r.Text(), r.Uint()
	return freed, errors.Join(r.Finish(), b.Delete(t.resultKey(key), nil), b.Delete(t.ageKey(n), nil))
}
