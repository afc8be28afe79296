package hlcstore

import (
	"hash/maphash"
	"maps"
	"strings"

	"github.com/ordo-kv/ordo/internal/engine/planted"
)

const (
	maxCachedKeys     = 1 << 15
	maxCachedPrefixes = 64
)

// timestampCache gives an upper bound on the stamps at which each key was read. What it forgets
// raises its floor, which can only push a write higher than it had to go. It stores hashes of keys,
// which bounds its size in bytes. A collision also only pushes a write. shard.mu guards the cache.
type timestampCache struct {
	seed maphash.Seed
	// Every key counts as read at floor.
	floor stamp
	// New reads of keys go into recent. When it is full it replaces older, whose reads raise the floor.
	recent, older generation
	// prefixes holds the highest timestamp at which each prefix was scanned.
	prefixes map[string]stamp
}

// generation is a set of reads that is forgotten all at once.
type generation struct {
	keys    map[uint64]stamp
	highest stamp
}

func newTimestampCache(floor stamp) *timestampCache {
	return &timestampCache{
		seed: maphash.MakeSeed(), floor: floor,
		recent: generation{keys: map[uint64]stamp{}}, prefixes: map[string]stamp{},
	}
}

func (c *timestampCache) noteKey(key string, at stamp) {
	if !c.floor.Less(at) || planted.On(planted.NoTimestampCache) {
		return
	}
	if len(c.recent.keys) >= buggifyEviction.Limit(maxCachedKeys) {
		c.raiseFloor(c.older.highest)
		c.older, c.recent = c.recent, generation{keys: make(map[uint64]stamp, len(c.recent.keys))}
	}
	hash := maphash.String(c.seed, key)
	c.recent.keys[hash] = later(c.recent.keys[hash], at)
	c.recent.highest = later(c.recent.highest, at)
}

func (c *timestampCache) notePrefix(prefix string, at stamp) {
	if planted.On(planted.NoTimestampCache) {
		return
	}
	if seen, ok := c.prefixes[prefix]; ok || len(c.prefixes) < maxCachedPrefixes {
		c.prefixes[prefix] = later(seen, at)
	} else {
		c.raiseFloor(at)
	}
}

func (c *timestampCache) raiseFloor(to stamp) {
	c.floor = later(c.floor, to)
	maps.DeleteFunc(c.prefixes, func(_ string, at stamp) bool { return !c.floor.Less(at) })
}

func (c *timestampCache) lastRead(key string) stamp {
	hash := maphash.String(c.seed, key)
	last := later(c.floor, later(c.recent.keys[hash], c.older.keys[hash]))
	for prefix, at := range c.prefixes {
		if strings.HasPrefix(key, prefix) {
			last = later(last, at)
		}
	}
	return last
}
