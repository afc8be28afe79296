package raftstore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// Consul issue 2644: a new leader answered a consistent read while it was still replaying its log.
func TestFirstReadAfterPowerLossSeesTheLastWrite(t *testing.T) {
	c := start(t, storetest.Config{})
	rng := rand.New(rand.NewPCG(1, 2))
	for round := range 4 {
		var last string
		for i := range 20 {
			last = fmt.Sprint(round, "/", i)
			c.put(c.Nodes[i%3], "k", last)
		}
		for _, n := range c.Nodes {
			n.PowerLoss(rng)
		}
		for _, n := range c.Nodes {
			n.Start()
		}
		c.expect(c.Nodes[round%3], "k", last)
	}
}

// Consul issue 54: a leader that was cut off went on answering reads.
func TestCutOffLeaderServesNothing(t *testing.T) {
	for name, cut := range map[string]link.Cut{"reset": link.Reset, "hold": link.Hold} {
		t.Run(name, func(t *testing.T) {
			c := start(t, storetest.Config{})
			old := c.leader()
			c.put(old, "k", "old")
			c.Isolate(old, cut)
			if _, err := on(old).Put(brief(t), kv.PutRequest{Key: "lonely"}); err == nil {
				t.Fatal("a minority acknowledged a write")
			}
			c.put(c.leader(c.Others(old)...), "k", "new")
			if got, err := on(old).Get(brief(t), kv.GetRequest{Key: "k"}); !kv.IsNotApplied(err) {
				t.Fatalf("get gave %q, %v", got.Value, err)
			}
			if page, err := on(old).Scan(brief(t), kv.ScanRequest{}); err == nil {
				t.Fatalf("scan gave %v", page)
			}
			if result, err := on(old).Txn(brief(t),
				kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpGet, Key: "k"}}}); err == nil {
				t.Fatalf("a read-only transaction gave %v", result)
			}
			if on(old).Ready(brief(t)) == nil {
				t.Fatal("the node says that it is ready")
			}
			c.Heal()
			c.expect(old, "k", "new")
		})
	}
}

// Consul pull request 4554: a follower that restarted while cut off said that it had no data.
func TestRestartedFollowerRefusesStaleReadsUntilItHasState(t *testing.T) {
	c := start(t, storetest.Config{})
	follower := c.Others(c.leader())[0]
	c.put(follower, "k", "v")
	c.Isolate(follower, link.Reset)
	follower.PowerLoss(rand.New(rand.NewPCG(1, 2)))
	follower.Start()
	stale := kv.GetRequest{Key: "k", ReadOptions: kv.ReadOptions{Consistency: kv.Stale}}
	if got, err := on(follower).Get(brief(t), stale); !errors.Is(err, kv.ErrUnavailable) {
		t.Fatalf("got %+v, %v", got, err)
	}
	c.Heal()
	c.contents(follower)
	c.Isolate(follower, link.Reset)
	if got, err := on(follower).Get(t.Context(), stale); err != nil || string(got.Value) != "v" {
		t.Fatalf("with state, got %+v, %v", got, err)
	}
}

func TestSessionReadsOnAFollowerThatLags(t *testing.T) {
	c := start(t, storetest.Config{})
	leader := c.leader()
	follower := c.Others(leader)[0]
	first := c.put(leader, "k", "1")
	c.contents(follower)
	c.Isolate(follower, link.Hold)
	second := c.put(leader, "k", "2")
	read := func(ctx context.Context, past kv.Context) (kv.GetResult, error) {
		return on(follower).Get(ctx, kv.GetRequest{
			Key: "k", ReadOptions: kv.ReadOptions{Consistency: kv.Session, Context: past},
		})
	}
	if got, err := read(t.Context(), first.Context); err != nil || string(got.Value) != "1" {
		t.Fatalf("a session that the follower has reached got %q, %v", got.Value, err)
	}
	if got, err := read(brief(t), second.Context); err == nil {
		t.Fatalf("a session that is ahead of the follower got %q", got.Value)
	}
	c.Heal()
	if got := must(t, func(ctx context.Context) (kv.GetResult, error) {
		return read(ctx, second.Context)
	}); string(got.Value) != "2" {
		t.Fatalf("after healing got %q", got.Value)
	}
	future := contextAt(1 << 40)
	c.refused(kv.ErrFuture, func(ctx context.Context) error { _, err := read(ctx, future); return err })
	c.refused(kv.ErrFuture, func(ctx context.Context) error {
		_, err := on(follower).Put(ctx, kv.PutRequest{Key: "k", WriteOptions: kv.WriteOptions{Context: future}})
		return err
	})
}

