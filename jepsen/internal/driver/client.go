package driver

import (
	"context"
	"hash/fnv"
	"math/rand/v2"
	"strconv"
	"sync/atomic"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

// client does one operation at a time.
type client struct {
	*Config
	id int
	// process is its name in the history, which changes after each operation left in doubt. It is
	// always id modulo the number of clients.
	process int
	node    Node
	random  *rand.Rand
	pace    *rand.Rand
	// slot numbers the period in which the current operation is due.
	slot   int
	issued int64
	// level is the consistency of its reads, and past what it has seen, if it is a session.
	level kv.Consistency
	past  kv.Context
}

func newClient(config *Config, name string, id int) *client {
	stream := func(purpose string) *rand.Rand {
		hash := fnv.New64a()
		_, _ = hash.Write([]byte(purpose + name + strconv.Itoa(id)))
		return rand.New(rand.NewPCG(uint64(config.Seed), hash.Sum64()))
	}
	return &client{
		Config: config, id: id, process: id, node: config.Nodes[id%len(config.Nodes)],
		random: stream("operations"), pace: stream("pace"), level: config.Consistency,
	}
}

// unique returns a positive number that no client has had.
func (c *client) unique() int64 {
	c.issued++
	return c.issued*int64(c.clients()) + int64(c.id)
}

// operation is an invocation, and the way to carry it out.
type operation struct {
	f     string
	value history.Value
	// readOnly operations that go wrong have failed, and are never in doubt.
	readOnly bool
	// run returns the completion's value, or nil to repeat the invocation's.
	run func(context.Context) (history.Value, error)
}

func reading(f string, value history.Value, run func(context.Context) (history.Value, error)) operation {
	return operation{f: f, value: value, readOnly: true, run: run}
}

func writing(f string, value history.Value, run func(context.Context) error) operation {
	return operation{f: f, value: value, run: func(ctx context.Context) (history.Value, error) { return history.Value{}, run(ctx) }}
}

// generations divides time into spans with keys of their own, so that no value grows for ever.
type generations struct {
	slots int
	count atomic.Int64
}

// lasting returns generations that each take about this many operations.
func (c *Config) lasting(operations int) *generations {
	return &generations{slots: max(1, operations/c.clients())}
}

func (g *generations) current(c *client) int {
	generation := c.slot / g.slots
	for count := g.count.Load(); count <= int64(generation); count = g.count.Load() {
		g.count.CompareAndSwap(count, int64(generation)+1)
	}
	return generation
}

func (g *generations) used() int { return int(g.count.Load()) }

// each returns the results of f for 0 to n-1.
func each[T any](n int, f func(int) T) []T {
	results := make([]T, n)
	for i := range results {
		results[i] = f(i)
	}
	return results
}

func (c *Config) key(n int) string { return c.Prefix + strconv.Itoa(n) }

func integer(n int) history.Value { return history.Int(int64(n)) }
