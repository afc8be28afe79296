package consensus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// fuse cuts a node's power in the middle of a chosen write to its state: in a flush, in a
// compaction, or while a snapshot is received or ingested.
type fuse struct {
	writesLeft atomic.Int64
	blow       atomic.Pointer[func()]
}

func (f *fuse) MaybeError(op errorfs.Op) error {
	if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && f.writesLeft.Add(-1) == 0 {
		(*f.blow.Load())()
	}
	return nil
}

func (*fuse) String() string { return "fuse" }

// arm returns a channel that yields what is left on the disk.
func (f *fuse) arm(n *node, writes int, seed uint64) <-chan *vfs.MemFS {
	left, h, disk := make(chan *vfs.MemFS, 1), n.Store().(*host), n.Disk
	blow := func() {
		for _, g := range h.groups {
			g.fail(errors.New("power loss"))
		}
		left <- disk.CrashClone(vfs.CrashCloneCfg{
			UnsyncedDataPercent: int(seed % 3 * 35), RNG: rand.New(rand.NewPCG(seed, 0)),
		})
	}
	f.blow.Store(&blow)
	f.writesLeft.Store(int64(writes))
	return left
}

// load commits numbered commands until it is stopped, and then returns those that were acknowledged.
func (c cluster) load() (stop func() []string) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var acknowledged []string
	var writer sync.WaitGroup
	writer.Go(func() {
		for i := 0; wait.Sleep(ctx, time.Millisecond); i++ {
			if g := on(c.Nodes[i%len(c.Nodes)]); g != nil {
				if _, err := g.Propose(ctx, fmt.Append(nil, i)); err == nil {
					acknowledged = append(acknowledged, fmt.Sprint(i))
				}
			}
		}
	})
	return func() []string {
		cancel()
		writer.Wait()
		return acknowledged
	}
}

func TestPowerLossAtRandomPoints(t *testing.T) {
	fuses := map[string]*fuse{"n1": {}, "n2": {}, "n3": {}}
	c := start(t, storetest.Config{Setup: func(env *backend.Env) {
		shortLog(env)
		env.Options.BatchBytes = 1
		env.SimulatedDisk = true // so that the log loses power too
		env.FS = errorfs.Wrap(env.FS, fuses[env.ID])
	}})
	stop := c.load()
	defer stop()
	rng := rand.New(rand.NewPCG(7, 7))
	for round := range 10 {
		victim := c.Nodes[rng.IntN(3)]
		if round%2 == 1 { // the next thing that it writes is a snapshot
			reached := on(victim).raft.LastIndex()
			victim.Stop()
			c.outrun(c.Others(victim), reached+4)
			victim.Start()
		}
		select {
		case left := <-fuses[victim.ID].arm(victim, 1+rng.IntN(30), rng.Uint64()):
			victim.Stop()
			victim.Disk = left
		case <-time.After(storetest.Patience):
			t.Fatalf("%s wrote nothing (stopped by %v)", victim.ID, victim.Stopped())
		}
		victim.Start()
		c.WaitReady()
	}
	acknowledged, got := stop(), c.agreed(0)
	got = slices.DeleteFunc(got, func(command string) bool { return !slices.Contains(acknowledged, command) })
	if len(acknowledged) == 0 || !slices.Equal(got, acknowledged) {
		t.Fatalf("of %d acknowledged commands, %d are there", len(acknowledged), len(got))
	}
}

// fillable is a log file on a disk that can fill up.
type fillable struct {
	boltStore
	full *atomic.Bool
}

func (f fillable) StoreLogs(entries []*raft.Log) error {
	if f.full.Load() {
		return &os.PathError{Op: "write", Path: "log", Err: syscall.ENOSPC}
	}
	return f.boltStore.StoreLogs(entries)
}

// fillableWAL is the WAL's file on such a disk, which needs space even to overwrite.
type fillableWAL struct {
	vfs.File
	full *atomic.Bool
}

func (f fillableWAL) WriteAt(data []byte, at int64) (int, error) {
	if f.full.Load() {
		return 0, syscall.ENOSPC
	}
	return f.File.WriteAt(data, at)
}

