package hlcstore

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// window is a read's timestamp and its uncertainty interval. A version above at and up to limit may
// have been acknowledged before the read began, through a node with a faster clock.
type window struct {
	at stamp
	// limit is fixed when the read begins, which bounds the number of restarts.
	limit stamp
	// observed is the leaseholder's clock when the read first reached it. What it wrote after that
	// cannot have been acknowledged before the read began.
	observed stamp
}

func (w window) sees(v version) bool { return !w.at.Less(v.at) }

// uncertain reports whether the read has to restart at the version's timestamp.
func (w window) uncertain(v version) bool {
	return w.at.Less(v.at) && !w.limit.Less(v.at) && !w.observed.Less(v.localTime)
}

// blockedBy reports whether the read has to wait until an intent is resolved.
func (w window) blockedBy(i *intent) bool {
	return i != nil && i.writes && (w.sees(i.version) || w.uncertain(i.version))
}

// versionFor returns the newest version that the read sees or is uncertain about.
func (k keyspace) versionFor(from pebble.Reader, key string, h head, w window) (version, error) {
	if w.sees(h.latest) || w.uncertain(h.latest) {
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
		case w.sees(old.version) || w.uncertain(old.version):
			found = old.version
		default:
			return true, nil
		}
		return false, nil
	})
	return found, err
}
