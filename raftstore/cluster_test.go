package raftstore

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

const testElection = 200 * time.Millisecond

type node = storetest.Node

type cluster struct {
	*storetest.Cluster
	t testing.TB
}

func start(t *testing.T, cfg storetest.Config) cluster {
	t.Helper()
	t.Parallel()
	setup := cfg.Setup
	cfg.Open, cfg.Setup = Open, func(env *backend.Env) {
		env.Options.ElectionTimeout = testElection
		if setup != nil {
			setup(env)
		}
	}
	return cluster{storetest.Start(t, cfg), t}
}

func shortLog(env *backend.Env) { env.Options.SnapshotEntries = 4 }

func on(n *node) *store {
	s, _ := n.Store().(*store)
	return s
}

// leader waits until one of the nodes, or of all if none is given, leads.
func (c cluster) leader(among ...*node) (leader *node) {
	c.t.Helper()
	if len(among) == 0 {
		among = c.Nodes
	}
	storetest.Eventually(c.t, "a node leads", func(ctx context.Context) error {
		for _, leader = range among {
			if s := on(leader); s != nil && s.group.ReadBarrier(ctx) == nil {
				return nil
			}
		}
		return errors.New("none does")
	})
	return leader
}

// must repeats a request until it succeeds, because a busy machine can cause an election at any time.
func must[Result any](t testing.TB, request func(context.Context) (Result, error)) (result Result) {
	t.Helper()
	storetest.Eventually(t, "the request succeeds", func(ctx context.Context) (err error) {
		result, err = request(ctx)
		return err
	})
	return result
}

// refused repeats a request until it has a definite answer, which must be the given error.
func (c cluster) refused(want kv.Code, request func(context.Context) error) {
	c.t.Helper()
	storetest.Eventually(c.t, "the request is answered", func(ctx context.Context) error {
		err := request(ctx)
		if errors.Is(err, kv.ErrUnavailable) || errors.Is(err, kv.ErrTimeout) {
			return err
		}
		if !errors.Is(err, want) || !kv.IsNotApplied(err) {
			c.t.Fatalf("got %v, want a certain %s", err, want)
		}
		return nil
	})
}

// put takes effect once, however often it has to be sent.
func (c cluster) put(n *node, key, value string) kv.WriteResult {
	c.t.Helper()
	once := kv.WriteOptions{IdempotencyKey: fmt.Sprint(key, time.Now().UnixNano())}
	return must(c.t, func(ctx context.Context) (kv.WriteResult, error) {
		return on(n).Put(ctx, kv.PutRequest{Key: key, Value: []byte(value), WriteOptions: once})
	})
}

// expect checks the first linearizable read that succeeds.
func (c cluster) expect(n *node, key, want string) {
	c.t.Helper()
	got := must(c.t, func(ctx context.Context) (kv.GetResult, error) { return on(n).Get(ctx, kv.GetRequest{Key: key}) })
	if string(got.Value) != want {
		c.t.Fatalf("%s holds %.40q for %s, want %.40q", n.ID, got.Value, key, want)
	}
}

// contents reads a node's own state, once that is up to date.
func (c cluster) contents(n *node) map[string]string {
	c.t.Helper()
	all := map[string]string{}
	for req := (kv.ScanRequest{}); ; {
		page := must(c.t, func(ctx context.Context) (kv.ScanResult, error) { return on(n).Scan(ctx, req) })
		for _, item := range page.Items {
			all[item.Key] = string(item.Value)
		}
		if req.After = page.Next; page.Next == "" {
			return all
		}
	}
}

func brief(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*testElection)
	t.Cleanup(cancel)
	return ctx
}
