package hlcstore

import (
	"context"
	"fmt"
	"testing"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

type cluster struct {
	*storetest.Cluster
	t *testing.T
}

// start returns once shard i is served by node i+1.
func start(t *testing.T, cfg storetest.Config) cluster {
	t.Helper()
	t.Parallel()
	if cfg.Open == nil {
		cfg.Open = Open
	}
	c := cluster{storetest.Start(t, cfg), t}
	c.awaitPlacement()
	return c
}

func (c cluster) awaitPlacement() {
	c.t.Helper()
	voters := memberIDs(c.at(0).members(), true)
	for shard := range c.at(0).shards {
		storetest.Eventually(c.t, "the favourite holds the lease", func(context.Context) error {
			_, err := c.Node(preferredLeader(voters, shard)).Store().(*store).shards[shard].underLease()
			return err
		})
	}
}

func bothBackends(t *testing.T, test func(*testing.T, backend.Open)) {
	t.Parallel()
	t.Run("hlc", func(t *testing.T) { test(t, Open) })
	t.Run("truetime", func(t *testing.T) { test(t, OpenTrueTime) })
}

func (c cluster) at(node int) *store { return c.Nodes[node].Store().(*store) }

// keyOn returns a key of a shard.
func (c cluster) keyOn(shard int, name string) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint(name, i); c.Stores()[0].(*store).shardOf(key) == shard {
			return key
		}
	}
}

func (c cluster) put(node int, key, value string) (result kv.WriteResult) {
	c.t.Helper()
	storetest.Eventually(c.t, "a put succeeds", func(ctx context.Context) (err error) {
		result, err = c.at(node).Put(ctx, kv.PutRequest{Key: key, Value: []byte(value)})
		return err
	})
	return result
}

func (c cluster) get(node int, req kv.GetRequest) (result kv.GetResult) {
	c.t.Helper()
	storetest.Eventually(c.t, "a get succeeds", func(ctx context.Context) (err error) {
		result, err = c.at(node).Get(ctx, req)
		return err
	})
	return result
}

func (c cluster) expect(node int, key, want string) {
	c.t.Helper()
	if got := string(c.get(node, kv.GetRequest{Key: key}).Value); got != want {
		c.t.Fatalf("n%d read %q from %s, want %q", node+1, got, key, want)
	}
}

func (c cluster) patient() context.Context {
	ctx, cancel := context.WithTimeout(c.t.Context(), storetest.Patience)
	c.t.Cleanup(cancel)
	return ctx
}

func stampOf(t *testing.T, v kv.Version) stamp {
	t.Helper()
	at, err := hlc.Parse(string(v))
	if err != nil {
		t.Fatal(err)
	}
	return at
}

func holds(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}
