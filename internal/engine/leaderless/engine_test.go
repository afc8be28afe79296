package leaderless

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// greatest is the simplest model: the greater string wins.
type greatest struct{}

func (greatest) Decode(_ string, data []byte) (string, error) { return string(data), nil }
func (greatest) Encode(record string) []byte                  { return []byte(record) }
func (greatest) Merge(a, b string) string                     { return max(a, b) }

type toyStore struct{ *Engine[string] }

func openToy(env backend.Env) (kv.Store, error) {
	e, err := Open(env, Config[string]{Model: greatest{}})
	return toyStore{e}, err
}

func (s toyStore) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	value, err := s.Read(ctx, req.Consistency, req.Key)
	return kv.GetResult{Found: value != "", Value: []byte(value)}, err
}

func (s toyStore) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return kv.WriteResult{}, s.Write(ctx, req.Consistency, Keyed[string]{req.Key, string(req.Value)})
}

func (toyStore) Delete(context.Context, kv.DeleteRequest) (kv.WriteResult, error) {
	return kv.WriteResult{}, kv.ErrUnsupported
}

func (s toyStore) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	return s.Engine.Scan(ctx, "", req, func(value string) (kv.Item, bool) {
		return kv.Item{Value: []byte(value)}, true
	})
}

func engineOf(n *storetest.Node) *Engine[string] { return n.Store().(toyStore).Engine }

func onRequestOnly(o *backend.Options) { o.RepairInterval = 0 }

// plant gives records to one replica alone.
func plant(t *testing.T, n *storetest.Node, value string, keys ...string) {
	t.Helper()
	for chunk := range slices.Chunk(keys, 5000) {
		var entries []entry
		for _, key := range chunk {
			entries = append(entries, entry{key: key, record: []byte(value)})
		}
		failures, err := engineOf(n).mergeEntries(t.Context(), entries)
		if err := firstError(append(failures, err)); err != nil {
			t.Fatal(err)
		}
	}
}

// holders counts the nodes that have a value on their own disks.
func holders(t *testing.T, c *storetest.Cluster, key, value string) (count int) {
	t.Helper()
	for _, n := range c.Nodes {
		if string(rt.Must(t, engineOf(n).disk.Get, spaced(recordSpace, key))) == value {
			count++
		}
	}
	return count
}

func numbered(count int) (keys []string) {
	for i := range count {
		keys = append(keys, fmt.Sprintf("key-%06d", i))
	}
	return keys
}

func TestAntiEntropyMovesDataInProportionToTheDifference(t *testing.T) {
	c := rt.Start(t, openToy, 2, onRequestOnly)
	keys, old, changed := numbered(100_000), strings.Repeat("a", 100), strings.Repeat("b", 100)
	for _, n := range c.Nodes {
		plant(t, n, old, keys...)
	}
	c.Nodes[1].Restart() // its tree is now the one that it rebuilt from disk
	rt.Heal(t, c)
	for round, differing := range []int{0, 10, 100, 1000} {
		for i := range differing {
			plant(t, c.Nodes[i%2], changed, keys[i*97+round])
		}
		moved, err := engineOf(c.Nodes[0]).Repair(t.Context())
		t.Logf("%d of %d keys differ: %d bytes moved", differing, len(keys), moved.Bytes)
		if err != nil || moved.Keys != int64(differing) || moved.Bytes > int64(200+700*differing) {
			t.Fatalf("with %d keys differing, the repair moved %+v, %v", differing, moved, err)
		}
		for i := range differing {
			rt.Equal(t, "replicas with the new value", holders(t, c, keys[i*97+round], changed), 2)
		}
	}
}

func TestAntiEntropyMovesMoreThanFitsInAMessage(t *testing.T) {
	c := rt.Start(t, openToy, 2, onRequestOnly)
	var long []string
	for _, key := range numbered(3000) {
		long = append(long, key+strings.Repeat("k", 1000))
	}
	large := strings.Repeat("v", kv.MaxValueBytes)
	for i, n := range c.Nodes {
		plant(t, n, "v", long[i*1500:][:1500]...)
		plant(t, n, large, n.ID+"a", n.ID+"b", n.ID+"c")
	}
	for _, want := range []int64{3006, 0} {
		moved, err := engineOf(c.Nodes[0]).Repair(t.Context())
		if err != nil || moved.Keys != want {
			t.Fatalf("moved %+v, %v; want %d keys", moved, err, want)
		}
	}
}

