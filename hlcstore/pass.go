package hlcstore

import (
	"bytes"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

// maxScannedKeys ends a page early among tombstones.
const maxScannedKeys = 100_000

// pass is one attempt to read a shard's local state.
type pass struct {
	shard      *shard
	reply      readReply
	valueBytes int
	// doubted is the newest version inside the uncertainty window.
	doubted    stamp
	blockedKey string
	blocker    *txnRef
}

func (s *shard) readPass(req readRequest) (*pass, error) {
	p := &pass{shard: s, reply: readReply{window: req.window}}
	err := s.view(func() error {
		if req.span != nil {
			return p.scan(*req.span)
		}
		return p.get(req.keys)
	})
	// Checked afterwards, because collection may have run during the pass.
	collected := s.currentState().collected
	if err == nil && req.window.at.Less(collected) {
		err = kv.ErrCompacted.Refuse("version %s is below the garbage collection threshold, %s (see --gc-ttl)", req.window.at, collected)
	}
	// An absent key may be the work of a delete that has been collected.
	p.reply.newest = later(p.reply.newest, collected)
	return p, err
}

// visible returns what the read sees of a key, and notes whatever keeps it from being sure.
func (p *pass) visible(key string, h head) (version, error) {
	w := p.reply.window
	if w.blockedBy(h.intent) {
		p.blockedKey, p.blocker = key, &h.intent.txn
		return version{}, nil
	}
	v, err := p.shard.keys.versionFor(p.shard.store.db, key, h, w)
	if w.doubts(v) {
		p.doubted = later(p.doubted, v.at)
	}
	p.reply.newest = later(p.reply.newest, v.at)
	return v, err
}

func (p *pass) keep(key string, v version) {
	p.valueBytes += len(key) + len(v.value)
	p.reply.items = append(p.reply.items, item{key: key, version: v})
}

func (p *pass) get(keys []keyRead) error {
	valueBytes := 0
	for _, k := range keys {
		h, err := p.shard.loadHead(k.key)
		if err != nil {
			return err
		}
		v, err := p.visible(k.key, h)
		if err != nil || p.blocker != nil {
			return err
		}
		if k.versionOnly {
			v.value = nil
		}
		if v.live {
			p.keep(k.key, v)
		}
		valueBytes += len(v.value)
		if err := ordered.CheckReplyBytes(valueBytes); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) scan(want span) error {
	space := p.shard.keys.key(headSpace, "")
	lower, upper := storage.ScanBounds(space, want.prefix, want.after)
	scanned, covered := 0, ""
	return storage.Each(p.shard.store.db, lower, upper, func(storedKey, stored []byte) (bool, error) {
		key := string(storedKey[len(space):])
		var h head
		if err := decode(bytes.Clone(stored), &h); err != nil {
			return false, err
		}
		v, err := p.visible(key, h)
		if err != nil || p.blocker != nil {
			return false, err
		}
		full := uint64(len(p.reply.items)) >= want.limit || p.valueBytes >= kv.MaxReplyBytes
		if scanned++; v.live && full || scanned > maxScannedKeys {
			p.reply.next = covered
			return false, nil
		}
		if covered = key; v.live {
			p.keep(key, v)
		}
		return true, nil
	})
}
