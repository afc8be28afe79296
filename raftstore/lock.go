package raftstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Lapsed locks are cleared in the background only to free their memory: a request for one clears
// it at once.
const (
	sweepInterval = time.Second
	sweptAtOnce   = 1024
)

func (s *store) Acquire(ctx context.Context, name string, ttl time.Duration) (kv.Lock, error) {
	return s.lock(ctx, lockRequest{action: acquireLock, name: name, ttl: ttl})
}

func (s *store) Renew(ctx context.Context, name string, token uint64, ttl time.Duration) (kv.Lock, error) {
	return s.lock(ctx, lockRequest{action: renewLock, name: name, token: token, ttl: ttl})
}

func (s *store) Release(ctx context.Context, name string, token uint64) error {
	_, err := s.lock(ctx, lockRequest{action: releaseLock, name: name, token: token})
	return err
}

func (s *store) lock(ctx context.Context, q lockRequest) (kv.Lock, error) {
	if q.action != releaseLock && q.ttl <= 0 {
		return kv.Lock{}, kv.ErrInvalid.Refuse("a lock's time to live must be above zero, not %v", q.ttl)
	}
	reply, err := s.onLeader(ctx, lockCall, q.encode())
	if err != nil {
		return kv.Lock{}, err
	}
	r, err := openResult(reply)
	if err != nil {
		return kv.Lock{}, err
	}
	lock := kv.Lock{Name: q.name, Token: r.Uint(), TTL: q.ttl}
	return lock, r.Finish()
}

func (s *store) serveLock(ctx context.Context, req []byte) ([]byte, error) {
	r := wire.NewReader(req)
	r.Byte()
	q, err := decodeLockRequest(r)
	if err != nil {
		return nil, err
	}
	q.lapsed = s.machine.locks.lapsedGrant(q.name)
	return s.group.Propose(ctx, q.encode())
}

func (s *store) expireLocks() {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
		if _, leading := s.group.Leading(); leading {
			for _, q := range s.machine.locks.expiries(sweptAtOnce) {
				s.group.Submit(q.encode(), func([]byte, error) {}) // the next sweep makes up for a failure
			}
		}
	}
}
