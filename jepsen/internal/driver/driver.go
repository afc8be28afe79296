// Package driver runs a workload's clients against a store, records what they see, and checks it.
package driver

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// ErrNotApplicable says that a store has no way to run a workload.
var ErrNotApplicable = errors.New("not applicable")

// Node is a server and its client.
type Node struct {
	ID     string
	Client cluster.Client
}

// Config says where and how fast a workload runs.
type Config struct {
	Nodes        []Node
	Capabilities []kv.Capability
	// Prefix goes before each key, and the workload's name after it.
	Prefix string
	// Consistency is the level of single-key reads, except the final ones.
	Consistency kv.Consistency
	// Rate is the operations per second of all clients together.
	Rate float64
	Seed int64
	// Start is time 0 of the history, and History is the file to write it to.
	Start   time.Time
	History string

	// phase keeps the bursts of the workloads that share a cluster apart.
	phase time.Duration
}

// Driver is one run of one workload. Call Run, Converge, Finish, Close and Judge, in that order.
type Driver struct {
	config   Config
	plan     plan
	clients  []*client
	recorder *recorder
	// weakReads says that the user asked for reads that may be stale.
	weakReads bool
}

// plan is what tells one workload from another.
type plan struct {
	// next returns a client's next operation. It draws the same random numbers whatever the store
	// has answered, so that one seed gives every store the same stream.
	next func(*client) operation
	// first, if not nil, is done before any other operation.
	first func(*client) operation
	// final returns the reads that cover every key, and keys names those keys.
	final func(*client) []operation
	keys  func() []string
	// noReads says that the answers to the writes are all that the checks need.
	noReads bool
	// crdt, if not empty, says that the keys are CRDTs of this type.
	crdt   kv.CRDTType
	checks []check
	// method says how the workload makes do without an atomic primitive, and unsafe that this way
	// can go wrong on a store that keeps all its promises.
	method string
	unsafe bool
}

var plans = map[string]func(*Config) (plan, error){
	"register":       newRegister,
	"list-append":    newListAppend,
	"bank":           newBank,
	"set":            newSet,
	"counter":        newCounter,
	"long-fork":      newLongFork,
	"causal-reverse": newCausalReverse,
	"session":        newSession,
	"lock":           newLock,
}

// Validate returns an error unless a workload has this name.
func Validate(name string) error {
	if plans[name] == nil {
		return fmt.Errorf("unknown workload %q: choose from %s", name, strings.Join(workload.Names(), ", "))
	}
	return nil
}

// New prepares the named workload and creates its history file.
func New(name string, config Config) (*Driver, error) {
	if err := Validate(name); err != nil {
		return nil, err
	}
	strong := []kv.Consistency{"", kv.Linearizable, kv.Quorum, kv.All}
	if name == "session" {
		strong = append(strong, kv.Session)
	}
	d := &Driver{config: config, weakReads: !slices.Contains(strong, config.Consistency)}
	d.config.Prefix += name + "/"
	place := slices.Index(workload.Names(), name)
	d.config.phase = config.period() * time.Duration(place) / time.Duration(len(plans))
	var err error
	if d.plan, err = plans[name](&d.config); err != nil {
		return nil, err
	}
	if d.recorder, err = newRecorder(config.History, config.Start); err != nil {
		return nil, err
	}
	for id := range config.clients() {
		d.clients = append(d.clients, newClient(&d.config, name, id))
	}
	return d, nil
}

// Method says how the workload makes do without a primitive that the store lacks, if it must.
func (d *Driver) Method() string { return d.plan.method }

// Note records in the history what the nemesis did.
func (d *Driver) Note(f, text string) {
	d.recorder.record(history.Op{Process: history.Nemesis(), Type: history.Info, F: f, Value: history.String(text)})
}

// Close completes the history file. It is safe to repeat.
func (d *Driver) Close() error { return d.recorder.close() }

func (c *Config) can(capability kv.Capability) bool {
	return slices.Contains(c.Capabilities, capability)
}

const clientsPerNode = 2

func (c *Config) clients() int { return clientsPerNode * len(c.Nodes) }

// period is the time from one of a client's operations to its next.
func (c *Config) period() time.Duration {
	return time.Duration(float64(c.clients()) / c.Rate * float64(time.Second))
}
