package leaderless_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/causalstore"
	"github.com/ordo-kv/ordo/dvvstore"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/lwwstore"
	"github.com/ordo-kv/ordo/revstore"
)

func eachStore(t *testing.T, test func(t *testing.T, open backend.Open)) {
	for name, open := range map[string]backend.Open{
		"lww": lwwstore.Open, "dvv": dvvstore.Open, "revtree": revstore.Open, "causal": causalstore.Open,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, open)
		})
	}
}

func valueOf(key string) string { return strings.Repeat(key, 500) }

func fill(t *testing.T, c *storetest.Cluster, prefix string, count int) (keys []string) {
	t.Helper()
	for i := range count {
		keys = append(keys, fmt.Sprint(prefix, i))
		rt.Must(t, c.Stores()[i%len(c.Stores())].Put, kv.PutRequest{Key: keys[i], Value: []byte(valueOf(keys[i]))})
	}
	return keys
}

// lacking returns an error unless a scan at a level finds every key with its value.
func lacking(ctx context.Context, store kv.Store, level kv.Consistency, keys []string) error {
	found := map[string]string{}
	for req := (kv.ScanRequest{ReadOptions: kv.ReadOptions{Consistency: level}}); ; {
		page, err := store.Scan(ctx, req)
		if err != nil {
			return err
		}
		for _, item := range page.Items {
			found[item.Key] = string(item.Value)
		}
		if req.After = page.Next; page.Next == "" {
			break
		}
	}
	if i := slices.IndexFunc(keys, func(key string) bool { return found[key] != valueOf(key) }); i >= 0 {
		return fmt.Errorf("%s is %.20q", keys[i], found[keys[i]])
	}
	return nil
}

func awaitEverywhere(t *testing.T, c *storetest.Cluster, keys []string) {
	t.Helper()
	for _, store := range c.Stores() {
		storetest.Eventually(t, "every key is there", func(ctx context.Context) error {
			return lacking(ctx, store, kv.One, keys)
		})
	}
}

// The values are large enough for flushes and compactions to be under way when the power fails.
func TestPowerLossOfEveryNode(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		const seed = 1
		rng := rand.New(rand.NewPCG(seed, 0))
		c := rt.Start(t, open, 3, func(o *backend.Options) {
			o.CacheBytes, o.RepairInterval = 4<<20, 100*time.Millisecond
		})
		var (
			mu    sync.Mutex
			acked []string
		)
		for round := range 3 {
			var writers sync.WaitGroup
			for w := range 6 {
				n := c.Nodes[w%3]
				store := n.Store()
				writers.Go(func() {
					for i := 0; n.Store() != nil && i < 2000; i++ {
						key := fmt.Sprint(round, "/", w, "/", i)
						_, err := store.Put(t.Context(), kv.PutRequest{Key: key, Value: []byte(valueOf(key))})
						if err == nil && n.Store() != nil {
							mu.Lock()
							acked = append(acked, key)
							mu.Unlock()
						}
					}
				})
			}
			enough := (round+1)*200 + rng.IntN(100)
			rt.Until(t, "some writes are acknowledged", func() bool {
				mu.Lock()
				defer mu.Unlock()
				return len(acked) > enough
			})
			for _, n := range c.Nodes {
				n.PowerLoss(rng)
			}
			writers.Wait()
			for _, n := range c.Nodes {
				n.Start()
			}
			rt.Heal(t, c)
		}
		awaitEverywhere(t, c, acked)
	})
}

// faultyDisk can be full, and can hold up syncs.
type faultyDisk struct {
	vfs.FS
	*faults
}

type faults struct {
	full, unannounced atomic.Bool
	syncs             sync.RWMutex
	waiting           atomic.Int32
}

func (d faultyDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if d.full.Load() && !d.unannounced.Load() {
		return vfs.DiskUsage{}, nil
	}
	return vfs.DiskUsage{AvailBytes: 1 << 40}, nil
}

func (d faultyDisk) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := d.FS.Create(name, category)
	return faultyFile{file, d.faults}, err
}

type faultyFile struct {
	vfs.File
	*faults
}

func (f faultyFile) Write(data []byte) (int, error) {
	if f.full.Load() {
		return 0, syscall.ENOSPC
	}
	return f.File.Write(data)
}

