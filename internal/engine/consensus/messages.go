package consensus

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	frameHeaderBytes = 8
	maxFrameBytes    = 32 << 20
	// fullAppendBytes is the size past which a request takes no more entries.
	fullAppendBytes = 2 << 20
)

// header names the sender, whom the peer transport has identified. To the library, a node's own
// address is its id.
func header(from string) raft.RPCHeader {
	id := []byte(from)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: id, Addr: id}
}

// trim shortens a request that is too large. The library goes on from the entries that remain.
func trim(req *raft.AppendEntriesRequest) {
	size := 0
	for i, entry := range req.Entries {
		if size >= fullAppendBytes {
			req.Entries = req.Entries[:i]
			return
		}
		size += len(entry.Data)
	}
}

func lastIndexOf(req *raft.AppendEntriesRequest) uint64 {
	return req.PrevLogEntry + uint64(len(req.Entries))
}

func encodeAppend(w wire.Writer, req *raft.AppendEntriesRequest) wire.Writer {
	w.Uint(req.Term)
	w.Uint(req.PrevLogEntry)
	w.Uint(req.PrevLogTerm)
	w.Uint(req.LeaderCommitIndex)
	w.Count(len(req.Entries))
	for _, entry := range req.Entries {
		w.Uint(entry.Term)
		w.Byte(byte(entry.Type))
		w.Bytes(entry.Data)
	}
	return w
}

func decodeAppend(from raft.RPCHeader, message []byte) (*raft.AppendEntriesRequest, error) {
	r := wire.NewReader(message)
	req := &raft.AppendEntriesRequest{
		RPCHeader: from, Term: r.Uint(), PrevLogEntry: r.Uint(), PrevLogTerm: r.Uint(), LeaderCommitIndex: r.Uint(),
	}
	for range r.Count() {
		entry := &raft.Log{Index: lastIndexOf(req) + 1, Term: r.Uint(), Type: raft.LogType(r.Byte()), Data: r.Bytes()}
		if r.Err() != nil {
			break
		}
		req.Entries = append(req.Entries, entry)
	}
	return req, r.Finish()
}

func encodeAppended(w wire.Writer, resp *raft.AppendEntriesResponse) wire.Writer {
	w.Uint(resp.Term)
	w.Uint(resp.LastLog)
	w.Bool(resp.Success)
	return w
}

func decodeAppended(message []byte, resp *raft.AppendEntriesResponse) error {
	r := wire.NewReader(message)
	*resp = raft.AppendEntriesResponse{Term: r.Uint(), LastLog: r.Uint(), Success: r.Bool()}
	resp.NoRetryBackoff = true // a follower refuses only for its term or its log, never for its disk
	return r.Finish()
}

// candidacy is a request for a vote or a pre-vote.
type candidacy struct {
	term, lastIndex, lastTerm uint64
	trial, handedOver         bool
}

func (c candidacy) encode() []byte {
	var w wire.Writer
	w.Uint(c.term)
	w.Uint(c.lastIndex)
	w.Uint(c.lastTerm)
	w.Bool(c.trial)
	w.Bool(c.handedOver)
	return w
}

func decodeCandidacy(message []byte) (candidacy, error) {
	r := wire.NewReader(message)
	c := candidacy{r.Uint(), r.Uint(), r.Uint(), r.Bool(), r.Bool()}
	return c, r.Finish()
}

// A verdict answers a candidacy or a snapshot.
func encodeVerdict(w wire.Writer, term uint64, agreed bool) wire.Writer {
	w.Uint(term)
	w.Bool(agreed)
	return w
}

func decodeVerdict(message []byte) (term uint64, agreed bool, err error) {
	r := wire.NewReader(message)
	term, agreed = r.Uint(), r.Bool()
	return term, agreed, r.Finish()
}

// newFrame starts a message for a stream, in buffer, with room for its length and checksum.
func newFrame(buffer wire.Writer) wire.Writer {
	return append(buffer[:0], make([]byte, frameHeaderBytes)...)
}

// sealFrame fills in the length and checksum.
func sealFrame(frame wire.Writer) {
	body := frame[frameHeaderBytes:]
	binary.BigEndian.PutUint32(frame, uint32(len(body)))
	binary.BigEndian.PutUint32(frame[4:], crc32.Checksum(body, castagnoli))
}

func writeFrame(conn net.Conn, frame wire.Writer, patience time.Duration) error {
	sealFrame(frame)
	if err := conn.SetWriteDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	_, err := conn.Write(frame)
	return err
}

// readFrame reads from conn, by way of buffered.
func readFrame(conn net.Conn, buffered io.Reader, patience time.Duration) ([]byte, error) {
	if err := conn.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return nil, err
	}
	var head [frameHeaderBytes]byte
	if _, err := io.ReadFull(buffered, head[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(head[:])
	if size > maxFrameBytes {
		return nil, errors.New("a message from a peer is too large")
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(buffered, body); err != nil {
		return nil, err
	}
	if crc32.Checksum(body, castagnoli) != binary.BigEndian.Uint32(head[4:]) {
		return nil, errors.New("a message from a peer fails its checksum")
	}
	return body, nil
}
