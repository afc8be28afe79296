package jepsen_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node"
)

func TestNoAcknowledgedWriteIsLostWhenEveryNodeIsKilled(t *testing.T) {
	t.Parallel()
	for _, name := range node.Backends() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := backend(t, name)
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
			defer cancel()
			c, err := cluster.Start(ctx, cluster.Config{Store: store})
			must(t, err)
			defer func() { must(t, c.Close()) }()
			acknowledged := writeUntilKilled(ctx, c)
			for _, n := range c.Nodes() {
				must(t, n.Start())
			}
			must(t, c.AwaitReady(ctx))
			for _, n := range c.Nodes() {
				for _, key := range acknowledged {
					must(t, awaitKey(ctx, n, key))
				}
			}
		})
	}
}

// writeUntilKilled kills every node while writes to distinct keys are under way on all of them.
func writeUntilKilled(ctx context.Context, c *cluster.Cluster) (acknowledged []string) {
	const writers, killAfter = 9, 100
	writing, stop := context.WithCancel(ctx)
	defer stop()
	var (
		mu      sync.Mutex
		running sync.WaitGroup
	)
	for w := range writers {
		client := c.Nodes()[w%len(c.Nodes())].Client()
		running.Go(func() {
			for i := 0; writing.Err() == nil; i++ {
				key := fmt.Sprintf("%d/%d", w, i)
				if _, err := client.Put(writing, kv.PutRequest{Key: key, Value: []byte(key)}); err != nil {
					continue
				}
				mu.Lock()
				acknowledged = append(acknowledged, key)
				last := len(acknowledged) == killAfter
				mu.Unlock()
				if last {
					c.Kill(c.Nodes()...)
					stop()
				}
			}
		})
	}
	running.Wait()
	return acknowledged
}

// awaitKey waits, since a causal node may have yet to hear of another's write.
func awaitKey(ctx context.Context, n *cluster.Node, key string) error {
	for {
		got, err := n.Client().Get(ctx, kv.GetRequest{Key: key})
		if err == nil && string(got.Value) == key {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%s never gave back %s: %w", n.ID(), key, ctx.Err())
		case <-time.After(20 * time.Millisecond):
		}
	}
}