func TestFiveNodesHoldThreeCopiesEach(t *testing.T) {
	c := rt.Start(t, openToy, 5, onRequestOnly)
	keys := numbered(1000)
	for i, key := range keys {
		rt.Put(t, c.Nodes[i%5], kv.All, key, "v", nil)
	}
	for _, n := range c.Nodes {
		moved, err := engineOf(n).Repair(t.Context())
		if err != nil || moved.Keys != 0 {
			t.Fatalf("a repair of replicas that agree moved %+v, %v", moved, err)
		}
		held := 0
		for _, key := range keys {
			held += len(rt.Must(t, engineOf(n).disk.Get, spaced(recordSpace, key)))
		}
		if held < 480 || held > 720 {
			t.Errorf("%s holds %d of 1000 keys, want about 600", n.ID, held)
		}
	}
	for _, key := range keys {
		rt.Equal(t, "copies of "+key, holders(t, c, key, "v"), 3)
	}
	c.Nodes[4].Stop()
	var scanned []string
	for req := (kv.ScanRequest{Limit: 70}); ; {
		page := rt.Must(t, c.Nodes[0].Store().Scan, req)
		for _, item := range page.Items {
			scanned = append(scanned, item.Key)
		}
		if req.After = page.Next; page.Next == "" {
			break
		}
	}
	rt.Equal(t, "a scan without one node has every key, in order", slices.Equal(scanned, keys), true)
}

func TestAReadAnswersOnlyOnceAQuorumHoldsIt(t *testing.T) {
	c := rt.Start(t, openToy, 3, onRequestOnly)
	plant(t, c.Nodes[0], "v", "got", "scanned")
	rt.Equal(t, "a read at level one", rt.Values(rt.Get(t, c.Nodes[0], kv.One, "got")), "v")
	rt.Equal(t, "copies after it", holders(t, c, "got", "v"), 1)
	rt.Get(t, c.Nodes[0], kv.Quorum, "got")
	rt.Must(t, c.Nodes[0].Store().Scan, kv.ScanRequest{Prefix: "scanned"})
	c.Nodes[0].Stop()
	for _, key := range []string{"got", "scanned"} {
		rt.Equal(t, "what the other quorum has of "+key, rt.Values(rt.Get(t, c.Nodes[1], kv.Quorum, key)), "v")
	}
}

func TestAReadGoesRoundASilentReplica(t *testing.T) {
	c := rt.Start(t, openToy, 3, onRequestOnly)
	c.Isolate(c.Nodes[2], link.Hold)
	for _, key := range numbered(6) {
		rt.Put(t, c.Nodes[0], kv.Quorum, key, "v", nil)
		rt.Equal(t, key, rt.Values(rt.Get(t, c.Nodes[0], kv.Quorum, key)), "v")
	}
}

func TestOutcomes(t *testing.T) {
	c := rt.Start(t, openToy, 3, onRequestOnly)
	lone := c.Nodes[0]
	c.Isolate(lone, link.Hold)
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, sent := lone.Store().Put(ctx, kv.PutRequest{Key: "sent", Value: []byte("v")})
	rt.Split(t, c, lone)
	_, err := lone.Store().Put(t.Context(), kv.PutRequest{Key: "refused", Value: []byte("v")})
	rt.Refused(t, kv.ErrUnavailable, err)
	rt.Refused(t, kv.ErrUnavailable, lone.Store().Ready(t.Context()))
	rt.Heal(t, c)
	if _, err := engineOf(lone).Repair(t.Context()); err != nil {
		t.Fatal(err)
	}
	rt.Equal(t, "copies of the refused write", holders(t, c, "refused", "v"), 0)
	if sent == nil || kv.IsNotApplied(sent) != (holders(t, c, "sent", "v") == 0) {
		t.Fatalf("a write that reached %d replicas returned %#v", holders(t, c, "sent", "v"), sent)
	}
}

func TestHintsSurviveARestartAndAreDelivered(t *testing.T) {
	c := rt.Start(t, openToy, 3, onRequestOnly)
	coordinator := c.Nodes[0]
	rt.Split(t, c, c.Nodes[2])
	for _, value := range []string{"a", "c", "b"} {
		rt.Put(t, coordinator, kv.Quorum, "k", value, nil)
	}
	coordinator.Restart()
	rt.Equal(t, "hints for one key", rt.Counter(t, coordinator, "hints_pending"), 1)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "c")
	rt.Until(t, "the hint is dropped", func() bool { return rt.Counter(t, coordinator, "hints_pending") == 0 })
	rt.Equal(t, "bytes of hints", engineOf(coordinator).hints.bytesFor("n3"), 0)
}

