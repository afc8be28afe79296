package causalstore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

func storeOf(n *storetest.Node) *store { return n.Store().(*store) }

func getWith(ctx context.Context, n *storetest.Node, key string, past kv.Context) (kv.GetResult, error) {
	return n.Store().Get(ctx, kv.GetRequest{Key: key, ReadOptions: kv.ReadOptions{Context: past}})
}

func TestANodeThatIsCutOffServesButNotAnotherSidesSession(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	lone := c.Nodes[0]
	rt.Split(t, c, lone)
	lone.Restart()
	storetest.Eventually(t, "it is ready alone", lone.Store().Ready)
	rt.Put(t, lone, "", "k", "alone", nil)
	rt.Equal(t, "its own write", rt.Values(rt.Get(t, lone, "", "k")), "alone")
	past := rt.Put(t, c.Nodes[1], "", "k", "twice", rt.Put(t, c.Nodes[1], "", "k", "once", nil).Context).Context

	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := lone.Store().Put(ctx, kv.PutRequest{Key: "early", WriteOptions: kv.WriteOptions{Context: past}})
	rt.Refused(t, kv.ErrUnavailable, err)
	c.Heal()
	got, err := getWith(t.Context(), lone, "k", past)
	rt.Equal(t, "a read that waited", fmt.Sprint(rt.Values(got), err), "twice<nil>")
	rt.Converged(t, c, "k", "twice")
	rt.Equal(t, "the refused write is there", rt.Get(t, lone, "", "early").Found, false)
}

func TestAReplyBringsItsPost(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	c.SetBetween(c.Nodes[0], c.Nodes[2], link.Fault{Cut: link.Hold})
	post := rt.Put(t, c.Nodes[0], "", "post", "v", nil).Context
	rt.Put(t, c.Nodes[1], "", "reply", "v", post)
	rt.Until(t, "the reply is visible", func() bool { return rt.Get(t, c.Nodes[2], "", "reply").Found })
	rt.Equal(t, "the post is visible", rt.Get(t, c.Nodes[2], "", "post").Found, true)
}

// A chain of writes goes round the nodes while links fail. Whoever sees a link of the chain, with no
// context at all, must then see the one before. The values make transfers span several pages.
func TestNothingIsVisibleBeforeItsDependencies(t *testing.T) {
	const seed, keys, links = 1, 40, 400
	rng := rand.New(rand.NewPCG(seed, 0))
	c := rt.Start(t, Open, 3, nil)
	watcher, padding := c.Nodes[2], strings.Repeat(" ", 100_000)
	at := func(i int) (int, error) {
		got, err := getWith(t.Context(), watcher, fmt.Sprint(i%keys), nil)
		n, _ := strconv.Atoi(strings.TrimSpace(string(got.Value)))
		return n, err
	}
	var watching errgroup.Group
	watching.Go(func() error {
		for i, start := 0, time.Now(); time.Since(start) < storetest.Patience; i++ {
			effect, err := at(i)
			if cause, _ := at(effect + keys - 1); err != nil || cause < effect-1 {
				return fmt.Errorf("write %d is visible, but of its cause only write %d (%w)", effect, cause, err)
			}
			if effect == links {
				return nil
			}
			time.Sleep(100 * time.Microsecond)
		}
		return context.DeadlineExceeded
	})
	var past kv.Context
	for i := 1; i <= links; i++ {
		if i%keys == 0 {
			for _, writer := range c.Nodes[:2] {
				c.SetBetween(writer, watcher, link.Fault{
					Cut: []link.Cut{link.Open, link.Reset, link.Hold}[rng.IntN(3)],
				})
			}
		}
		past = rt.Put(t, c.Nodes[rng.IntN(2)], "", fmt.Sprint(i%keys), fmt.Sprint(i, padding), past).Context
	}
	c.Heal()
	if err := watching.Wait(); err != nil {
		t.Fatal(err)
	}
}

