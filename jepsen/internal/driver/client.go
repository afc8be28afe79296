package driver

import (
	"cmp"
	"context"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

// usualWriters is how many clients of each node write, unless a workload needs more. As many others
// only read. A node whose writes hang is then still asked for reads, which is when it is most likely
// to give a stale one.
const usualWriters = 2

func (c *Config) timeout() time.Duration { return cmp.Or(c.Timeout, usualTimeout) }

func (c *Config) clients() int { return 2 * c.writersPerNode * len(c.Nodes) }

// client does one operation at a time, for the round that has borrowed it. It keeps to its node,
// except in the session workload.
type client struct {
	*Config
	id int
	// process is its name in the history, which changes after each operation left in doubt. It is
	// always id modulo the number of clients.
	process int
	node    Node
	// level is the consistency of its reads, and past what it has seen, if it is a session.
	level kv.Consistency
	past  kv.Context
}

func newClient(config *Config, id int) *client {
	node := config.Nodes[id%len(config.Nodes)]
	return &client{Config: config, id: id, process: id, node: node, level: config.Consistency}
}

// startOver makes the client a new process, which has seen nothing.
func (c *client) startOver() {
	c.process += c.clients()
	c.past = nil
}

// operation is an invocation, and the way to carry it out.
type operation struct {
	f     string
	value history.Value
	// readOnly operations that go wrong have failed, and are never in doubt.
	readOnly bool
	// final marks a read that is made after the replicas were given time to agree.
	final bool
	// run returns the completion's value, or nil to repeat the invocation's.
	run func(context.Context, *client) (history.Value, error)
}

func reading(f string, value history.Value, run func(context.Context, *client) (history.Value, error)) operation {
	return operation{f: f, value: value, readOnly: true, run: run}
}

func writing(f string, value history.Value, run func(context.Context, *client) error) operation {
	return operation{f: f, value: value, run: func(ctx context.Context, c *client) (history.Value, error) {
		return history.Value{}, run(ctx, c)
	}}
}

// perform carries out an operation, and records its invocation and its completion.
func (d *Driver) perform(ctx context.Context, c *client, o operation, limit time.Duration) error {
	entry := history.Op{
		Process: integer(c.process), Type: history.Invoke, F: o.f, Value: o.value, Node: c.node.ID, Final: o.final,
	}
	d.recorder.record(entry)
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	value, err := o.run(ctx, c)
	switch {
	case err == nil:
		entry.Type = history.OK
		if !value.IsNil() {
			entry.Value = value
		}
	case o.readOnly || kv.IsNotApplied(err):
		entry.Type, entry.Error = history.Fail, kv.AsError(err).Error()
	default:
		// The operation may still take effect, so its process can never start another.
		entry.Type, entry.Error = history.Info, kv.AsError(err).Error()
		c.startOver()
	}
	d.recorder.record(entry)
	return err
}