func TestHintsAreBounded(t *testing.T) {
	c := rt.Start(t, openToy, 3, nil)
	rt.Split(t, c, c.Nodes[2])
	engineOf(c.Nodes[0]).hints.account("n3", 0, hintBytesPerNode)
	rt.Put(t, c.Nodes[0], kv.Quorum, "k", "v", nil)
	rt.Equal(t, "hints kept", rt.Counter(t, c.Nodes[0], "hints_pending"), 0)
	rt.Equal(t, "hints dropped", rt.Counter(t, c.Nodes[0], "hints_dropped"), 1)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "v")
}

func TestAWipedReplicaDoesNotCountUntilItIsFilled(t *testing.T) {
	c := rt.Start(t, openToy, 3, onRequestOnly)
	plant(t, c.Nodes[0], "v", "k")
	plant(t, c.Nodes[1], "v", "k")
	c.Nodes[0].Wipe()
	c.Isolate(c.Nodes[0], link.Reset)
	c.Nodes[0].Start()
	_, err := c.Nodes[0].Store().Get(t.Context(), kv.GetRequest{
		Key: "k", ReadOptions: kv.ReadOptions{Consistency: kv.One},
	})
	rt.Refused(t, kv.ErrUnavailable, err)
	c.Nodes[0].Restart()
	rt.Refused(t, kv.ErrUnavailable, engineOf(c.Nodes[0]).serving())
	rt.Heal(t, c)
	rt.Equal(t, "once it is ready", rt.Values(rt.Get(t, c.Nodes[0], kv.One, "k")), "v")
}

func TestAWipedReplicaWaitsForAQuorumOfEveryKey(t *testing.T) {
	c := rt.Start(t, openToy, 5, onRequestOnly)
	n := c.Nodes[0]
	n.Wipe()
	rt.Split(t, c, c.Nodes[3], c.Nodes[4])
	n.Start()
	storetest.Eventually(t, "its two reachable peers have answered", func(context.Context) error {
		if err := engineOf(n).refill(); err == nil {
			t.Fatal("three nodes of five refilled it")
		} else if !strings.Contains(err.Error(), "only 3 of 5") {
			return fmt.Errorf("got %w", err)
		}
		return nil
	})
	rt.Refused(t, kv.ErrUnavailable, engineOf(n).serving())
}

func TestNodesWithAnotherLayoutAreRefused(t *testing.T) {
	replicas := 3
	c := rt.Start(t, openToy, 3, func(o *backend.Options) { o.Replicas = replicas })
	replicas = 2
	c.Nodes[2].Restart()
	storetest.Eventually(t, "the restarted node is reached", func(ctx context.Context) error {
		if _, err := engineOf(c.Nodes[0]).Repair(ctx); err == nil {
			t.Fatal("it repaired with a node of another layout")
		} else if !strings.Contains(err.Error(), "replicas=2") {
			return fmt.Errorf("got %w", err)
		}
		return nil
	})
}

func TestALaterFormatIsRefused(t *testing.T) {
	c := rt.Start(t, openToy, 1, nil)
	err := engineOf(c.Nodes[0]).disk.Do(t.Context(), 0, func(b *disk.Batch) error {
		b.Set([]byte("\x00format"), []byte{format + 1})
		return nil
	})
	c.Nodes[0].Stop()
	if err = errors.Join(err, c.Nodes[0].TryStart()); err == nil || !strings.Contains(err.Error(), "format") {
		t.Fatalf("got %v", err)
	}
}

// FuzzCalls checks that no message stops a node, or leaves it unable to serve.
func FuzzCalls(f *testing.F) {
	methods := []string{
		methodStore, methodRead, methodEdit, methodScan, methodTree, methodDigests,
		methodFetch, methodGeneration, methodPurge,
	}
	var stored wire.Writer
	entry{key: "k", record: []byte("v")}.appendTo(&stored)
	for i := range methods {
		f.Add(uint8(i), []byte(stored))
		f.Add(uint8(i), []byte{1, 3, 15})
	}
	n := storetest.Start(f, storetest.Config{Open: openToy, Nodes: 1}).Nodes[0]
	f.Fuzz(func(t *testing.T, method uint8, body []byte) {
		e := engineOf(n)
		_, _ = e.call(t.Context(), n.ID, methods[int(method)%len(methods)], append(e.request(0), body...))
		if _, err := e.Read(t.Context(), kv.One, "k"); err != nil || n.Stopped() != nil {
			t.Fatal(err, n.Stopped())
		}
	})
}
