package hlcstore

import (
	"bytes"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

// maxScannedKeys ends a page early among tombstones.
const maxScannedKeys = 100_000

// readAttempt is one try at reading a shard's local state.
type readAttempt struct {
	shard *shard
	// lease is nil unless the leaseholder reads.
	lease      *leaseScope
	reply      readReply
	valueBytes int
	// uncertain is the newest version that was met inside the uncertainty interval, or zero.
	uncertain stamp
	// conflict is an intent that has to be resolved before the read can be answered, or nil.
	conflict *conflict
}

// readLocal is safe on the leaseholder after registerRead, and on any replica below its closed timestamp.
func (s *shard) readLocal(req readRequest, lease *leaseScope) (*readAttempt, error) {
	a := &readAttempt{shard: s, lease: lease, reply: readReply{window: req.window}}
	err := s.view(func() error {
		if req.span != nil {
			return a.scan(*req.span)
		}
		return a.get(req.keys)
	})
	// Checked afterwards, because collection may have run during the read.
	collected := s.currentState().gcThreshold
	if err == nil && req.window.at.Less(collected) {
		err = kv.ErrCompacted.Refuse("version %s is below the garbage collection threshold, %s (see --gc-ttl)",
			req.window.at, collected)
	}
	// An absent key may be the work of a delete that has been collected.
	a.reply.newest = later(a.reply.newest, collected)
	return a, err
}

// visible returns what the read sees of a key, and notes whatever keeps it from being sure.
func (a *readAttempt) visible(key string, h head) (version, error) {
	w := a.reply.window
	if w.blockedBy(h.intent) {
		a.conflict = &conflict{key: key, txn: h.intent.txn}
		return version{}, nil
	}
	v, err := a.shard.keys.versionFor(a.shard.store.db, key, h, w)
	if w.uncertain(v) {
		a.uncertain = later(a.uncertain, v.at)
	}
	a.reply.newest = later(a.reply.newest, v.at)
	return v, err
}

func (a *readAttempt) keep(key string, v version) {
	a.valueBytes += len(key) + len(v.value)
	a.reply.items = append(a.reply.items, item{key: key, version: v})
}

func (a *readAttempt) loadHead(key string) (head, error) {
	if a.lease != nil {
		if v, cached := a.lease.cachedVersion(key); cached {
			return headOf(v, true), nil
		}
	}
	return a.shard.keys.loadHead(a.shard.store.db, key)
}

func (a *readAttempt) get(keys []keyRead) error {
	valueBytes := 0
	for _, k := range keys {
		h, err := a.loadHead(k.key)
		if err != nil {
			return err
		}
		v, err := a.visible(k.key, h)
		if err != nil || a.conflict != nil {
			return err
		}
		if k.versionOnly {
			v.value = nil
		}
		if v.live {
			a.keep(k.key, v)
		}
		valueBytes += len(v.value)
		if err := ordered.CheckReplyBytes(valueBytes); err != nil {
			return err
		}
	}
	return nil
}

func (a *readAttempt) scan(want span) error {
	space := a.shard.keys.key(headSpace, "")
	lower, upper := storage.ScanBounds(space, want.prefix, want.after)
	// The gateway holds a page from every shard at once, so the shards share the size of one reply.
	maxBytes := kv.MaxReplyBytes / len(a.shard.store.shards)
	scanned, covered := 0, ""
	return storage.Each(a.shard.store.db, lower, upper, func(storedKey, stored []byte) (bool, error) {
		key := string(storedKey[len(space):])
		var h head
		if err := decode(bytes.Clone(stored), &h); err != nil {
			return false, err
		}
		v, err := a.visible(key, h)
		if err != nil || a.conflict != nil {
			return false, err
		}
		full := uint64(len(a.reply.items)) >= want.limit || a.valueBytes >= maxBytes
		if scanned++; v.live && full || scanned > maxScannedKeys {
			a.reply.next = covered
			return false, nil
		}
		if covered = key; v.live {
			a.keep(key, v)
		}
		return true, nil
	})
}
