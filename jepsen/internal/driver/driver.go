// Package driver runs a workload's clients against a store, records what they see, and checks it.
//
// A workload is a plan (plan.go) in a file of its own name. Its work comes in rounds (round.go): short
// scripts, each aimed at one narrow moment, such as a volley on one key through every node. Rounds
// start on a schedule that the store cannot slow down, and borrow idle clients for their operations.
package driver

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// ErrNotApplicable says that a store has no way to run a workload.
var ErrNotApplicable = errors.New("not applicable")

// The default rates, in operations a second. The sum over a comparison's workloads is kept low enough for
// two clusters to share a processor.
const (
	sharedRate     = 120
	usualLeastRate = 20
)

// Node is a server and its client.
type Node struct {
	ID     string
	Client cluster.Client
}

// Config says where and how fast a workload runs.
type Config struct {
	Nodes        []Node
	Capabilities []kv.Capability
	// Shards is the number of shards that keys are hashed over, or 0 if the store has none.
	Shards int
	// Prefix goes before each key, and the workload's name after it.
	Prefix string
	// Consistency is the level of single-key reads, except the final ones.
	Consistency kv.Consistency
	// Rate is about how many operations all clients together start in a second. If it is 0, the workload
	// takes an equal part of sharedRate, or the least rate of its plan if that is more.
	Rate float64
	// Timeout is how long a client waits for an operation, or 0 for the usual time.
	Timeout time.Duration
	// Workloads is how many workloads share the cluster, this one included.
	Workloads int
	// ClockSkew has how far each node's clock is ahead throughout the run. It is nil if they are exact.
	ClockSkew map[string]time.Duration
	Seed      int64
	// Start is time 0 of the history, and History is the file to write it to.
	Start   time.Time
	History string

	writersPerNode int
	// touched has the keys that the clients have used, which the final reads must cover.
	touched *keySet
}

// Driver is one run of one workload. Call Run, Converge, Finish, Close and Judge, in that order.
type Driver struct {
	name     string
	config   Config
	plan     plan
	clients  []*client
	recorder *recorder
	// weakReads says that the user asked for reads that may be stale.
	weakReads bool
	// settled says that Converge found the replicas to agree, so later reads are final.
	settled bool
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
	d := &Driver{name: name, config: config, weakReads: !slices.Contains(strong, config.Consistency)}
	d.config.Prefix += name + "/"
	d.config.writersPerNode, d.config.touched = usualWriters, &keySet{keys: map[int]bool{}}
	var err error
	if d.plan, err = plans[name](&d.config); err != nil {
		return nil, err
	}
	if config.Rate == 0 {
		d.config.Rate = float64(max(sharedRate/max(1, config.Workloads), usualLeastRate, d.plan.leastRate))
	}
	if d.recorder, err = newRecorder(config.History, config.Start); err != nil {
		return nil, err
	}
	for id := range d.config.clients() {
		d.clients = append(d.clients, newClient(&d.config, id))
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

// keyName returns the store's name for a key of the history.
func (c *Config) keyName(key int) string { return c.Prefix + strconv.Itoa(key) }

// key is keyName for a request that is about to be sent. It adds the key to those that are read at the end.
func (c *Config) key(key int) string {
	c.touched.add(key)
	return c.keyName(key)
}

type keySet struct {
	mu   sync.Mutex
	keys map[int]bool
}

func (s *keySet) add(key int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keys[key] = true
}

func (s *keySet) sorted() []int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.keys))
}