func (f faultyFile) SyncData() error {
	f.waiting.Add(1)
	f.syncs.RLock()
	defer f.syncs.RUnlock()
	f.waiting.Add(-1)
	return f.File.SyncData()
}

func startFaulty(t *testing.T, open backend.Open, nodes int) (*storetest.Cluster, *faults) {
	t.Helper()
	f := &faults{}
	c := storetest.Start(t, storetest.Config{Open: open, Nodes: nodes, Setup: func(env *backend.Env) {
		if env.ID == "n1" {
			env.FS = faultyDisk{env.FS, f}
		}
	}})
	t.Cleanup(func() { f.full.Store(false) })
	rt.Heal(t, c)
	return c, f
}

func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func TestNothingIsServedOrAcknowledgedBeforeItsSync(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c, f := startFaulty(t, open, 1)
		store := c.Nodes[0].Store()
		fill(t, c, "earlier", 1)
		f.syncs.Lock()
		release := sync.OnceFunc(f.syncs.Unlock)
		defer release()
		acked := make(chan error, 1)
		go func() {
			_, err := store.Put(t.Context(), kv.PutRequest{Key: "k", Value: []byte("v")})
			acked <- err
		}()
		rt.Until(t, "the write is being synced", func() bool { return f.waiting.Load() > 0 })
		for range 2 {
			if got, _ := store.Get(briefly(t), kv.GetRequest{Key: "k"}); got.Found {
				t.Error("a read saw the write")
			}
		}
		if page, _ := store.Scan(briefly(t), kv.ScanRequest{Prefix: "k"}); len(page.Items) > 0 {
			t.Error("a scan saw the write")
		}
		rt.Equal(t, "another key is served meanwhile", rt.Get(t, c.Nodes[0], "", "earlier0").Found, true)
		rt.Equal(t, "acknowledgements", len(acked), 0)
		release()
		rt.Equal(t, "the write's error", <-acked, nil)
		rt.Converged(t, c, "k", "v")
	})
}

func TestWritesPastTheQueueAreRefusedAndNeverApplied(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c, f := startFaulty(t, open, 1)
		store, large := c.Nodes[0].Store(), make([]byte, kv.MaxValueBytes)
		f.syncs.Lock()
		release := sync.OnceFunc(f.syncs.Unlock)
		defer release()
		var (
			key string
			err error
		)
		for i := 0; !errors.Is(err, kv.ErrOverloaded); i++ {
			if queued := !kv.IsNotApplied(err); !queued {
				i--
			} else if i > 40 {
				t.Fatal("40 MiB wait for a disk that has stalled, and no write is refused")
			}
			key += "x"
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
			_, err = store.Put(ctx, kv.PutRequest{Key: key, Value: large})
			cancel()
		}
		rt.Refused(t, kv.ErrOverloaded, err)
		release()
		storetest.Eventually(t, "writes are taken again", func(ctx context.Context) error {
			_, err := store.Put(ctx, kv.PutRequest{Key: "after"})
			return err
		})
		rt.Converged(t, c, key, "")
	})
}

func TestFullDisk(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c, f := startFaulty(t, open, 3)
		full := c.Nodes[0]
		keys := fill(t, c, "before", 6)
		awaitEverywhere(t, c, keys)
		f.full.Store(true)
		var refused string
		storetest.Eventually(t, "writes are refused", func(context.Context) error {
			refused += "x"
			_, err := full.Store().Put(briefly(t), kv.PutRequest{Key: refused, Value: []byte("v")})
			if !errors.Is(err, kv.ErrNoSpace) || !kv.IsNotApplied(err) {
				return fmt.Errorf("got %w", err)
			}
			return nil
		})
		rt.Equal(t, "a read on the full node", rt.Values(rt.Get(t, full, kv.One, keys[0])), valueOf(keys[0]))
		rt.Put(t, c.Nodes[1], "", "during", valueOf("during"), nil)
		f.full.Store(false)
		storetest.Eventually(t, "writes are taken again", func(ctx context.Context) error {
			_, err := full.Store().Put(ctx, kv.PutRequest{Key: "after", Value: []byte(valueOf("after"))})
			return err
		})
		awaitEverywhere(t, c, append(keys, "during", "after"))
		rt.Converged(t, c, refused, "")
		rt.Equal(t, "why the node stopped", full.Stopped(), nil)
	})
}

