package hlcstore

import (
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// evaluatingBytes bounds the values that a node's unapplied commands have loaded. Each byte is
	// copied several times on its way through the log.
	evaluatingBytes = 16 << 20
	// maxEvaluatedBytes is more than an evaluation loads if its command and its results are in bounds.
	maxEvaluatedBytes = 2 * consensus.MaxCommandBytes
	// maxWriteBytes bounds a write's command, which holds the old and the new value of each key. The
	// command that resolves its intents names each key once more, and must never be too large.
	maxWriteBytes = consensus.MaxCommandBytes - kv.MaxTxnOps*(kv.MaxKeyBytes+128)
)

// memory bounds what requests hold of stored values. Each stage of a request has a pool of its own,
// so a request that holds memory in one stage never waits for the same pool in the next.
type memory struct {
	gateway ordered.Admission
	// gets admits the gets of this node's clients, and leaseholderGets those that it serves for any node.
	gets, leaseholderGets *ordered.ReadGate
	evaluating            *quota.Pool
}

func newMemory(s *store) memory {
	return memory{
		gateway:         ordered.NewAdmission(s.storedSize),
		gets:            ordered.NewReadGate(s.storedSize),
		leaseholderGets: ordered.NewReadGate(s.storedSize),
		evaluating:      quota.NewPool(evaluatingBytes),
	}
}

// storedSize estimates the size of a key's value from this node's replica.
func (s *store) storedSize(key string) (size int) {
	sh := s.shards[s.shardOf(key)]
	// A replica that cannot be read yet gives no estimate, and the leaseholder still serves the request.
	_ = sh.view(func() (err error) {
		_, size, err = sh.keys.peekHead(s.db, key)
		return err
	})
	return size
}

func errEffectsTooLarge(shard int) error {
	return kv.ErrTooLarge.Refuse("a transaction is limited to %d MiB on each shard, counting the old and the new "+
		"values of its keys and the results kept for an idempotency key, and this one passes that on shard %d",
		consensus.MaxCommandBytes>>20, shard)
}

// meter is a view of the database that fails once it has returned more bytes than are allowed.
type meter struct {
	pebble.Reader
	used, allowed int
}

var errNeedsMemory = errors.New("the evaluation needs more memory than it has reserved")

func (m *meter) exceeded() bool { return m.used > m.allowed }

func (m *meter) charge(bytes int) error {
	if m.used += bytes; m.exceeded() {
		return errNeedsMemory
	}
	return nil
}

// Get implements pebble.Reader.
func (m *meter) Get(key []byte) ([]byte, io.Closer, error) {
	value, closer, err := m.Reader.Get(key)
	if err == nil && m.charge(len(value)) != nil {
		return nil, nil, errors.Join(errNeedsMemory, closer.Close())
	}
	return value, closer, err
}

// latchedBytes returns the size of all that the evaluation's keys hold.
func (e *evaluation) latchedBytes() (total int) {
	for _, key := range e.latches {
		_, size, _ := e.shard.keys.peekHead(e.shard.store.db, key) // the plan reports an unreadable key
		total += max(size, len(e.ahead[key].value))
	}
	return total
}

// loadHead returns what a latched key will hold once the commands before this one are applied. The
// values are left out unless they are asked for.
func (e *evaluation) loadHead(key string, withValues bool) (h head, err error) {
	// A key with an unapplied version has no intent, or that version would not have been written.
	v, inMemory := e.ahead[key]
	if !inMemory {
		v, inMemory = e.cachedVersion(key)
	}
	if inMemory {
		h = headOf(v, withValues)
		return h, e.db.charge(len(h.latest.value))
	}
	if withValues {
		return e.shard.keys.loadHead(&e.db, key)
	}
	h, _, err = e.shard.keys.peekHead(e.shard.store.db, key)
	return h, err
}
