package hlcstore

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	finishTimeout = 5 * time.Second
	// maxFinishing bounds the clean-ups in the background. Those past it are left to the sweep.
	maxFinishing  = 1024
	sweepInterval = time.Second
	// One sweep looks at this many records at most, and at this many bytes of them.
	maxSwept      = 1024
	maxSweptBytes = 4 << 20
)

// txnSet holds the ids of the transactions that this node is coordinating or cleaning up. Other nodes
// leave those alone. It affects only liveness: aborting a running transaction is safe (invariant 5).
type txnSet struct {
	mu  sync.Mutex
	ids map[string]bool
}

func (s *txnSet) add(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ids == nil {
		s.ids = map[string]bool{}
	}
	s.ids[id] = true
}

func (s *txnSet) remove(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.ids, id)
}

func (s *txnSet) has(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ids[id]
}

func (s *store) byShard(keys []string) map[int][]string {
	grouped := map[int][]string{}
	for _, key := range keys {
		shard := s.shardOf(key)
		grouped[shard] = append(grouped[shard], key)
	}
	return grouped
}

// finishLater cleans up after an attempt, off the client's path.
func (s *store) finishLater(txn txnRef, locked []string) {
	if len(locked) == 0 || buggifyNoCleanUp.Fires() || !s.finishing.TryAcquire(1) {
		s.coordinating.remove(txn.id)
		return
	}
	go func() {
		defer s.finishing.Release(1)
		defer s.coordinating.remove(txn.id)
		s.finish(s.ctx, txn, locked)
	}()
}

// finish aborts a transaction unless it has committed, resolves its intents and removes its record.
// Any node may run it at any time. If it fails while the record exists, sweepRecords runs it again. An abort
// removes the record first, so intents that are left after one fall to shard.settleIntent.
func (s *store) finish(ctx context.Context, txn txnRef, locked []string) {
	ctx, cancel := context.WithTimeout(ctx, finishTimeout)
	defer cancel()
	home := int(txn.home)
	status, err := s.calls.decide.leaseholder(ctx, home, decideRequest{txnID: txn.id, ask: askAbort})
	if err == nil {
		errs := make([]error, len(s.shards))
		var resolving sync.WaitGroup
		for shard, keys := range s.byShard(locked) {
			if shard != home { // the decision resolved the home shard's intents
				resolving.Go(func() {
					req := resolveRequest{txnID: txn.id, keys: keys, committed: status.committed}
					_, errs[shard] = s.calls.resolve.leaseholder(ctx, shard, req)
				})
			}
		}
		resolving.Wait()
		err = errors.Join(errs...)
	}
	// Invariant 7: the record goes only when every shard has confirmed that no intent is left.
	if err == nil && !status.committed.IsZero() {
		_, err = s.calls.decide.leaseholder(ctx, home, decideRequest{txnID: txn.id, ask: askForget})
	}
	if err != nil {
		s.env.Log.Debug("cannot clean up after a transaction", "cause", err)
	}
}

// sweepRecords finishes each transaction whose record it finds in two sweeps in a row, unless the
// coordinator says that it still works on the transaction.
func (s *shard) sweepRecords(ctx context.Context) {
	previous := map[string]bool{}
	for wait.Sleep(ctx, sweepInterval) {
		if _, err := s.underLease(); err != nil {
			continue
		}
		records, err := s.records()
		if err != nil {
			continue
		}
		current := map[string]bool{}
		var finishing sync.WaitGroup
		for _, r := range records {
			if current[r.txn.id] = true; previous[r.txn.id] {
				finishing.Go(func() {
					if !s.store.coordinatorAlive(ctx, r.txn) {
						rareSweptRecord.Taken()
						s.store.finish(ctx, r.txn, r.locked)
					}
				})
			}
		}
		finishing.Wait()
		previous = current
	}
}

func (s *shard) records() (records []txnRecord, err error) {
	space, size := s.keys.key(recordSpace, ""), 0
	err = s.view(func() error {
		return storage.Each(s.store.db, space, storage.PrefixEnd(space), func(_, stored []byte) (bool, error) {
			var r txnRecord
			err := decode(bytes.Clone(stored), &r)
			records, size = append(records, r), size+len(stored)
			return len(records) < maxSwept && size < maxSweptBytes, err
		})
	})
	return records, err
}