func fill(full *atomic.Bool, nodes ...*node) {
	full.Store(true)
	for _, n := range nodes {
		log := on(n).log
		log.writing.Lock()
		log.mu.Lock()
		log.file.bolt = fillable{log.file.bolt, full}
		log.mu.Unlock()
		log.writing.Unlock()
		wal := on(n).cfg.WAL
		wal.writing.Lock()
		wal.file = fillableWAL{wal.file, full}
		wal.writing.Unlock()
	}
}

// The followers have the entry, but the library would count the leader's copy towards a majority.
func TestLeaderWithAFullDiskAcknowledgesNothing(t *testing.T) {
	for _, nodes := range []int{1, 3} {
		t.Run(fmt.Sprint(nodes, " nodes"), func(t *testing.T) {
			c := start(t, storetest.Config{Nodes: nodes, Setup: func(env *backend.Env) {
				env.Options.ElectionTimeout = 5 * time.Second
			}})
			leader := c.leader()
			var full atomic.Bool
			fill(&full, leader)
			if _, err := on(leader).Propose(brief(t), []byte("first")); err == nil || kv.IsNotApplied(err) {
				t.Fatalf("got %v, want an unknown outcome", err)
			}
			c.until("the disk is known to be full", func() bool { return on(leader).CheckSpace() != nil })
			if _, err := on(leader).Propose(t.Context(), []byte("refused")); !errors.Is(err, kv.ErrNoSpace) ||
				!kv.IsNotApplied(err) {
				t.Fatalf("got %v, want a refusal for lack of space", err)
			}
			full.Store(false)
			c.commit(0, c.Nodes, "last")
			if got := c.agreed(0); !slices.Equal(got, []string{"first", "last"}) || leader.Stopped() != nil {
				t.Fatalf("got %v, stopped by %v", got, leader.Stopped())
			}
		})
	}
}

func TestFollowersWithFullDisksAcknowledgeNothing(t *testing.T) {
	c := start(t, storetest.Config{})
	leader := c.leader()
	var full atomic.Bool
	fill(&full, c.Others(leader)...)
	if _, err := on(leader).Propose(brief(t), []byte("first")); err == nil {
		t.Fatal("a write that only the leader has was acknowledged")
	}
	full.Store(false)
	c.commit(0, c.Nodes, "last")
	c.agreed(0)
}

// nearlyFull is a disk that reports no free space, though writes still succeed.
type nearlyFull struct {
	vfs.FS
	full func() bool
}

func (d nearlyFull) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if d.full() {
		return vfs.DiskUsage{}, nil
	}
	return vfs.DiskUsage{AvailBytes: 1 << 40}, nil
}

func TestLeaderShortOfSpaceHandsOver(t *testing.T) {
	var short atomic.Pointer[string]
	short.Store(new(""))
	c := start(t, storetest.Config{Setup: func(env *backend.Env) {
		env.FS = nearlyFull{env.FS, func() bool { return *short.Load() == env.ID }}
	}})
	leader := c.leader()
	short.Store(&leader.ID)
	c.commit(0, c.Others(leader), "taken by another node")
	c.agreed(0)
}

func TestStateOnAFullDiskWaitsAndKeepsTheLog(t *testing.T) {
	var full atomic.Bool
	c := start(t, storetest.Config{Nodes: 1, Setup: func(env *backend.Env) {
		shortLog(env)
		env.FS = errorfs.Wrap(env.FS, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if full.Load() && (op.Kind == errorfs.OpCreate || op.Kind == errorfs.OpFileWrite) {
				return syscall.ENOSPC
			}
			return nil
		}))
	}})
	n := c.Nodes[0]
	full.Store(true)
	defer full.Store(false)
	flushed := on(n).Applied().Index
	c.until("writes are refused", func() bool {
		_, err := on(n).Propose(t.Context(), []byte("x"))
		return errors.Is(err, kv.ErrNoSpace) && kv.IsNotApplied(err)
	})
	time.Sleep(3 * upkeepInterval)
	if first, _, _ := on(n).log.extent(); first > flushed+1 {
		t.Fatalf("the log was cut to %d, with at most %d flushed", first, flushed)
	}
	full.Store(false)
	c.outrun(c.Nodes, flushed+5)
	if n.Stopped() != nil {
		t.Fatal(n.Stopped())
	}
}

