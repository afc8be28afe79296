package raftstore

import (
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// The first byte of a backup record's key. A backup holds neither locks nor versions: a restored
// key gets a new version, and a lock a new holder.
const (
	// valueRecord and a key hold its value.
	valueRecord = 'd'
	// tokenRecord holds the last fencing token.
	tokenRecord = 't'
)

// tokenGap is skipped by a restore, to pass the tokens that were granted after the backup.
const tokenGap = 1 << 36

func (s *store) Backup(ctx context.Context, emit func(kv.Record) error) (err error) {
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	s.backups.RLock()
	defer s.backups.RUnlock()
	var snapshot *pebble.Snapshot
	if err := s.group.View(func() error { snapshot = s.db.NewSnapshot(); return nil }); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, snapshot.Close()) }()

	token, err := readLastToken(snapshot)
	if err != nil {
		return err
	}
	var last wire.Writer
	last.Uint(token)
	if err := emit(kv.Record{Key: []byte{tokenRecord}, Value: last}); err != nil {
		return err
	}
	name := []byte{valueRecord}
	space := []byte(dataSpace)
	return storage.Each(snapshot, space, storage.PrefixEnd(space), func(key, record []byte) (bool, error) {
		r := wire.NewReader(record)
		takePosition(r)
		if s.ctx.Err() != nil {
			return false, s.closed()
		}
		if err := errors.Join(ctx.Err(), r.Err()); err != nil {
			return false, err
		}
		name = append(name[:1], key[len(dataSpace):]...)
		return true, emit(kv.Record{Key: name, Value: r.Rest()})
	})
}

// Restore proposes the least token that may have been granted, then keys and values.
func (s *store) Restore(ctx context.Context, records []kv.Record) error {
	var token uint64
	var values wire.Writer
	for _, record := range records {
		switch r := wire.NewReader(record.Value); {
		case len(record.Key) > 1 && record.Key[0] == valueRecord:
			values.Bytes(record.Key[1:])
			values.Bytes(record.Value)
		case string(record.Key) == string(tokenRecord):
			// The gap alone passes the old cluster's tokens. The clock is there so that two restores
			// of one backup grant different tokens, and a wrong clock only makes tokens larger.
			token = max(r.Uint()+tokenGap, uint64(max(s.env.Clock.Now().UnixMicro(), 0)))
			if r.Finish() != nil {
				return kv.ErrInvalid.Refuse("the backup's fencing token is malformed")
			}
		default:
			return kv.ErrInvalid.Refuse("record %.40q is not from a backup of the raft backend", record.Key)
		}
	}
	req := newProposal(0, restoreCommand)
	req.Uint(token)
	reply, err := s.onLeader(ctx, proposeCall, append(req, values...))
	if err == nil {
		_, err = openResult(reply)
	}
	return err
}

func (m *machine) applyRestore(b *pebble.Batch, at position, r *wire.Reader) ([]byte, error) {
	token := r.Uint()
	var writes []ordered.Write
	for r.More() {
		writes = append(writes, ordered.Write{Key: r.Text(), Value: r.Bytes()})
	}
	if err := r.Finish(); err != nil {
		return nil, err
	}
	return success(), errors.Join(m.locks.raiseToken(b, token), m.write(b, at, writes))
}
