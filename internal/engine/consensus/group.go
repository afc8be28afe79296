package consensus

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

const (
	minElectionTimeout = 10 * time.Millisecond
	// commitNotice is about how long an idle follower takes to hear of a commit.
	commitNotice = 10 * time.Millisecond
	closingFlush = 2 * time.Second
)

// Config describes one group.
type Config struct {
	// Name is the same on every node, and is safe in a file name.
	Name string
	// DB has no write-ahead log. Its keys that start with 0xff belong to this package.
	DB *pebble.DB
	// Prefix starts every key of the machine. It is not empty.
	Prefix  []byte
	Machine StateMachine
	// Favourite makes this node stand for the first election as soon as it can reach a majority.
	Favourite bool
}

// Position is a command's place in the log.
type Position struct {
	Index uint64
	// Offset counts the commands before this one in the same entry.
	Offset uint32
}

// StateMachine is what a group replicates. Its methods are never called at the same time.
type StateMachine interface {
	// Apply writes a command's effects to b, which is indexed, and returns its result. The
	// command's bytes never change. An error stops the node.
	Apply(b *pebble.Batch, at Position, command []byte) ([]byte, error)
	// Committed is called once a batch is readable, before its proposers hear of it.
	Committed()
	// Reload rebuilds what the machine caches in memory, during Open and after a snapshot has
	// replaced its keys.
	Reload() error
}

// Sealer is a StateMachine that adds something to each batch, after its last command. Where a batch
// ends differs from node to node, so no command's result may depend on it.
type Sealer interface {
	Seal(b *pebble.Batch) error
}

// Group is one node's part in a Raft group.
type Group struct {
	env     backend.Env
	cfg     Config
	space   *storage.Space
	metrics *metrics

	log       *logStore
	state     *replica
	transport *transport
	proposals *proposer
	reads     *prober
	distance  distance
	// raft is set before started is closed.
	raft    *raft.Raft
	started chan struct{}

	// ctx ends when the group is closed, or has failed.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	closing sync.Once

	leaderChanged signal
	leaderChanges atomic.Int64
	ledTerm       atomic.Uint64
}

// Open starts a group and registers its handlers on env.Peers. It does not wait for other nodes.
func Open(env backend.Env, cfg Config) (*Group, error) {
	switch {
	case len(cfg.Prefix) == 0 || cfg.Prefix[0] == reservedByte:
		return nil, fmt.Errorf("group %s cannot keep its keys under %q", cfg.Name, cfg.Prefix)
	case env.Options.ElectionTimeout < minElectionTimeout:
		return nil, fmt.Errorf("--election-timeout must be at least %v", minElectionTimeout)
	case env.Options.SnapshotEntries == 0:
		return nil, errors.New("--snapshot-entries must be at least 1")
	case env.Join && env.Recover:
		return nil, errors.New("--join and --recover exclude each other")
	}
	g := &Group{env: env, cfg: cfg, space: storage.NewSpace(env), metrics: newMetrics(cfg.Name), started: make(chan struct{})}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.state, g.transport, g.proposals, g.reads = &replica{g: g}, newTransport(g), newProposer(g), newProber(g)

	open := openLogFile
	if env.SimulatedDisk {
		open = func(path string) (*logFile, error) { return openFlatLogFile(env.FS, path) }
	}
	file, err := open(filepath.Join(env.Dir, cfg.Name+".log"))
	if err != nil {
		g.cancel()
		return nil, err
	}
	g.log = newLogStore(g.ctx, file, g.fail, g.role, g.metrics.sync)
	if err := g.start(); err != nil {
		g.cancel()
		return nil, errors.Join(err, file.close())
	}
	return g, nil
}

func (g *Group) start() error {
	if err := g.state.load(); err != nil {
		return err
	}
	if err := g.prepareLog(); err != nil {
		return err
	}
	if err := g.metrics.register(g); err != nil {
		return err
	}
	var err error
	if g.raft, err = raft.NewRaft(g.raftConfig(), g.state, g.log, g.log, snapshotStore{g.state}, g.transport); err != nil {
		return err
	}
	close(g.started)
	g.learnAddresses()
	g.transport.listen()
	g.env.Peers.Handle(g.method("probe"), g.reads.answer)
	g.env.Peers.Handle(g.method("members"), g.answerChange)
	for _, task := range []func(){g.log.writeBehind, g.reads.run, g.followLeaders, g.holdOffice, g.maintain, g.standEarly} {
		g.running.Go(task)
	}
	g.proposals.start()
	return nil
}

func (g *Group) raftConfig() *raft.Config {
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(g.env.ID)
	config.Logger = libraryLogger(g.env.Log.With("group", g.cfg.Name))
	config.HeartbeatTimeout = g.env.Options.ElectionTimeout
	config.ElectionTimeout = g.env.Options.ElectionTimeout
	config.LeaderLeaseTimeout = g.env.Options.ElectionTimeout
	config.CommitTimeout = commitNotice
	config.ShutdownOnRemove = false
	config.NoLegacyTelemetry = true
	// The state is its own snapshot, and compact cuts the log.
	config.NoSnapshotRestoreOnStart = true
	config.SnapshotThreshold = math.MaxUint64
	config.TrailingLogs = math.MaxUint64
	return config
}

// library is for the code that the library calls, which may run before NewRaft has returned.
func (g *Group) library() *raft.Raft {
	<-g.started
	return g.raft
}

func (g *Group) method(name string) string { return g.cfg.Name + "/" + name }

// fail stops the node. The group serves nothing from here on.
func (g *Group) fail(cause error) {
	if g.ctx.Err() == nil {
		g.cancel()
		g.env.Stop(cause)
	}
}

func (g *Group) stopped() *kv.Error {
	return kv.ErrUnavailable.Refuse("node %s is stopping", g.env.ID)
}

func (g *Group) notLeader() *kv.Error {
	return kv.ErrUnavailable.Refuse("node %s is not the leader", g.env.ID)
}

// Leading returns this node's term, if it leads and has applied an entry of that term. Another
// node may have been elected since: only ReadBarrier or a committed command rules that out.
func (g *Group) Leading() (term uint64, ok bool) {
	// In this order: terms only rise, so an unchanged one is the term of the state seen between.
	term = g.state.applied.Load().term
	return term, g.raft.State() == raft.Leader && g.raft.CurrentTerm() == term && g.ctx.Err() == nil
}

// Leader returns the id of the node that is believed to lead, or "".
func (g *Group) Leader() string {
	if planted.On(planted.ReadWithoutQuorum) && g.ledTerm.Load() == g.raft.CurrentTerm() {
		return g.env.ID
	}
	_, id := g.raft.LeaderWithID()
	return string(id)
}

// LeaderChanged returns a channel that is closed when Leader or Leading may next have changed.
func (g *Group) LeaderChanged() <-chan struct{} { return g.leaderChanged.next() }

// LeaderChanges counts the leaders that this node has come to know since it started.
func (g *Group) LeaderChanges() int64 { return g.leaderChanges.Load() }

// Close fails the commands that wait, and returns once nothing uses the database.
func (g *Group) Close() (err error) {
	g.closing.Do(func() {
		healthy := g.ctx.Err() == nil
		g.cancel()
		g.proposals.abandon()
		g.running.Wait()
		g.transport.awaitInstall()
		g.state.awaitViews()
		if healthy {
			// This only shortens the next start: the log holds all that is not flushed.
			ctx, cancel := context.WithTimeout(context.Background(), closingFlush)
			defer cancel()
			_ = g.state.flush(ctx)
		}
		err = g.log.close()
	})
	return err
}
