package kv

// ShardOf returns the shard, from 0, that holds a key on a backend with that many. It is part of
// the format on disk, and never changes.
func ShardOf(key string, shards int) int {
	hash := uint64(14695981039346656037) // FNV-1a
	for i := range len(key) {
		hash = (hash ^ uint64(key[i])) * 1099511628211
	}
	// FNV's low bits depend only on the low bits of the key's bytes.
	return int((hash * 0x9e3779b97f4a7c15 >> 32) % uint64(shards))
}

// LeaderOf returns the id of the node that serves a key without forwarding, or "" if the backend
// has no leaders or that one is not known.
func (s Status) LeaderOf(key string) string {
	if len(s.Shards) > 0 {
		return s.Shards[ShardOf(key, len(s.Shards))].Leader
	}
	return s.Leader
}
