package storage

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// reserveBytes is left free for the writes that are under way, and for flushes.
	reserveBytes  = 16 << 20
	spaceInterval = 50 * time.Millisecond
)

// Space refuses writes that the disk cannot take, while they can still be refused cleanly.
type Space struct {
	env     backend.Env
	started time.Time
	// due is when the free space is next measured, as a time since started.
	due        atomic.Int64
	nearlyFull atomic.Bool
}

// NewSpace watches the disk that holds the backend's directory.
func NewSpace(env backend.Env) *Space { return &Space{env: env, started: time.Now()} }

// Check returns kv.ErrNoSpace while the disk is full or nearly so, and kv.ErrUnavailable while it
// hangs. It is cheap enough for every write.
func (s *Space) Check() error {
	if err := s.env.DiskFault(); err != nil {
		return err
	}
	// One caller at a time measures, because on a hung disk the measurement may hang too.
	if due := s.due.Load(); int64(time.Since(s.started)) >= due && s.due.CompareAndSwap(due, math.MaxInt64) {
		_ = s.env.Watch(s.measure) // a disk that cannot be measured is taken to have room
		s.due.Store(int64(time.Since(s.started) + spaceInterval))
	}
	if s.nearlyFull.Load() {
		return kv.ErrNoSpace.Refuse("node %s has less than %d MiB of disk left", s.env.ID, reserveBytes>>20)
	}
	return nil
}

func (s *Space) measure() error {
	usage, err := s.env.FS.GetDiskUsage(s.env.Dir)
	s.nearlyFull.Store(err == nil && usage.AvailBytes < reserveBytes)
	return err
}
