package consensus

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// logFormat is the version of the log file, and of the entries in it.
const logFormat = 1

var ballotKey = []byte("ballot")

// ballot is a node's term and latest vote. The library stores a vote's term and its candidate one
// after the other, and a crash between the two would turn an old vote into a new one. Here they
// are one record.
type ballot struct {
	term, voteTerm uint64
	candidate      []byte
}

func (f *logFile) readBallot() (ballot, error) {
	record, err := f.bolt.Get(ballotKey)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		if f.last > 0 {
			return ballot{}, f.corrupt("it has entries but no term")
		}
		return ballot{}, nil
	}
	if err != nil {
		return ballot{}, err
	}
	if len(record) < crc32.Size || binary.BigEndian.Uint32(record) != crc32.Checksum(record[crc32.Size:], castagnoli) {
		return ballot{}, f.corrupt("the term and vote fail their checksum")
	}
	r := wire.NewReader(record[crc32.Size:])
	if format := r.Uint(); format != logFormat {
		return ballot{}, fmt.Errorf("%s has format %d, and this release reads format %d", f.path, format, logFormat)
	}
	b := ballot{term: r.Uint(), voteTerm: r.Uint(), candidate: r.Bytes()}
	return b, r.Finish()
}

func (f *logFile) writeBallot(b ballot) error {
	w := make(wire.Writer, crc32.Size)
	w.Uint(logFormat)
	w.Uint(b.term)
	w.Uint(b.voteTerm)
	w.Bytes(b.candidate)
	binary.BigEndian.PutUint32(w, crc32.Checksum(w[crc32.Size:], castagnoli))
	return f.guard(func() error { return f.bolt.Set(ballotKey, w) })
}

// The methods below are the library's StableStore. Only its main loop calls them.

const termName = "CurrentTerm"

func (l *logStore) GetUint64(name []byte) (uint64, error) {
	if string(name) == termName {
		return l.ballot.term, nil
	}
	return l.ballot.voteTerm, nil
}

func (l *logStore) Get([]byte) ([]byte, error) {
	if len(l.ballot.candidate) == 0 {
		return nil, nil
	}
	return l.ballot.candidate, nil
}

func (l *logStore) SetUint64(name []byte, term uint64) error {
	if string(name) != termName {
		l.votingTerm = term // written with the candidate, which comes next
	} else if term != l.ballot.term {
		l.orHalt(l.cast(ballot{term: term, voteTerm: l.ballot.voteTerm, candidate: l.ballot.candidate}))
	}
	return nil
}

func (l *logStore) Set(_, candidate []byte) error {
	l.orHalt(l.cast(ballot{term: l.ballot.term, voteTerm: l.votingTerm, candidate: candidate}))
	return nil
}

func (l *logStore) cast(b ballot) error {
	return l.change(func() error {
		if err := l.file.writeBallot(b); err != nil {
			return err
		}
		l.ballot = b
		return nil
	})
}