func TestDiskThatFillsWithoutWarning(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c, f := startFaulty(t, open, 1)
		f.unannounced.Store(true)
		f.full.Store(true)
		_, err := c.Nodes[0].Store().Put(briefly(t), kv.PutRequest{Key: "k", Value: []byte("v")})
		if !errors.Is(err, kv.ErrTimeout) {
			t.Fatalf("got %#v, want a time-out", err)
		}
		f.full.Store(false)
		c.WaitReady()
		awaitEverywhere(t, c, fill(t, c, "after", 3))
	})
}

func TestAWipedNodeRefills(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c := rt.Start(t, open, 3, nil)
		keys := fill(t, c, "key", 1200)
		awaitEverywhere(t, c, keys)
		for _, n := range c.Nodes {
			n.Wipe()
			n.Start()
			rt.Heal(t, c)
			if err := lacking(t.Context(), n.Store(), kv.One, keys); err != nil {
				t.Fatalf("%s is ready, but %v", n.ID, err)
			}
			rt.Put(t, n, "", n.ID, valueOf(n.ID), nil)
			keys = append(keys, n.ID)
			awaitEverywhere(t, c, keys)
		}
	})
}

func TestADeadNodeIsReplacedUnderAnotherID(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		members := []string{"n1", "n2", "n3", "n4", "n5"}
		c := storetest.Start(t, storetest.Config{Open: open, Nodes: 5, Spares: 1, Setup: func(env *backend.Env) {
			env.Members, env.Join, env.Options.RepairInterval = members, false, 100*time.Millisecond
		}})
		rt.Heal(t, c)
		keys := fill(t, c, "before", 200)
		awaitEverywhere(t, c, keys)
		c.Node("n5").Wipe()
		keys = append(keys, fill(t, c, "during", 100)...)
		members = []string{"n1", "n2", "n3", "n4", "n6"}
		for _, id := range members {
			c.Node(id).Restart()
		}
		rt.Heal(t, c)
		awaitEverywhere(t, c, keys)
		for _, id := range members {
			rt.Until(t, "the dead node's hints are gone", func() bool {
				return rt.Counter(t, c.Node(id), "hints_pending") == 0
			})
		}
		c.Node("n1").Stop()
		c.Node("n2").Stop()
		awaitEverywhere(t, c, keys)
	})
}

func TestBackupAndRestore(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		from, to := rt.Start(t, open, 5, nil), rt.Start(t, open, 3, nil)
		keys := fill(t, from, "key", 600)
		awaitEverywhere(t, from, keys)
		rt.Must(t, from.Nodes[1].Store().Delete, kv.DeleteRequest{Key: keys[0]})
		archiver := to.Nodes[0].Store().(kv.Archiver)
		err := from.Nodes[0].Store().(kv.Archiver).Backup(t.Context(), func(r kv.Record) error {
			return archiver.Restore(t.Context(), []kv.Record{r})
		})
		if err != nil {
			t.Fatal(err)
		}
		awaitEverywhere(t, to, keys[1:])
		rt.Converged(t, to, keys[0], "")
		rt.Put(t, to.Nodes[2], "", keys[1], "new", rt.Get(t, to.Nodes[2], "", keys[1]).Context)
		rt.Converged(t, to, keys[1], "new")
		rt.Refused(t, kv.ErrInvalid, archiver.Restore(t.Context(), []kv.Record{
			{Key: []byte("vk"), Value: []byte{200, 1}},
		}))
	})
}

func TestRequestsAfterCloseFail(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		c := rt.Start(t, open, 1, nil)
		store := c.Nodes[0].Store()
		c.Nodes[0].Stop()
		_, getErr := store.Get(t.Context(), kv.GetRequest{Key: "k"})
		_, putErr := store.Put(t.Context(), kv.PutRequest{Key: "k"})
		_, scanErr := store.Scan(t.Context(), kv.ScanRequest{})
		for _, err := range []error{getErr, putErr, scanErr} {
			rt.Refused(t, kv.ErrUnavailable, err)
		}
	})
}
