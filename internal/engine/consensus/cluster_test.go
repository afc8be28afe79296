package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

const testElection = 200 * time.Millisecond

type node = storetest.Node

// journal is a machine that stores each command under its position, and returns it.
type journal struct {
	prefix string
	// stall, while it points at an open channel, holds the machine up.
	stall atomic.Pointer[chan struct{}]
	// before, if set, is called ahead of each command.
	before  atomic.Pointer[func(b *pebble.Batch, at Position)]
	reloads atomic.Int64
}

func (j *journal) Apply(b *pebble.Batch, at Position, command []byte) ([]byte, error) {
	if stall := j.stall.Load(); stall != nil {
		<-*stall
	}
	if before := j.before.Load(); before != nil {
		(*before)(b, at)
	}
	key := fmt.Appendf(nil, "%s%016d.%06d", j.prefix, at.Index, at.Offset)
	if _, found, err := storage.Get(b, key); found || err != nil {
		return nil, errors.Join(err, fmt.Errorf("the command at %v was applied twice", at))
	}
	return command, b.Set(key, command, nil)
}

func (*journal) Committed() {}

func (j *journal) Reload() error {
	j.reloads.Add(1)
	return nil
}

func journalOf(n *node) *journal { return on(n).cfg.Machine.(*journal) }

// host runs two groups on one database. Most tests use the first, and the second shows that its
// neighbour leaves it alone.
type host struct {
	kv.Store
	db     *pebble.DB
	wal    *WAL
	groups []*Group
}

func openHost(env backend.Env) (kv.Store, error) {
	db, err := storage.Open(env, storage.Unlogged)
	if err != nil {
		return nil, err
	}
	wal, err := OpenWAL(env)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	h := &host{db: db, wal: wal}
	for _, name := range []string{"a", "b"} {
		g, err := Open(env, Config{
			Name: name, DB: db, WAL: wal, Prefix: []byte(name), Machine: &journal{prefix: name},
			Favourite: env.ID == "n1",
		})
		if err != nil {
			return nil, errors.Join(err, h.Close())
		}
		h.groups = append(h.groups, g)
	}
	return h, nil
}

func (h *host) Ready(context.Context) error {
	for _, g := range h.groups {
		if g.Health() != nil || g.Leader() == "" || !g.CaughtUp() {
			return errors.New("not caught up")
		}
	}
	return nil
}

func (h *host) Close() (err error) {
	for _, g := range h.groups {
		err = errors.Join(err, g.Close())
	}
	return errors.Join(err, h.wal.Close(), h.db.Close())
}

type cluster struct {
	*storetest.Cluster
	t *testing.T
}

func start(t *testing.T, cfg storetest.Config) cluster {
	t.Helper()
	t.Parallel()
	setup := cfg.Setup
	cfg.Open, cfg.Setup = openHost, func(env *backend.Env) {
		env.Options.ElectionTimeout = testElection
		if setup != nil {
			setup(env)
		}
	}
	return cluster{storetest.Start(t, cfg), t}
}

func shortLog(env *backend.Env) { env.Options.SnapshotEntries = 2 }

func groupOf(n *node, which int) *Group {
	if h, running := n.Store().(*host); running {
		return h.groups[which]
	}
	return nil
}

func on(n *node) *Group { return groupOf(n, 0) }

func (c cluster) leaderOf(which int, among []*node) (leader *node) {
	c.t.Helper()
	storetest.Eventually(c.t, "a node leads", func(ctx context.Context) error {
		for _, leader = range among {
			if g := groupOf(leader, which); g != nil && g.ReadBarrier(ctx) == nil {
				return nil
			}
		}
		return errors.New("none does")
	})
	return leader
}

func (c cluster) leader() *node { return c.leaderOf(0, c.Nodes) }

// lead makes a node the leader.
func (c cluster) lead(n *node) {
	c.t.Helper()
	storetest.Eventually(c.t, n.ID+" leads", func(ctx context.Context) error {
		return errors.Join(on(c.leader()).TransferTo(ctx, n.ID), on(n).ReadBarrier(ctx))
	})
}

// commit commits a command at least once.
func (c cluster) commit(which int, among []*node, command string) {
	c.t.Helper()
	storetest.Eventually(c.t, "the command commits", func(ctx context.Context) error {
		_, err := groupOf(c.leaderOf(which, among), which).Propose(ctx, []byte(command))
		return err
	})
}

func commands(g *Group) (all []string, err error) {
	err = g.View(func() error {
		return storage.Each(g.cfg.DB, g.cfg.Prefix, storage.PrefixEnd(g.cfg.Prefix),
			func(_, command []byte) (bool, error) {
				all = append(all, string(command))
				return true, nil
			})
	})
	return all, err
}

// agreed waits until every running node has applied the same commands, and returns them.
func (c cluster) agreed(which int) (want []string) {
	c.t.Helper()
	storetest.Eventually(c.t, "the nodes agree", func(context.Context) (err error) {
		if want, err = commands(groupOf(c.leaderOf(which, c.Nodes), which)); err != nil {
			return err
		}
		for _, n := range c.Nodes {
			if g := groupOf(n, which); g != nil {
				if got, err := commands(g); err != nil || !slices.Equal(got, want) {
					return fmt.Errorf("%s has %d commands and the leader %d (%w, stopped by %w)",
						n.ID, len(got), len(want), err, n.Stopped())
				}
			}
		}
		return nil
	})
	return want
}

func (c cluster) until(what string, holds func() bool) {
	c.t.Helper()
	storetest.Eventually(c.t, what, func(context.Context) error {
		if !holds() {
			return errors.New("not so")
		}
		return nil
	})
}

func brief(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testElection)
	t.Cleanup(cancel)
	return ctx
}