func TestDamagedLogIsRefusedOrHarmless(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	n := c.Nodes[0]
	for i := range 60 {
		c.commit(0, c.Nodes, fmt.Sprint("command ", i, strings.Repeat(".", 200)))
	}
	n.Stop()
	path := filepath.Join(n.Dir, "a.log")
	whole, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	whole = whole[:(len(bytes.TrimRight(whole, "\x00"))/pageBytes+1)*pageBytes]
	replace := func(data []byte) {
		// As a new file, because bbolt keeps its lock on one that made it panic.
		if err := errors.Join(os.Remove(path), os.WriteFile(path, data, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	reopen := func(data []byte) (*logFile, error) {
		replace(data)
		f, err := openLogFile(path)
		if err == nil {
			err = f.close()
		}
		return f, err
	}
	want, err := reopen(whole)
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(3, 3))
	for range 200 {
		damaged := bytes.Clone(whole)
		// A page's first bytes say how to read the rest.
		at := rng.IntN(len(whole)/pageBytes)*pageBytes + rng.IntN([]int{16, 128, pageBytes}[rng.IntN(3)])
		damaged[at] ^= 1 << rng.IntN(8)
		if got, err := reopen(damaged); err != nil && !strings.Contains(err.Error(), path) {
			t.Fatalf("byte %d: the error does not name the file: %v", at, err)
		} else if err == nil && (got.last != want.last || got.ballot.term != want.ballot.term) {
			// A lost beginning looks like a compaction here, and is judged against the state.
			t.Fatalf("byte %d of page %d: opened as %+v, want %+v", at%pageBytes, at/pageBytes, got, want)
		}
	}
	for name, data := range map[string][]byte{
		"empty": nil, "cut short": whole[:3*pageBytes],
		"altered": bytes.ReplaceAll(whole, []byte("command 7"), []byte("command 8")),
	} {
		replace(data)
		if err := n.TryStart(); err == nil || !strings.Contains(err.Error(), "a.log is corrupt") {
			t.Fatalf("%s: got %v", name, err)
		}
	}
	if err := errors.Join(os.Remove(path), n.TryStart()); err == nil ||
		!strings.Contains(err.Error(), "a.log is empty") {
		t.Fatalf("with no log: got %v", err)
	}
}

func TestStateOlderThanTheLogIsRefused(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: shortLog})
	n := c.Nodes[0]
	c.outrun(c.Nodes, 3)
	n.Stop()
	n.Disk = vfs.NewCrashableMem()
	if err := n.TryStart(); err == nil || !strings.Contains(err.Error(), "the state ends at entry 0") {
		t.Fatalf("got %v", err)
	}
}

func TestDamageFoundWhileRunningStopsTheNode(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Spares: 1})
	n, spare := c.Nodes[0], c.Nodes[1]
	c.commit(0, c.Nodes, "precious")
	n.Restart() // the entry is no longer in memory
	c.leader()
	file, err := os.OpenFile(filepath.Join(n.Dir, "a.log"), os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	for page, at := make([]byte, pageBytes), int64(0); err == nil && at < 64*pageBytes; at += pageBytes {
		if _, err = file.ReadAt(page, at); bytes.Contains(page, []byte("precious")) {
			_, err = file.WriteAt(bytes.ReplaceAll(page, []byte("precious"), []byte("worthles")), at)
		}
	}
	if err := file.Close(); err != nil {
		t.Fatal(err)
	}
	spare.Start()
	if on(n).AddMember(t.Context(), spare.ID, c.Link(n, spare).Addr()) == nil {
		t.Fatal("a member was filled from a damaged log")
	}
	c.until("the node stops", func() bool { return n.Stopped() != nil })
	if _, err := commands(on(n)); err == nil || !strings.Contains(n.Stopped().Error(), "fails its checksum") {
		t.Fatalf("a read gave %v after %v", err, n.Stopped())
	}
}
