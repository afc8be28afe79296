package hlcstore

import (
	"bytes"
	"strings"
)

const (
	// The version caches of a node's shards together take this share of --cache-bytes.
	versionCacheShare = 16
	// cachedVersionOverhead is about what an entry takes beyond its key and value.
	cachedVersionOverhead = 128
	// A version that would take more than this share of a cache is not kept.
	largestCachedShare = 64
)

// versionCache holds versions that a leaseholder has lately written, because a write needs the version
// that it replaces, and a look-up in Pebble costs more than the rest of its evaluation.
//
// A key is in the cache only while its head is exactly that version, with no intent. Under one lease a head
// changes only by a command that latches the key. So evaluation.track drops the key before any such command
// is sent, and evaluation.untrack adds it only when the last of them is applied. shard.mu guards the cache.
type versionCache struct {
	versions        map[string]version
	bytes, maxBytes int
}

func newVersionCache(maxBytes int) *versionCache {
	return &versionCache{versions: map[string]version{}, maxBytes: maxBytes}
}

func cachedBytes(key string, v version) int { return len(key) + len(v.value) + cachedVersionOverhead }

// add makes room by dropping keys at random.
func (c *versionCache) add(key string, v version) {
	c.drop(key)
	size := cachedBytes(key, v)
	if size > c.maxBytes/largestCachedShare {
		return
	}
	if c.bytes += size; c.bytes > c.maxBytes {
		for other := range c.versions {
			if c.drop(other); c.bytes <= c.maxBytes {
				break
			}
		}
	}
	v.value = bytes.Clone(v.value) // Both may be parts of a large request, which they must not keep in memory.
	c.versions[strings.Clone(key)] = v
}

func (c *versionCache) drop(key string) {
	if v, cached := c.versions[key]; cached {
		c.bytes -= cachedBytes(key, v)
		delete(c.versions, key)
	}
}

// cachedVersion returns a key's latest version if the lease's cache has it. The value is still the cache's.
func (sc leaseScope) cachedVersion(key string) (_ version, cached bool) {
	sc.shard.mu.Lock()
	defer sc.shard.mu.Unlock()
	v, cached := sc.lease.written.versions[key]
	return v, cached
}

// headOf returns the head of a key that has no intent. Its value is a copy, since it may reach a client.
func headOf(v version, withValue bool) head {
	if !withValue {
		v.value = nil
	}
	v.value = bytes.Clone(v.value)
	return head{latest: v}
}
