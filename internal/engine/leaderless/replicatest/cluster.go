package replicatest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// Start starts a cluster whose options tune, if not nil, has changed, and waits for every link.
func Start(t *testing.T, open backend.Open, nodes int, tune func(*backend.Options)) *storetest.Cluster {
	t.Helper()
	c := storetest.Start(t, storetest.Config{Open: open, Nodes: nodes, Setup: func(env *backend.Env) {
		if tune != nil {
			tune(&env.Options)
		}
	}})
	Heal(t, c)
	return c
}

// Heal clears every link, and waits until the running nodes are ready and can reach each other.
func Heal(t *testing.T, c *storetest.Cluster) {
	t.Helper()
	c.Heal()
	running := slices.DeleteFunc(slices.Clone(c.Nodes), func(n *storetest.Node) bool { return n.Store() == nil })
	for _, n := range running {
		awaitPeers(t, n, running, true)
	}
	c.WaitReady()
}

// Split cuts some nodes off from the rest, and waits until both sides have noticed.
func Split(t *testing.T, c *storetest.Cluster, side ...*storetest.Node) {
	t.Helper()
	rest := slices.DeleteFunc(slices.Clone(c.Nodes), func(n *storetest.Node) bool { return slices.Contains(side, n) })
	for _, a := range side {
		for _, b := range rest {
			c.SetBetween(a, b, link.Fault{Cut: link.Reset})
		}
	}
	for _, n := range c.Nodes {
		if slices.Contains(side, n) {
			awaitPeers(t, n, rest, false)
		} else {
			awaitPeers(t, n, side, false)
		}
	}
}

func awaitPeers(t *testing.T, n *storetest.Node, peers []*storetest.Node, reachable bool) {
	t.Helper()
	if n.Store() == nil {
		return
	}
	storetest.Eventually(t, n.ID+" has noticed its links", func(ctx context.Context) error {
		status, err := n.Store().Status(ctx)
		for _, peer := range status.Peers {
			named := slices.ContainsFunc(peers, func(p *storetest.Node) bool { return p.ID == peer.ID })
			if named && peer.Reachable != reachable {
				return fmt.Errorf("%+v", peer)
			}
		}
		return err
	})
}

// Must calls a store's method, and fails the test on an error.
func Must[Request, Result any](
	t *testing.T, method func(context.Context, Request) (Result, error), req Request,
) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), storetest.Patience)
	defer cancel()
	result, err := method(ctx, req)
	if err != nil {
		t.Fatalf("%.200s: %v", fmt.Sprintf("%+v", req), err)
	}
	return result
}

// Refused fails the test unless err is of that kind, and certain that nothing was applied.
func Refused(t *testing.T, code kv.Code, err error) {
	t.Helper()
	if !errors.Is(err, code) || !kv.IsNotApplied(err) {
		t.Fatalf("got %#v, want %s and not-applied", err, code)
	}
}

// Put writes a value through a node.
func Put(t *testing.T, n *storetest.Node, level kv.Consistency, key, value string, seen kv.Context) kv.WriteResult {
	t.Helper()
	options := kv.WriteOptions{Consistency: level, Context: seen}
	return Must(t, n.Store().Put, kv.PutRequest{Key: key, Value: []byte(value), WriteOptions: options})
}

// Get reads a key through a node.
func Get(t *testing.T, n *storetest.Node, level kv.Consistency, key string) kv.GetResult {
	t.Helper()
	return Must(t, n.Store().Get, kv.GetRequest{Key: key, ReadOptions: kv.ReadOptions{Consistency: level}})
}

// Values returns the sorted values of a result, with spaces between.
func Values(got kv.GetResult) string {
	var values []string
	if got.Found && len(got.Siblings) == 0 {
		values = append(values, string(got.Value))
	}
	for _, other := range slices.Concat(got.Siblings, got.Conflicts) {
		values = append(values, string(other.Value))
	}
	slices.Sort(values)
	return strings.Join(values, " ")
}

// Converged waits until each running node on its own gives these Values for a key.
func Converged(t *testing.T, c *storetest.Cluster, key, want string) {
	t.Helper()
	for i, store := range c.Stores() {
		what := fmt.Sprintf("running node %d has %q at %s", i+1, want, key)
		storetest.Eventually(t, what, func(ctx context.Context) error {
			local := kv.ReadOptions{Consistency: kv.One}
			got, err := store.Get(ctx, kv.GetRequest{Key: key, Conflicts: true, ReadOptions: local})
			if err == nil && Values(got) != want {
				err = fmt.Errorf("it has %q", Values(got))
			}
			return err
		})
	}
}

// Counter returns one of a node's counters.
func Counter(t *testing.T, n *storetest.Node, name string) int64 {
	t.Helper()
	status, err := n.Store().Status(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return status.Counters[name]
}

// Until waits for a condition.
func Until(t *testing.T, what string, holds func() bool) {
	t.Helper()
	storetest.Eventually(t, what, func(context.Context) error {
		if !holds() {
			return errors.New("not yet")
		}
		return nil
	})
}

// Equal fails the test unless got is want.
func Equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
