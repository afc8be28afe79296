package leaderless

import (
	"sync"

	"github.com/cespare/xxhash/v2"
)

const (
	fanout = 16
	// depth is the level of the leaves; the root's is 0.
	depth          = 4
	leaves         = 1 << 16
	partitionLevel = 2
)

// digest stands for a record in the tree. That of an absent record is 0.
func digest(key string, record []byte) uint64 {
	if len(record) == 0 {
		return 0
	}
	var d xxhash.Digest
	d.ResetWithSeed(xxhash.Sum64String(key))
	_, _ = d.Write(record) // it cannot fail
	return d.Sum64()
}

// tree is a Merkle tree whose nodes are the exclusive or of the digests below them, so that a write
// changes one word on each level. Two nodes compare only the partitions that they share, so the levels
// above the partitions depend on the peer, and are computed on demand.
type tree struct {
	// mu guards levels. The disk writer changes them, after each sync.
	mu     sync.Mutex
	levels [depth + 1][]uint64
}

func newTree() *tree {
	t := &tree{}
	for level := partitionLevel; level <= depth; level++ {
		t.levels[level] = make([]uint64, width(level))
	}
	return t
}

func width(level int) int { return 1 << (4 * level) }

// toggle adds a digest to a leaf, or takes it out again.
func (t *tree) toggle(leaf int, digest uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for level := depth; level >= partitionLevel; level-- {
		t.levels[level][leaf] ^= digest
		leaf /= fanout
	}
}

// children returns the children of some nodes of a level, as if only the shared partitions had keys.
func (t *tree) children(level int, nodes []int, shared func(partition int) bool) []uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	sums := make([]uint64, 0, len(nodes)*fanout)
	for _, node := range nodes {
		for child := range fanout {
			sums = append(sums, t.sum(level+1, node*fanout+child, shared))
		}
	}
	return sums
}

func (t *tree) sum(level, node int, shared func(partition int) bool) (sum uint64) {
	if level < partitionLevel {
		for child := range fanout {
			sum ^= t.sum(level+1, node*fanout+child, shared)
		}
	} else if shared(node / width(level-partitionLevel)) {
		sum = t.levels[level][node]
	}
	return sum
}
