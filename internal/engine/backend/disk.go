package backend

import (
	"context"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// spaceRetry is the pause before a write that met a full disk is tried again.
const spaceRetry = 50 * time.Millisecond

// DiskMonitor knows which operations on a node's disk are under way, and so whether the disk has hung
// or is full. All parts of a backend share one. The zero value is ready for use.
type DiskMonitor struct {
	// mu guards the fields. It is never held across I/O.
	mu sync.Mutex
	// began holds the start time of each operation that is under way, by its serial number.
	began  map[uint64]time.Time
	serial uint64
	// waitingForSpace counts the writes that met a full disk and have not succeeded since.
	waitingForSpace int
}

// Watch runs a disk operation, and lets DiskFault notice if it hangs.
func (env *Env) Watch(operation func() error) error {
	m := env.Disk
	m.mu.Lock()
	if m.began == nil {
		m.began = map[uint64]time.Time{}
	}
	m.serial++
	serial := m.serial
	m.began[serial] = time.Now()
	m.mu.Unlock()
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.began, serial)
	}()
	return operation()
}

// WriteWhenSpace is Watch for a write that is safe to repeat. It repeats the write for as long as
// the disk is full and ctx lasts.
func (env *Env) WriteWhenSpace(ctx context.Context, write func() error) error {
	err := env.Watch(write)
	if !isDiskFull(err) {
		return err
	}
	if env.Disk.addWaiting(1) == 1 {
		env.Log.Error("the disk is full, and writes wait for space", "cause", err)
	}
	defer env.Disk.addWaiting(-1)
	for isDiskFull(err) && wait.Sleep(ctx, spaceRetry) {
		err = env.Watch(write)
	}
	return err
}

func (m *DiskMonitor) addWaiting(writes int) (total int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.waitingForSpace += writes
	return m.waitingForSpace
}

// isDiskFull compares text, because bbolt does not wrap all of its errors.
func isDiskFull(err error) bool {
	return err != nil &&
		(strings.Contains(err.Error(), syscall.ENOSPC.Error()) || strings.Contains(err.Error(), syscall.EDQUOT.Error()))
}

// DiskFault returns a refusal while a write waits for space, or while an operation has been under
// way for longer than Options.DiskTimeout. It never touches the disk, so it never blocks.
func (env *Env) DiskFault() error {
	m := env.Disk
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.waitingForSpace > 0 {
		return kv.ErrNoSpace.Refuse("the disk of node %s is full", env.ID)
	}
	for _, began := range m.began {
		if time.Since(began) > env.Options.DiskTimeout {
			return kv.ErrUnavailable.Refuse("the disk of node %s hangs: an operation has been waiting for more than %v",
				env.ID, env.Options.DiskTimeout)
		}
	}
	return nil
}
