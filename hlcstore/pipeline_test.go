package hlcstore

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// stalledAppends cuts n1 off, and starts appends to one of its keys. It returns once all of them are
// in n1's log at the same time. finish waits for their versions, which are empty where they failed.
func stalledAppends(t *testing.T, count int) (c cluster, key string, finish func() []kv.Version) {
	// n1 stays the leader, and a slow clock keeps its lease usable, for as long as the test needs.
	c = start(t, storetest.Config{Open: OpenTrueTime, Setup: func(env *backend.Env) {
		if calm(env); env.ID == "n1" {
			env.Options.ElectionTimeout = 10 * storetest.Patience
		}
	}})
	key = c.keyOn(0, "hot")
	c.put(0, key, "-")
	c.Isolate(c.Nodes[0], link.Hold)
	c.Nodes[0].Clock.SetOffset(-time.Hour)
	versions := make([]kv.Version, count)
	var writers sync.WaitGroup
	appendX := kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpAppend, Key: key, Value: []byte("x")}}}
	for i := range count {
		writers.Go(func() {
			if result, err := c.at(0).Txn(c.patient(), appendX); err == nil {
				versions[i] = result.Version
			}
		})
	}
	sh := c.at(0).shards[0]
	storetest.Eventually(t, "all the appends are in flight", func(context.Context) error {
		sh.mu.Lock()
		defer sh.mu.Unlock()
		return holds(len(sh.held.unapplied[key]) == count, "%d are", len(sh.held.unapplied[key]))
	})
	return c, key, func() []kv.Version {
		c.Nodes[0].Clock.SetOffset(0)
		c.Heal()
		writers.Wait()
		return slices.DeleteFunc(versions, func(v kv.Version) bool { return v == "" })
	}
}

func TestPipelinedWritesKeepEveryVersion(t *testing.T) {
	c, key, finish := stalledAppends(t, 8)
	versions := finish()
	slices.Sort(versions)
	// An election may have failed some appends, but then those that were acknowledged are still a chain.
	seen := "-"
	for _, v := range versions {
		got := c.get(1, kv.GetRequest{Key: key, ReadOptions: kv.ReadOptions{At: v}})
		if got.Version != v || len(got.Value) <= len(seen) || !strings.HasPrefix(string(got.Value), seen) {
			t.Fatalf("at %s the key holds %q from %s, after %q", v, got.Value, got.Version, seen)
		}
		seen = string(got.Value)
	}
	if len(versions) == 8 && seen != "-xxxxxxxx" {
		t.Fatalf("eight appends left %q", seen)
	}
}

func TestNobodyLearnsOfPipelinedWritesThatNeverCommit(t *testing.T) {
	c, key, finish := stalledAppends(t, 3)
	ctx, cancel := context.WithTimeout(t.Context(), 100*ms)
	defer cancel()
	guarded := writeRequest{}
	guarded.txn.If = []kv.Guard{{Key: key, Condition: kv.Condition{Absent: true}}}
	guarded.txn.Ops = []kv.Op{putOp(key, "no")}
	if reply, err := c.at(0).shards[0].write(ctx, guarded); !kv.IsNotApplied(err) {
		t.Errorf("a compare-and-set was told of an uncommitted version: %v, %v", reply.refusal, err)
	}
	c.expect(1, key, "-") // n2 and n3 have elected a leader, so n1's entries are lost
	applied := len(finish())
	// Appends that n1 had not yet sent are repeated on the new leader, and build on what is there.
	c.expect(1, key, "-"+strings.Repeat("x", applied))
}

func TestWriteDoesNotBuildOnACommandWhoseAnswerIsLate(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: calm})
	key, sh := c.keyOn(0, "hot"), c.at(0).shards[0]
	at := stampOf(t, c.put(0, key, "a").Version)

	// The put goes back into the table, as if it had been applied and its answer were still on the way.
	var late *evaluation
	storetest.Eventually(t, "the lease is usable", func(ctx context.Context) (err error) {
		late, err = sh.begin(ctx, update{latches: []string{key}})
		return err
	})
	sh.mu.Lock()
	late.track(&proposal{writes: []ordered.Write{{Key: key, Value: []byte("a")}}, at: at, pipelined: true})
	sh.mu.Unlock()

	for _, letter := range []string{"b", "c"} {
		req := kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpAppend, Key: key, Value: []byte(letter)}}}
		if _, err := c.at(0).Txn(c.patient(), req); err != nil {
			t.Fatal(err)
		}
	}
	late.untrack(true, nil)
	c.expect(0, key, "abc")
}
