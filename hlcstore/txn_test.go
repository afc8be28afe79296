package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

func putOp(key, value string) kv.Op { return kv.Op{Kind: kv.OpPut, Key: key, Value: []byte(value)} }

func getOp(key string) kv.Op { return kv.Op{Kind: kv.OpGet, Key: key} }

// coordinator returns an attempt that the test drives step by step. Nothing vouches for it, so to
// others its coordinator is dead.
func (c cluster) coordinator(ops ...kv.Op) *coordinator {
	clock, err := c.at(0).clockAfter(c.patient(), stamp{})
	if err != nil {
		c.t.Fatal(err)
	}
	return c.at(0).newCoordinator(writeRequest{txn: ordered.Txn{Ops: ops}, at: clock.now}, false)
}

func (c cluster) prepare(txn *coordinator, parts int) {
	c.t.Helper()
	for parts += txn.sent; txn.sent < parts; {
		if _, err := txn.prepare(c.patient(), &txn.parts[txn.sent]); err != nil {
			c.t.Fatal(err)
		}
	}
}

// calm keeps leaders in place, for tests whose steps cannot be repeated.
func calm(env *backend.Env) { env.Options.ElectionTimeout = 2 * time.Second }

func TestCoordinatorDiesAtEachStep(t *testing.T) {
	c := start(t, storetest.Config{Setup: calm})
	for step := 1; step <= 4; step++ {
		var ops []kv.Op
		for shard := range 3 {
			key := c.keyOn(shard, fmt.Sprint("step", step, "-"))
			c.put(0, key, "old")
			ops = append(ops, putOp(key, "new"))
		}
		txn := c.coordinator(ops...)
		c.at(0).coordinating.add(txn.ref.id)
		c.prepare(txn, min(step, 3))
		want := "old"
		if step == 4 {
			want = "new"
			if err := txn.commit(c.patient(), kv.TxnResult{}); err != nil {
				t.Fatal(err)
			}
		}
		c.at(0).coordinating.remove(txn.ref.id)
		for i := range ops {
			c.expect(1, ops[len(ops)-1-i].Key, want)
		}
		if step == 3 {
			if err := txn.commit(c.patient(), kv.TxnResult{}); !errors.Is(err, errRestart) {
				t.Fatalf("a coordinator that was given up for dead got %v from its commit", err)
			}
		}
	}
	storetest.Eventually(t, "the records are swept", func(context.Context) error {
		records, err := c.at(0).shards[0].records()
		return errors.Join(err, holds(len(records) == 0, "%d are left", len(records)))
	})
}

func TestWriteSkewAtEqualTimestampsCannotCommit(t *testing.T) {
	c := start(t, storetest.Config{Setup: calm})
	x, y, z := c.keyOn(0, "x"), c.keyOn(1, "y"), c.keyOn(2, "z")
	first := c.coordinator(getOp(x), putOp(y, "1"), putOp(z, "1"))
	second := c.coordinator(putOp(x, "2"), getOp(y))
	second.at = first.at
	c.at(0).coordinating.add(first.ref.id)
	c.at(0).coordinating.add(second.ref.id)
	c.prepare(first, 1)
	c.prepare(second, 2)
	if !first.at.Less(second.at) {
		t.Fatalf("a write at %s was not pushed above the read at %s", second.at, first.at)
	}
	c.prepare(first, 2)
	if err := first.refresh(c.patient()); !errors.Is(err, errRestart) {
		t.Fatalf("the refresh passed over the other's write: %v", err)
	}
}

func TestFailedCompareAndSetIsARead(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: calm})
	s := c.at(0)
	clock, err := s.clockAfter(c.patient(), stamp{})
	if err != nil {
		t.Fatal(err)
	}
	write := func(txn ordered.Txn, at stamp) writeReply {
		reply, err := s.calls.write.leaseholder(c.patient(), s.shardOf("k"), writeRequest{txn: txn, at: at})
		if err != nil {
			t.Fatal(err)
		}
		return reply
	}
	ops := []kv.Op{putOp("k", "v")}
	ifPresent := []kv.Guard{{Key: "k", Condition: kv.Condition{Present: true}}}
	failed := write(ordered.Txn{If: ifPresent, Ops: ops}, clock.now.Add(400*time.Millisecond))
	if beneath := write(ordered.Txn{Ops: ops}, clock.now); failed.refusal == nil || !failed.at.Less(beneath.at) {
		t.Fatalf("a write landed at %s, beneath the compare-and-set at %s (%v)", beneath.at, failed.at, failed.refusal)
	}
}

