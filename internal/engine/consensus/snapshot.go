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
	chunkBytes      = 256 << 10
	snapshotTimeout = 10 * time.Second
	// installTimeout covers the follower's flush and ingestion.
	installTimeout = time.Minute
)

// The library knows two snapshots: the state as it is, and the one that is being installed.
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
		return s.state.incoming.Load().mark.meta(), emptyStream{}, nil
	}
	s.state.wholeEntries.Lock()
	view := s.state.g.cfg.DB.NewSnapshot()
	s.state.wholeEntries.Unlock()
	m, err := s.state.readMark(view)
	if err == nil && m.partial.index > 0 {
		err = errors.New("an entry is half applied since the last start") // the library asks again
	}
	if err != nil {
		return nil, nil, errors.Join(err, view.Close())
	}
	return m.meta(), &outgoing{view: view, mark: m}, nil
}

func (s snapshotStore) Create(
	raft.SnapshotVersion, uint64, uint64, raft.Configuration, uint64, raft.Transport,
) (raft.SnapshotSink, error) {
	return emptyStream{}, nil
}

// emptyStream stands in for a snapshot's bytes, as their source and as their sink.
type emptyStream struct{}

func (emptyStream) Read([]byte) (int, error)    { return 0, io.EOF }
func (emptyStream) Write(p []byte) (int, error) { return len(p), nil }
func (emptyStream) Close() error                { return nil }
func (emptyStream) Cancel() error               { return nil }
func (emptyStream) ID() string                  { return incomingID }

// outgoing is a view of the state, which the library passes on to InstallSnapshot.
type outgoing struct {
	emptyStream
	view *pebble.Snapshot
	mark mark
}

// Close lets Pebble drop the versions that only the view needs. It may be called again.
func (o *outgoing) Close() (err error) {
	if o.view != nil {
		err, o.view = o.view.Close(), nil
	}
	return err
}

// Snapshot is never called, because the library's threshold is never reached.
func (r *replica) Snapshot() (raft.FSMSnapshot, error) { return nil, raft.ErrNothingNewToSnapshot }

func (t *transport) InstallSnapshot(
	id raft.ServerID, _ raft.ServerAddress,
	req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader,
) error {
	source, to := data.(*outgoing), string(id)
	kept := &retention{term: req.Term, index: source.mark.Index, advanced: time.Now()}
	t.update(to, func(f *follower) { f.retention = kept })
	conn, err := t.openStream(id, "snapshot")
	if err == nil {
		resp.Term, resp.Success, err = t.sendSnapshot(conn, req.Term, source, func(bytes int) {
			t.update(to, func(*follower) {
				kept.snapshotBytes, kept.advanced = kept.snapshotBytes+int64(bytes), time.Now()
			})
		})
		if err == nil {
			t.g.metrics.sent.Inc()
			return nil
		}
		t.g.env.Log.Warn("could not send a snapshot", "group", t.g.cfg.Name, "peer", id, "cause", err)
	}
	// A follower that has gone must pin neither the log nor the view.
	t.update(to, func(f *follower) { f.retention = nil })
	err = errors.Join(err, source.Close())
	// As in AppendEntries, an absent follower must not count as many failures. The library gets
	// one when the follower is back, and then takes a newer view.
	for t.awaitRetry(id, req.Term, maxAppendRetry) && len(t.g.able([]string{to})) == 0 {
	}
	return err
}

// sendSnapshot calls progress with the size of each frame that it sends.
func (t *transport) sendSnapshot(
	conn net.Conn, term uint64, source *outgoing, progress func(bytes int),
) (theirTerm uint64, installed bool, err error) {
	defer t.closeWithGroup(conn)()
	frame := newFrame(nil)
	send := func() error {
		err := writeFrame(conn, frame, snapshotTimeout)
		progress(len(frame))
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
	if err := errors.Join(err, source.Close()); err != nil {
		return 0, false, err
	}
	verdict, err := readFrame(conn, conn, installTimeout)
	if err != nil {
		return 0, false, err
	}
	return decodeVerdict(verdict)
}
