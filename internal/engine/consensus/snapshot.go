package consensus

import (
	"errors"
	"io"
	"net"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// A snapshot travels as frames: the leader's term and the mark, chunks of keys and values in
// order, and an empty frame. The answer is a verdict.
const (
	chunkBytes       = 256 << 10
	snapshotPatience = 10 * time.Second
	// installPatience covers the follower's flush and ingestion.
	installPatience = time.Minute
)

// The ids of the two snapshots that there are.
const (
	currentID  = "current"
	incomingID = "incoming"
)

// snapshotStore shows the library the state as its latest snapshot. No bytes pass through it.
type snapshotStore struct{ state *replica }

func (m mark) meta() *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: currentID, Index: m.Index, Term: m.term,
		Configuration: raft.DecodeConfiguration(m.configuration), ConfigurationIndex: m.configurationIndex,
	}
}

func (s snapshotStore) List() ([]*raft.SnapshotMeta, error) {
	if m := s.state.applied.Load(); m.Index > 0 {
		return []*raft.SnapshotMeta{m.meta()}, nil
	}
	return nil, nil
}

func (s snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	if id == incomingID {
		return s.state.incoming.Load().mark.meta(), hollow{}, nil
	}
	view := s.state.g.cfg.DB.NewSnapshot()
	m, err := s.state.readMark(view)
	if err != nil {
		return nil, nil, errors.Join(err, view.Close())
	}
	return m.meta(), &outgoing{view: view, mark: m}, nil
}

func (s snapshotStore) Create(raft.SnapshotVersion, uint64, uint64, raft.Configuration, uint64, raft.Transport) (raft.SnapshotSink, error) {
	return hollow{}, nil
}

// hollow stands in for a snapshot's bytes, as their source and as their sink.
type hollow struct{}

func (hollow) Read([]byte) (int, error)    { return 0, io.EOF }
func (hollow) Write(p []byte) (int, error) { return len(p), nil }
func (hollow) Close() error                { return nil }
func (hollow) Cancel() error               { return nil }
func (hollow) ID() string                  { return incomingID }

// outgoing is a view of the state, which the library passes on to InstallSnapshot.
type outgoing struct {
	hollow
	view *pebble.Snapshot
	mark mark
}

func (o *outgoing) Close() error { return o.view.Close() }

// Snapshot is never called, because the library's threshold is never reached.
func (r *replica) Snapshot() (raft.FSMSnapshot, error) { return nil, raft.ErrNothingNewToSnapshot }

func (t *transport) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	conn, err := t.g.env.Peers.OpenStream(t.g.ctx, string(id), t.g.method("snapshot"))
	if err == nil {
		if resp.Term, resp.Success, err = t.sendSnapshot(conn, req.Term, data.(*outgoing)); err == nil {
			t.g.metrics.sent.Inc()
			return nil
		}
		t.g.env.Log.Warn("could not send a snapshot", "group", t.g.cfg.Name, "peer", id, "cause", err)
	}
	// As in AppendEntries, an absent follower must not count as many failures. The library gets
	// one when the follower is back, and then takes a newer view.
	for t.retries(id, req.Term) && !t.g.env.Peers.Reachable(string(id)) {
	}
	return err
}

func (t *transport) sendSnapshot(conn net.Conn, term uint64, source *outgoing) (theirTerm uint64, installed bool, err error) {
	defer t.own(conn)()
	frame := newFrame(nil)
	send := func() error {
		err := writeFrame(conn, frame, snapshotPatience)
		frame = newFrame(frame)
		return err
	}
	frame.Uint(term)
	frame.Bytes(source.mark.encode())
	if err := send(); err != nil {
		return 0, false, err
	}
	prefix := t.g.cfg.Prefix
	err = storage.Each(source.view, prefix, storage.PrefixEnd(prefix), func(key, value []byte) (bool, error) {
		frame.Bytes(key)
		frame.Bytes(value)
		if len(frame) < chunkBytes {
			return true, nil
		}
		return true, send()
	})
	if err == nil && len(frame) > frameHeaderBytes {
		err = send()
	}
	if err == nil {
		err = send()
	}
	if err != nil {
		return 0, false, err
	}
	verdict, err := readFrame(conn, conn, installPatience)
	if err != nil {
		return 0, false, err
	}
	return decodeVerdict(verdict)
}