func TestRetryAcrossShardsTakesEffectOnce(t *testing.T) {
	c := start(t, storetest.Config{})
	req := kv.TxnRequest{WriteOptions: kv.WriteOptions{IdempotencyKey: "once"}}
	for shard := range 3 {
		req.Ops = append(req.Ops, kv.Op{Kind: kv.OpAdd, Key: c.keyOn(shard, "n"), Delta: 1})
	}
	versions := map[kv.Version]bool{}
	for node := range 3 {
		storetest.Eventually(t, "the transaction commits", func(ctx context.Context) error {
			result, err := c.at(node).Txn(ctx, req)
			if err == nil {
				versions[result.Version] = true
			}
			return err
		})
		c.Nodes[node].Restart()
	}
	for _, op := range req.Ops {
		c.expect(0, op.Key, "1")
	}
	if len(versions) != 1 {
		t.Fatalf("the retries were answered with %v", versions)
	}
}

// Every snapshot must add up, and each account must hold all acknowledged transfers and none that
// was refused.
func TestTransfersStayAtomicUnderFaults(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		c := start(t, storetest.Config{Open: open, Setup: func(env *backend.Env) { env.Options.SnapshotEntries = 64 }})
		const accounts = 6
		var acknowledged, inDoubt, snapshots atomic.Int64
		ctx, stop := context.WithCancel(t.Context())
		var clients sync.WaitGroup
		defer clients.Wait()
		defer stop()
		for client := range 6 {
			rng := rand.New(rand.NewPCG(1, uint64(client)))
			clients.Go(func() {
				for wait.Sleep(ctx, 10*time.Millisecond) {
					s, running := c.Nodes[client%3].Store().(*store)
					if !running {
						continue
					}
					opCtx, cancel := context.WithTimeout(ctx, time.Second)
					if rng.IntN(2) == 0 {
						if page, err := s.Scan(opCtx, kv.ScanRequest{Prefix: "account"}); err == nil {
							snapshots.Add(1)
							if total := sum(page.Items); total != 0 {
								t.Errorf("a snapshot adds up to %d", total)
							}
						}
					} else if _, err := s.Txn(opCtx, kv.TxnRequest{Ops: []kv.Op{
						getOp(fmt.Sprint("account", rng.IntN(accounts))),
						{Kind: kv.OpAdd, Key: fmt.Sprint("account", rng.IntN(accounts)), Delta: 7},
						{Kind: kv.OpAdd, Key: fmt.Sprint("account", rng.IntN(accounts)), Delta: -7},
						{Kind: kv.OpAdd, Key: fmt.Sprint("count", client), Delta: 1},
					}}); err == nil && c.Nodes[client%3].Store() == s {
						acknowledged.Add(1)
					} else if !kv.IsNotApplied(err) {
						inDoubt.Add(1)
					}
					cancel()
				}
			})
		}
		progress := func() {
			from, seen := acknowledged.Load(), snapshots.Load()
			storetest.Eventually(t, "transfers and scans go on", func(context.Context) error {
				return holds(acknowledged.Load() > from+20 && snapshots.Load() > seen+5, "they do not")
			})
		}
		rng := rand.New(rand.NewPCG(2, 0))
		progress()
		c.Isolate(c.Nodes[0], link.Hold)
		progress()
		c.Heal()
		c.Nodes[1].PowerLoss(rng)
		progress()
		c.Nodes[1].Start()
		for _, n := range c.Nodes {
			n.PowerLoss(rng)
		}
		for _, n := range c.Nodes {
			n.Start()
		}
		progress()
		stop()
		clients.Wait()
		storetest.Eventually(t, "the counts can be read", func(ctx context.Context) error {
			page, err := c.at(0).Scan(ctx, kv.ScanRequest{Prefix: "count"})
			applied, least, doubtful := sum(page.Items), acknowledged.Load(), inDoubt.Load()
			if err == nil && (applied < least || applied > least+doubtful) {
				t.Errorf("%d transfers were applied, of %d acknowledged and %d in doubt", applied, least, doubtful)
			}
			return err
		})
	})
}

func sum(items []kv.Item) (total int64) {
	for _, item := range items {
		n, _ := strconv.ParseInt(string(item.Value), 10, 64)
		total += n
	}
	return total
}