// The node goes down with records on its stage, before or after the write that makes them count.
func TestACrashInTheMiddleOfATransfer(t *testing.T) {
	for complete, want := range map[bool]string{false: "b=old c=old ", true: "a=new b=new "} {
		c := rt.Start(t, Open, 2, nil)
		n := c.Nodes[0]
		rt.Split(t, c, n)
		rt.Put(t, n, "", "b", "old", nil)
		rt.Put(t, n, "", "c", "old", nil)
		s := storeOf(n)
		s.stop()
		s.running.Wait()
		rt.Equal(t, "staging", s.disk.Do(t.Context(), 0, func(b *disk.Batch) error {
			for i, key := range []string{"a", "b", "c"} {
				r := record{uint64(10 + i), vector.Dot{Node: "gone", Counter: uint64(1 + i)}, key == "c", []byte("new")}
				b.Set(spaced(stagedSpace, key), r.encode())
			}
			if s.writer.draining = complete; complete {
				s.adopt(b, "n2", progress{applied: vector.Of(map[string]uint64{"gone": 3}), lamport: 12})
			}
			return nil
		}), nil)
		listing := func(n *storetest.Node) (all string) {
			for _, item := range rt.Must(t, n.Store().Scan, kv.ScanRequest{}).Items {
				all += item.Key + "=" + rt.Values(rt.Get(t, n, "", item.Key)) + " "
			}
			return all
		}
		rt.Equal(t, "before the crash", listing(n), want)
		n.PowerLoss(rand.New(rand.NewPCG(1, 0)))
		n.Start()
		rt.Equal(t, "after it", listing(n), want)
		c.Heal()
		rt.Until(t, "the peer has the same", func() bool { return listing(c.Nodes[1]) == want })
	}
}

func TestMetadataDoesNotGrowWithHistory(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	var past kv.Context
	for i := range 300 {
		if i%50 == 0 {
			c.Nodes[0].Restart()
			rt.Heal(t, c)
			rt.Until(t, "every peer is heard", func() bool {
				return i == 0 || storeOf(c.Nodes[0]).published.Load().originComplete
			})
		}
		past = rt.Put(t, c.Nodes[i%3], "", fmt.Sprint(i%5), "v", past).Context
	}
	page := rt.Must(t, c.Nodes[0].Store().Scan, kv.ScanRequest{ReadOptions: kv.ReadOptions{Context: past}})
	if len(past) > 24 || len(page.Context) > 3*24 {
		t.Errorf("a write's context has %d bytes, and a scan's %d", len(past), len(page.Context))
	}
	s := storeOf(c.Nodes[0])
	rt.Equal(t, "origins", s.published.Load().applied.Len(), 3)
	all, err := (&transfer{store: s, node: "n1"}).next(t.Context(), false)
	rt.Equal(t, "what a new node would be sent", fmt.Sprint(len(all.records), err), "5 <nil>")
}

func TestAnOldCopyOfTheDiskReusesNoDot(t *testing.T) {
	for _, cutOff := range []bool{true, false} {
		c := rt.Start(t, Open, 3, nil)
		n := c.Nodes[0]
		rt.Put(t, n, "", "first", "v", nil)
		copied := n.Disk.CrashClone(vfs.CrashCloneCfg{})
		rt.Put(t, n, "", "forgotten", "v", nil)
		rt.Converged(t, c, "forgotten", "v")
		if n.Stop(); cutOff {
			rt.Split(t, c, n)
		}
		n.Disk = copied
		n.Start()
		c.WaitReady()
		rt.Put(t, n, "", "new", "v", nil)
		rt.Heal(t, c)
		rt.Converged(t, c, "new", "v")
		rt.Converged(t, c, "forgotten", "v")
	}
}

// The node has caught up with a peer that lacked the write too, and then gets it from a third.
func TestAForgottenWriteComesBackThroughAnotherPeer(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	n, relay, keeper := c.Nodes[0], c.Nodes[1], c.Nodes[2]
	rt.Put(t, n, "", "first", "v", nil)
	copied := n.Disk.CrashClone(vfs.CrashCloneCfg{})
	rt.Split(t, c, relay)
	rt.Put(t, n, "", "forgotten", "v", nil)
	rt.Until(t, "one peer has the write", func() bool { return rt.Get(t, keeper, "", "forgotten").Found })
	n.Stop()
	rt.Split(t, c, keeper)
	c.SetBetween(n, relay, link.Fault{})
	n.Disk = copied
	n.Start()
	rt.Until(t, "the other peer is heard", storeOf(n).caughtUp[relay.ID].Load)
	c.SetBetween(relay, keeper, link.Fault{})
	rt.Converged(t, c, "forgotten", "v")
}

func TestAContextFromTheFutureMovesNothing(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	rt.Put(t, n, "", "k", "v", nil)
	p := storeOf(n).published.Load()
	_, err := getWith(t.Context(), n, "k", p.applied.With(p.origin, 1000).Append(nil))
	rt.Refused(t, kv.ErrFuture, err)
	rt.Equal(t, "the next write's time", rt.Put(t, n, "", "k", "v", nil).Version[:2], "2-")
}
