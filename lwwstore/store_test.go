package lwwstore

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

func TestAFastClockHidesLaterWrites(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	c.Nodes[0].Clock.SetOffset(time.Hour)
	rt.Put(t, c.Nodes[0], kv.All, "k", "first", nil)
	rt.Put(t, c.Nodes[1], kv.All, "k", "second", nil)
	rt.Converged(t, c, "k", "first")
}

func TestTimestampsRiseWithinOneProcessOnly(t *testing.T) {
	c := rt.Start(t, Open, 1, nil)
	n := c.Nodes[0]
	rt.Put(t, n, "", "k", "z", nil)
	n.Clock.Step(-time.Hour)
	rt.Put(t, n, "", "k", "after the step", nil)
	n.Restart()
	rt.Put(t, n, "", "k", "after the restart", nil)
	rt.Converged(t, c, "k", "after the step")
}

// A client sends nanoseconds for microseconds: scylladb/scylladb#5619.
func TestAPoisonedTimestamp(t *testing.T) {
	poison := kv.PutRequest{
		Key: "k", Value: []byte("poison"), WriteOptions: kv.WriteOptions{Timestamp: time.Now().UnixNano()},
	}
	for limit, want := range map[time.Duration]string{time.Hour: "later", 0: "poison"} {
		c := rt.Start(t, Open, 1, func(o *backend.Options) { o.MaxFuture = limit })
		if _, err := c.Nodes[0].Store().Put(t.Context(), poison); limit > 0 {
			rt.Refused(t, kv.ErrFuture, err)
		}
		for _, key := range []string{"k", "other"} {
			rt.Put(t, c.Nodes[0], "", key, "later", nil)
		}
		rt.Converged(t, c, "k", want)
	}
}

func TestConcurrentPatches(t *testing.T) {
	for granularity, want := range map[string]string{"cell": `{"a":1,"b":2}`, "item": `{"a":0,"b":2}`} {
		c := rt.Start(t, Open, 3, func(o *backend.Options) { o.Granularity = granularity })
		rt.Put(t, c.Nodes[0], kv.All, "k", `{"a":0,"b":0}`, nil)
		rt.Split(t, c, c.Nodes[0])
		for i, members := range []string{`{"a":1}`, `{"b":2}`} {
			rt.Must(t, c.Nodes[i].Store().(kv.Patcher).Patch, kv.PatchRequest{
				Key: "k", Members: []byte(members), WriteOptions: kv.WriteOptions{Consistency: kv.One},
			})
		}
		rt.Heal(t, c)
		rt.Converged(t, c, "k", want)
	}
}

func TestABatchThatCannotReachOneKeySendsNone(t *testing.T) {
	c := rt.Start(t, Open, 5, nil)
	rt.Split(t, c, c.Nodes[3], c.Nodes[4])
	var batch kv.TxnRequest
	for i := range 50 {
		batch.Ops = append(batch.Ops, kv.Op{Kind: kv.OpPut, Key: fmt.Sprint(i)})
	}
	_, err := c.Nodes[0].Store().(kv.Transactor).Txn(t.Context(), batch)
	rt.Refused(t, kv.ErrUnavailable, err)
	rt.Heal(t, c)
	rt.Equal(t, "keys", len(rt.Must(t, c.Nodes[0].Store().Scan,
		kv.ScanRequest{ReadOptions: kv.ReadOptions{Consistency: kv.All}}).Items), 0)
}

func hasty(o *backend.Options) {
	o.TombstoneGrace, o.RepairInterval = 100*time.Millisecond, 50*time.Millisecond
}

// stored counts the records that a quorum holds, tombstones included.
func stored(t *testing.T, n *storetest.Node) (count int) {
	t.Helper()
	if err := n.Store().(kv.Archiver).Backup(t.Context(), func(kv.Record) error { count++; return nil }); err != nil {
		return -1 // a purge fenced off its read repair
	}
	return count
}

// eachKey deletes or writes enough keys for every node to be the first replica of some.
func eachKey(t *testing.T, n *storetest.Node, kind kv.OpKind, level kv.Consistency) {
	t.Helper()
	batch := kv.TxnRequest{WriteOptions: kv.WriteOptions{Consistency: level}}
	for i := range 30 {
		batch.Ops = append(batch.Ops, kv.Op{Kind: kind, Key: fmt.Sprint(i)})
	}
	rt.Must(t, n.Store().(kv.Transactor).Txn, batch)
}

func awaitAllPurged(t *testing.T, c *storetest.Cluster) {
	t.Helper()
	for _, n := range c.Nodes {
		rt.Until(t, "the hints are gone", func() bool { return rt.Counter(t, n, "hints_pending") == 0 })
	}
	for _, n := range c.Nodes {
		rt.Until(t, "no record is left", func() bool {
			page, _ := n.Store().Scan(t.Context(), kv.ScanRequest{ReadOptions: kv.ReadOptions{Consistency: kv.All}})
			rt.Equal(t, "deleted keys that came back", len(page.Items), 0)
			return stored(t, n) == 0
		})
	}
}

