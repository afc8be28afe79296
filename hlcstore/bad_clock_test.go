package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

func noCrashStop(env *backend.Env) { env.Options.CrashStop = false }

// awaitHandOver waits until another node than n1 holds the lease of shard 0.
func (c cluster) awaitHandOver() {
	c.t.Helper()
	storetest.Eventually(c.t, "n1 hands its shard over", func(context.Context) error {
		return holds(c.at(1).shards[0].currentState().lease.holder != "n1", "it has not")
	})
}

// expectNothingFromTheFuture checks all that keeps a timestamp, on the first node.
func (c cluster) expectNothingFromTheFuture(key string) {
	c.t.Helper()
	kept := map[string]stamp{"a new version": stampOf(c.t, c.put(0, key, "after").Version)}
	for _, sh := range c.at(0).shards {
		state := sh.currentState()
		kept[fmt.Sprint("lease ", sh.number)] = state.lease.expiry
		kept[fmt.Sprint("closed timestamp ", sh.number)] = state.closed
		kept[fmt.Sprint("threshold ", sh.number)] = state.gcThreshold
	}
	bound, err := storedBound{c.at(0).env}.LoadBound()
	if err != nil {
		c.t.Fatal(err)
	}
	kept["the stored bound"] = stamp{Wall: int64(bound)}
	for what, at := range kept {
		if ahead := time.Until(at.Time()); ahead > 2*maxClockLead {
			c.t.Errorf("%s is %v ahead", what, ahead)
		}
	}
}

func TestClockThatIsBadForAWhileCostsOneNodeForThatLong(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		open            backend.Open
		offset, epsilon time.Duration
		restart         bool
	}{
		"truetime, fast":              {open: OpenTrueTime, offset: time.Hour},
		"truetime, slow":              {open: OpenTrueTime, offset: -time.Hour},
		"truetime, a huge epsilon":    {open: OpenTrueTime, epsilon: time.Hour},
		"truetime, fast at its start": {open: OpenTrueTime, offset: time.Hour, restart: true},
		"hlc without crash-stop":      {open: Open, offset: time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			var epsilon atomic.Int64
			c := start(t, storetest.Config{Open: test.open, Setup: func(env *backend.Env) {
				if noCrashStop(env); env.ID == "n1" {
					env.ClockError = func() (time.Duration, error) { return 2*ms + time.Duration(epsilon.Load()), nil }
				}
			}})
			key := c.keyOn(0, "k")
			c.put(1, key, "before")
			c.Nodes[0].Clock.SetOffset(test.offset)
			epsilon.Store(int64(test.epsilon))
			if test.restart {
				c.Nodes[0].Restart()
			}
			c.awaitHandOver()
			if err := c.at(0).Ready(c.patient()); err == nil {
				t.Error("the node with the bad clock is ready")
			}
			c.expect(2, key, "before")
			c.put(1, key, "during")

			c.Nodes[0].Clock.SetOffset(0)
			epsilon.Store(0)
			c.awaitPlacement()
			c.expect(0, key, "during")
			c.expectNothingFromTheFuture(key)
		})
	}
}

func TestLoneNodeServesThroughAJumpAndKeepsNothingOfIt(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		c := start(t, storetest.Config{Open: open, Nodes: 1})
		for _, offset := range []time.Duration{time.Hour, -time.Hour} {
			c.Nodes[0].Clock.SetOffset(offset)
			before := c.at(0).shards[0].currentState().closed
			storetest.Eventually(t, "the lease is renewed after several rounds", func(context.Context) error {
				closed := c.at(0).shards[0].currentState().closed
				return holds(before.Add(3*heartbeatInterval).Less(closed), "not yet")
			})
			c.expectNothingFromTheFuture("k")
		}
	})
}

