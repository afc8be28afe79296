package raftstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

var errEnough = errors.New("enough changes")

// versionsAfter watches until it has seen count changes.
func versionsAfter(ctx context.Context, n *node, after kv.Version, count int) (versions []kv.Version, err error) {
	err = on(n).Watch(ctx, kv.WatchRequest{Prefix: "w/", After: after}, func(change kv.Change) error {
		if versions = append(versions, change.Version); len(versions) == count {
			return errEnough
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	return versions, err
}

func TestWatchResumesAfterASnapshotAndARestart(t *testing.T) {
	c := start(t, storetest.Config{Setup: shortLog})
	leader := c.leader()
	absent := c.Others(leader)[0]
	from := c.put(leader, "w/first", "").Version
	absent.Stop()
	var want []kv.Version
	for i := range 30 {
		want = append(want, c.put(leader, fmt.Sprint("w/", i), "v").Version)
		c.put(leader, "elsewhere", "v")
	}
	for range 2 {
		absent.Restart()
		got := must(t, func(ctx context.Context) ([]kv.Version, error) {
			return versionsAfter(ctx, absent, from, len(want))
		})
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}

func TestWatchBelowTheFloorIsRefused(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	n, large := c.Nodes[0], strings.Repeat("x", kv.MaxValueBytes)
	var versions []kv.Version
	for range maxFeedBytes/kv.MaxValueBytes + 4 {
		versions = append(versions, c.put(n, "w/large", large).Version)
	}
	n.Restart()
	c.refused(kv.ErrCompacted, func(ctx context.Context) error {
		_, err := versionsAfter(ctx, n, versions[0], 1)
		return err
	})
	got := must(t, func(ctx context.Context) ([]kv.Version, error) { return versionsAfter(ctx, n, versions[10], 2) })
	if !slices.Equal(got, versions[11:13]) {
		t.Fatalf("got %v, want %v", got, versions[11:13])
	}
}

func (c cluster) acquire(n *node, name string, ttl time.Duration) kv.Lock {
	c.t.Helper()
	return must(c.t, func(ctx context.Context) (kv.Lock, error) { return on(n).Acquire(ctx, name, ttl) })
}

func TestLockOutlivesItsLeaderAndIgnoresWallClocks(t *testing.T) {
	c := start(t, storetest.Config{})
	leader := c.leader()
	other := c.Others(leader)[0]
	held := c.acquire(leader, "job", time.Hour)
	for _, n := range c.Nodes {
		n.Clock.SetOffset(48 * time.Hour)
	}
	leader.Stop()
	c.refused(kv.ErrLocked, func(ctx context.Context) error {
		_, err := on(other).Acquire(ctx, "job", time.Hour)
		return err
	})

	const ttl = 300 * time.Millisecond
	asked := time.Now()
	must(t, func(ctx context.Context) (kv.Lock, error) { return on(other).Renew(ctx, "job", held.Token, ttl) })
	next := c.acquire(other, "job", time.Hour)
	if waited := time.Since(asked); waited < ttl || next.Token <= held.Token {
		t.Fatalf("token %d followed %d after %v", next.Token, held.Token, waited)
	}
	c.refused(kv.ErrNotHolder, func(ctx context.Context) error { return on(other).Release(ctx, "job", held.Token) })
}

func TestAbandonedLocksAreCleared(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	c.acquire(c.Nodes[0], "abandoned", time.Millisecond)
	storetest.Eventually(t, "the lock is gone", func(context.Context) error {
		if left := on(c.Nodes[0]).machine.locks.expiries(1); len(left) > 0 {
			return fmt.Errorf("%v is left", left)
		}
		return nil
	})
}

func TestRestoreKeepsDataAndRaisesTokens(t *testing.T) {
	c := start(t, storetest.Config{})
	source := c.Others(c.leader())[0]
	c.put(source, "a", "1")
	c.put(source, "empty", "")
	c.acquire(source, "before", time.Hour)
	want := c.contents(source)
	records := must(t, func(ctx context.Context) (records []kv.Record, err error) {
		err = on(source).Backup(ctx, func(r kv.Record) error {
			records = append(records, kv.Record{Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value)})
			c.put(source, "z", "written during the backup")
			return nil
		})
		return records, err
	})
	granted := c.acquire(source, "after", time.Hour)

	fresh := cluster{storetest.Start(t, storetest.Config{Open: Open, Nodes: 1}), t}
	target := fresh.Nodes[0]
	target.Clock.SetOffset(-time.Since(time.Unix(0, 0)) - time.Hour) // no help from the clock
	if err := on(target).Restore(t.Context(), records); err != nil {
		t.Fatal(err)
	}
	if got := fresh.contents(target); !maps.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	if lock := fresh.acquire(target, "after", time.Hour); lock.Token <= granted.Token {
		t.Fatalf("token %d followed %d", lock.Token, granted.Token)
	}
	fresh.refused(kv.ErrInvalid, func(ctx context.Context) error {
		return on(target).Restore(ctx, []kv.Record{{Key: []byte("?")}})
	})
}
