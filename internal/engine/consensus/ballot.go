package consensus

import (
	"errors"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// The formats of a log file, which its ballot states. A linked file may continue in the WAL.
const (
	wholeLogFormat  = 1
	linkedLogFormat = 2
)

var ballotKey = []byte("ballot")

// ballot is a node's current term and its latest vote. The library stores a vote's term and its
// candidate one after the other, and a crash between the two would turn an old vote into a new one.
// Here they are one record.
type ballot struct {
	term, voteTerm uint64
	candidate      []byte
}

func (f *logFile) readBallot() (ballot, error) {
	r, err := f.value(ballotKey)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		if f.last > 0 {
			return ballot{}, f.corrupt("it has entries but no term")
		}
		return ballot{}, nil
	}
	if err != nil {
		return ballot{}, err
	}
	if format := r.Uint(); format != wholeLogFormat && format != linkedLogFormat {
		return ballot{}, f.newerFormat(format, linkedLogFormat)
	}
	b := ballot{term: r.Uint(), voteTerm: r.Uint(), candidate: r.Bytes()}
	return b, r.Finish()
}

func (f *logFile) writeBallot(b ballot) error {
	var w wire.Writer
	if f.link == (walLink{}) {
		w.Uint(wholeLogFormat)
	} else {
		w.Uint(linkedLogFormat)
	}
	w.Uint(b.term)
	w.Uint(b.voteTerm)
	w.Bytes(b.candidate)
	return f.setValue(ballotKey, w)
}

func (l *logStore) saveBallot(b ballot) error {
	return l.change(func() error {
		if err := l.file.writeBallot(b); err != nil {
			return err
		}
		l.ballot = b
		return nil
	})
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
		l.orHalt(l.saveBallot(ballot{term: term, voteTerm: l.ballot.voteTerm, candidate: l.ballot.candidate}))
	}
	return nil
}

// Set stores a vote. A node's vote for itself passes through no transport, so it is checked here: a
// node that is being refilled may pass through an old configuration in which it is the only voter.
func (l *logStore) Set(_, candidate []byte) error {
	if string(candidate) == l.g.env.ID && !l.g.trust.mayLead() {
		return errors.New("this node may not vote for itself yet")
	}
	l.orHalt(l.saveBallot(ballot{term: l.ballot.term, voteTerm: l.votingTerm, candidate: candidate}))
	return nil
}
