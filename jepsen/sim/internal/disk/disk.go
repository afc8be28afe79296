// Package disk is the disk of a simulated machine: Pebble's in-memory file system, whose syncs take
// time, and which can be slow, hang, fill up and lose power.
package disk

import (
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"time"
	"unicode"

	"github.com/ordo-kv/ordo/jepsen/internal/host"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// capacity is the size that a disk reports. It never fills by itself.
const capacity = 1 << 40

// Disk outlives the processes that use it.
type Disk struct {
	syncTime time.Duration

	mu    sync.Mutex
	files *vfs.MemFS
	fault host.DiskFault
	// changed is closed and replaced when fault is.
	changed chan struct{}
	// affected counts the operations that a fault has slowed, held or failed.
	affected int64
	// syncs counts the syncs of each kind of file, which is its name without digits.
	syncs   map[string]int
	watcher func(host.Sync)
}

// New returns an empty disk, on which a sync takes syncTime.
func New(syncTime time.Duration) *Disk {
	return &Disk{
		syncTime: syncTime, files: vfs.NewCrashableMem(), changed: make(chan struct{}), syncs: map[string]int{},
	}
}

// Mount returns the file system for a new process. The processes before it must never run again.
func (d *Disk) Mount() vfs.FS {
	d.mu.Lock()
	defer d.mu.Unlock()
	return mount{FS: d.files, disk: d}
}

// SetFault changes the disk's condition.
func (d *Disk) SetFault(fault host.DiskFault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fault = fault
	close(d.changed)
	d.changed = make(chan struct{})
}

// Affected returns how many operations faults have slowed, held or failed so far.
func (d *Disk) Affected() int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.affected
}

// LosePower keeps what was synced, and each block and directory entry that was not with the given
// chance in a hundred. A chance between 0 and 100 therefore tears writes.
func (d *Disk) LosePower(keepPercent int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	random := rand.New(rand.NewPCG(rand.Uint64(), 0))
	d.files = d.files.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: keepPercent, RNG: random})
}

// Wipe empties the disk.
func (d *Disk) Wipe() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.files = vfs.NewCrashableMem()
}

// Bytes returns the size of the files under a path.
func (d *Disk) Bytes(path string) int64 { return size(d.Mount(), path) }

func size(files vfs.FS, path string) (total int64) {
	info, err := files.Stat(path)
	if err != nil {
		return 0
	}
	if !info.IsDir() {
		return info.Size()
	}
	names, _ := files.List(path)
	for _, name := range names {
		total += size(files, files.PathJoin(path, name))
	}
	return total
}

// condition returns the present fault, and counts the operation as affected if it is.
func (d *Disk) condition(affects func(host.DiskFault) bool) (host.DiskFault, <-chan struct{}) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if affects(d.fault) {
		d.affected++
	}
	return d.fault, d.changed
}

// allocate fails while the disk is full.
func (d *Disk) allocate() error {
	if fault, _ := d.condition(func(f host.DiskFault) bool { return f.Full }); fault.Full {
		return syscall.ENOSPC
	}
	return nil
}

// WatchSyncs has watcher called as each sync begins. A nil watcher ends that.
func (d *Disk) WatchSyncs(watcher func(host.Sync)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.watcher = watcher
}

func (d *Disk) announceSync(name string) {
	kind := strings.Join(strings.FieldsFunc(name, unicode.IsDigit), "")
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.watcher != nil {
		d.watcher(host.Sync{File: name, Earlier: d.syncs[kind]})
	}
	d.syncs[kind]++
}

// awaitSync takes the time of a sync. The data becomes durable only afterwards, so a power loss
// during the wait loses it.
func (d *Disk) awaitSync() {
	for {
		fault, changed := d.condition(func(f host.DiskFault) bool { return f.Hung || f.Slow > 0 })
		if !fault.Hung {
			time.Sleep(d.syncTime + fault.Slow)
			return
		}
		<-changed
	}
}