// A replica is away for longer than the grace: scylladb/scylladb#15243 and #3560.
func TestTombstonesWaitForEveryReplica(t *testing.T) {
	c := rt.Start(t, Open, 3, hasty)
	eachKey(t, c.Nodes[0], kv.OpPut, kv.All)
	c.Nodes[2].Stop()
	eachKey(t, c.Nodes[0], kv.OpDelete, kv.Quorum)
	time.Sleep(time.Second) // ten chances to purge too soon
	rt.Equal(t, "tombstones", stored(t, c.Nodes[0]), 30)
	c.Nodes[2].Start()
	rt.Heal(t, c)
	awaitAllPurged(t, c)
}

// The deleted value comes late, in a hint or a held message: scylladb/scylladb#23712.
func TestWhatArrivesAfterAPurgeCannotResurrect(t *testing.T) {
	for name, cut := range map[string]link.Cut{"hint": link.Reset, "message": link.Hold} {
		t.Run(name, func(t *testing.T) {
			c := rt.Start(t, Open, 3, hasty)
			late, victim := c.Nodes[0], c.Nodes[2]
			c.Link(late, victim).Set(link.Fault{Cut: cut}, link.Fault{})
			eachKey(t, late, kv.OpPut, kv.Quorum)
			eachKey(t, c.Nodes[1], kv.OpDelete, kv.All)
			rt.Until(t, "tombstones are purged", func() bool { return rt.Counter(t, victim, "tombstones_purged") > 15 })
			rt.Heal(t, c)
			awaitAllPurged(t, c)
			eachKey(t, late, kv.OpPut, kv.All)
			rt.Equal(t, "keys written afterwards", stored(t, victim), 30)
		})
	}
}

func TestAWipedNodeWritesAfterAPurge(t *testing.T) {
	c := rt.Start(t, Open, 3, hasty)
	eachKey(t, c.Nodes[0], kv.OpDelete, kv.All)
	awaitAllPurged(t, c)
	c.Nodes[0].Wipe()
	c.Nodes[0].Start()
	rt.Heal(t, c)
	eachKey(t, c.Nodes[0], kv.OpPut, kv.All)
}

func TestADiskFromBeforeAPurgeIsRefused(t *testing.T) {
	c := rt.Start(t, Open, 3, hasty)
	n := c.Nodes[0]
	eachKey(t, n, kv.OpDelete, kv.All)
	awaitAllPurged(t, c)
	eachKey(t, n, kv.OpPut, kv.All)
	copied := n.Disk.CrashClone(vfs.CrashCloneCfg{})
	eachKey(t, n, kv.OpDelete, kv.All)
	awaitAllPurged(t, c)
	n.Stop()
	n.Disk = copied
	n.Start()
	rt.Until(t, "the node stops", func() bool { return n.Stopped() != nil })
	rt.Equal(t, "it says what to do", strings.Contains(n.Stopped().Error(), "empty directory"), true)
	n.Wipe()
	n.Start()
	rt.Heal(t, c)
	awaitAllPurged(t, c)
}

func TestWipedNodesLearnOfAPurgeFromAPeerThatReturns(t *testing.T) {
	c := rt.Start(t, Open, 3, hasty)
	eachKey(t, c.Nodes[0], kv.OpDelete, kv.All)
	awaitAllPurged(t, c)
	c.Nodes[2].Stop()
	c.Nodes[0].Wipe()
	c.Nodes[1].Wipe()
	for _, started := range [][]*storetest.Node{c.Nodes[:2], c.Nodes[2:]} {
		for _, n := range started {
			n.Start()
		}
		rt.Heal(t, c)
	}
	storetest.Eventually(t, "every replica takes a write", func(ctx context.Context) error {
		_, err := c.Nodes[0].Store().Put(ctx, kv.PutRequest{
			Key: "k", WriteOptions: kv.WriteOptions{Consistency: kv.All},
		})
		return err
	})
}

func TestTheGraceRunsFromTheDeletion(t *testing.T) {
	c := rt.Start(t, Open, 1, func(o *backend.Options) { o.TombstoneGrace = 10 * time.Millisecond })
	c.Nodes[0].Clock.SetOffset(time.Hour)
	rt.Must(t, c.Nodes[0].Store().Delete, kv.DeleteRequest{Key: "k", WriteOptions: kv.WriteOptions{Timestamp: 1}})
	r, err := c.Nodes[0].Store().(*store).Read(t.Context(), kv.One, "k")
	if _, purged := (model{}).Purge(r, time.Now()); purged || err != nil {
		t.Fatalf("%+v counts as old because of the client's timestamp (%v)", r, err)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for flag, spoil := range map[string]func(*backend.Options){
		"--granularity":     func(o *backend.Options) { o.Granularity = "row" },
		"--replicas":        func(o *backend.Options) { o.Replicas = 0 },
		"--max-future":      func(o *backend.Options) { o.MaxFuture = -1 },
		"--repair-interval": func(o *backend.Options) { o.RepairInterval = -1 },
	} {
		env := backend.Env{Options: backend.DefaultOptions()}
		spoil(&env.Options)
		if _, err := Open(env); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}
