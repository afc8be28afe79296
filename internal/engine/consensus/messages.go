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
	// slowestLink is the least rate, in bytes a second, at which a message is expected to travel.
	slowestLink = 32 << 10
)

// header names the sender, whom the peer transport has identified. To the library, a node's own
// address is its id.
func header(from string) raft.RPCHeader {
	id := []byte(from)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: id, Addr: id}
}

func lastIndexOf(req *raft.AppendEntriesRequest) uint64 {
	return req.PrevLogEntry + uint64(len(req.Entries))
}

// isHeartbeat reports whether a request only asserts the sender's leadership.
func isHeartbeat(req *raft.AppendEntriesRequest) bool { return lastIndexOf(req) == 0 }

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
	resp.NoRetryBackoff = true // a follower answers no only for its term or its log
	return r.Finish()
}

// candidacy is a request for a vote or a pre-vote.
type candidacy struct {
	term uint64
	log  logEnd
	// transfer is set if the leader asked the candidate to take over.
	preVote, transfer bool
}

func (c candidacy) encode() []byte {
	var w wire.Writer
	w.Uint(c.term)
	w.Uint(c.log.index)
	w.Uint(c.log.term)
	w.Bool(c.preVote)
	w.Bool(c.transfer)
	return w
}

func decodeCandidacy(message []byte) (candidacy, error) {
	r := wire.NewReader(message)
	c := candidacy{term: r.Uint(), log: logEnd{index: r.Uint(), term: r.Uint()}, preVote: r.Bool(), transfer: r.Bool()}
	return c, r.Finish()
}

// encodeVerdict encodes the answer to a candidacy or a snapshot.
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

// transferTime is what a time-out allows for a message of this size, in whole seconds.
func transferTime(bytes int) time.Duration { return time.Duration(bytes/slowestLink) * time.Second }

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

func writeFrame(conn net.Conn, frame wire.Writer, timeout time.Duration) error {
	sealFrame(frame)
	if err := conn.SetWriteDeadline(time.Now().Add(timeout + transferTime(len(frame)))); err != nil {
		return err
	}
	_, err := conn.Write(frame)
	return err
}

// readFrame reads from conn, by way of buffered.
func readFrame(conn net.Conn, buffered io.Reader, timeout time.Duration) ([]byte, error) {
	if err := conn.SetReadDeadline(time.Now().Add(timeout)); err != nil {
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
	if extra := transferTime(int(size)); extra > 0 {
		if err := conn.SetReadDeadline(time.Now().Add(timeout + extra)); err != nil {
			return nil, err
		}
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
