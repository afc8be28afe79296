// Package disk is a node's database behind one writer, which runs the jobs that are waiting in
// order and syncs them together.
//
// Pebble shows a write to readers before its sync returns. Here a reader that may have seen such a
// write waits for that sync, so nothing is served that a power cut could take back.
package disk

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

const (
	queueBytes = 32 << 20
	batchBytes = 4 << 20
)

// formatKey sorts before every key of a caller, which must not start with a zero byte.
var formatKey = []byte("\x00format")

// Job is one step of the writer.
type Job struct {
	// Size is about how many bytes the job holds.
	Size int
	// Run must not block, and must write nothing if it returns an error.
	Run func(*Batch) error
	// Done, which must not block, gets Run's result once the batch is on disk.
	Done func(error)
}

// Store is an open database.
type Store struct {
	env   backend.Env
	db    *pebble.DB
	space *storage.Space
	jobs  *Queue[Job]
	// syncing is the batch whose writes Pebble may show although they are not yet on disk, or nil.
	syncing atomic.Pointer[Batch]
	// batches is the number of the last batch that was synced, and opened what it was at the start.
	batches atomic.Uint64
	opened  uint64
	latency prometheus.Histogram
	stop    context.CancelFunc
	// stopped is closed when the writer has run its last job.
	stopped chan struct{}
	marking sync.WaitGroup

	// mu guards closed. Readers hold it while they use db, so that Close waits for them.
	mu     sync.RWMutex
	closed bool
}

// Open opens or creates the node's database, and refuses one that is in a later format.
func Open(env backend.Env, format byte) (*Store, error) {
	db, err := storage.Open(env, storage.Logged)
	if err != nil {
		return nil, err
	}
	stored, found, err := storage.Get(db, formatKey)
	switch {
	case err != nil:
	case !found:
		err = db.Set(formatKey, []byte{format}, pebble.Sync)
	case len(stored) != 1 || stored[0] > format:
		err = fmt.Errorf("the data in %s is in format %d, and this release reads up to [%d]",
			env.Dir, stored, format)
	}
	var batches uint64
	if err == nil {
		batches, err = checkWatermark(env, db)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Store{
		env: env, db: db, space: storage.NewSpace(env), jobs: NewQueue[Job](queueBytes),
		opened: batches, stop: stop, stopped: make(chan struct{}),
		latency: promauto.With(env.Metrics).NewHistogram(prometheus.HistogramOpts{
			Name: "ordo_replica_sync_seconds", Help: "Time to write and sync one batch.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 2, 16),
		}),
	}
	s.batches.Store(batches)
	go s.write(ctx)
	s.marking.Go(s.raiseWatermark)
	return s, nil
}

// Syncs counts the batches that have been synced since the store was opened.
func (s *Store) Syncs() int64 { return int64(s.batches.Load() - s.opened) }

// Writable returns the reason why a job would be refused now, or nil.
func (s *Store) Writable() error {
	if s.jobs.Full() {
		return s.refusal()
	}
	return s.space.Check()
}

func (s *Store) refusal() error {
	select {
	case <-s.stopped:
		return kv.ErrUnavailable.Refuse("node %s is stopping", s.env.ID)
	default:
		return kv.ErrOverloaded.Refuse("node %s has too many writes waiting for its disk", s.env.ID)
	}
}

// Submit queues a job. Its Done is called exactly once, at once if the job is refused.
func (s *Store) Submit(job Job) {
	if err := s.space.Check(); err != nil {
		job.Done(err)
	} else if !s.jobs.Push(job, job.Size) {
		job.Done(s.refusal())
	}
}

// Do runs a job and waits for it. After a time-out run may still be called, so the caller may look
// at what run sets only if the error is nil.
func (s *Store) Do(ctx context.Context, size int, run func(*Batch) error) error {
	if ctx.Err() != nil {
		return kv.ErrTimeout.Refuse("no time was left to write")
	}
	done := make(chan error, 1)
	s.Submit(Job{Size: size, Run: run, Done: func(err error) { done <- err }})
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return kv.ErrTimeout.InDoubt("the disk of node %s did not sync in time", s.env.ID)
	}
}

func (s *Store) await(ctx context.Context, b *Batch) error {
	select {
	case <-b.synced:
		return nil
	case <-s.stopped:
		return s.refusal()
	case <-ctx.Done():
		return kv.ErrTimeout.Refuse("the disk of node %s did not sync in time", s.env.ID)
	}
}

// Get returns a key's value on disk, or nil. The caller must not change it.
func (s *Store) Get(ctx context.Context, key []byte) ([]byte, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed {
		return nil, s.refusal()
	}
	value, _, err := storage.Get(s.db, key)
	if b := s.syncing.Load(); b != nil && err == nil {
		if latest, written := b.writes[string(key)]; written {
			// Readers that wait share the batch's value, rather than each hold a copy.
			value, err = latest, s.await(ctx, b)
		}
	}
	if err != nil {
		return nil, err
	}
	return value, nil
}

// View calls read with a snapshot, all of which is on disk. It must not call the store.
func (s *Store) View(ctx context.Context, read func(pebble.Reader) error) (err error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.closed {
		return s.refusal()
	}
	snapshot := s.db.NewSnapshot()
	defer func() {
		if closeErr := snapshot.Close(); err == nil {
			err = closeErr
		}
	}()
	if b := s.syncing.Load(); b != nil {
		if err := s.await(ctx, b); err != nil {
			return err
		}
	}
	return read(snapshot)
}

// Close finishes the batch that is under way and refuses the other jobs.
func (s *Store) Close() error {
	s.stop()
	<-s.stopped
	s.marking.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	return s.db.Close()
}
