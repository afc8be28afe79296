package raftstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

const largeValue = 1_000_000

// startLarge starts one node that holds eight large values, and returns operations on all of them.
func startLarge(t *testing.T, kind kv.OpKind, value string) (c cluster, ops []kv.Op) {
	c = start(t, storetest.Config{Nodes: 1, Setup: func(env *backend.Env) { env.Options.CacheBytes = 64 << 20 }})
	for i := range 8 {
		key := fmt.Sprint("doc", i)
		c.put(c.Nodes[0], key, string(make([]byte, largeValue)))
		ops = append(ops, kv.Op{Kind: kind, Key: key, Value: []byte(value)})
	}
	return c, ops
}

func TestUnsentResultsHoldBackOnlyLargeTransactions(t *testing.T) {
	c, ops := startLarge(t, kv.OpAppend, "x")
	s := on(c.Nodes[0])
	slowClient, sent := quota.UntilSent(t.Context())
	for range 4 {
		if _, err := s.Txn(slowClient, kv.TxnRequest{Ops: ops}); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := s.Txn(brief(t), kv.TxnRequest{Ops: ops}); !errors.Is(err, kv.ErrOverloaded) || !kv.IsNotApplied(err) {
		t.Fatalf("with 32 MB of results unsent, one more transaction got %v", err)
	}
	c.put(c.Nodes[0], "small", "v")
	sent()
	result, err := s.Txn(t.Context(), kv.TxnRequest{Ops: ops})
	if err != nil || !bytes.Equal(result.Results[7].Value[largeValue:], []byte("xxxxx")) {
		t.Fatalf("the fifth append was not the fifth to be applied: %v", err)
	}
}

func TestWatchersTakeTurnsWithLargeChanges(t *testing.T) {
	c, ops := startLarge(t, kv.OpAppend, "x")
	s := on(c.Nodes[0])
	before := c.put(c.Nodes[0], "small", "v").Version
	must(t, func(ctx context.Context) (kv.TxnResult, error) { return s.Txn(ctx, kv.TxnRequest{Ops: ops}) })
	last := c.put(c.Nodes[0], "doc-end", "v").Version

	var holding atomic.Int64
	var watchers sync.WaitGroup
	done := errors.New("done")
	for range 10 {
		watchers.Go(func() {
			events := 0
			err := s.Watch(t.Context(), kv.WatchRequest{Prefix: "doc", After: before}, func(change kv.Change) error {
				if events += len(change.Events); change.Version == last {
					return done
				}
				defer holding.Add(-8 * largeValue)
				if held := holding.Add(8 * largeValue); held > watchedBytes {
					t.Errorf("watchers hold %d bytes", held)
				}
				time.Sleep(20 * time.Millisecond) // a slow client
				return nil
			})
			if !errors.Is(err, done) || events != 9 {
				t.Errorf("a watcher saw %d events, and then %v", events, err)
			}
		})
	}
	watchers.Wait()
}

func TestGetsOfALargeValueAreForwardedAFewAtATime(t *testing.T) {
	c := start(t, storetest.Config{Setup: func(env *backend.Env) { env.Options.ElectionTimeout = storetest.Patience }})
	leader := c.Nodes[0] // the favourite, which the long time-out keeps in office
	gateway := c.Nodes[1]
	c.put(leader, "large", string(make([]byte, largeValue)))
	storetest.Eventually(t, "the gateway has the value", on(gateway).catchUp)
	before := on(gateway).forwards.Load()

	c.SetBetween(gateway, leader, link.Fault{Cut: link.Hold})
	var readers sync.WaitGroup
	defer readers.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for range 200 {
		readers.Go(func() { _, _ = on(gateway).Get(ctx, kv.GetRequest{Key: "large"}) })
	}
	time.Sleep(testElection)
	if sent := on(gateway).forwards.Load() - before; sent > 50 {
		t.Fatalf("%d gets of 1 MB were under way at once", sent)
	}
}
