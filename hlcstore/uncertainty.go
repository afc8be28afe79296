package hlcstore

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// window is a read's timestamp and what it cannot be sure is in its future.
type window struct {
	at stamp
	// limit is fixed when the read begins, which bounds its restarts.
	limit stamp
	// observed is the leaseholder's clock when the read first reached it. What it wrote after that
	// cannot have been acknowledged before the read began.
	observed stamp
}

func (w *window) fields(c *codec) {
	c.stamp(&w.at)
	c.stamp(&w.limit)
	c.stamp(&w.observed)
}

func (w window) sees(v version) bool { return !w.at.Less(v.at) }

func (w window) doubts(v version) bool {
	return w.at.Less(v.at) && !w.limit.Less(v.at) && !w.observed.Less(v.written)
}

// blockedBy reports whether the read has to learn an intent's fate.
func (w window) blockedBy(i *intent) bool {
	return i != nil && i.writes && (w.sees(i.version) || w.doubts(i.version))
}

// versionFor returns the newest version that the read sees or doubts.
func (k keyspace) versionFor(from pebble.Reader, key string, h head, w window) (version, error) {
	if w.sees(h.latest) || w.doubts(h.latest) {
		return h.latest, nil
	}
	var found version
	lower, upper := k.historyAt(key, later(w.at, w.limit)), storage.PrefixEnd(k.history(key))
	err := storage.Each(from, lower, upper, func(_, stored []byte) (bool, error) {
		var old oldVersion
		if err := decode(bytes.Clone(stored), &old); err != nil {
			return false, err
		}
		switch {
		case w.sees(old.version) && !w.at.Less(old.until):
			// What replaced it was a tombstone, since collected.
			found = version{at: old.until}
		case w.sees(old.version) || w.doubts(old.version):
			found = old.version
		default:
			return true, nil
		}
		return false, nil
	})
	return found, err
}
