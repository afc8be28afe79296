package consensus

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
)

const testBatchBytes = 1 << 10

func smallBatches(env *backend.Env) {
	inMemory(env)
	env.Options.BatchBytes = testBatchBytes
}

// commitAsOneEntry commits a hundred commands in one entry, and checks each one's result.
func (c cluster) commitAsOneEntry(g *Group) (commands []string) {
	term, _ := g.Leading()
	var answered sync.WaitGroup
	g.proposals.mu.Lock()
	for i := range 100 {
		command := fmt.Sprint(i, strings.Repeat(".", 100))
		commands = append(commands, command)
		answered.Add(1)
		g.proposals.queuedBytes += len(command)
		g.proposals.queue = append(g.proposals.queue, proposal{term, []byte(command), func(result []byte, err error) {
			defer answered.Done()
			if string(result) != command || err != nil {
				c.t.Errorf("command %d got %.10q, %v", i, result, err)
			}
		}})
	}
	g.proposals.ready.Signal()
	g.proposals.mu.Unlock()
	answered.Wait()
	return commands
}

func TestLargeEffectsAreAppliedInBoundedBatches(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: smallBatches})
	n := c.leader()
	g, largest, unanswered := on(n), 0, 0
	measure := func(b *pebble.Batch, at Position) {
		largest = max(largest, b.Len())
		g.proposals.mu.Lock()
		defer g.proposals.mu.Unlock()
		unanswered = max(unanswered, int(at.Offset)-int(g.proposals.pending[0].answered.Load()))
	}
	journalOf(n).before.Store(&measure)
	want := c.commitAsOneEntry(g)
	if largest >= testBatchBytes || unanswered*len(want[0]) > testBatchBytes {
		t.Errorf("a batch reached %d bytes, and %d results were held at once", largest, unanswered)
	}
	if got := c.agreed(0); !slices.Equal(got, want) {
		t.Errorf("got %d commands of %d", len(got), len(want))
	}
}

// The journal stops the node if a command is applied twice.
func TestCrashInTheMiddleOfAnEntryResumesIt(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: smallBatches})
	n := c.leader()
	var crashed *vfs.MemFS
	crash := func(_ *pebble.Batch, at Position) {
		if at.Offset == 50 {
			if err := on(n).cfg.DB.Flush(); err != nil {
				t.Error(err)
			}
			crashed = copyOf(n.Disk)
		}
	}
	journalOf(n).before.Store(&crash)
	want := c.commitAsOneEntry(on(n))
	n.Stop()
	n.Disk = crashed
	n.Start()
	if on(n).state.startupPartial == 0 {
		t.Fatal("the crash left no part of an entry")
	}
	if got := c.agreed(0); !slices.Equal(got, want) {
		t.Errorf("got %d commands of %d", len(got), len(want))
	}
}

func TestSnapshotHoldsWholeEntries(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: smallBatches})
	n := c.leader()
	var taken atomic.Pointer[mark]
	var opening sync.WaitGroup
	snapshot := func(_ *pebble.Batch, at Position) {
		if at.Offset == 50 {
			opening.Go(func() {
				if _, view, err := (snapshotStore{on(n).state}).Open(currentID); err == nil {
					taken.Store(&view.(*outgoing).mark)
					_ = view.Close()
				}
			})
		}
		time.Sleep(time.Millisecond)
	}
	journalOf(n).before.Store(&snapshot)
	c.commitAsOneEntry(on(n))
	opening.Wait()
	if m := taken.Load(); m == nil || m.partial.index != 0 || m.Offset != 99 {
		t.Fatalf("the snapshot is marked %+v", m)
	}
}

func TestRequestsAndCacheAreBoundedInBytes(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	g := on(c.leader())
	req := &raft.AppendEntriesRequest{PrevLogEntry: g.raft.LastIndex()}
	for range 12 {
		c.commit(0, c.Nodes, strings.Repeat("x", 1<<20))
		entry := new(raft.Log)
		c.must(g.log.GetLog(g.raft.LastIndex(), entry))
		if req.Entries = append(req.Entries, entry); entry.Data != nil {
			t.Fatal("the library was handed an entry's data")
		}
	}
	full, err := g.transport.fill(req, maxAppendBytes)
	if size := len(encodeAppend(nil, req)); err != nil || !full || size < maxAppendBytes ||
		size > maxAppendBytes+1<<20 {
		t.Errorf("a request has %d bytes (full: %v, %v)", size, full, err)
	}
	g.log.mu.RLock()
	defer g.log.mu.RUnlock()
	if g.log.recentBytes > nodeCachedBytes/3 {
		t.Errorf("the cache has %d bytes", g.log.recentBytes)
	}
}