func TestOppositeClocksDoNotBothServe(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string]link.Cut{"connected": link.Open, "with no link between them": link.Reset} {
		t.Run(name, func(t *testing.T) {
			c := start(t, storetest.Config{})
			c.SetBetween(c.Nodes[1], c.Nodes[2], link.Fault{Cut: cut})
			c.Nodes[1].Clock.SetOffset(350 * ms)
			c.Nodes[2].Clock.SetOffset(-350 * ms)
			for node := 1; node <= 2; node++ {
				storetest.Eventually(t, "an outer node refuses", func(ctx context.Context) error {
					err := c.at(node).Ready(ctx)
					return holds(err != nil && strings.Contains(err.Error(), "disagrees"), "ready: %v", err)
				})
			}
			for shard := range 3 {
				c.put(0, c.keyOn(shard, "k"), "n1 serves every shard")
			}
			for _, n := range c.Nodes {
				if err := n.Stopped(); err != nil {
					t.Fatalf("%s left the quorum: %v", n.ID, err)
				}
			}
		})
	}
}

func TestDeposedLeaseholderWithASlowClockDecidesNothing(t *testing.T) {
	// With this time-out, n1 takes itself for the leader long after it has been cut off.
	c := start(t, storetest.Config{Open: OpenTrueTime, Setup: func(env *backend.Env) {
		if env.Options.ElectionTimeout = 2 * time.Second; env.ID == "n1" {
			env.Options.ElectionTimeout = 10 * storetest.Patience
		}
	}})
	a, b := c.keyOn(0, "a"), c.keyOn(1, "b")
	c.Isolate(c.Nodes[0], link.Reset)
	c.Nodes[0].Clock.SetOffset(-time.Hour)
	c.put(1, a, "0")

	gateway, deposed := c.at(1), c.at(0).shards[0]
	txn := gateway.newCoordinator(writeRequest{txn: ordered.Txn{Ops: []kv.Op{putOp(a, "1"), putOp(b, "1")}}}, false)
	gateway.coordinating.add(txn.ref.id)
	c.prepare(txn, 2)
	if _, err := deposed.underLease(); err != nil {
		t.Fatalf("n1 has noticed that it was deposed: %v", err)
	}
	brief := func() context.Context {
		ctx, cancel := context.WithTimeout(t.Context(), 100*ms)
		t.Cleanup(cancel)
		return ctx
	}
	for _, ask := range []byte{askStatus, askAbort} {
		if status, err := deposed.decide(brief(), decideRequest{txnID: txn.ref.id, ask: ask}); err == nil {
			t.Errorf("n1 answered %+v for a live transaction", status)
		}
	}
	resolve := resolveRequest{txnID: txn.ref.id, keys: []string{a}, committed: txn.at}
	if _, err := deposed.resolve(brief(), resolve); err == nil {
		t.Error("n1 reported an intent resolved that it has never seen")
	}
	retry := ordered.Txn{IdempotencyKey: "once", Ops: []kv.Op{putOp(b, "2")}}
	retry.If = []kv.Guard{{Key: c.keyOn(0, "absent"), Condition: kv.Condition{Present: true}}}
	if reply, err := deposed.write(brief(), writeRequest{txn: retry}); err == nil {
		t.Errorf("n1 told a retry that it was never applied: %v", reply.refusal)
	}

	if err := txn.commit(c.patient(), kv.TxnResult{}); err != nil {
		t.Fatal(err)
	}
	c.expect(2, a, "1")
	c.expect(2, b, "1")
}

func TestRetryDoesNotRewindTheSession(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		c := start(t, storetest.Config{Open: open, Nodes: 1, Setup: calm})
		a, b := c.keyOn(0, "a"), c.keyOn(1, "b")
		for name, ops := range map[string][]kv.Op{"one": {putOp(a, "1")}, "two": {putOp(a, "1"), putOp(b, "1")}} {
			req := kv.TxnRequest{Ops: ops, WriteOptions: kv.WriteOptions{IdempotencyKey: name}}
			first, firstErr := c.at(0).Txn(c.patient(), req)
			req.Context = c.put(0, "later", "v").Context
			retry, retryErr := c.at(0).Txn(c.patient(), req)
			if err := errors.Join(firstErr, retryErr); err != nil || retry.Version != first.Version {
				t.Fatalf("the retry got version %s after %s (%v)", retry.Version, first.Version, err)
			}
			sent, _ := decodeSession(req.Context)
			if got, _ := decodeSession(retry.Context); got.Less(sent) {
				t.Errorf("a retry on %s shards moved the session back from %s to %s", name, sent, got)
			}
		}
	})
}
