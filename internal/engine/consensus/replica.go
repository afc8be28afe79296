package consensus

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const reservedByte = 0xff

// mark says what the state reflects. It is stored in the same batch as the state (invariant 2).
type mark struct {
	// Position is the last command of the last entry that was applied whole, and term is that entry's.
	Position
	term uint64
	// configuration is the encoded membership, as of the entry at configurationIndex.
	configuration      []byte
	configurationIndex uint64
	// servers is the configuration decoded. It is set only in a mark that has been published.
	servers []raft.Server
	// partial is zero unless the state also holds the first commands of a later entry.
	partial partialEntry
}

type partialEntry struct {
	index, term uint64
	commands    int
}

// encode leaves out a zero partial, so that release 1 can read every mark that it can go on from.
func (m mark) encode() []byte {
	w := make(wire.Writer, 0, len(m.configuration)+32)
	w.Uint(m.Index)
	w.Uint(uint64(m.Offset))
	w.Uint(m.term)
	w.Bytes(m.configuration)
	w.Uint(m.configurationIndex)
	if m.partial.index > 0 {
		w.Uint(m.partial.index)
		w.Uint(m.partial.term)
		w.Uint(uint64(m.partial.commands))
	}
	return w
}

func decodeMark(record []byte) (mark, error) {
	r := wire.NewReader(record)
	m := mark{Position: Position{r.Uint(), uint32(r.Uint())}, term: r.Uint()}
	m.configuration, m.configurationIndex = r.Bytes(), r.Uint()
	if r.More() {
		m.partial = partialEntry{r.Uint(), r.Uint(), int(r.Uint())}
	}
	return m, r.Finish()
}

// replica is the library's FSM: the machine, and the mark of how far it has come. apply.go applies
// entries to it, and install.go snapshots.
type replica struct {
	g *Group
	// applied is replaced, and advanced is raised, after each batch has become readable.
	applied  atomic.Pointer[mark]
	advanced signal
	// startupCommit is the first commit index that this process heard of. State from before it may
	// be empty, or older than what the node served before it was restarted.
	startupCommit atomic.Uint64
	// startupPartial is the entry of which the state held a part when the process started, or 0.
	startupPartial uint64
	// views is held for writing while a snapshot replaces the state.
	views sync.RWMutex
	// wholeEntries is held while the applier is in the middle of an entry that spans batches. A
	// snapshot for a follower is taken under it.
	wholeEntries sync.Mutex
	// incoming is the snapshot that the library is being asked to install.
	incoming atomic.Pointer[staged]
}

func (r *replica) markKey() []byte { return append([]byte{reservedByte}, r.g.cfg.Name...) }

func (r *replica) readMark(from pebble.Reader) (mark, error) {
	record, found, err := storage.Get(from, r.markKey())
	if err != nil || !found {
		return mark{}, err
	}
	return decodeMark(record)
}

func (r *replica) load() error {
	m, err := r.readMark(r.g.cfg.DB)
	if err == nil {
		err = r.g.cfg.Machine.Reload()
	}
	if err != nil {
		return fmt.Errorf("load the state of group %s: %w", r.g.cfg.Name, err)
	}
	r.publish(m)
	return nil
}

func (r *replica) publish(m mark) {
	before := r.applied.Load()
	if before != nil && bytes.Equal(before.configuration, m.configuration) {
		m.servers = before.servers
	} else if len(m.configuration) > 0 {
		m.servers = raft.DecodeConfiguration(m.configuration).Servers
	}
	r.applied.Store(&m)
	r.advanced.raise()
	if before != nil && before.term != m.term {
		r.g.leaderChanged.raise()
	}
}

// flush makes all that has been applied durable.
func (r *replica) flush(ctx context.Context) error {
	flushed, err := r.g.cfg.DB.AsyncFlush()
	if err != nil {
		return err
	}
	select {
	case <-flushed:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// CaughtUp reports whether this node has caught up with a leader once since it started.
func (g *Group) CaughtUp() bool {
	target := &g.state.startupCommit
	if target.Load() == 0 {
		if _, leading := g.Leading(); !leading {
			return false
		}
		target.CompareAndSwap(0, g.Applied().Index)
	}
	return g.Applied().Index >= max(target.Load(), g.state.startupPartial)
}

// awaitViews returns once the views that began before the group stopped have ended.
func (r *replica) awaitViews() {
	r.views.Lock()
	defer r.views.Unlock()
}

// Applied returns the position of the last command that was applied, or of the last entry if that
// held none. A read may already see the commands after it.
func (g *Group) Applied() Position { return g.state.applied.Load().Position }

// logEnd returns the last entry that this node holds, in its log or else in its state.
func (g *Group) logEnd() logEnd {
	end, applied := g.log.end(), g.state.applied.Load()
	if end.index < applied.Index {
		return logEnd{applied.term, applied.Index}
	}
	return end
}

// AwaitApplied returns once the entry at index has been applied.
func (g *Group) AwaitApplied(ctx context.Context, index uint64) error {
	for g.Applied().Index < index {
		advanced := g.state.advanced.next()
		if g.Applied().Index >= index {
			break
		}
		select {
		case <-advanced:
		case <-ctx.Done():
			return kv.ErrTimeout.Refuse("node %s did not reach entry %d in time", g.env.ID, index)
		case <-g.ctx.Done():
			return g.stopped()
		}
	}
	return nil
}

// View runs a local read, during which no snapshot is installed and the group is not closed. Views
// must not nest, nor wait for the group. It fails until the node is CaughtUp.
func (g *Group) View(read func() error) error {
	g.state.views.RLock()
	defer g.state.views.RUnlock()
	if g.ctx.Err() != nil {
		return g.stopped()
	}
	if !g.CaughtUp() {
		return kv.ErrUnavailable.Refuse("node %s has not caught up with a leader since it started", g.env.ID)
	}
	return read()
}
