package hlcstore

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

func TestCutOffLeaseholderServesNoStaleRead(t *testing.T) {
	bothBackends(t, func(t *testing.T, open backend.Open) {
		c := start(t, storetest.Config{Open: open})
		key := c.keyOn(0, "k")
		c.put(0, key, "old")
		c.Isolate(c.Nodes[0], link.Hold)
		c.put(1, key, "new")
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		if read, err := c.at(0).Get(ctx, kv.GetRequest{Key: key}); err == nil {
			t.Fatalf("the old leaseholder answered %q", read.Value)
		}
		c.Heal()
		c.expect(0, key, "new")
		c.awaitPlacement()
	})
}

func TestFollowerServesBelowTheClosedTimestamp(t *testing.T) {
	c := start(t, storetest.Config{})
	key := c.keyOn(0, "k")
	written := c.put(0, key, "v")
	session := kv.GetRequest{Key: key, ReadOptions: kv.ReadOptions{Consistency: kv.Session, Context: written.Context}}
	if got := c.get(2, session); string(got.Value) != "v" {
		t.Fatalf("the session read %q, and not its own write", got.Value)
	}
	storetest.Eventually(t, "the write is closed on n3", func(context.Context) error {
		return holds(stampOf(t, written.Version).Less(c.at(2).shards[0].currentState().closed), "it is not")
	})
	c.Isolate(c.Nodes[2], link.Reset)
	if got := c.get(2, session); string(got.Value) != "v" {
		t.Fatalf("cut off, the follower read %q", got.Value)
	}
	session.Context = c.put(0, key, "newer").Context
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if got, err := c.at(2).Get(ctx, session); err == nil {
		t.Fatalf("the follower answered %q to a session that is ahead of it", got.Value)
	}
}

func TestGarbageIsCollectedAndReadsBelowItFail(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: func(env *backend.Env) {
		env.Options.GCTTL, env.Options.Shards = 200*time.Millisecond, 1
	}})
	first := c.put(0, "kept", "1")
	c.put(0, "kept", "2")
	c.put(0, "deleted", "1")
	if _, err := c.at(0).Delete(c.patient(), kv.DeleteRequest{Key: "deleted"}); err != nil {
		t.Fatal(err)
	}
	sh := c.at(0).shards[0]
	storetest.Eventually(t, "one version is left on disk", func(context.Context) error {
		stored := 0
		for _, space := range []byte{headSpace, historySpace} {
			prefix := sh.keys.key(space, "")
			if err := storage.Each(sh.store.db, prefix, storage.PrefixEnd(prefix), func(_, _ []byte) (bool, error) {
				stored++
				return true, nil
			}); err != nil {
				return err
			}
		}
		return holds(stored == 1, "%d are", stored)
	})
	c.expect(0, "kept", "2")
	collected := kv.GetRequest{Key: "kept", ReadOptions: kv.ReadOptions{At: first.Version}}
	if _, err := c.at(0).Get(c.patient(), collected); !errors.Is(err, kv.ErrCompacted) {
		t.Fatalf("a read below the threshold gave %v", err)
	}
}

func TestMembersChangeOnEveryShard(t *testing.T) {
	c := start(t, storetest.Config{Spares: 1, Setup: func(env *backend.Env) { env.Options.SnapshotEntries = 16 }})
	for shard := range 3 {
		c.put(0, c.keyOn(shard, "k"), "v")
	}
	c.Nodes[3].Start()
	storetest.Eventually(t, "n4 is added", func(ctx context.Context) error {
		return c.at(1).AddMember(ctx, "n4", c.at(1).env.Peers.Address("n4"))
	})
	storetest.Eventually(t, "n1 is removed", func(ctx context.Context) error { return c.at(1).RemoveMember(ctx, "n1") })
	c.Nodes[0].Stop()
	if err := c.at(1).Resign(c.patient()); err != nil {
		t.Log("resign:", err)
	}
	c.Nodes[1].Stop()
	for shard := range 3 {
		key := c.keyOn(shard, "k")
		c.expect(3, key, "v")
		c.put(3, key, "by two of n2, n3 and n4")
	}
}
