package causalstore

import (
	"context"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	pageBytes = 2 << 20
	// pollWait is how long a peer's call waits for new writes.
	pollWait = time.Second
	// relayWait gives another node's writes time to arrive from that node, before they are passed on.
	relayWait = 100 * time.Millisecond
)

// page is some of the records that a node has beyond a cursor, in the order of their dots.
//
// The pages of a transfer come from different snapshots, yet together they hold every record of the
// last snapshot that lies beyond the first cursor. Take such a record that the last page lacks: the
// cursor passed its dot on an earlier page. An origin's writes are applied in order, so the record had
// been applied by then. It still wins its key in the last snapshot, so it won then too, and that page
// had it.
type page struct {
	// process changes when the sender restarts. The sender may then have lost records of earlier pages, so
	// the receiver gives the transfer up.
	process string
	// progress is the sender's, from the same snapshot as the records.
	progress progress
	records  []keyed
	// complete is set on the last page of a transfer.
	complete bool
}

func decodePage(data []byte) (page, error) {
	r := wire.NewReader(data)
	p := page{process: r.Text(), progress: readProgress(r)}
	for r.Bool() {
		key := r.Text()
		rec, err := decodeRecord(r.Bytes())
		covered := rec.lamport <= p.progress.lamport && p.progress.applied.Covers(rec.dot)
		if err != nil || key == "" || rec.lamport == 0 || !covered {
			r.Fail()
		}
		p.records = append(p.records, keyed{key, rec})
	}
	if p.complete = r.Bool(); !p.complete && len(p.records) == 0 {
		r.Fail()
	}
	return p, r.Finish()
}

func (s *store) serveFeed(ctx context.Context, _ string, req []byte) ([]byte, error) {
	r := wire.NewReader(req)
	wait, cursor := r.Bool(), readVector(r)
	if err := r.Finish(); err != nil {
		return nil, err
	}
	if wait {
		s.awaitWrites(ctx, cursor)
	}
	var w wire.Writer
	err := s.disk.View(ctx, func(db pebble.Reader) error {
		p, err := storedProgress(db)
		if err != nil {
			return err
		}
		if p.draining {
			return kv.ErrUnavailable.Refuse("node %s is still storing what it has caught up on", s.env.ID)
		}
		if planted.On(planted.DependenciesIgnored) {
			p.applied = vector.Vector{}.With(p.origin, p.applied.Get(p.origin))
		}
		w.Text(s.process)
		p.appendTo(&w)
		complete, err := appendBeyond(&w, db, p.applied, cursor)
		w.Bool(false)
		w.Bool(complete)
		return err
	})
	return w, err
}

// appendBeyond appends the records beyond the cursor, and reports whether all of them fitted in the page.
func appendBeyond(w *wire.Writer, db pebble.Reader, applied, cursor vector.Vector) (complete bool, err error) {
	complete, limit := true, len(*w)+buggifyShortPage.Limit(pageBytes)
	for origin := range applied.Beyond(cursor).All() {
		first := dotKey(vector.Dot{Node: origin, Counter: cursor.Get(origin) + 1})
		err = storage.Each(db, first, storage.PrefixEnd(originPrefix(origin)), func(_, key []byte) (bool, error) {
			if complete = len(*w) < limit; !complete {
				return false, nil
			}
			data, _, err := storage.Get(db, spaced(recordSpace, string(key)))
			w.Bool(true)
			w.Bytes(key)
			w.Bytes(data)
			return true, err
		})
		if err != nil || !complete {
			break
		}
	}
	return complete, err
}

// awaitWrites returns when there is something beyond the cursor to send, or after pollWait.
func (s *store) awaitWrites(ctx context.Context, cursor vector.Vector) {
	timer := time.NewTimer(pollWait)
	defer timer.Stop()
	for relaying := false; ; {
		p := s.published.Load()
		if p.applied.Get(p.origin) > cursor.Get(p.origin) {
			return
		}
		if !relaying && !cursor.Descends(p.applied) {
			relaying = true
			timer.Reset(relayWait)
		}
		select {
		case <-p.superseded:
		case <-timer.C:
			if relaying {
				writesRelayed.Taken()
			}
			return
		case <-ctx.Done():
			return
		}
	}
}
