package leaderless

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const format = 1

// Config is what sets one backend's engine apart.
type Config[R any] struct {
	// Model may also be an Editor or a Purger.
	Model        Model[R]
	Capabilities []kv.Capability
	// Sloppy lets fallback nodes take the place of unreachable replicas. It cannot be used with a Purger.
	Sloppy bool
	// Rules names the settings that change Merge. Nodes that differ in them refuse each other.
	Rules string
}

// Engine is one node. It has those methods of kv.Store that do not depend on the record, and is a
// kv.Repairer and a kv.Archiver.
type Engine[R any] struct {
	// These fields do not change after Open.
	env    backend.Env
	cfg    Config[R]
	model  Model[R]
	purger Purger[R] // or nil
	ring   *ring
	others []string
	// layout names all that decides where a key lives and how it merges. Peers must have the same.
	layout   string
	disk     *disk.Store
	tree     *tree
	outboxes map[string]*disk.Queue[delivery]
	counts   *counters
	memory   *quota.Pool
	// actor is the name under which this replica edits. It is new with each process, so no loss or
	// rollback of the disk can make the replica reuse a dot.
	actor string
	// catchUpWait is how long a replica that is behind its client waits for the other replicas.
	catchUpWait time.Duration

	// After Open, only disk jobs change the next four, and each mirrors a value on disk.

	// refilling is set while the node may lack records that it once acknowledged (invariant 5).
	refilling atomic.Bool
	// generationKnown is set once this disk has learned the generation of every peer (rollback.go).
	generationKnown atomic.Bool
	// generation is stamped on each operation as it begins, and records stamped below fence are refused
	// (purge.go). Both only rise.
	generation, fence atomic.Uint64

	hints hintLedger

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open starts a node, and does not wait for the others.
func Open[R any](env backend.Env, cfg Config[R]) (*Engine[R], error) {
	if err := validate(env); err != nil {
		return nil, err
	}
	store, err := disk.Open(env, format)
	if err != nil {
		return nil, err
	}
	e := &Engine[R]{
		env: env, cfg: cfg, model: cfg.Model, disk: store, tree: newTree(),
		ring:     newRing(env.Members, env.Options.Replicas),
		others:   slices.DeleteFunc(slices.Clone(env.Members), func(id string) bool { return id == env.ID }),
		outboxes: map[string]*disk.Queue[delivery]{},
		actor:    clock.Incarnation(env.ID),
		memory:   quota.NewPool(poolBytes), catchUpWait: 250 * time.Millisecond,
	}
	paths.Use()
	e.purger, _ = cfg.Model.(Purger[R])
	nodes := strings.Join(env.Members, ",")
	e.layout = strings.TrimSpace(fmt.Sprintf("nodes=%s replicas=%d %s", nodes, e.ring.replicas, cfg.Rules))
	e.ctx, e.stop = context.WithCancel(context.Background())
	if err := e.load(); err != nil {
		return nil, errors.Join(err, e.Close())
	}
	e.counts = newCounters(env.Metrics, &e.hints)
	for _, node := range e.others {
		e.outboxes[node] = disk.NewQueue[delivery](outboxBytes)
	}
	e.listen()
	e.startTasks()
	return e, nil
}

func validate(env backend.Env) error {
	switch {
	case env.Join || env.Recover:
		return errors.New("--join and --recover are for the consensus backends: " +
			"to replace a node, start it on an empty directory with the cluster's --peers")
	case env.Options.Replicas < 1:
		return fmt.Errorf("--replicas is %d, and must be at least 1", env.Options.Replicas)
	case env.Options.RepairInterval < 0:
		return fmt.Errorf("--repair-interval is %v, and must not be negative", env.Options.RepairInterval)
	}
	return nil
}

func (e *Engine[R]) startTasks() {
	for _, node := range e.others {
		for range batchesInFlight {
			e.running.Go(func() { e.drainOutbox(node) })
		}
		e.every(hintInterval, "hinted handoff", func() error { return e.handOff(node) })
		e.every(e.env.Options.RepairInterval, "anti-entropy", func() error {
			if e.refilling.Load() || !e.env.Peers.Reachable(node) {
				return nil
			}
			_, err := e.reconcile(e.ctx, node)
			return err
		})
	}
	if e.purger != nil {
		purgePaths.Use()
		p := &purge[R]{Engine: e}
		e.every(min(e.env.Options.TombstoneGrace, purgeInterval), "purge", p.step)
		e.running.Go(func() { e.until("comparing generations", e.learnGenerations) })
	}
	e.running.Go(func() {
		e.until("refill", e.refill)
		e.until("handing over keys of other nodes", e.handOverForeignKeys)
	})
}

// every repeats a task until the engine closes. With no interval it never runs.
func (e *Engine[R]) every(interval time.Duration, name string, task func() error) {
	if interval <= 0 {
		return
	}
	e.running.Go(func() {
		for wait.Sleep(e.ctx, interval) {
			if err := task(); err != nil {
				e.env.Log.Debug(name+" will be tried again", "cause", err)
			}
		}
	})
}

// until repeats a task until it succeeds or the engine closes.
func (e *Engine[R]) until(name string, task func() error) {
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, hintInterval) {
		err := task()
		if err == nil || !wait.Sleep(e.ctx, pause) {
			return
		}
		e.env.Log.Debug(name+" will be tried again", "cause", err)
	}
}

// Status implements kv.Store.
func (e *Engine[R]) Status(context.Context) (kv.Status, error) {
	status := e.env.Status(e.env.Members, e.cfg.Capabilities)
	e.counts.report(status.Counters)
	status.Counters["hints_pending"] = e.hints.pending()
	status.Counters["syncs"] = e.disk.Syncs()
	return status, nil
}

// Ready returns nil if this node is filled, its disk works, and it can reach a quorum for every key.
func (e *Engine[R]) Ready(context.Context) error {
	if err := cmp.Or(e.env.DiskFault(), e.serving()); err != nil {
		return err
	}
	if !e.ring.covered(e.quorum(), e.env.Peers.Reachable) {
		return kv.ErrUnavailable.Refuse("node %s cannot reach a quorum of replicas for every key", e.env.ID)
	}
	return nil
}

func (e *Engine[R]) serving() error {
	if e.refilling.Load() {
		return kv.ErrUnavailable.Refuse("node %s started with no data, and its peers have not yet filled it", e.env.ID)
	}
	return nil
}

// Close stops the node.
func (e *Engine[R]) Close() error {
	e.stop()
	e.running.Wait()
	for node, outbox := range e.outboxes {
		for _, d := range outbox.Close() {
			d.acks.add(kv.ErrUnavailable.Refuse("node %s stopped before it could send to %s", e.env.ID, node))
		}
	}
	return e.disk.Close()
}