func increment(key string) kv.TxnRequest {
	return kv.TxnRequest{
		Ops: []kv.Op{{Kind: kv.OpAdd, Key: "n", Delta: 1}}, WriteOptions: kv.WriteOptions{IdempotencyKey: key},
	}
}

// rqlite issue 1628 and dqlite issue 46: a lost reply and a retry inserted a row twice.
func TestWriteWhoseReplyIsLostTakesEffectOnce(t *testing.T) {
	c := start(t, storetest.Config{Setup: func(env *backend.Env) { env.Options.ElectionTimeout = 5 * testElection }})
	leader := c.leader()
	gateway := c.Others(leader)[0]
	c.contents(gateway)
	c.Link(gateway, leader).Set(link.Fault{}, link.Fault{Cut: link.Hold})
	failed := make(chan error, 1)
	go func() {
		_, err := on(gateway).Txn(t.Context(), increment("once"))
		failed <- err
	}()
	storetest.Eventually(t, "the leader has applied the write", func(ctx context.Context) error {
		if got, err := on(leader).Get(ctx, kv.GetRequest{Key: "n"}); !got.Found {
			return fmt.Errorf("not yet (%w)", err)
		}
		return nil
	})
	c.SetBetween(gateway, leader, link.Fault{Cut: link.Reset})
	if err := <-failed; err == nil || kv.IsNotApplied(err) {
		t.Fatalf("got %v, want an unknown outcome", err)
	}
	c.Heal()
	if err := on(leader).Resign(t.Context()); err != nil {
		t.Log(err)
	}
	gateway.Restart()
	retried := must(t, func(ctx context.Context) (kv.TxnResult, error) {
		return on(gateway).Txn(ctx, increment("once"))
	})
	if string(retried.Results[0].Value) != "1" {
		t.Fatalf("the retry returned %q", retried.Results[0].Value)
	}
	c.expect(gateway, "n", "1")
}

// Every acknowledged increment counts, and none that was refused.
func TestOutcomesAreTrueUnderFaults(t *testing.T) {
	c := start(t, storetest.Config{Setup: shortLog})
	var acknowledged, doubtful atomic.Int64
	ctx, stop := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for i := range 6 {
		clients.Go(func() {
			for ctx.Err() == nil {
				s := on(c.Nodes[i%3])
				if s == nil {
					s = on(c.Nodes[(i+1)%3])
				}
				if s == nil {
					continue
				}
				attempt, cancel := context.WithTimeout(ctx, 3*testElection)
				if _, err := s.Txn(attempt, increment("")); err == nil {
					acknowledged.Add(1)
				} else if !kv.IsNotApplied(err) {
					doubtful.Add(1)
				}
				floor := acknowledged.Load()
				got, err := s.Get(attempt, kv.GetRequest{Key: "n"})
				if n, _ := strconv.ParseInt(string(got.Value), 10, 64); err == nil && n < floor {
					t.Errorf("read %d after %d increments were acknowledged", n, floor)
				}
				cancel()
			}
		})
	}
	for round := range 6 {
		victim := c.leader()
		switch round % 3 {
		case 0:
			c.Isolate(victim, link.Hold)
		case 1:
			c.Isolate(victim, link.Reset)
		case 2:
			victim.Stop()
		}
		next := c.leader(c.Others(victim)...)
		for range 20 {
			c.put(next, "progress", "")
		}
		if c.Heal(); victim.Store() == nil {
			victim.Start()
		}
		c.WaitReady()
	}
	stop()
	clients.Wait()
	for _, n := range c.Nodes {
		total, err := strconv.ParseInt(c.contents(n)["n"], 10, 64)
		if low := acknowledged.Load(); err != nil || total < low || total > low+doubtful.Load() {
			t.Errorf("%s counts %d (%v), after %d acknowledged and %d in doubt", n.ID, total, err, low, doubtful.Load())
		}
	}
}
