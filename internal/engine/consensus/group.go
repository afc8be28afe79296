package consensus

import (
	"context"
	"errors"
	"fmt"
	"math"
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
	// maxAppendEntries bounds the entries in a request, and in a call of ApplyBatch.
	maxAppendEntries = 64
	closingFlush     = 2 * time.Second
)

// Config describes one group.
type Config struct {
	// Name is the same on every node, and is safe in a file name.
	Name string
	// DB has no write-ahead log. Its keys that start with 0xff belong to this package.
	DB *pebble.DB
	// WAL is shared by the node's groups, like DB.
	WAL *WAL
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

// Sealer is a StateMachine that adds something to each batch, after its last command. A batch may
// end after any command, and where it does differs from node to node. So no command's result may
// depend on it.
type Sealer interface {
	Seal(b *pebble.Batch) error
}

// Group is one node's part in a Raft group. It is safe for concurrent use.
type Group struct {
	env     backend.Env
	cfg     Config
	space   *storage.Space
	metrics *metrics

	log       *logStore
	state     *replica
	trust     *trust
	transport *transport
	proposals *proposer
	reads     *prober
	latency   quorumLatency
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
	quorumRounds  atomic.Int64
	// formerLeader is the last node that was seen to stop leading, or nil. Only a buggify point reads it.
	formerLeader atomic.Pointer[string]
	// alone is set while this node is the only voter. It lags a little, and is only for counting.
	alone atomic.Bool
	// aside is set while this node leaves the leadership to others, because of its disk.
	aside atomic.Bool
	// askedToLeave is when this node last handed its leadership over in order to be removed, or nil.
	askedToLeave atomic.Pointer[time.Time]
	// ledTerm is the last term in which this node was Leading. Only a planted bug reads it.
	ledTerm atomic.Uint64
}

// Open starts a group and registers its handlers on env.Peers. It does not wait for other nodes.
func Open(env backend.Env, cfg Config) (*Group, error) {
	switch {
	case len(cfg.Prefix) == 0 || cfg.Prefix[0] == reservedByte:
		return nil, fmt.Errorf("group %s cannot keep its keys under %q", cfg.Name, cfg.Prefix)
	case env.Options.ElectionTimeout < minElectionTimeout:
		return nil, fmt.Errorf("--election-timeout must be at least %v", minElectionTimeout)
	case env.Options.SnapshotEntries == 0 || env.Options.LogBytes < 1 || env.Options.BatchBytes < 1:
		return nil, errors.New("--snapshot-entries, --log-bytes and --batch-bytes must be at least 1")
	case env.Join && env.Recover:
		return nil, errors.New("--join and --recover exclude each other")
	}
	paths.Use()
	g := &Group{
		env: env, cfg: cfg, space: storage.NewSpace(env), metrics: newMetrics(cfg.Name), started: make(chan struct{}),
	}
	g.state, g.transport, g.proposals, g.reads = &replica{g: g}, newTransport(g), newProposer(g), newProber(g)
	if err := g.state.load(); err != nil {
		return nil, err
	}
	g.state.startupPartial = g.state.applied.Load().partial.index
	loss, err := g.openLog()
	if err != nil {
		return nil, err
	}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.trust = newTrust(g, g.log.file.record)
	if err := g.start(loss); err != nil {
		g.cancel()
		return nil, errors.Join(err, g.log.close())
	}
	return g, nil
}

func (g *Group) start(loss string) (err error) {
	if err := g.prepareLog(loss); err != nil {
		return err
	}
	if err := g.metrics.register(g); err != nil {
		return err
	}
	g.raft, err = raft.NewRaft(g.raftConfig(), g.state, g.log, g.log, snapshotStore{g.state}, g.transport)
	if err != nil {
		return err
	}
	close(g.started)
	g.learnAddresses()
	g.transport.listen()
	g.env.Peers.Handle(g.method("probe"), g.reads.answer)
	g.env.Peers.Handle(g.method("members"), g.answerChange)
	g.env.Peers.Handle(g.method("status"), g.trust.answerStatus)
	g.env.Peers.Handle(g.method("admit"), g.trust.answerAdmission)
	for _, task := range []func(){
		g.log.writeBehind, g.keepLogShort, g.reads.run, g.trust.run, g.trust.keepSaved,
		g.supervise, g.actAsLeader, g.campaignEarly,
	} {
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
	config.MaxAppendEntries = maxAppendEntries
	config.ShutdownOnRemove = false
	config.NoLegacyTelemetry = true
	// The state is its own snapshot, and keepLogShort cuts the log.
	config.NoSnapshotRestoreOnStart = true
	config.SnapshotThreshold = math.MaxUint64
	config.TrailingLogs = math.MaxUint64
	return config
}

// library returns g.raft to code that the library calls, which may run before NewRaft has returned.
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
	// The three reads are in this order because terms only rise: if the current term still equals the
	// applied one, then the node was the leader of that term when its role was read.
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

// Route returns the node to which a request for the leader should go, or "", and whether that node seems
// to be within reach. Both are hints: the node that gets the request must check that it still leads.
func (g *Group) Route() (node string, reachable bool) {
	if former := g.formerLeader.Load(); former != nil && buggifyMisrouted.Fires() {
		return *former, true
	}
	node = g.Leader()
	return node, node != "" && g.env.Peers.Reachable(node)
}

// LeaderChanged returns a channel that is closed when Leader or Leading may next have changed.
func (g *Group) LeaderChanged() <-chan struct{} { return g.leaderChanged.next() }

// LeaderChanges counts the leaders that this node has come to know since it started.
func (g *Group) LeaderChanges() int64 { return g.leaderChanges.Load() }

// Syncs counts the synced writes of entries to this node's log since it started.
func (g *Group) Syncs() int64 { return g.log.syncs.Load() }

// QuorumRounds counts the calls of ReadBarrier and Propose that waited for other nodes.
func (g *Group) QuorumRounds() int64 { return g.quorumRounds.Load() }

func (g *Group) countQuorumRound() {
	if !g.alone.Load() {
		g.quorumRounds.Add(1)
	}
}

// Close fails the commands that wait, and returns once nothing uses the database.
func (g *Group) Close() (err error) {
	g.closing.Do(func() {
		healthy := g.ctx.Err() == nil
		g.cancel()
		g.proposals.abandon()
		g.running.Wait()
		g.transport.awaitInstall()
		g.state.awaitViews()
		if healthy && g.env.DiskFault() == nil {
			// None of these writes is needed for safety. The log file is left whole, so that it no longer
			// depends on the WAL, and the flush shortens the next start.
			_ = g.trust.saveChanges()
			_ = g.log.setAttached(false)
			ctx, cancel := context.WithTimeout(context.Background(), closingFlush)
			defer cancel()
			_ = g.state.flush(ctx)
		}
		err = g.log.close()
	})
	return err
}
