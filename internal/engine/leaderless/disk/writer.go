package disk

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// write is the writer goroutine. It ends when the store is closed, or when a batch fails.
func (s *Store) write(ctx context.Context) {
	var jobs []Job
	for healthy := true; healthy; {
		if len(jobs) == 0 {
			jobs = s.jobs.Take(ctx, jobs, batchBytes)
		}
		if len(jobs) == 0 {
			break
		}
		var ran int
		ran, healthy = s.runBatch(jobs)
		jobs = slices.Delete(jobs, 0, ran)
	}
	close(s.stopped)
	for _, job := range append(jobs, s.jobs.Close()...) {
		job.Done(s.refusal())
	}
}

// runBatch runs the first jobs, until they have filled a batch, and syncs their writes.
func (s *Store) runBatch(jobs []Job) (ran int, healthy bool) {
	b := &Batch{db: s.db, writes: make(map[string][]byte, 4*len(jobs)), synced: make(chan struct{})}
	results := make([]error, 0, len(jobs))
	for len(results) < len(jobs) && !b.Full() {
		results = append(results, jobs[len(results)].Run(b))
	}
	err := s.sync(b)
	if err != nil {
		s.env.Stop(fmt.Errorf("storage failed: %w", err))
	}
	for i, result := range results {
		if err != nil {
			result = kv.ErrInternal.InDoubt("storage failed: %v", err)
		}
		jobs[i].Done(result)
	}
	return len(results), err == nil
}

// sync commits a batch. It publishes the batch before Pebble can show its writes, so a reader that saw
// one finds the batch in syncing, or else the sync is over. A batch that failed stays published, so
// that no reader returns its writes.
func (s *Store) sync(b *Batch) error {
	started := time.Now()
	if len(b.writes) > 0 {
		b.Set(batchNumberKey, binary.AppendUvarint(nil, s.batches.Load()+1))
	}
	s.syncing.Store(b)
	if err := b.commit(); err != nil {
		return err
	}
	for _, f := range b.after {
		f()
	}
	s.syncing.Store(nil)
	close(b.synced)
	if len(b.writes) > 0 {
		s.batches.Add(1)
		s.latency.Observe(time.Since(started).Seconds())
	}
	return nil
}
