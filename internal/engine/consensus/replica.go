package consensus

import (
	"context"
	"errors"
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

// mark says what the state reflects. It is stored in the same batch as the state.
type mark struct {
	Position
	term uint64
	// configuration is the encoded membership, as of the entry at configurationIndex.
	configuration      []byte
	configurationIndex uint64
}

func (m mark) encode() []byte {
	w := make(wire.Writer, 0, len(m.configuration)+32)
	w.Uint(m.Index)
	w.Uint(uint64(m.Offset))
	w.Uint(m.term)
	w.Bytes(m.configuration)
	w.Uint(m.configurationIndex)
	return w
}

func decodeMark(record []byte) (mark, error) {
	r := wire.NewReader(record)
	m := mark{Position{r.Uint(), uint32(r.Uint())}, r.Uint(), r.Bytes(), r.Uint()}
	return m, r.Finish()
}

// replica is the library's FSM: the machine, and the mark of how far it has come.
type replica struct {
	g        *Group
	applied  atomic.Pointer[mark]
	advanced signal
	// horizon is the first commit index that this process heard of. State from before it may be
	// empty, or older than what the node served before it was restarted.
	horizon atomic.Uint64
	// views is held for writing while a snapshot replaces the state.
	views sync.RWMutex
	// incoming is the snapshot that the library is being asked to install.
	incoming atomic.Pointer[staged]
}

// outcome is what became of the commands in one entry.
type outcome struct {
	results [][]byte
	err     error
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
	before := r.applied.Swap(&m)
	r.advanced.raise()
	if before != nil && before.term != m.term {
		r.g.leaderChanged.raise()
	}
}

func (r *replica) Apply(entry *raft.Log) any { return r.ApplyBatch([]*raft.Log{entry})[0] }

func (r *replica) ApplyBatch(entries []*raft.Log) []any {
	outcomes := make([]any, len(entries))
	err := r.g.ctx.Err() // after a failure nothing may be applied: it would follow a gap
	if err == nil {
		err = r.applyAll(entries, outcomes)
	}
	if err != nil {
		r.g.fail(fmt.Errorf("apply the log of group %s: %w", r.g.cfg.Name, err))
		for i := range outcomes {
			outcomes[i] = outcome{err: r.g.interrupted()}
		}
	}
	return outcomes
}

func (r *replica) applyAll(entries []*raft.Log, outcomes []any) (err error) {
	batch := r.g.cfg.DB.NewIndexedBatch()
	defer func() { err = errors.Join(err, batch.Close()) }()
	m := *r.applied.Load()
	for i, entry := range entries {
		m.Position, m.term = Position{Index: entry.Index}, entry.Term
		if entry.Type == raft.LogConfiguration {
			m.configuration, m.configurationIndex = entry.Data, entry.Index
			continue
		}
		result, err := r.applyEntry(batch, entry)
		if err != nil {
			return fmt.Errorf("entry %d: %w", entry.Index, err)
		}
		m.Offset = uint32(max(len(result.results)-1, 0))
		outcomes[i] = result
	}
	if sealer, ok := r.g.cfg.Machine.(Sealer); ok {
		if err := sealer.Seal(batch); err != nil {
			return err
		}
	}
	if err := batch.Set(r.markKey(), m.encode(), nil); err != nil {
		return err
	}
	if err := batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	r.g.cfg.Machine.Committed()
	r.publish(m)
	return nil
}

func (r *replica) applyEntry(batch *pebble.Batch, entry *raft.Log) (outcome, error) {
	data := wire.NewReader(entry.Data)
	term, count := data.Uint(), data.Count()
	if term != entry.Term {
		return outcome{err: r.g.notLeader()}, data.Err()
	}
	results := make([][]byte, count)
	for i := range results {
		command := data.Bytes()
		err := data.Err()
		if err == nil {
			results[i], err = r.g.cfg.Machine.Apply(batch, Position{entry.Index, uint32(i)}, command)
		}
		if err != nil {
			return outcome{}, err
		}
	}
	return outcome{results: results}, data.Finish()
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
	horizon := &g.state.horizon
	if horizon.Load() == 0 {
		if _, leading := g.Leading(); !leading {
			return false
		}
		horizon.CompareAndSwap(0, g.Applied().Index)
	}
	return g.Applied().Index >= horizon.Load()
}

// awaitViews returns once the views that began before the group stopped have ended.
func (r *replica) awaitViews() {
	r.views.Lock()
	defer r.views.Unlock()
}

// Applied returns the position of the last command that was applied, or of the last entry if that
// held none. A read may already see the batch after it.
func (g *Group) Applied() Position { return g.state.applied.Load().Position }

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
