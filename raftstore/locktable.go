package raftstore

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// maxLocks may be held at once. Replicas must agree on it.
const maxLocks = 100_000

// What a lock command does. The numbers are in Raft logs, so the list only grows.
const (
	acquireLock byte = iota + 1
	renewLock
	releaseLock
	expireLock
)

type lockRequest struct {
	action byte
	name   string
	token  uint64
	ttl    time.Duration
	// lapsed is the log position of a grant that has expired by the leader's timer, or zero. Replicas
	// consult no timer: they free the lock if that grant is still its latest.
	lapsed position
}

func (q lockRequest) encode() []byte {
	w := wire.Writer{lockCommand, q.action}
	w.Text(q.name)
	w.Uint(q.token)
	w.Int(int64(q.ttl))
	putPosition(&w, q.lapsed)
	return w
}

// decodeLockRequest takes what follows the command's first byte.
func decodeLockRequest(r *wire.Reader) (lockRequest, error) {
	q := lockRequest{r.Byte(), r.Text(), r.Uint(), time.Duration(r.Int()), takePosition(r)}
	return q, r.Finish()
}

// grant is a lock's latest acquisition or renewal.
type grant struct {
	token uint64
	ttl   time.Duration
	at    position
	// since is when this process learned of the grant, on the monotonic clock. That is after the holder
	// asked for it, so the lock never expires here before it does for the holder.
	since time.Time
}

func (g grant) lapsed() bool { return time.Since(g.since) >= g.ttl }

// lockTable is the locks in the state, and a copy of them in memory.
type lockTable struct {
	// mu guards grants, which the machine changes while requests look for lapsed ones.
	mu        sync.Mutex
	grants    map[string]grant
	lastToken uint64
}

func readLastToken(from pebble.Reader) (uint64, error) {
	record, found, err := storage.Get(from, []byte(tokenKey))
	if !found || err != nil {
		return 0, err
	}
	r := wire.NewReader(record)
	token := r.Uint()
	return token, r.Finish()
}

func (t *lockTable) load(db *pebble.DB) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.lastToken, err = readLastToken(db); err != nil {
		return err
	}
	t.grants = map[string]grant{}
	space := []byte(lockSpace)
	return storage.Each(db, space, storage.PrefixEnd(space), func(key, record []byte) (bool, error) {
		r := wire.NewReader(record)
		name := string(key[len(lockSpace):])
		t.grants[name] = grant{r.Uint(), time.Duration(r.Int()), takePosition(r), time.Now()}
		return true, r.Finish()
	})
}

// lapsedGrant returns the position of a lock's grant if its time has run out, or else zero.
func (t *lockTable) lapsedGrant(name string) position {
	t.mu.Lock()
	defer t.mu.Unlock()
	if g := t.grants[name]; g.lapsed() {
		return g.at
	}
	return position{}
}

// expiries returns requests that clear up to limit lapsed locks.
func (t *lockTable) expiries(limit int) (requests []lockRequest) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for name, g := range t.grants {
		if len(requests) < limit && g.lapsed() {
			requests = append(requests, lockRequest{action: expireLock, name: name, lapsed: g.at})
		}
	}
	return requests
}

// apply's result holds the holder's token, if there is one.
func (t *lockTable) apply(b *pebble.Batch, at position, r *wire.Reader) ([]byte, error) {
	q, err := decodeLockRequest(r)
	if err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if current, held := t.grants[q.name]; held && current.at == q.lapsed {
		if err := t.free(b, q.name); err != nil {
			return nil, err
		}
	}
	current, held := t.grants[q.name]
	switch {
	case q.action == expireLock:
	case q.action == acquireLock && held:
		err = kv.ErrLocked.Refuse("lock %q is held", q.name)
	case q.action == acquireLock && len(t.grants) >= maxLocks:
		err = kv.ErrOverloaded.Refuse("no more than %d locks can be held at once", maxLocks)
	case q.action == acquireLock:
		q.token = t.lastToken + 1
		err = errors.Join(t.raiseToken(b, q.token), t.hold(b, at, q))
	case !held || current.token != q.token:
		err = kv.ErrNotHolder.Refuse("lock %q is not held under token %d", q.name, q.token)
	case q.action == renewLock:
		err = t.hold(b, at, q)
	case q.action == releaseLock:
		err = t.free(b, q.name)
	default:
		err = fmt.Errorf("lock action %d is unknown; was it written by a newer release?", q.action)
	}
	result := success()
	result.Uint(q.token)
	return result, err
}

func (t *lockTable) hold(b *pebble.Batch, at position, q lockRequest) error {
	t.grants[q.name] = grant{q.token, q.ttl, at, time.Now()}
	var w wire.Writer
	w.Uint(q.token)
	w.Int(int64(q.ttl))
	putPosition(&w, at)
	return b.Set([]byte(lockSpace+q.name), w, nil)
}

func (t *lockTable) free(b *pebble.Batch, name string) error {
	delete(t.grants, name)
	return b.Delete([]byte(lockSpace+name), nil)
}

// raiseToken needs no lock: only the machine uses lastToken.
func (t *lockTable) raiseToken(b *pebble.Batch, token uint64) error {
	t.lastToken = max(t.lastToken, token)
	var w wire.Writer
	w.Uint(t.lastToken)
	return b.Set([]byte(tokenKey), w, nil)
}
