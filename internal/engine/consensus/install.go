package consensus

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// staged is a snapshot that has been received whole, as tables for Pebble to ingest.
type staged struct {
	mark   mark
	tables []string
}

// serveSnapshot receives a snapshot outside the library's main loop, which goes on answering
// heartbeats. Only the last step, the installation, goes through the library.
func (t *transport) serveSnapshot(from string, conn net.Conn) {
	defer t.closeWithGroup(conn)()
	t.receiving.Lock()
	defer t.receiving.Unlock()
	if t.g.ctx.Err() != nil {
		return
	}
	defer t.g.discardStaged()
	term, snapshot, err := t.g.receiveSnapshot(from, conn)
	var verdict wire.Writer
	if err == nil {
		verdict, err = t.install(from, term, snapshot)
	}
	if err == nil {
		err = writeFrame(conn, verdict, snapshotTimeout)
	}
	if err != nil && t.g.ctx.Err() == nil {
		t.g.env.Log.Warn("could not receive a snapshot", "group", t.g.cfg.Name, "peer", from, "cause", err)
	}
}

// awaitInstall returns once the snapshot that was arriving when the group stopped is given up.
func (t *transport) awaitInstall() {
	t.receiving.Lock()
	defer t.receiving.Unlock()
}

func (g *Group) stagedTables() []string {
	stem := g.env.FS.PathJoin(g.env.Dir, g.cfg.Name)
	return []string{stem + ".state.incoming", stem + ".mark.incoming"}
}

func (g *Group) discardStaged() {
	for _, path := range g.stagedTables() {
		_ = g.env.FS.Remove(path) // mostly absent: ingestion moves them
	}
}

func (g *Group) receiveSnapshot(from string, conn net.Conn) (term uint64, snapshot *staged, err error) {
	opening, err := readFrame(conn, conn, snapshotTimeout)
	if err != nil {
		return 0, nil, err
	}
	r := wire.NewReader(opening)
	term, record := r.Uint(), r.Bytes()
	snapshot = &staged{tables: g.stagedTables()}
	if snapshot.mark, err = decodeMark(record); err != nil {
		return 0, nil, err
	}
	if err := g.trust.checkLeader(g.ctx, from, logEnd{term, snapshot.mark.Index}); err != nil {
		return 0, nil, err
	}
	err = g.writeTable(snapshot.tables[0], func(table *sstable.Writer) error {
		// A table's range deletion covers older keys only, not its own.
		if err := table.DeleteRange(g.cfg.Prefix, storage.PrefixEnd(g.cfg.Prefix)); err != nil {
			return err
		}
		for {
			chunk, err := readFrame(conn, conn, snapshotTimeout)
			if err != nil || len(chunk) == 0 {
				return err
			}
			if err := g.copyChunk(table, wire.NewReader(chunk)); err != nil {
				return err
			}
		}
	})
	if err != nil {
		return 0, nil, err
	}
	return term, snapshot, g.writeTable(snapshot.tables[1], func(table *sstable.Writer) error {
		return table.Set(g.state.markKey(), record)
	})
}

func (g *Group) copyChunk(table *sstable.Writer, chunk *wire.Reader) error {
	if err := g.space.Check(); err != nil {
		return err
	}
	for chunk.More() {
		key, value := chunk.Bytes(), chunk.Bytes()
		if chunk.Err() != nil || !bytes.HasPrefix(key, g.cfg.Prefix) {
			return wire.ErrMalformed
		}
		if err := table.Set(key, value); err != nil {
			return err
		}
	}
	return nil
}

func (g *Group) writeTable(path string, fill func(*sstable.Writer) error) error {
	file, err := g.env.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	table := sstable.NewWriter(objstorageprovider.NewFileWritable(file), sstable.WriterOptions{
		TableFormat: g.cfg.DB.TableFormat(), FilterPolicy: bloom.FilterPolicy(10),
	})
	return errors.Join(fill(table), table.Close())
}

// install returns the frame that answers the leader.
func (t *transport) install(from string, term uint64, snapshot *staged) (wire.Writer, error) {
	t.appending.Lock()
	defer t.appending.Unlock()
	m, ctx, leader := snapshot.mark, context.Background(), header(from)
	asAppend := &raft.AppendEntriesRequest{Term: term, PrevLogEntry: m.Index, PrevLogTerm: m.term}
	if err := cmp.Or(t.g.trust.check(), t.g.checkHistory(from, asAppend)); err != nil {
		return nil, err
	}
	// A late snapshot must take back neither state nor entries that this node has acknowledged.
	if t.g.log.holds(m.Index, m.term) || t.g.raft.AppliedIndex() >= m.Index {
		snapshotLate.Taken()
		current := t.g.raft.CurrentTerm()
		return encodeVerdict(newFrame(nil), current, current <= term), nil
	}
	t.g.state.incoming.Store(snapshot)
	resp, err := deliver[raft.InstallSnapshotResponse](ctx, t, &raft.InstallSnapshotRequest{
		RPCHeader: leader, SnapshotVersion: raft.SnapshotVersionMax,
		Term: term, LastLogIndex: m.Index, LastLogTerm: m.term,
		Configuration: m.configuration, ConfigurationIndex: m.configurationIndex,
	})
	if err == nil && resp.Success {
		// The library still believes in its old last entry, and would refuse all that follows the
		// snapshot if that entry diverges. Appending a stand-in for the snapshot's last entry makes
		// it drop the tail. The stand-in is never sent on, for want of the entry before it.
		_, err = deliver[raft.AppendEntriesResponse](ctx, t, &raft.AppendEntriesRequest{
			RPCHeader: leader, Term: term, Entries: []*raft.Log{{Index: m.Index, Term: m.term, Type: raft.LogNoop}},
		})
	}
	if err != nil {
		return nil, err
	}
	return encodeVerdict(newFrame(nil), resp.Term, resp.Success), nil
}

// Restore makes the incoming snapshot the state (invariant 4).
func (r *replica) Restore(io.ReadCloser) error {
	snapshot := r.incoming.Load()
	err := r.ingest(snapshot)
	if err == nil {
		err = r.flush(r.g.ctx)
	}
	if err == nil {
		err = r.g.log.remove(0, snapshot.mark.Index-1)
	}
	if err != nil {
		r.g.fail(fmt.Errorf("install a snapshot of group %s: %w", r.g.cfg.Name, err))
		return err
	}
	snapshotInstalled.Taken()
	r.g.metrics.installed.Inc()
	r.g.env.Log.Info("installed a snapshot", "group", r.g.cfg.Name, "index", snapshot.mark.Index)
	return nil
}

func (r *replica) ingest(snapshot *staged) error {
	// With nothing of this group's left in memory, the tables go straight into the tree.
	if err := r.flush(r.g.ctx); err != nil {
		return err
	}
	r.views.Lock()
	defer r.views.Unlock()
	err := r.g.cfg.DB.Ingest(context.Background(), snapshot.tables)
	if err == nil {
		err = r.load()
	}
	if err != nil {
		r.g.fail(fmt.Errorf("install a snapshot of group %s: %w", r.g.cfg.Name, err)) // before views resume
	}
	return err
}
